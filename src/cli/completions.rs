//! `dx-auth completions`.

use std::io::Write;

use clap::CommandFactory;
use clap_complete::Shell;

use super::CommandLine;
use crate::failure::{Failure, Result};

pub fn run(shell: Shell) -> Result<()> {
    // Into memory first, since `generate` panics if it cannot write.
    let mut script = Vec::new();
    clap_complete::generate(shell, &mut CommandLine::command(), "dx-auth", &mut script);
    let written = std::io::stdout().write_all(&script);
    written.map_err(|error| Failure::unavailable(format!("cannot write the script: {error}")))
}
