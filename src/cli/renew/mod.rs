//! `dx-auth renew`: a holder's way to a new certificate, with no settings.

mod client;
mod pair;

use std::path::PathBuf;

use chrono::TimeDelta;
use clap::Args;
use url::Url;

use self::pair::Pair;
use super::stdout::print;
use crate::client::Identity;
use crate::pki::keys::new_key;
use crate::support::clock;
use crate::support::error::{Error, Result};

#[derive(Args)]
#[command(
    after_help = "The passphrase of an encrypted key goes in DX_AUTH_KEY_PASSPHRASE. The new key gets the same."
)]
pub struct RenewArguments {
    /// The server that issued the certificate, such as https://auth.example.org:8443
    #[arg(long)]
    url: Url,
    /// The certificate, which is replaced
    #[arg(long, value_name = "FILE")]
    cert: PathBuf,
    /// Its key, which is replaced too
    #[arg(long, value_name = "FILE")]
    key: PathBuf,
    /// The roots to check the server against [default: the system's]
    #[arg(long, value_name = "FILE")]
    cacert: Option<PathBuf>,
    /// Do nothing while more than this many days are left
    #[arg(long, value_name = "DAYS", default_value_t = 30)]
    within: u32,
}

pub async fn run(RenewArguments { url, cert, key, cacert, within }: RenewArguments) -> Result<()> {
    if url.scheme() != "https" {
        return Err(Error::bad_input("--url starts with https://, as in https://auth.example.org:8443"));
    }
    let pair = Pair::lock(&cert, &key, Identity::passphrase())?;
    if !pair.finish_interrupted()? {
        let held = pair.read()?;
        if held.not_after - clock::now() > TimeDelta::days(within.into()) {
            let date = held.not_after.date_naive();
            return print(&format!("{} is valid until {date}, so nothing is done.\n", cert.display()));
        }
        if held.renewal_limit.is_some_and(|limit| limit <= held.not_after) && held.not_after > clock::now() {
            return print(&format!(
                "{} ends on {}, and no renewal passes that end, so nothing is done. For more time, ask the \
                 exchange's administrator.\n",
                cert.display(),
                held.not_after.date_naive()
            ));
        }
        let (replacement, key) = (pair.begin_replacing()?, new_key()?);
        replacement.commit(&client::renew(&url, cacert.as_deref(), held, &key).await?, &key)?;
    }
    let date = pair.read()?.not_after.date_naive();
    print(&format!("{} is renewed until {date}, with a new key in {}.\n", cert.display(), key.display()))
}
