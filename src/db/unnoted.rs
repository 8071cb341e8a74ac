//! Commands that have no `database.url`, on a machine with no note. Nodes of the last release write none, and may have
//! the URL in their environment, so the embedded database may be one that nobody serves.

use std::net::TcpStream;
use std::time::Duration;

use super::database::IfMissing;
use super::embedded::EmbeddedPostgres;
use super::note::DatabaseNote;
use crate::config::Config;
use crate::support::error::{Error, Result};

const CONNECT_TIMEOUT: Duration = Duration::from_secs(1);

/// Whether a command would use the embedded database, although nothing says that the nodes do.
pub fn is_unnoted_embedded(config: &Config) -> bool {
    config.database.url.is_none() && matches!(DatabaseNote::read(config), Ok(None))
}

/// Gives the warning that a command should print, or fails if a node seems to serve another database. Call it before the
/// database is opened, which starts the embedded Postgres.
pub fn doubt_about_embedded(config: &Config, if_missing: IfMissing) -> Result<Option<String>> {
    // A command that may not create a missing database has a refusal of its own.
    if !is_unnoted_embedded(config)
        || (if_missing == IfMissing::Refuse && !EmbeddedPostgres::exists_in(&config.data_dir))
    {
        return Ok(None);
    }
    let (folder, listen) = (config.data_dir.display(), config.listen);
    // Binding would not tell for a port that only the node may use, and could keep a node from starting.
    let may_serve_another = !EmbeddedPostgres::is_running_in(&config.data_dir)
        && TcpStream::connect_timeout(&listen, CONNECT_TIMEOUT).is_ok();
    let cure = "If the nodes have a database.url, put it in the settings file and repeat this.";
    match (if_missing, may_serve_another) {
        (IfMissing::Refuse, true) => Err(Error::conflict(format!(
            "something listens on {listen}, but does not use the embedded database in {folder}, so nothing is done; \
             if it is a node, put its database.url in the settings file, and otherwise give `listen` a free port"
        ))),
        (IfMissing::Refuse, false) => {
            Ok(Some(format!("No node has noted that it serves the embedded database in {folder}. {cure}")))
        }
        (IfMissing::Create, true) => Ok(Some(format!(
            "Something listens on {listen}, but does not use the embedded database in {folder}. {cure}"
        ))),
        (IfMissing::Create, false) => Ok(None),
    }
}
