//! The lines of `check`, each printed as soon as it is known.

use std::fmt::Display;

use crate::cli::stdout::print;
use crate::support::error::{Error, Result};

#[derive(Default)]
pub struct Findings {
    faults: usize,
}

impl Findings {
    pub fn ok(&mut self, setting: &str, text: impl Display) {
        line("ok", setting, text);
    }

    pub fn note(&mut self, setting: &str, text: impl Display) {
        line("note", setting, text);
    }

    pub fn fault(&mut self, setting: &str, text: impl Display) {
        self.faults += 1;
        line("FAULT", setting, text);
    }

    /// Returns the value of `outcome`, or reports its error as a fault of `setting`.
    pub fn passes<T>(&mut self, setting: &str, outcome: Result<T>) -> Option<T> {
        outcome.map_err(|error| self.fault(setting, error)).ok()
    }

    pub fn conclude(self) -> Result<()> {
        match self.faults {
            0 => print("\nNo fault was found.\n"),
            faults => Err(Error::bad_input(format!(
                "faults found: {faults}; mend each line that starts with FAULT"
            ))),
        }
    }
}

/// Prints one finding. A failure to print is ignored, since the exit code still tells the outcome.
fn line(level: &str, setting: &str, text: impl Display) {
    let _ = print(&format!("{level:<5}  {setting}: {text}\n"));
}
