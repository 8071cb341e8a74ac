//! `dx-auth call`.

use std::fs::File;
use std::io::{IsTerminal, Read, stdin, stdout};

use clap::Args;
use reqwest::Method;
use serde_json::Value;

use super::connection::Connection;
use crate::cli::stdout::{print_bytes, print_json, print_lines};
use crate::client::{Api, Reply};
use crate::support::error::{Error, Result};

const MAX_BODY_BYTES: u64 = 256 << 20;

#[derive(Args)]
pub struct CallArguments {
    /// A short name such as acl/set, or a path such as /dx/apd/acl/v1/policies
    route: String,
    /// The body, or @ and a file that holds it, or - for standard input. The routes under /oauth take a form.
    #[arg(value_name = "JSON")]
    body: Option<String>,
    /// [default: POST, but GET for a path outside /auth that is given no body]
    #[arg(long, short = 'X', value_parser = method)]
    method: Option<Method>,
    #[command(flatten)]
    connection: Connection,
}

fn method(text: &str) -> Result<Method, &'static str> {
    text.to_ascii_uppercase().parse().map_err(|_| "write it like GET, PUT or DELETE")
}

pub async fn run(CallArguments { route, body, method, connection }: CallArguments) -> Result<()> {
    if route.starts_with("https://") || route.starts_with("http://") {
        return Err(Error::bad_input("ROUTE is a name such as acl/set, or a path; the server goes in --url"));
    }
    let is_post = body.is_some() || Api::path_of(&route).starts_with("/auth/");
    let method = method.unwrap_or(if is_post { Method::POST } else { Method::GET });
    let api = connection.open()?;
    let reply =
        api.send(method, &route, body.as_deref().map(read_body).transpose()?.unwrap_or_default()).await?;
    if !reply.status.is_success() {
        return Err(reply.refusal());
    }
    let Ok(json) = reply.json::<Value>() else { return print_other(&reply) };
    print_json(&json)?;
    match (json.get("success"), json.get("proposal")) {
        (Some(Value::Bool(false)), Some(id)) => Err(Error::conflict(format!(
            "the change is not in force; it waits for reviewers as proposal {id}"
        ))),
        (Some(Value::Bool(false)), None) => Err(reply.refusal().context("the call did not succeed")),
        _ => Ok(()),
    }
}

/// Gives the bytes as they are, since the server reads every encoding that editors save JSON in.
fn read_body(argument: &str) -> Result<Vec<u8>> {
    let mut body = Vec::new();
    let mut read = |source: &mut dyn Read| source.take(MAX_BODY_BYTES + 1).read_to_end(&mut body);
    let (name, outcome) = match (argument, argument.strip_prefix('@')) {
        ("-" | "@-", _) => ("standard input", read(&mut stdin())),
        (_, Some(file)) => (file, File::open(file).and_then(|mut file| read(&mut file))),
        (text, None) => return Ok(text.into()),
    };
    let cause = match outcome {
        Err(error) => format!("{error}; check its path and permissions"),
        // The server takes no body for `{}`, which is not what a failed command before a pipe meant.
        Ok(0) => "it is empty; to send no body, leave the argument out".into(),
        Ok(length) if length as u64 > MAX_BODY_BYTES => format!("it has over {} MiB", MAX_BODY_BYTES >> 20),
        Ok(_) => return Ok(body),
    };
    Err(Error::bad_input(format!("cannot read the body from {name}: {cause}")))
}

/// Prints a reply that is not JSON, such as CSV or a certificate. Only a terminal gets other bytes than were sent.
fn print_other(reply: &Reply) -> Result<()> {
    match stdout().is_terminal() {
        true => print_lines(String::from_utf8_lossy(&reply.body).lines()),
        false => print_bytes(&reply.body),
    }
}
