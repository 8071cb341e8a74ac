//! `dx-auth plan`.

use std::process::ExitCode;

use super::change::ChangeArguments;
use super::plan_text::Mode;
use crate::support::error::Result;

const WOULD_CHANGE: u8 = 3;

pub async fn run(arguments: ChangeArguments) -> Result<ExitCode> {
    let outcome = arguments.send(Mode::Plan).await?;
    Ok(if outcome.changed { WOULD_CHANGE.into() } else { ExitCode::SUCCESS })
}
