//! The trusted roots, as read from their files.

use std::collections::HashSet;
use std::path::{Path, PathBuf};
use std::sync::Arc;

use foldhash::HashMap;
use rustls::DistinguishedName;
use rustls::pki_types::{CertificateDer, TrustAnchor};
use x509_parser::certificate::X509Certificate;
use x509_parser::x509::X509Version;

use super::files::{self, Contents};
use super::intermediates::Intermediates;
use super::lineage::{Issuer, IssuerId, Lineage};
use super::normalized::{self, Normalized};
use super::x509::{describe, has_key_of, is_issued_by, is_self_issued, parse};
use super::{name, own_chain, signature};
use crate::config::{CaFiles, Config};
use crate::support::error::{Error, Result};

pub struct TrustedRoot {
    pub certificate: CertificateDer<'static>,
    pub external: bool,
    subject: DistinguishedName,
}

#[derive(Default)]
pub struct Roots {
    roots: Vec<TrustedRoot>,
    /// The roots as webpki takes them, in the order of `roots`, with names as in a `Normalized` certificate.
    pub anchors: Vec<TrustAnchor<'static>>,
    /// CAs that were listed as roots beside their own issuer. They are treated as intermediates, since that issuer
    /// could not revoke a root.
    pub intermediates: Vec<(CertificateDer<'static>, Arc<Normalized>)>,
    /// The CAs of `trust.intermediates`, which count only for a chain that needs them.
    pub listed_intermediates: Intermediates,
    /// Every CA in the files of roots.
    pub issuers: Vec<Issuer>,
    /// The CAs under `[ca]`, whose revocations are in the database.
    pub own_ca: Vec<IssuerId>,
    /// The files that hold CRLs beside their certificates.
    pub crl_files: Vec<PathBuf>,
    /// The files that hold no CRL, but may have held some once.
    pub plain_files: Vec<PathBuf>,
    is_external: HashMap<IssuerId, bool>,
}

impl Roots {
    pub fn read(config: &Config) -> Result<Self> {
        let mut this = Self {
            listed_intermediates: Intermediates::read(&config.trust.intermediates)
                .map_err(|error| error.context("trust.intermediates"))?,
            ..Self::default()
        };
        let mut exchange =
            this.read_cas(&config.trust.roots, false).map_err(|error| error.context("trust.roots"))?;
        let external = this
            .read_cas(&config.trust.external_roots, true)
            .map_err(|error| error.context("trust.external_roots"))?;
        for files in config.ca.iter().flat_map(|ca| ca.all_files()) {
            exchange.extend(this.read_own_ca(&files)?);
        }
        let (exchange, external) = (parse_distinct(&exchange)?, parse_distinct(&external)?);
        if let Some(both) = exchange.iter().find(|ca| external.iter().any(|other| has_key_of(ca, other))) {
            return Err(Error::bad_input(format!(
                "{} is both a root of the exchange and in trust.external_roots, so its certificates \
                 would have two classes; list it once",
                describe(both)
            )));
        }
        this.add(&exchange, false)?;
        this.add(&external, true)?;
        if this.roots.is_empty() {
            return Err(Error::bad_input("no root is trusted; name a CA's certificate in trust.roots"));
        }
        Ok(this)
    }

    fn read_file(&mut self, path: &Path) -> Result<Contents> {
        let contents = files::read_with_certificates(path)?;
        let files = if contents.crls.is_empty() { &mut self.plain_files } else { &mut self.crl_files };
        files.push(path.to_owned());
        Ok(contents)
    }

    /// Reads the CAs in the files. An unfit certificate is an error, except among external roots, where it is skipped
    /// if its file has a fit one: the operator cannot mend a public bundle.
    fn read_cas(&mut self, paths: &[PathBuf], external: bool) -> Result<Vec<CertificateDer<'static>>> {
        let mut all = Vec::new();
        for path in paths {
            let contents = self.read_file(path)?;
            if contents.has_key() {
                files::warn_once(path.display(), "a private key is not used among roots; keep it elsewhere");
            }
            let (mut cas, mut errors) = (contents.certificates, Vec::new());
            cas.retain(|ca| {
                let checked = parse(ca).and_then(|ca| check_ca(&ca, &contents.for_servers_only));
                checked.map_err(|error| errors.push(error.context(path.display()))).is_ok()
            });
            for error in errors {
                if !external || cas.is_empty() {
                    return Err(error);
                }
                tracing::warn!("an external root is passed over: {error}");
            }
            all.extend(cas);
        }
        Ok(all)
    }

