//! `dx-auth dev`: a whole exchange on this machine, with no set-up.

mod certificates;
mod env_files;
mod folder;
mod tour;

use std::net::{IpAddr, Ipv4Addr, Ipv6Addr, SocketAddr};
use std::path::PathBuf;

use clap::Args;

use crate::config::{Config, MailSettings, Network, listen_address};
use crate::names::Host;
use crate::support::clock;
use crate::support::error::Result;
pub use folder::has_made;
use folder::{DevFolder, RESOURCE_SERVER};

const USUAL_ADDRESS: SocketAddr = SocketAddr::new(IpAddr::V4(Ipv4Addr::LOCALHOST), 8443);

#[derive(Args)]
pub struct DevArguments {
    /// Where settings, certificates and data are kept, so that a second run carries on
    #[arg(long, value_name = "DIR", default_value = "dx-auth-dev")]
    dir: PathBuf,
    /// The IP address and port; port 0 takes a free one [default: as in DIR/config.toml, at first 127.0.0.1:8443]
    #[arg(long, value_name = "ADDRESS", value_parser = listen_address)]
    listen: Option<SocketAddr>,
}

pub async fn run(arguments: DevArguments) -> Result<()> {
    let folder = DevFolder::open(&arguments.dir, arguments.listen.unwrap_or(USUAL_ADDRESS))?;
    let mut config = Config::load(&folder.path(folder::CONFIG))?;
    config.listen = arguments.listen.unwrap_or(config.listen);
    // The settings may have been written by a release that had no signed tokens.
    if config.oauth.signing_keys.is_empty() {
        config.oauth.signing_keys.push(folder.path(folder::SIGNING_KEY));
    }
    // They may also be from before API keys, and then say nothing of those.
    config.keys.enabled |= !folder.has_table("keys") && std::env::var_os("DX_AUTH_KEYS__ENABLED").is_none();
    // These two are not in the settings file, since `serve` takes that too, and prints no mail.
    config.login.mail_domains.push("example.org".into());
    config.mail.get_or_insert_with(MailSettings::printed);
    // A call to one of this machine's own addresses comes from that address.
    let own_address = reachable(config.listen).ip();
    let hosts = config.resource_servers.hosts.entry(Host::parse(RESOURCE_SERVER)?).or_default();
    hosts.extend(Network::try_from(own_address.to_string()).ok());

    certificates::ensure_all(&folder, &config, own_address, clock::now()).await?;
    super::serve::run(config, async |app, address| {
        env_files::write_all(&folder, reachable(address))?;
        tour::print(app, &folder, reachable(address)).await
    })
    .await
}

/// Where a client on this machine finds a server that listens on `address`.
fn reachable(address: SocketAddr) -> SocketAddr {
    match address.ip() {
        IpAddr::V4(Ipv4Addr::UNSPECIFIED) => (Ipv4Addr::LOCALHOST, address.port()).into(),
        IpAddr::V6(Ipv6Addr::UNSPECIFIED) => (Ipv6Addr::LOCALHOST, address.port()).into(),
        _ => address,
    }
}
