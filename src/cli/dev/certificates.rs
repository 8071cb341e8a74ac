//! The root and the certificates of `dev`. Each is made when it is missing or no longer serves.

use std::net::IpAddr;

use chrono::{DateTime, TimeDelta, Utc};
use rcgen::{KeyPair, PublicKeyData};
use rustls::pki_types::{CertificateDer, ServerName};

use super::folder::{DevFolder, RESOURCE_SERVER, SIGNING_KEY};
use crate::ca::{
    Authority, CertificateRecord, CertificateState, DEFAULT_DAYS, IssueRequest, NewRoot, Profile, PublicKey,
    ROOT_DAYS, RequestOrigin, Restrictions, SubjectFields,
};
use crate::config::Config;
use crate::db::Database;
use crate::names::{Email, Host, Serial};
use crate::pki::files::{read_certificates, read_key};
use crate::pki::keys::{new_key, pkcs12};
use crate::support::error::{Error, Result};
use crate::support::new_file::{PUBLIC, SECRET};

pub const PROVIDER: &str = "provider@example.org";
pub const CONSUMER: &str = "consumer@example.org";

/// The password of the .p12 files. Some key stores refuse an empty one.
pub const P12_PASSWORD: &str = "dx-auth";

/// A certificate with less time left than this is replaced.
const MARGIN: TimeDelta = TimeDelta::days(1);

/// Makes every key and certificate that is missing or unusable. `address` is where the server will be reached.
pub async fn ensure_all(
    folder: &DevFolder,
    config: &Config,
    address: IpAddr,
    now: DateTime<Utc>,
) -> Result<()> {
    ensure_root(folder, now)?;
    ensure_key(folder, SIGNING_KEY)?;
    let own_key = folder.path("ca.key").canonicalize().ok();
    if config.ca.as_ref().is_some_and(|ca| ca.key.canonicalize().ok() != own_key) {
        return Err(Error::bad_input(
            "dev certifies made-up people, so it uses only its own CA; set ca.key back to ca.key, or use serve",
        ));
    }
    let database = Database::open(config).await?;
    let issue =
        async { ensure_issued(folder, &Authority::new(config, database.db().clone())?, address, now).await };
    let outcome = issue.await;
    database.close().await;
    outcome
}

fn ensure_key(folder: &DevFolder, name: &str) -> Result<()> {
    if !folder.path(name).exists() {
        folder.write(name, new_key()?.serialize_pem(), SECRET)?;
    }
    Ok(())
}

fn ensure_root(folder: &DevFolder, now: DateTime<Utc>) -> Result<()> {
    let pair = Pair::open(folder, "ca")?;
    if pair.usable_certificate(now).is_none() {
        let root = NewRoot {
            name: "dx-auth dev CA".into(),
            email: Email::parse("ca@example.org")?,
            days: ROOT_DAYS,
        };
        pair.save(&root.certify(&pair.key, now)?)?;
    }
    Ok(())
}

async fn ensure_issued(
    folder: &DevFolder,
    authority: &Authority,
    address: IpAddr,
    now: DateTime<Utc>,
) -> Result<()> {
    let mut valid = Vec::new();
    let keep_valid = |records: Vec<CertificateRecord>| {
        valid.extend(
            records.into_iter().filter(|it| it.state(now) == CertificateState::Valid).map(|it| it.serial),
        );
        Ok(())
    };
    authority.list(keep_valid).await?;
    for (stem, profile) in profiles(address)? {
        let pair = Pair::open(folder, stem)?;
        let is_person = matches!(profile, Profile::Person { .. });
        let is_server = matches!(profile, Profile::WebServer { .. });
        let still_serves = pair.usable_certificate(now).is_some_and(|(certificate, serial)| {
            valid.contains(&serial.to_string()) && (!is_server || is_for(&certificate, address))
        });
        if !still_serves {
            let key = PublicKey::of(&pair.key)?;
            let request = IssueRequest {
                key,
                profile,
                days: DEFAULT_DAYS,
                until: None,
                origin: RequestOrigin::Administrator,
            };
            pair.save(&authority.issue(request, now).await?.pem)?;
        }
        if is_person {
            pair.save_for_browsers()?;
        }
    }
    Ok(())
}

/// The file stem of each key and certificate, and the profile that it is issued with.
fn profiles(address: IpAddr) -> Result<[(&'static str, Profile); 4]> {
    let person = |email, class| {
        let (fields, restrictions) = (SubjectFields::default(), Restrictions::default());
        Email::parse(email).map(|email| Profile::Person { email, class, fields, restrictions })
    };
    let mut names: Vec<String> = ["localhost", "127.0.0.1", "::1"].map(String::from).into();
    names.extend(Some(address.to_string()).filter(|address| !names.contains(address)));
    let (email, host) = (Some(Email::parse("resource-server@example.org")?), Host::parse(RESOURCE_SERVER)?);
    Ok([
        ("server", Profile::WebServer { names }),
        ("provider", person(PROVIDER, 3)?),
        ("consumer", person(CONSUMER, 2)?),
        ("resource-server", Profile::ResourceServer { email, host, fields: SubjectFields::default() }),
    ])
}

fn is_for(certificate: &CertificateDer, address: IpAddr) -> bool {
    webpki::EndEntityCert::try_from(certificate)
        .is_ok_and(|parsed| parsed.verify_is_valid_for_subject_name(&ServerName::from(address)).is_ok())
}

/// `STEM.key` and `STEM.pem`. The key is made once, and outlives its certificates.
struct Pair<'a> {
    folder: &'a DevFolder,
    stem: &'a str,
    key: KeyPair,
}

impl<'a> Pair<'a> {
    fn open(folder: &'a DevFolder, stem: &'a str) -> Result<Self> {
        let name = format!("{stem}.key");
        ensure_key(folder, &name)?;
        let key = KeyPair::try_from(&read_key(&folder.path(&name), None)?).map_err(Error::internal)?;
        Ok(Self { folder, stem, key })
    }

    fn certificates(&self) -> Result<Vec<CertificateDer<'static>>> {
        read_certificates(&self.folder.path(&format!("{}.pem", self.stem)))
    }

    /// The certificate, if it is there, belongs to the key and has time left.
    fn usable_certificate(&self, now: DateTime<Utc>) -> Option<(CertificateDer<'static>, Serial)> {
        let certificate = self.certificates().ok()?.into_iter().next()?;
        let (_, parsed) = x509_parser::parse_x509_certificate(&certificate).ok()?;
        let lasts = parsed.validity().not_after.timestamp() > (now + MARGIN).timestamp();
        let fits = *parsed.public_key().subject_public_key.data == *self.key.der_bytes();
        let serial = Serial::of(&parsed);
        (lasts && fits).then_some((certificate, serial))
    }

    fn save(&self, certificate: &str) -> Result<()> {
        self.folder.write(&format!("{}.pem", self.stem), certificate, PUBLIC)
    }

    fn save_for_browsers(&self) -> Result<()> {
        let bundle =
            pkcs12(&self.key, &self.certificates()?, &format!("dx-auth dev {}", self.stem), P12_PASSWORD)?;
        self.folder.write(&format!("{}.p12", self.stem), bundle, SECRET)
    }
}
