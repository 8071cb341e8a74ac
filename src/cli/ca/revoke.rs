//! `dx-auth ca revoke`.

use clap::{ArgGroup, Args};

use crate::ca::{Revocation, RevokeOptions, out_of_reach_error};
use crate::cli::config_file::{ConfigFile, email};
use crate::cli::stdout::{print, warn};
use crate::names::Serial;
use crate::support::clock;
use crate::support::error::Result;

#[derive(Args)]
#[command(group(ArgGroup::new("which").required(true).args(["serial", "email"])))]
pub struct Revoke {
    #[command(flatten)]
    settings: ConfigFile,
    /// The serial, as `ca list` or `openssl x509 -serial` shows it
    #[arg(long, value_name = "HEX")]
    serial: Option<String>,
    /// Also revoke every renewal that was made from it, since a thief may have made one
    #[arg(long, conflicts_with = "email")]
    stolen: bool,
    /// Revoke it though it is not on record: for what the CA signed before dx-auth kept its records
    #[arg(long, conflicts_with = "email")]
    unrecorded: bool,
    /// Revoke every certificate on record for this e-mail address
    #[arg(long, value_name = "ADDRESS")]
    email: Option<String>,
}

impl Revoke {
    pub async fn run(self) -> Result<()> {
        let settings = &self.settings;
        let Some(serial) = &self.serial else {
            let email = email(&self.email.unwrap_or_default())?;
            let done =
                settings.with_authority(async |ca, _, _| ca.revoke_email(&email, clock::now()).await).await?;
            if !done.out_of_reach.is_empty() {
                // Only a warning: the CA that issued those may no longer be trusted, and then there is nothing to fix.
                warn(&out_of_reach_error(&done.out_of_reach).to_string());
            }
            let heading = "These are for the same mailbox under another address, and still valid";
            return print(&describe(&done, heading));
        };
        let serial = Serial::parse(serial).map_err(|error| error.context("--serial"))?;
        let options = RevokeOptions { stolen: self.stolen, unrecorded: self.unrecorded };
        let done = settings
            .with_authority(async |ca, _, _| ca.revoke_serial(&serial, options, clock::now()).await)
            .await?;
        if done.revoked.is_empty() && done.out_of_reach.is_empty() {
            return print(&format!("{serial} is revoked if a CA under [ca] signed it, and only then.\n"));
        }
        let heading =
            "These renewals of it are still valid; if its key was stolen, repeat this with --stolen";
        print(&describe(&done, heading))?;
        if done.out_of_reach.is_empty() { Ok(()) } else { Err(out_of_reach_error(&done.out_of_reach)) }
    }
}

fn describe(Revocation { revoked, still_valid, .. }: &Revocation, heading: &str) -> String {
    let mut report =
        String::from_iter(revoked.iter().map(|record| format!("{} is revoked.\n", record.serial)));
    if !still_valid.is_empty() {
        report += &format!("{heading}:\n");
    }
    for record in still_valid {
        report += &format!("  {}  {}\n", record.serial, record.email.as_deref().unwrap_or_default());
    }
    report
}
