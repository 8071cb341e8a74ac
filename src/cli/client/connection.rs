//! Which server a command calls, and as whom: from flags, or else from the environment.

use std::ffi::OsString;
use std::path::PathBuf;

use clap::Args;
use url::Url;

use crate::client::{Api, ApiKey, Credential, Identity};
use crate::names::Email;
use crate::pki::files::read_certificates;
use crate::support::error::{Error, Result};

#[derive(Args)]
#[command(
    next_help_heading = "Connection",
    after_help = "To call with an API key in place of a certificate, set DX_API_KEY=ID:SECRET.\n\
                  The passphrase of an encrypted key goes in DX_AUTH_KEY_PASSPHRASE."
)]
pub struct Connection {
    /// The server, such as https://auth.example.org:8443 [env: DX_URL]
    #[arg(long)]
    url: Option<String>,
    /// The roots to check the server against [env: DX_CACERT] [default: the system's]
    #[arg(long, value_name = "FILE")]
    cacert: Option<PathBuf>,
    /// Your certificate, as PEM, DER or PKCS#12 [env: DX_CERT]
    #[arg(long, value_name = "FILE")]
    cert: Option<PathBuf>,
    /// Its key [env: DX_KEY] [default: the certificate's file]
    #[arg(long, value_name = "FILE")]
    key: Option<PathBuf>,
    /// Act for this address, as a member of its team or as its delegate [env: DX_FOR]
    #[arg(long = "for", value_name = "PROVIDER")]
    on_behalf_of: Option<String>,
}

impl Connection {
    pub fn open(self) -> Result<Api> {
        let credential = self.credential()?;
        let url = self.url.or_else(|| text_variable("DX_URL")).ok_or_else(|| {
            Error::bad_input(
                "no server is named; give --url or set DX_URL, or source one of the .env files of `dx-auth dev`",
            )
        })?;
        let url = Url::parse(&url).map_err(|error| {
            Error::bad_input(format!("--url: {error}; write it like https://auth.example.org:8443"))
        })?;
        let roots = self.cacert.or_else(|| path_variable("DX_CACERT")).map(|file| read_certificates(&file));
        let roots = roots.transpose().map_err(|error| error.context("--cacert"))?;
        let provider =
            self.on_behalf_of.or_else(|| text_variable("DX_FOR")).map(|it| Email::parse(it.trim()));
        let provider = provider.transpose().map_err(|error| error.context("--for"))?;
        Ok(Api::new(&url, roots, credential)?.acting_for(provider))
    }

    fn credential(&self) -> Result<Credential> {
        // A flag overrides the environment, so `--cert` overrides an API key.
        let api_key = text_variable("DX_API_KEY").filter(|_| self.cert.is_none());
        let certificate = self.cert.clone().or_else(|| path_variable("DX_CERT"));
        let key = self.key.clone().or_else(|| path_variable("DX_KEY"));
        match (certificate, api_key) {
            (Some(_), Some(_)) => Err(Error::bad_input(
                "both DX_API_KEY and DX_CERT are set, and they may be two callers; unset one of them",
            )),
            (Some(certificate), None) => Identity::read(
                &certificate,
                key.as_ref().unwrap_or(&certificate),
                Identity::passphrase().as_ref(),
            )
            .map(Credential::Certificate),
            (None, Some(text)) if self.key.is_none() => {
                ApiKey::parse(&text).map(Credential::Key).map_err(|error| error.context("DX_API_KEY"))
            }
            (None, _) if key.is_some() => Err(Error::bad_input(
                "--key or DX_KEY names the key of a certificate, so give --cert or DX_CERT too; an API key goes \
                 in DX_API_KEY",
            )),
            (None, _) => Ok(Credential::None),
        }
    }
}

/// An empty variable counts as unset, since that is how CI systems pass on a secret that they lack.
fn variable(name: &str) -> Option<OsString> {
    std::env::var_os(name).filter(|value| !value.is_empty())
}

fn text_variable(name: &str) -> Option<String> {
    variable(name).map(|value| value.to_string_lossy().into_owned())
}

fn path_variable(name: &str) -> Option<PathBuf> {
    variable(name).map(PathBuf::from)
}
