//! `dx-auth token`.

use clap::Args;
use serde::Deserialize;
use serde_json::{Map, Value, json};

use super::connection::Connection;
use crate::cli::stdout::{print_json, print_lines, warn};
use crate::support::error::Result;

#[derive(Args)]
pub struct TokenArguments {
    /// A resource id, in full or as provider@example.org/HOST/NAME
    #[arg(value_name = "ID", required = true)]
    ids: Vec<String>,
    /// May be repeated [default: /*]
    #[arg(long)]
    api: Vec<String>,
    /// May be repeated [default: *]
    #[arg(long)]
    method: Vec<String>,
    /// Print the whole reply, with the token's lifetime and any server tokens
    #[arg(long)]
    json: bool,
    #[command(flatten)]
    connection: Connection,
}

#[derive(Deserialize)]
#[serde(rename_all = "kebab-case")]
struct Issued {
    token: String,
    #[serde(default)]
    server_token: Map<String, Value>,
}

pub async fn run(TokenArguments { ids, api, method, json, connection }: TokenArguments) -> Result<()> {
    let lists = [("apis", api), ("methods", method)].into_iter().filter(|(_, list)| !list.is_empty());
    let lists = lists.map(|(name, list)| (name, Value::from(list)));
    let entries =
        Vec::from_iter(ids.into_iter().map(|id| Value::from_iter(lists.clone().chain([("id", id.into())]))));
    let reply = connection.open()?.post("token", &json!({ "request": entries })).await?;
    let issued: Issued = reply.json()?;
    if json {
        return print_json(&reply.json::<Value>()?);
    }
    if issued.server_token.len() > 1 {
        warn(
            "These ids are on several hosts, and each needs its server token too. Ask with --json to get those.",
        );
    }
    print_lines([issued.token])
}
