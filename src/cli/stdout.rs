//! Prints a command's results and warnings.

use std::io::{self, Write, stdout};

use crate::support::characters::printable;
use crate::support::error::{Error, Result};

/// Writes to standard output. A pipe that its reader has closed, as `head` does, is no error; a full disk is.
pub fn print(text: &str) -> Result<()> {
    print_bytes(text.as_bytes())
}

pub fn print_bytes(bytes: &[u8]) -> Result<()> {
    match stdout().write_all(bytes).and_then(|()| stdout().flush()) {
        Err(error) if error.kind() != io::ErrorKind::BrokenPipe => {
            Err(Error::bad_input(format!("cannot write to standard output: {error}")))
        }
        _ => Ok(()),
    }
}

/// Prints JSON with each unprintable character as an escape, which means the same to a parser.
pub fn print_json(value: &impl serde::Serialize) -> Result<()> {
    print_lines(serde_json::to_string_pretty(value).map_err(Error::internal)?.lines())
}

/// Prints lines that may hold someone else's text, so that it can neither steer a terminal nor add a line.
pub fn print_lines(lines: impl IntoIterator<Item = impl AsRef<str>>) -> Result<()> {
    print(&String::from_iter(lines.into_iter().map(|line| format!("{}\n", printable(line.as_ref())))))
}

/// One line on standard error, beside a result.
pub fn warn(line: &str) {
    let _ = writeln!(io::stderr(), "{line}");
}
