//! `dx-auth ca`: the administrator's way to the certificate authority.

mod issue;
mod list;
mod revoke;

use std::io::{self, Read};

use clap::{Args, Subcommand, value_parser};

use super::config_file::{ConfigFile, email};
use super::stdout::print;
use crate::ca::{self, Authority, MAX_MESSAGE_BYTES, MailHandler, NewRoot, ROOT_DAYS};
use crate::config::Config;
use crate::db::{Db, IfMissing};
use crate::outbox::Outbox;
use crate::support::clock;
use crate::support::error::{Error, Result};

const ROOT_DAYS_ALLOWED: std::ops::RangeInclusive<i64> = 1..=36_525;

#[derive(Subcommand)]
pub(super) enum CaCommand {
    /// Make a new root at ca.certificate and ca.key; never overwrites
    ///
    /// The key is P-256, has mode 0600, and is encrypted if ca.key_passphrase is set. It needs no database.
    /// Back up the key, and give both files to every node.
    Init(Init),
    /// Issue a certificate, with its chain, as PEM
    ///
    /// It overwrites no file. macOS wants a password on a .p12 file. A class 1 certificate from the root or
    /// an intermediate can also serve TLS for its host.
    Issue(Box<issue::Issue>),
    /// Replace tls.certificate with one of this CA, for the same names and the key in tls.key
    ///
    /// It adds `name` and the host of `public_url` if they are missing.
    ///
    /// The old certificate, whoever signed it, is kept as FILE.SERIAL. The key may be new. The new
    /// certificate only serves TLS and identifies no caller; unlike the one that init made, it shows in `ca
    /// list`.
    ReissueServer(ConfigFile),
    /// Revoke certificates, on every node at once
    ///
    /// It names what stays valid: the renewals of a serial without --stolen, and the +tag variants of an
    /// e-mail address.
    ///
    /// Only what a CA in the settings issued can be revoked. If another CA in the records issued the serial
    /// or one of its renewals, it revokes the rest and exits with 1; with --email it warns.
    Revoke(revoke::Revoke),
    /// Show every certificate on record, revoked ones too
    ///
    /// The state is valid, expired, revoked, or unfinished if issuing was interrupted and nothing was handed
    /// out.
    ///
    /// With --json, each has serial, email, class, state, expires, issuer (the SHA-256 of the CA's
    /// certificate), issuer-name, kind and origin; and renewable-until, if --until has set that.
    List(list::List),
    /// Answer the one e-mail message on standard input, for a mail server's pipe
    ///
    /// It exits with 0 once the message is answered or rightly ignored, and with 1 if it should come again,
    /// as when the database is down. Add `|| exit 75` for a mail server that retries only on that code.
    ///
    /// An answer that SMTP refuses waits in the database for `serve` or the next `ca mail`. A slow SMTP
    /// server is given up to 13 minutes, so allow the pipe 15.
    Mail(ConfigFile),
}

#[derive(Args)]
pub struct Init {
    #[command(flatten)]
    settings: ConfigFile,
    /// The root's name, such as "City Exchange CA"
    #[arg(long)]
    name: String,
    /// The root's e-mail address
    #[arg(long, value_name = "ADDRESS")]
    email: String,
    /// How many days the root is valid
    #[arg(long, value_name = "N", default_value_t = ROOT_DAYS, value_parser = value_parser!(u16).range(ROOT_DAYS_ALLOWED))]
    days: u16,
}

pub(super) async fn run(command: CaCommand) -> Result<()> {
    match command {
        CaCommand::Init(arguments) => arguments.run(),
        CaCommand::Issue(arguments) => arguments.run().await,
        CaCommand::ReissueServer(settings) => reissue_server(&settings).await,
        CaCommand::Revoke(arguments) => arguments.run().await,
        CaCommand::List(arguments) => arguments.run().await,
        CaCommand::Mail(settings) => mail(&settings).await,
    }
}

impl Init {
    fn run(self) -> Result<()> {
        let config = self.settings.load()?;
        let files = ca::settings(&config)?;
        NewRoot { name: self.name, email: email(&self.email)?, days: self.days }
            .create(files, clock::now())?;
        print(&format!(
            "The new root is {}.\nIts key is {}: keep it secret, and back it up.\n",
            files.certificate.display(),
            files.key.display()
        ))
    }
}

async fn reissue_server(settings: &ConfigFile) -> Result<()> {
    let reissue = async |ca: Authority, config: &Config, _: &Db| {
        let done = ca.reissue_server_certificate(config, clock::now()).await?;
        settings.print_change(&format!(
            "{} is reissued for {}, until {}. Nodes that read this file take it up by themselves.\nThe old one is kept as {}.\n",
            config.tls.certificate.display(),
            done.names.join(", "),
            done.not_after.date_naive(),
            done.kept.display()
        ))
    };
    settings.with_authority(IfMissing::Create, reissue).await
}

async fn mail(settings: &ConfigFile) -> Result<()> {
    let message = read_message()
        .map_err(|error| Error::bad_input(format!("cannot read the message on standard input: {error}")))?;
    let answer = async |ca: Authority, config: &Config, db: &Db| {
        let outbox = Outbox::new(config, db.clone())?;
        MailHandler::new(config, ca)?.receive(message, clock::now()).await?;
        outbox.deliver_due().await;
        Ok(())
    };
    settings.with_authority(IfMissing::Create, answer).await
}

fn read_message() -> io::Result<Vec<u8>> {
    let (mut input, mut message) = (io::stdin().lock(), Vec::new());
    input.by_ref().take(MAX_MESSAGE_BYTES as u64 + 1).read_to_end(&mut message)?;
    // A mail server takes a pipe that closes early for a failed delivery.
    io::copy(&mut input, &mut io::sink())?;
    Ok(message)
}
