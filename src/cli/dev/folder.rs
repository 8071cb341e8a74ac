//! The folder in which `dev` keeps everything.

use std::fs::{self, DirBuilder};
use std::io;
use std::net::SocketAddr;
use std::os::unix::fs::DirBuilderExt;
use std::path::{Path, PathBuf};

use crate::support::error::{Error, Result};
use crate::support::new_file::{Draft, PUBLIC};

/// The made-up host that the settings name.
pub const RESOURCE_SERVER: &str = "rs.example.org";

pub const CONFIG: &str = "config.toml";
pub const SIGNING_KEY: &str = "signing.key";

/// `dev` replaces certificates and makes up identities, which it must never do to a real exchange.
/// So it works only in a folder that has this file, or in which none of its names is taken.
const MARK: &str = ".dx-auth-dev";
const OWN_STEMS: [&str; 9] =
    ["config", "data", "token", "signing", "ca", "server", "provider", "consumer", "resource-server"];

/// Whether this is the settings file of a folder that `dev` has made.
pub fn has_made(settings: &Path) -> bool {
    settings.ends_with(CONFIG) && settings.with_file_name(MARK).exists()
}

pub struct DevFolder {
    /// The absolute path. It is kept as text, so that it can be part of a printed command.
    path: String,
}

impl DevFolder {
    /// Makes the folder and its settings if they are not there.
    pub fn open(dir: &Path, listen: SocketAddr) -> Result<Self> {
        let unusable = |error: io::Error| {
            Error::bad_input(format!(
                "cannot use the folder {}: {error}; name another with --dir",
                dir.display()
            ))
        };
        DirBuilder::new().recursive(true).mode(0o700).create(dir).map_err(unusable)?;
        let path = dir.canonicalize().map_err(unusable)?.into_os_string().into_string();
        let folder = Self { path: path.map_err(|_| unusable(io::Error::other("its name is not UTF-8")))? };
        if !folder.path(MARK).exists() {
            let is_own = |file: &PathBuf| OWN_STEMS.iter().any(|own| file.file_stem() == Some(own.as_ref()));
            if let Some(file) = fs::read_dir(dir).map_err(unusable)?.flatten().map(|e| e.path()).find(is_own)
            {
                let taken = format!("it holds {}, which `dx-auth dev` did not make", file.display());
                return Err(unusable(io::Error::other(taken)));
            }
            folder.write(MARK, "`dx-auth dev` made this folder, and may replace what is in it.\n", PUBLIC)?;
        }
        if !folder.path(CONFIG).exists() {
            folder.write(CONFIG, settings(listen), PUBLIC)?;
        }
        Ok(folder)
    }

    pub fn as_str(&self) -> &str {
        &self.path
    }

    pub fn path(&self, name: &str) -> PathBuf {
        Path::new(&self.path).join(name)
    }

    /// Whether the settings file has this table. One that cannot be read counts as having it.
    pub fn has_table(&self, name: &str) -> bool {
        let settings =
            fs::read_to_string(self.path(CONFIG)).ok().and_then(|text| text.parse::<toml::Table>().ok());
        settings.is_none_or(|settings| settings.contains_key(name))
    }

    /// Writes a file atomically, so that an interrupted run leaves no half-written one.
    pub fn write(&self, name: &str, content: impl AsRef<[u8]>, mode: u32) -> Result<()> {
        Draft::new(&self.path(name), mode)?.commit(content)
    }
}

fn settings(listen: SocketAddr) -> String {
    format!(
        r#"# Made by `dx-auth dev`, which keeps your changes. `dx-auth serve` and `dx-auth ca` take it too.
name = "localhost"
listen = "{listen}"
data_dir = "data"

[tls]
certificate = "server.pem"
key = "server.key"

[trust]
roots = ["ca.pem"]

[oauth]
signing_keys = ["{SIGNING_KEY}"]

[keys]
enabled = true

[resource_servers]
hosts = {{ "{RESOURCE_SERVER}" = ["127.0.0.0/8", "::1"] }}

[ca]
certificate = "ca.pem"
key = "ca.key"
domains = ["example.org"]
"#
    )
}
