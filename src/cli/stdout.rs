//! Prints a command's results and warnings.

use std::io::{self, Write, stdout};

use crate::support::error::{Error, Result};

/// Writes to standard output. A pipe that its reader has closed, as `head` does, is no error; a full disk is.
pub fn print(text: &str) -> Result<()> {
    match stdout().write_all(text.as_bytes()).and_then(|()| stdout().flush()) {
        Err(error) if error.kind() != io::ErrorKind::BrokenPipe => {
            Err(Error::bad_input(format!("cannot write to standard output: {error}")))
        }
        _ => Ok(()),
    }
}

pub fn print_json(value: &impl serde::Serialize) -> Result<()> {
    print(&(serde_json::to_string_pretty(value).map_err(Error::internal)? + "\n"))
}

/// One line on standard error, beside a result.
pub fn warn(line: &str) {
    let _ = writeln!(io::stderr(), "{line}");
}