    /// Returns the self-signed certificates of the own CA's key. If the key matches no certificate in the file, the
    /// first is used, so that it is the CA that later reports the mismatch.
    fn read_own_ca(&mut self, settings: &CaFiles) -> Result<Vec<CertificateDer<'static>>> {
        let Contents { certificates, for_servers_only, .. } = self.read_file(&settings.certificate)?;
        let own =
            match settings.key.as_ref().map(|key| files::read_key(key, settings.key_passphrase.as_ref())) {
                Some(Ok(key)) => own_chain::certificates_of(&key, &certificates),
                // The key may have been taken offline since the node started. At the start, the CA itself insists on
                // it.
                Some(Err(error)) => own_chain::lowest_certificates(&certificates).map_err(|_| error)?,
                None => own_chain::lowest_certificates(&certificates)
                    .map_err(|error| error.context(settings.certificate.display()))?,
            };
        self.own_ca.extend(own.iter().map(|ca| Issuer::from_ca(ca).id));
        let first = certificates.first().filter(|_| own.is_empty()).map(|der| parse(der)).transpose()?;
        let mut roots = Vec::new();
        for ca in first.iter().chain(&own) {
            self.issuers.push(Issuer::from_ca(ca));
            if is_issued_by(ca, ca) {
                check_ca(ca, &for_servers_only)
                    .map_err(|error| error.context(settings.certificate.display()))?;
                roots.push(ca.as_raw().to_vec().into());
            }
        }
        Ok(roots)
    }

    pub fn add(&mut self, cas: &[X509Certificate], external: bool) -> Result<()> {
        let subjects: Vec<_> = cas.iter().map(|ca| name::digest(ca.subject())).collect();
        for ca in cas {
            let certificate = CertificateDer::from(ca.as_raw().to_vec());
            let (issuer, issuer_name) = (Issuer::from_ca(ca), name::digest(ca.issuer()));
            let mut above = cas.iter().zip(&subjects).filter(|(_, subject)| **subject == issuer_name);
            if !is_self_issued(ca) && above.any(|(other, _)| is_issued_by(ca, other)) {
                let normalized = Normalized::of(ca).ok_or_else(too_malformed)?;
                self.intermediates.push((certificate, Arc::new(normalized)));
            } else {
                let subject = normalized::name_of(ca.subject()).into();
                self.anchors.push(TrustAnchor { subject, ..anchor(&certificate)?.to_owned() });
                let subject = ca.subject().as_raw().to_vec().into();
                self.roots.push(TrustedRoot { certificate, external, subject });
                self.is_external.insert(issuer.id, external);
            }
            self.issuers.push(issuer);
        }
        Ok(())
    }

    /// Whether the root of a lineage is still trusted, and in the same way.
    pub fn include_root_of(&self, lineage: &Lineage) -> bool {
        self.is_external.get(lineage.root()) == Some(&lineage.is_external())
    }

    /// The root that `anchor` stands for. `anchor` must be a reference into `anchors`, since it is found by its
    /// address.
    pub fn root_of(&self, anchor: &TrustAnchor) -> Option<&TrustedRoot> {
        self.roots.get(self.anchors.iter().position(|own| std::ptr::eq(own, anchor))?)
    }

    /// Whether this is the name and key of a root.
    pub fn contains(&self, holder: &IssuerId) -> bool {
        self.is_external.contains_key(holder)
    }

    pub fn subjects(&self) -> Vec<DistinguishedName> {
        self.roots.iter().map(|root| root.subject.clone()).collect()
    }

    pub fn of_the_exchange(&self) -> impl Iterator<Item = &CertificateDer<'static>> {
        self.roots.iter().filter(|root| !root.external).map(|root| &root.certificate)
    }
}

fn check_ca(ca: &X509Certificate, for_servers_only: &[Vec<u8>]) -> Result<()> {
    let unfit = |why| Err(Error::bad_input(format!("{} {why}", describe(ca))));
    let is_old_root = ca.version() == X509Version::V1 || matches!(ca.basic_constraints(), Ok(None));
    if !(ca.is_ca() || is_old_root && is_self_issued(ca)) {
        return unfit("is not a CA's certificate; name the certificate of the CA that issued it");
    }
    if for_servers_only.iter().any(|marked| marked == ca.as_raw()) {
        return unfit(
            "is a TRUSTED CERTIFICATE that is marked for servers, and not trusted for clients; take it out, \
             or drop the marks: openssl x509 -in OLD -out NEW",
        );
    }
    if signature::is_short_rsa(ca.public_key()) {
        return unfit("has an RSA key of under 2,048 bits, which is too weak to trust");
    }
    anchor(&ca.as_raw().into()).map(drop)
}

fn anchor<'a>(certificate: &'a CertificateDer<'a>) -> Result<TrustAnchor<'a>> {
    webpki::anchor_from_trusted_cert(certificate).map_err(|error| too_malformed().with_cause(error))
}

fn too_malformed() -> Error {
    Error::bad_input("a certificate is too malformed to be a root")
}

fn parse_distinct<'a>(certificates: &'a [CertificateDer]) -> Result<Vec<X509Certificate<'a>>> {
    let mut seen = HashSet::new();
    certificates.iter().filter(|&der| seen.insert(der.as_ref())).map(|der| parse(der)).collect()
}
