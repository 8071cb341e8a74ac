//! `dx-auth apply`.

use std::process::ExitCode;

use super::change::ChangeArguments;
use super::plan_text::Mode;
use crate::support::error::Result;

const WAITS_FOR_REVIEWERS: u8 = 4;

pub async fn run(arguments: ChangeArguments) -> Result<ExitCode> {
    let outcome = arguments.send(Mode::Apply).await?;
    Ok(if outcome.proposal.is_some() { WAITS_FOR_REVIEWERS.into() } else { ExitCode::SUCCESS })
}
