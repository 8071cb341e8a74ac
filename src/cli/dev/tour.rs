//! What `dev` tells a newcomer. Standard output holds nothing but commands, each on one line and
//! needing no other's shell variables; it has no comments either, which zsh would try to run.

use std::io::Write;
use std::net::SocketAddr;
use std::time::Duration;

use serde_json::json;

use super::certificates::{CONSUMER, P12_PASSWORD, PROVIDER};
use super::folder::{DevFolder, RESOURCE_SERVER};
use crate::app::App;
use crate::cli::stdout;
use crate::console;
use crate::identity::Peer;
use crate::names::{Email, ProviderId};
use crate::pki::files::read_certificates;
use crate::support::clock;
use crate::support::error::{Error, Result};
use crate::support::shell::quoted;
use crate::support::stderr_queue::{self, Stderr};

const PROXY_VARIABLES: [&str; 4] = ["https_proxy", "HTTPS_PROXY", "all_proxy", "ALL_PROXY"];

pub async fn print(app: &App, folder: &DevFolder, address: SocketAddr) -> Result<()> {
    let link = providers_link(app, folder, address).await.unwrap_or_else(|error| format!("none: {error}"));
    let (introduction, commands) = (introduction(app, folder, address, &link), commands(folder, address)?);
    // Either stream may be unread, which must not block a thread that serves.
    let print = move || {
        let _ = Stderr.write_all(introduction.as_bytes());
        // On a terminal the two streams are one, and the introduction must come first.
        stderr_queue::drain(Duration::from_secs(1));
        stdout::print(&commands)
    };
    tokio::task::spawn_blocking(print).await?
}

async fn providers_link(app: &App, folder: &DevFolder, address: SocketAddr) -> Result<String> {
    let (chain, now) = (read_certificates(&folder.path("provider.pem"))?, clock::now());
    let Peer::Known(caller) = app.trust.identify(&chain, now).await else {
        return Err(Error::forbidden("the server does not trust provider.pem"));
    };
    Ok(console::sign_in_link(app, &caller, &address.to_string(), now).await?.url)
}

fn introduction(app: &App, folder: &DevFolder, address: SocketAddr, link: &str) -> String {
    let is_printed = app.config.mail.as_ref().is_some_and(|mail| mail.is_printed);
    let mail = if is_printed { " No mail is sent: each message is printed here." } else { "" };
    format!(
        "\ndx-auth is running at https://{address}; Ctrl-C stops it.\n\
         Its settings, certificates and data are in {}.\n\n\
         Open the console as the provider, within five minutes. Your browser will warn of the\n\
         certificate, unless you have it trust ca.pem.\n\n  {link}\n\n\
         To sign in later, import provider.p12 or consumer.p12 (password: {P12_PASSWORD}).\n\
         Anyone at example.org can sign in by a mailed link.{mail}\n\n\
         To act as a party, source provider.env, consumer.env or resource-server.env in another\n\
         terminal. Here the provider sets a policy, and the consumer gets a token:\n\n{}\n\
         Or paste these four commands, which need only curl. The provider sets a policy, the\n\
         consumer gets a signed OAuth token and then a plain one, and the resource server checks that.\n\n",
        folder.as_str(),
        client_commands(folder)
    )
}

fn resource() -> String {
    format!("{RESOURCE_SERVER}/streetlights")
}

/// The body of `acl/set`, as one word of a shell.
fn policy() -> String {
    quoted(&json!({"policy": format!("{CONSUMER} can access {} for 1 day", resource())}).to_string())
}

fn client_commands(folder: &DevFolder) -> String {
    // Under `cargo run` the program is not on the PATH, so it is named as it was started.
    let program = quoted(&std::env::args_os().next().unwrap_or("dx-auth".into()).to_string_lossy());
    let source = |party: &str| format!("  . {}", quoted(&format!("{}/{party}.env", folder.as_str())));
    format!(
        "{}\n  {program} call acl/set {}\n{}\n  {program} token {PROVIDER}/{}\n",
        source("provider"),
        policy(),
        source("consumer"),
        resource()
    )
}

fn commands(folder: &DevFolder, address: SocketAddr) -> Result<String> {
    let file = |name: &str| format!("{}/{name}", folder.as_str());
    let has_proxy = PROXY_VARIABLES.iter().any(|name| std::env::var_os(name).is_some());
    let curl = |holder: &str, route: &str| {
        // In --cert, a bare colon would start a password.
        let certificate = file(&format!("{holder}.pem")).replace('\\', r"\\").replace(':', r"\:");
        format!(
            r"curl -sS -w '\n'{} --cacert {} --cert {} --key {} {}",
            if has_proxy { " --noproxy '*'" } else { "" },
            quoted(&file("ca.pem")),
            quoted(&certificate),
            quoted(&file(&format!("{holder}.key"))),
            quoted(&format!("https://{address}/{route}")),
        )
    };
    let id = format!("{}/{}", ProviderId::of(&Email::parse(PROVIDER)?), resource());
    let request = json!({ "request": id });
    let reply = quoted(&file("token.json"));
    let token = format!(r#""$(sed 's/.*\("token":"[^"]*"\).*/{{\1}}/' {reply})""#);
    Ok(format!(
        "{} -d {}\n\n{} -d grant_type=client_credentials -d scope={id}\n\n{} -d {} | tee {reply}\n\n{} -d {token}\n\n",
        curl("provider", "auth/v1/acl/set"),
        policy(),
        curl("consumer", "oauth/token"),
        curl("consumer", "auth/v1/token"),
        quoted(&request.to_string()),
        curl("resource-server", "auth/v1/token/introspect"),
    ))
}
