//! `dx-auth pull`.

use std::path::PathBuf;

use clap::Args;
use serde_json::json;

use super::connection::Connection;
use crate::cli::stdout::{print_json, print_lines};
use crate::client::folder;
use crate::support::error::Result;

#[derive(Args)]
pub struct PullArguments {
    /// The folder, which is made if it is missing
    dir: PathBuf,
    /// List the files as JSON
    #[arg(long)]
    json: bool,
    #[command(flatten)]
    connection: Connection,
}

pub async fn run(PullArguments { dir, json, connection }: PullArguments) -> Result<()> {
    let access = connection.open()?.post("access", &json!({})).await?.json()?;
    let files = Vec::from_iter(folder::write(&dir, &access)?.iter().map(|path| path.display().to_string()));
    match json {
        true => print_json(&json!({ "files": files })),
        false => print_lines(files.iter().map(|file| format!("Wrote {file}"))),
    }
}
