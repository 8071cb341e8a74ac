//! `dx-auth ca issue`.

use std::fs;
use std::path::{Path, PathBuf};

use chrono::{Days, NaiveDate, TimeDelta};
use clap::{ArgGroup, Args, value_parser};
use rcgen::KeyPair;

use crate::ca::{DEFAULT_DAYS, IssueRequest, Profile, PublicKey, RequestOrigin, Restrictions, SubjectFields};
use crate::cli::config_file::{ConfigFile, day, email};
use crate::cli::stdout::{print, warn};
use crate::db::IfMissing;
use crate::names::Host;
use crate::pki::files::read_certificates;
use crate::pki::keys::{new_key, pkcs12};
use crate::support::error::{Error, Result};
use crate::support::new_file::{self, PUBLIC, SECRET, with_suffix};
use crate::support::{clock, text_file};

const INTERMEDIATE_DAYS: u32 = 1826;

#[derive(Args)]
#[command(group(ArgGroup::new("kind").required(true).args(["class", "sub_ca", "intermediate"])))]
pub struct Issue {
    #[command(flatten)]
    settings: ConfigFile,
    /// The certificate request, PEM or DER; only its public key is used
    #[arg(long, value_name = "FILE", required_unless_present = "out")]
    csr: Option<PathBuf>,
    /// Write PREFIX.pem in place of printing it; with no --csr, make the key too, as PREFIX.key
    #[arg(long, value_name = "PREFIX")]
    out: Option<PathBuf>,
    /// Also write PREFIX.p12 for a browser, with the password in DX_AUTH_P12_PASSWORD or none
    #[arg(long, requires = "out", conflicts_with = "csr")]
    p12: bool,
    /// The holder's e-mail address; for a sub-CA, iudx.sub.ca@DOMAIN. Class 1 and an intermediate need none
    #[arg(long, value_name = "ADDRESS", required_unless_present_any = ["host", "intermediate"])]
    email: Option<String>,
    /// 1 resource server, 2 consumer, 3 data officer, 4 and 5 trusted with private and confidential data
    #[arg(long, value_name = "N", value_parser = value_parser!(u8).range(1..=5))]
    class: Option<u8>,
    /// The resource server's host name, for class 1
    #[arg(long, value_name = "FQDN", required_if_eq("class", "1"), conflicts_with_all = ["sub_ca", "intermediate"])]
    host: Option<String>,
    /// Issue a sub-CA certificate for the e-mail address's domain
    #[arg(long)]
    sub_ca: bool,
    /// Issue a CA certificate for any domain, so that the root's key can go offline
    #[arg(long)]
    intermediate: bool,
    /// How many days it is valid, though never longer than this authority's own [default: 365; an intermediate, 1826]
    ///
    /// This does not end the holder's access: the certificate can be renewed, for a year at a time, unless --until
    /// sets an end.
    #[arg(long, value_name = "N", value_parser = value_parser!(u32).range(1..))]
    days: Option<u32>,
    /// The last day, as YYYY-MM-DD in the exchange's time zone, of this certificate and of every renewal
    ///
    /// It also bounds what the same mailbox gets by mail, until you issue it another certificate of this kind.
    #[arg(long, value_name = "DAY", value_parser = day)]
    until: Option<NaiveDate>,
    /// Allow tokens only for the ids that match this pattern
    #[arg(long, value_name = "PATTERN", conflicts_with_all = ["sub_ca", "intermediate", "host"])]
    can_access: Option<String>,
    /// Mark it as an app's certificate, which gets no priced tokens
    #[arg(long, conflicts_with_all = ["sub_ca", "intermediate", "host"])]
    untrusted: bool,
    #[command(flatten)]
    names: NameArguments,
}

#[derive(Args, Clone)]
#[command(next_help_heading = "Names that you have verified (policies test them as cert.cn, cert.o, …)")]
struct NameArguments {
    /// Common name; the e-mail address if left out
    #[arg(long, value_name = "TEXT", alias = "name", conflicts_with = "host")]
    cn: Option<String>,
    /// Organisation
    #[arg(long, value_name = "TEXT", aliases = ["organisation", "organization"])]
    o: Option<String>,
    /// Organisational unit; may be given several times
    #[arg(long, value_name = "TEXT")]
    ou: Vec<String>,
    /// Country, as two letters
    #[arg(long, value_name = "CODE", alias = "country")]
    c: Option<String>,
    /// State or province
    #[arg(long, value_name = "TEXT", alias = "state")]
    st: Option<String>,
    /// Given name
    #[arg(long, value_name = "TEXT")]
    gn: Option<String>,
    /// Surname
    #[arg(long, value_name = "TEXT")]
    sn: Option<String>,
    /// Job title
    #[arg(long, value_name = "TEXT")]
    title: Option<String>,
}

