//! What `plan` and `apply` share: both send a folder to `access/apply`, and print the reply.

use std::path::PathBuf;

use clap::Args;
use reqwest::StatusCode;
use serde_json::{Value, json};

use super::connection::Connection;
use super::plan_text::{Mode, Outcome};
use crate::cli::stdout::{print_json, print_lines, warn};
use crate::client::folder::{Access, Folder};
use crate::support::characters::printable;
use crate::support::error::Result;

#[derive(Args)]
pub struct ChangeArguments {
    /// A folder with any of rules.policy, cases.json, groups/NAME.csv, grants.csv and resources.csv
    dir: PathBuf,
    /// Fail unless it is proved that nobody gains anything
    #[arg(long)]
    no_new_access: bool,
    /// Do not revoke the live tokens that the change forbids
    #[arg(long)]
    keep_tokens: bool,
    /// Why. Reviewers see it, and a new version of the rules keeps it
    #[arg(long, value_name = "TEXT")]
    comment: Option<String>,
    /// Print the server's reply
    #[arg(long)]
    json: bool,
    #[command(flatten)]
    connection: Connection,
}

impl ChangeArguments {
    pub(super) async fn send(self, mode: Mode) -> Result<Outcome> {
        let (folder, api) = (Folder::read(&self.dir)?, self.connection.open()?);
        let in_force = match api.post("access", &json!({})).await? {
            // A provider with more rows than `access` gives can still apply a folder.
            reply if reply.status == StatusCode::BAD_REQUEST => Access::default(),
            reply => reply.json()?,
        };
        folder.notes().iter().for_each(|note| warn(&printable(note)));

        let mut body = folder.parts(&in_force);
        let switches = [
            ("dry-run", mode == Mode::Plan),
            ("no-new-access", self.no_new_access),
            ("revoke-tokens", !self.keep_tokens),
        ];
        body.extend(switches.map(|(name, is_on)| (name.into(), is_on.into())));
        body.extend(self.comment.map(|comment| ("comment".into(), comment.into())));
        let reply = match mode {
            Mode::Plan => api.post("access/apply", &body.into()).await?,
            Mode::Apply => api.post_idempotent("access/apply", &body.into()).await?,
        };
        if reply.status == StatusCode::BAD_REQUEST
            && let Some(message) = reply.message()
            && let Some(located) = folder.locate(&message)
        {
            return Err(reply.refusal_saying(&located));
        }

        let mut outcome: Outcome = reply.json()?;
        for warning in &mut outcome.warnings {
            warning.message = folder.locate(&warning.message).unwrap_or(warning.message.clone());
        }
        let caveats = outcome.caveats(&folder.lacking(), &in_force, reply.is_in_doubt);
        if self.json {
            print_json(&reply.json::<Value>()?)?;
            caveats.iter().for_each(|line| warn(line));
        } else {
            print_lines(outcome.in_words(mode).into_iter().chain(caveats))?;
        }
        Ok(outcome)
    }
}
