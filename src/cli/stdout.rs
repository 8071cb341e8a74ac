//! A command's results.

use std::io::{ErrorKind, Write, stdout};

use crate::failure::{Failure, Result};

/// A reader that has seen enough, such as `head`, is no failure; a full disk is.
pub fn print(text: &str) -> Result<()> {
    match stdout().write_all(text.as_bytes()).and_then(|()| stdout().flush()) {
        Err(error) if error.kind() != ErrorKind::BrokenPipe => {
            Err(Failure::bad_input(format!("cannot write to standard output: {error}")))
        }
        _ => Ok(()),
    }
}
