//! The commands that call a server's API, and need no settings file.

mod apply;
mod call;
mod change;
mod connection;
mod destination;
mod get;
mod plan;
mod plan_text;
mod pull;
mod token;

use std::process::ExitCode;

use clap::Subcommand;

use crate::support::characters::printable;
use crate::support::error::{Error, Result};

#[derive(Subcommand)]
pub enum ClientCommand {
    /// Get a token, and print it alone
    Token(token::TokenArguments),
    /// Get a token and the data, from the URL in the directory
    ///
    /// The token goes only to the id's own host, which sees neither your certificate nor your API key. A file
    /// appears under its name only once it is whole.
    Get(get::GetArguments),
    /// Call any route of the API, and print the reply
    ///
    /// It exits with 1 unless the call succeeded. A change that waits for reviewers has not yet succeeded.
    Call(call::CallArguments),
    /// Write a provider's rules, groups, grants and resources into a folder; never overwrites
    Pull(pull::PullArguments),
    /// Show what `apply` would change; changes nothing
    ///
    /// It exits with 0 if nothing would change, with 3 if something would, and with 1 on failure.
    Plan(change::ChangeArguments),
    /// Put a folder's rules, groups, grants and resources in force, all or nothing
    ///
    /// It exits with 0 once they are in force, with 4 if they wait for reviewers, and with 1 on failure.
    Apply(change::ChangeArguments),
}

impl ClientCommand {
    pub async fn run(self) -> Result<ExitCode> {
        let done = |()| ExitCode::SUCCESS;
        let outcome = match self {
            Self::Token(arguments) => token::run(arguments).await.map(done),
            Self::Get(arguments) => get::run(arguments).await.map(done),
            Self::Call(arguments) => call::run(arguments).await.map(done),
            Self::Pull(arguments) => pull::run(arguments).await.map(done),
            Self::Plan(arguments) => plan::run(arguments).await,
            Self::Apply(arguments) => apply::run(arguments).await,
        };
        // An error may quote the name or a cell of a file that came with someone's pull request.
        outcome.map_err(|error| {
            Error::new(error.kind, Vec::from_iter(error.to_string().lines().map(printable)).join("\n"))
        })
    }
}
