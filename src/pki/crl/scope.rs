//! Which certificates a CRL covers, by RFC 5280, 6.3.3. That matters only for `trust.require_crls`: an entry revokes
//! its certificate whatever the scope.
//!
//! x509-parser takes a distribution point that it cannot read for none, which would widen the scope. So
//! the two extensions are read here.

use serde::{Deserialize, Serialize};
use sha2::{Digest, Sha256};
use x509_parser::asn1_rs::FromDer;
use x509_parser::certificate::X509Certificate;
use x509_parser::oid_registry::OID_X509_EXT_CRL_DISTRIBUTION_POINTS;
use x509_parser::x509::X509Name;

use crate::pki::der::{Element, SEQUENCE, SET, wrap};
use crate::pki::lineage::Issuer;
use crate::pki::name::{self, NameDigest};
use crate::pki::x509::key_usage_allows;

/// All bits of `ReasonFlags`, except the first, which is unused.
pub const ALL_REASONS: u16 = 0x7f80;

/// How many distribution points of a certificate are kept. Each cached caller holds those of its whole chain.
const MAX_POINTS: usize = 16;

const DIRECTORY_NAME: u8 = 0xa4;

/// One certificate of a path, as far as it decides which CRLs are about it.
#[derive(Debug, Serialize, Deserialize)]
pub struct CrlQuery {
    pub(super) issuer: Issuer,
    pub(super) issuer_text: String,
    issuer_may_sign: bool,
    is_ca: bool,
    /// The names of its distribution points, each with the reasons that it is for.
    points: Vec<(NameDigest, u16)>,
}

impl CrlQuery {
    pub fn new(certificate: &X509Certificate, ca: &X509Certificate) -> Self {
        let mut points = distribution_points(certificate).unwrap_or_default();
        points.truncate(MAX_POINTS);
        points.shrink_to_fit();
        points.push((name::digest(certificate.issuer()), ALL_REASONS));
        Self {
            issuer: Issuer::from_ca(ca),
            issuer_text: name::describe(ca.subject()),
            issuer_may_sign: key_usage_allows(ca, |usage| usage.crl_sign()),
            is_ca: certificate.is_ca(),
            points,
        }
    }
}

/// A CRL's issuing distribution point.
pub struct Scope {
    names: Option<Vec<NameDigest>>,
    for_leaves: bool,
    for_cas: bool,
    reasons: u16,
}

impl Scope {
    /// `None` if the extension cannot be read.
    pub fn parse(extension: Option<&[u8]>, issuer: &X509Name) -> Option<Self> {
        let mut this = Self { names: None, for_leaves: true, for_cas: true, reasons: ALL_REASONS };
        let Some(extension) = extension else { return Some(this) };
        for field in Element::first_of(extension)?.children()? {
            match (field.tag, field.content) {
                (0xa0, _) => this.names = Some(point_names(&field, issuer)?),
                // These change nothing: a flag that is off, and indirectCRL, since an indirect CRL still covers its
                // signer's own certificates.
                (0x81 | 0x82 | 0x85, [0]) | (0x84, _) => {}
                (0x81, _) => this.for_cas = false,
                (0x82, _) => this.for_leaves = false,
                (0x83, _) => this.reasons = reasons(&field),
                (0x85, _) => (this.for_leaves, this.for_cas) = (false, false),
                _ => return None,
            }
        }
        Some(this)
    }

    /// The reasons for which the certificate would be on this CRL.
    pub fn reasons_for(&self, query: &CrlQuery) -> u16 {
        if !query.issuer_may_sign || !(if query.is_ca { self.for_cas } else { self.for_leaves }) {
            return 0;
        }
        let points = query.points.iter();
        let points = points.filter(|(name, _)| self.names.as_ref().is_none_or(|names| names.contains(name)));
        self.reasons & points.fold(0, |all, (_, reasons)| all | reasons)
    }
}

/// The names of a certificate's distribution points, each with its reasons. Points whose CRL another party signs are
/// left out.
fn distribution_points(certificate: &X509Certificate) -> Option<Vec<(NameDigest, u16)>> {
    let extension = certificate.get_extension_unique(&OID_X509_EXT_CRL_DISTRIBUTION_POINTS).ok()??;
    let mut points = Vec::new();
    for point in Element::first_of(extension.value)?.children()? {
        let (name, reasons) = match point.children()?[..] {
            [name] if name.tag == 0xa0 => (name, ALL_REASONS),
            [name, flags] if (name.tag, flags.tag) == (0xa0, 0x81) => (name, reasons(&flags)),
            _ => continue,
        };
        points.extend(point_names(&name, certificate.issuer())?.into_iter().map(|name| (name, reasons)));
    }
    Some(points)
}

/// The digests of a distribution point's names. It has either full names, or one that is relative to the issuer's.
fn point_names(field: &Element, issuer: &X509Name) -> Option<Vec<NameDigest>> {
    let directory = |der: &[u8]| X509Name::from_der(der).ok().map(|(_, name)| name::digest(&name));
    let full = |name: &Element| match name.tag {
        DIRECTORY_NAME => directory(name.content),
        _ => Sha256::digest(name.whole).first_chunk().copied(),
    };
    let choice = Element::first_of(field.content)?;
    match choice.tag {
        0xa0 => choice.children()?.iter().map(full).collect(),
        0xa1 => {
            let parts = [Element::first_of(issuer.as_raw())?.content, &wrap(SET, choice.content)].concat();
            Some(vec![directory(&wrap(SEQUENCE, &parts))?])
        }
        _ => None,
    }
}

fn reasons(bit_string: &Element) -> u16 {
    let byte = |at| bit_string.content.get(at).copied().unwrap_or(0);
    u16::from_be_bytes([byte(1), byte(2)]) & ALL_REASONS
}
