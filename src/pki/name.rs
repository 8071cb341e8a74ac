//! The text in distinguished names, whatever its ASN.1 string type.

use sha2::{Digest, Sha256};
use x509_parser::asn1_rs::{Any, Oid, Tag};
use x509_parser::certificate::X509Certificate;
use x509_parser::extensions::GeneralName;
use x509_parser::oid_registry as registry;
use x509_parser::x509::X509Name;

use crate::support::error::excerpt;

/// The subject attribute `id-qt-unotice`, which holds the class and the restrictions.
pub const NOTICE: Oid<'static> = x509_parser::asn1_rs::oid!(1.3.6.1.5.5.7.2.2);

/// A digest of a name, which is equal for names that differ only in string type, ASCII case or spacing.
pub type NameDigest = [u8; 16];

pub fn values(name: &X509Name, kind: &Oid) -> Vec<String> {
    let of_kind = name.iter_attributes().filter(|attribute| attribute.attr_type() == kind);
    of_kind.map(|attribute| text(attribute.attr_value())).collect()
}

pub fn subject_emails(certificate: &X509Certificate) -> Vec<String> {
    values(certificate.subject(), &registry::OID_PKCS9_EMAIL_ADDRESS)
}

pub fn alternative_emails<'a>(certificate: &'a X509Certificate) -> impl Iterator<Item = &'a str> {
    let extension = certificate.subject_alternative_name().ok().flatten();
    extension.into_iter().flat_map(|names| &names.value.general_names).filter_map(|name| match name {
        GeneralName::RFC822Name(address) => Some(*address),
        _ => None,
    })
}

/// The digest is part of the stored form of an issuer, so the way it is computed must never change.
pub fn digest(name: &X509Name) -> NameDigest {
    let mut hash = Sha256::new();
    for attribute in name.iter_attributes() {
        let value = text(attribute.attr_value()).to_ascii_lowercase();
        let value = value.split_ascii_whitespace().collect::<Vec<_>>().join(" ");
        for part in [attribute.attr_type().as_bytes(), value.as_bytes()] {
            hash.update((part.len() as u64).to_be_bytes());
            hash.update(part);
        }
    }
    hash.finalize().first_chunk().copied().unwrap_or_default()
}

/// A name as text for messages and logs: bounded, quoted, and on one line.
pub fn describe(name: &X509Name) -> String {
    let parts: Vec<String> = name.iter_attributes().map(|attribute| text(attribute.attr_value())).collect();
    format!("{:?}", excerpt(&parts.join(", ")))
}

/// Decodes an attribute's value. What cannot be read, and NUL, becomes U+FFFD, which no address, host or class may
/// hold.
fn text(value: &Any) -> String {
    let bytes = value.data;
    let text = match value.tag() {
        Tag::BmpString => encoding_rs::UTF_16BE.decode_without_bom_handling(bytes).0.into_owned(),
        Tag::UniversalString => bytes
            .chunks(4)
            .map(|unit| unit.try_into().ok().map(u32::from_be_bytes).and_then(char::from_u32))
            .map(|letter| letter.unwrap_or(char::REPLACEMENT_CHARACTER))
            .collect(),
        // In practice a T61String holds UTF-8 or Latin-1.
        Tag::T61String if str::from_utf8(bytes).is_err() => bytes.iter().copied().map(char::from).collect(),
        _ => String::from_utf8_lossy(bytes).into_owned(),
    };
    text.replace('\0', "\u{fffd}")
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn every_string_type_is_read() {
        for (tag, bytes, expected) in [
            (Tag::Utf8String, "ಬೆಂ".as_bytes(), "ಬೆಂ"),
            (Tag::PrintableString, b"Pune", "Pune"),
            (Tag::BmpString, b"\0Z\0\xfc\x0c\xac", "Züಬ"),
            (Tag::UniversalString, b"\0\0\0Z\0\x01\xf3\x0d", "Z🌍"),
            (Tag::T61String, b"Z\xfc", "Zü"),
            (Tag::T61String, "Zü".as_bytes(), "Zü"),
            (Tag::Ia5String, b"a\0b", "a\u{fffd}b"),
            (Tag::BmpString, b"\0a\0", "a\u{fffd}"),
        ] {
            assert_eq!(text(&Any::from_tag_and_data(tag, bytes)), expected);
        }
    }
}
