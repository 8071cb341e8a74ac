//! `dx-auth ca revoke`.

use clap::{ArgGroup, Args};

use crate::admin::Removed;
use crate::ca::{self, Revocation, RevokeOptions, out_of_reach_error};
use crate::cli::config_file::{ConfigFile, email};
use crate::cli::stdout::warn;
use crate::cli::team::{describe_kept, describe_staying};
use crate::identity::RevokedSponsors;
use crate::names::{Email, Mailboxes, Serial};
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
    /// Also revoke every renewal of the serial, and remove the members of teams that the revoked certificates added or promoted
    #[arg(long)]
    stolen: bool,
    /// Revoke it though it is not on record: for what the CA signed before dx-auth kept its records
    #[arg(long, conflicts_with = "email")]
    unrecorded: bool,
    /// Revoke every certificate that was issued to this e-mail address until now, on record or not
    #[arg(long, value_name = "ADDRESS")]
    email: Option<String>,
}

impl Revoke {
    pub async fn run(self) -> Result<()> {
        let settings = &self.settings;
        ca::settings(&settings.load()?)?;
        let Some(serial) = &self.serial else {
            return revoke_email(settings, &email(&self.email.unwrap_or_default())?, self.stolen).await;
        };
        let serial = Serial::parse(serial).map_err(|error| error.context("--serial"))?;
        let options = RevokeOptions { stolen: self.stolen, unrecorded: self.unrecorded };
        let (done, members) = settings
            .with_admin(async |admin| {
                let done = admin.revoke_serial(&serial, options, clock::now()).await?;
                let revoked = RevokedSponsors { certificates: &done.certificates, address: None };
                let members = if options.stolen {
                    describe_removed(&admin.remove_members_of_thief(revoked, clock::now()).await?)
                } else {
                    let holder =
                        done.revoked.iter().find_map(|it| Mailboxes::parse(it.email.as_deref()?).ok());
                    describe_staying(&admin.members_outliving(holder.as_ref(), revoked).await?)
                };
                Ok((done, members))
            })
            .await?;
        if self.stolen && done.may_lack_records {
            warn(
                "Records may be missing, since the certificate is older than they are or the database was once lost or \
                 set back. A renewal that is not on record stays valid, and the members that it added stay: \
                 `dx-auth ca revoke --email ADDRESS --stolen` ends those too, and `dx-auth admin suspend` shuts the holder's address out.",
            );
        }
        if done.revoked.is_empty() && done.out_of_reach.is_empty() {
            return settings.print_change(&format!(
                "{serial} is revoked if a CA under [ca] signed it, and only then.\n{members}"
            ));
        }
        let heading =
            "These renewals of it are still valid; if its key was stolen, repeat this with --stolen";
        settings.print_change(&(describe(&done, heading) + &members))?;
        if done.out_of_reach.is_empty() { Ok(()) } else { Err(out_of_reach_error(&done.out_of_reach)) }
    }
}

async fn revoke_email(settings: &ConfigFile, email: &Email, is_stolen: bool) -> Result<()> {
    let (done, members) = settings
        .with_admin(async |admin| {
            let done = admin.revoke_email(email, clock::now()).await?;
            let revoked = RevokedSponsors { certificates: &done.certificates, address: Some(email) };
            let removed = match is_stolen {
                true => admin.remove_members_of_thief(revoked, clock::now()).await?,
                false => Vec::new(),
            };
            let staying = admin.members_outliving(Some(&email.into()), revoked).await?;
            Ok((done, describe_removed(&removed) + &describe_staying(&staying)))
        })
        .await?;
    if done.revoked.is_empty() {
        warn(&format!(
            "This authority has no record of a certificate for {email}; check the address with `dx-auth ca list`. \
             `dx-auth admin suspend` shuts out certificates of any CA."
        ));
    }
    if !done.out_of_reach.is_empty() {
        // Only a warning: the CA that issued those may no longer be trusted, and then there is nothing to fix.
        warn(&out_of_reach_error(&done.out_of_reach).to_string());
    }
    let found =
        done.not_on_record.iter().map(|serial| format!("{serial}, which was not on record, is revoked.\n"));
    settings.print_change(&format!(
        "Nodes of this database refuse every certificate that a CA under [ca] has issued to {email} until now, on record or not.\n{}{}{members}",
        String::from_iter(found),
        describe(&done, "These are for the same mailbox under another address, and still valid")
    ))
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

fn describe_removed(removed: &[Removed]) -> String {
    String::from_iter(removed.iter().map(|Removed { membership, kept }| {
        format!(
            "{} is no longer {} of {}, since that role came from a stolen certificate.\n{}",
            membership.member,
            membership.role,
            membership.provider,
            describe_kept(kept)
        )
    }))
}