impl Issue {
    pub async fn run(self) -> Result<()> {
        let days = self.days.unwrap_or(if self.intermediate { INTERMEDIATE_DAYS } else { DEFAULT_DAYS });
        let (profile, zone, now) = (self.profile()?, self.settings.load()?.timezone, clock::now());
        let until = self.until.map(|day| clock::start_of(day + Days::new(1), zone) - TimeDelta::seconds(1));
        if until.is_some_and(|limit| limit <= now) {
            return Err(Error::bad_input("--until is over; give today or a later day"));
        }
        let (key, pair) = match &self.csr {
            Some(csr) => (
                PublicKey::from_csr(&text_file::read_bytes(csr)?)
                    .map_err(|error| error.context(csr.display()))?,
                None,
            ),
            None => new_key().and_then(|pair| Ok((PublicKey::of(&pair)?, Some(pair))))?,
        };
        let files =
            self.out.as_deref().map(|prefix| OutputFiles::reserve(prefix, pair, self.p12)).transpose()?;
        let request = IssueRequest { key, profile, days, until, origin: RequestOrigin::Administrator };
        let issued = self
            .settings
            .with_authority(IfMissing::Create, async |ca, _, _| ca.issue(request, now).await)
            .await;
        let issued = issued.inspect_err(|_| files.iter().for_each(OutputFiles::remove_key))?;
        let date = issued.not_after.with_timezone(&zone).date_naive();
        let is_cut_short = issued.not_after - now < TimeDelta::days(days.into()) - TimeDelta::seconds(1);
        if is_cut_short && Some(issued.not_after) != until {
            warn(&format!("It expires on {date}, with this authority's own, and not after {days} days."));
        }
        match (self.until, self.class) {
            (Some(day), _) => warn(&format!("Neither it nor any renewal lasts beyond {day}.")),
            (None, Some(_)) if self.days.is_some() => {
                warn(
                    "It can be renewed by its holder, for a year at a time; --until DAY sets an end that no renewal passes.",
                );
            }
            (None, _) => {}
        }
        match files {
            Some(files) => {
                let written = files.write(&issued.pem)?;
                self.settings
                    .print_change(&format!("Issued serial {}, valid until {date}.\n{written}", issued.serial))
            }
            None => {
                warn(&self.settings.database_sentence()?);
                print(&issued.pem)
            }
        }
    }

    fn profile(&self) -> Result<Profile> {
        let NameArguments { cn, o, ou, c, st, gn, sn, title } = self.names.clone();
        let fields = SubjectFields { cn, o, ou, c, st, gn, sn, title };
        let given = self.email.as_deref().map(email).transpose()?;
        let required =
            || given.clone().ok_or_else(|| Error::bad_input("this kind of certificate needs --email"));
        let restrictions = Restrictions { can_access: self.can_access.clone(), untrusted: self.untrusted };
        Ok(match (self.class, &self.host) {
            (None, _) if self.intermediate => Profile::Intermediate { email: given, fields },
            (None, _) => Profile::SubCa { email: required()?, fields },
            (Some(class), None) => Profile::Person { email: required()?, class, fields, restrictions },
            (Some(1), Some(host)) => {
                let host = Host::parse(host).map_err(|error| error.context("--host"))?;
                Profile::ResourceServer { email: given, host, fields }
            }
            (Some(_), Some(_)) => return Err(Error::bad_input("--host goes with --class 1 only")),
        })
    }
}

/// The files of `--out`.
struct OutputFiles {
    certificate: PathBuf,
    key: Option<(PathBuf, KeyPair)>,
    p12: Option<PathBuf>,
}

impl OutputFiles {
    /// Checks that none of the files exists, and writes the key, so that nothing is issued for a key that cannot be
    /// saved.
    fn reserve(prefix: &Path, pair: Option<KeyPair>, p12: bool) -> Result<Self> {
        let (certificate, p12) = (with_suffix(prefix, ".pem"), p12.then(|| with_suffix(prefix, ".p12")));
        let key = pair.map(|pair| (with_suffix(prefix, ".key"), pair));
        if let Some(taken) =
            new_file::first_taken([&certificate].into_iter().chain(key.iter().map(|key| &key.0)).chain(&p12))
        {
            return Err(Error::conflict(format!(
                "{} exists, and is never overwritten; give another --out",
                taken.display()
            )));
        }
        key.iter().try_for_each(|(path, pair)| new_file::create(path, pair.serialize_pem(), SECRET))?;
        Ok(Self { certificate, key, p12 })
    }

    fn remove_key(&self) {
        self.key.iter().for_each(|(path, _)| drop(fs::remove_file(path)));
    }

    /// Writes the certificate and any .p12 file. Returns the lines that tell the user about the files.
    fn write(&self, chain: &str) -> Result<String> {
        new_file::create(&self.certificate, chain, PUBLIC)?;
        let mut report = format!("{} is the certificate, with its chain.\n", self.certificate.display());
        let Some((key, pair)) = &self.key else { return Ok(report) };
        report += &format!("{} is its key: hand it over in secret, and keep no copy.\n", key.display());
        if let Some(p12) = &self.p12 {
            let password = std::env::var("DX_AUTH_P12_PASSWORD").unwrap_or_default();
            let alias = p12.file_stem().unwrap_or_default().to_string_lossy();
            let bundle = pkcs12(pair, &read_certificates(&self.certificate)?, &alias, &password)?;
            new_file::create(p12, bundle, SECRET)?;
            let protection =
                if password.is_empty() { "no password" } else { "the password in DX_AUTH_P12_PASSWORD" };
            report += &format!("{} holds both for a browser, with {protection}.\n", p12.display());
        }
        Ok(report)
    }
}
