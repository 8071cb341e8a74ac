//! Opens the CMS structure (RFC 5652) that S/MIME puts around a message. Its signature is not
//! checked, since nothing rests on it.

use x509_parser::asn1_rs::{Any, FromBer, Oid, oid};

const SIGNED_DATA: Oid<'static> = oid!(1.2.840.113549.1.7.2);
const ENVELOPED_DATA: Oid<'static> = oid!(1.2.840.113549.1.7.3);
const AUTH_ENVELOPED_DATA: Oid<'static> = oid!(1.2.840.113549.1.9.16.1.23);

pub enum Smime {
    Signed(Vec<u8>),
    Encrypted,
}

/// Opens signed data, or recognizes encrypted data. Returns `None` for anything else, such as a detached signature.
pub fn open(part: &[u8]) -> Option<Smime> {
    let content_info = member(part, 0)?.data;
    let content_type = member(content_info, 0)?.oid().ok()?;
    if content_type == ENVELOPED_DATA || content_type == AUTH_ENVELOPED_DATA {
        return Some(Smime::Encrypted);
    }
    if content_type != SIGNED_DATA {
        return None;
    }
    let signed_data = member(member(content_info, 1)?.data, 0)?.data;
    let encapsulated = member(signed_data, 2)?.data;
    let content = member(member(encapsulated, 1)?.data, 0)?;
    // A program that signs as it writes cuts the content into pieces.
    Some(Smime::Signed(if content.header.is_constructed() {
        members(content.data).flat_map(|piece| piece.data).copied().collect()
    } else {
        content.data.to_vec()
    }))
}

fn member(ber: &[u8], place: usize) -> Option<Any<'_>> {
    members(ber).nth(place)
}

fn members(mut ber: &[u8]) -> impl Iterator<Item = Any<'_>> {
    std::iter::from_fn(move || {
        let (rest, member) = Any::from_ber(ber).ok()?;
        ber = rest;
        Some(member)
    })
}
