//! `dx-auth init`: the settings and keys of a new exchange.

use std::fs;
use std::net::SocketAddr;
use std::path::PathBuf;

use clap::Args;
use rustls::pki_types::ServerName;

use super::config_file::email;
use super::stdout::print;
use crate::ca::{NewRoot, ROOT_DAYS};
use crate::config::listen_address;
use crate::db::{Hosts, RequiredServer};
use crate::names::Host;
use crate::pki::keys::new_key;
use crate::support::clock;
use crate::support::error::{Error, Result};
use crate::support::new_file::{self, PUBLIC, SECRET};
use crate::support::shell::quoted;

/// A certificate's common name may have 64 characters, and " CA" is appended to these.
const MAX_ROOT_NAME_CHARS: usize = 61;

#[derive(Args)]
pub struct InitArguments {
    /// Where the settings, the keys and the embedded database go
    #[arg(long, value_name = "DIR")]
    dir: PathBuf,
    /// The host name under which callers reach this server
    #[arg(long, value_name = "HOST")]
    name: String,
    /// The e-mail address in the new root certificate
    #[arg(long, value_name = "ADDRESS")]
    email: String,
    /// A Postgres of your own, whose user owns the database [default: the embedded one]
    #[arg(long, value_name = "URL")]
    database: Option<String>,
    /// The IP address and port
    #[arg(long, value_name = "ADDRESS", value_parser = listen_address, default_value = "0.0.0.0:8443")]
    listen: SocketAddr,
}

pub fn run(arguments: InitArguments) -> Result<()> {
    let host = Host::parse(&arguments.name)
        .ok()
        .filter(|host| ServerName::try_from(host.as_str()).is_ok())
        .ok_or_else(|| {
        Error::bad_input("--name is a host name such as auth.example.org, with no https:// and no port")
            .with_input(&*arguments.name)
    })?;
    let email = email(&arguments.email)?;
    if let Some(url) = &arguments.database {
        Hosts::parse(url, RequiredServer::Primary).map_err(|error| error.context("--database"))?;
    }
    let name = format!("{:.MAX_ROOT_NAME_CHARS$} CA", host.as_str());
    let (root, now) = (NewRoot { name, email, days: ROOT_DAYS }, clock::now());
    let (root_key, server_key) = (new_key()?, new_key()?);
    // The settings are written last, so if they exist the folder is complete. They are secret, as they may hold a
    // password.
    let files = [
        ("ca.key", root_key.serialize_pem(), SECRET),
        ("ca.pem", root.certify(&root_key, now)?, PUBLIC),
        ("server.key", server_key.serialize_pem(), SECRET),
        ("server.pem", root.certify_server(&root_key, host.as_str(), &server_key, now)?, PUBLIC),
        ("signing.key", new_key()?.serialize_pem(), SECRET),
        ("config.toml", settings(&arguments, &host), SECRET),
    ]
    .map(|(name, content, mode)| (arguments.dir.join(name), content, mode));
    if let Some(taken) = new_file::first_taken(files.iter().map(|(path, ..)| path)) {
        return Err(Error::conflict(format!(
            "{} exists, and init overwrites nothing; name another --dir",
            taken.display()
        )));
    }
    for (written, (path, content, mode)) in files.iter().enumerate() {
        // On a failure, the files written so far are removed: nothing has used them, and they would block another try.
        new_file::create(path, content, *mode)
            .inspect_err(|_| files.iter().take(written).for_each(|(path, ..)| drop(fs::remove_file(path))))?;
    }
    let config = quoted(&arguments.dir.join("config.toml").to_string_lossy());
    print(&format!(
        "{} now holds config.toml, the root (ca.pem, ca.key), the server's certificate (server.pem, server.key)\n\
         and signing.key. Give ca.pem to every caller. Keep the keys secret, and a copy of ca.key elsewhere.\n\n\
         Next, check it, make a first provider's certificate, and serve:\n\n  \
         dx-auth check --config {config}\n  \
         dx-auth ca issue --config {config} --email {} --class 3 --out provider\n  \
         dx-auth serve --config {config}\n",
        arguments.dir.display(),
        quoted(root.email.as_str()),
    ))
}

fn settings(InitArguments { database, listen, .. }: &InitArguments, host: &Host) -> String {
    let url = match database {
        Some(url) => format!("url = {}", toml::Value::from(&**url)),
        None => r#"#url = "postgres://dx_auth:PASSWORD@db.example.org/dx_auth?sslmode=verify-full""#.into(),
    };
    format!(
        r#"# Made by `dx-auth init`. After a change, run `dx-auth check` and restart the nodes.
# Relative paths start at this file's folder. A line that starts with # and no space is a setting that is off.

# The first part of every token, and the name in server.pem.
name = "{host}"
listen = "{listen}"
# For `time` in policies, and for the day of counts and quotas.
#timezone = "Asia/Kolkata"

[database]
# With no url, an embedded Postgres runs from the folder "data". The user of a url must own its database.
# Keep the url in this file, where commands find it too.
{url}

[tls]
# A node renews a certificate of its own CA by itself, if it can write the file.
certificate = "server.pem"
key = "server.key"

[ca]
# The exchange's root, which is trusted for that reason.
certificate = "ca.pem"
key = "ca.key"
# Mail from an address with a +tag gets no certificate.
refuse_tags = true

[trust]
# A sub-CA may certify resource servers only in its own domain, or in ca.hosts.
sub_ca_own_hosts = true

[policy]
# A change revokes the tokens that it forbids, and no token outlasts its certificate or membership.
tokens_follow = true

[oauth]
signing_keys = ["signing.key"]

[keys]
# People may make API keys for their programs.
enabled = true

[resource_servers]
# The gateway routes answer 401 for an expired or revoked token.
dead_token_401 = true
# A resource server must call from an IP address of its host: one that DNS gives, or one that is listed here.
#hosts = {{ "rs.example.org" = ["192.0.2.10"] }}

[operations]
# Plain HTTP for /health, /ready and /metrics.
#listen = "127.0.0.1:9090"

# For notices of access requests, and reminders before a certificate expires.
#[mail]
#smtp = "smtps://auth:PASSWORD@mail.example.org"
#from = "auth@example.org"
"#
    )
}
