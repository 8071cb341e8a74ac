//! Takes DER values apart and puts them together, where the exact bytes matter.

use x509_parser::asn1_rs::{Any, FromBer};

pub const INTEGER: u8 = 0x02;
pub const OCTET_STRING: u8 = 0x04;
pub const OID: u8 = 0x06;
pub const UTF8_STRING: u8 = 0x0c;
pub const PRINTABLE_STRING: u8 = 0x13;
pub const IA5_STRING: u8 = 0x16;
pub const UTC_TIME: u8 = 0x17;
pub const GENERALIZED_TIME: u8 = 0x18;
pub const SEQUENCE: u8 = 0x30;
pub const SET: u8 = 0x31;

const MAX_CHILDREN: usize = 1 << 16;

/// One value. Its length may be indefinite, as some programs write PKCS#7.
#[derive(Clone, Copy)]
pub struct Element<'a> {
    pub tag: u8,
    pub whole: &'a [u8],
    pub content: &'a [u8],
    /// The bytes that follow the value.
    pub rest: &'a [u8],
}

impl<'a> Element<'a> {
    pub fn first_of(bytes: &'a [u8]) -> Option<Self> {
        let (rest, value) = Any::from_ber(bytes).ok()?;
        let whole = bytes.get(..bytes.len() - rest.len())?;
        Some(Self { tag: *whole.first()?, whole, content: value.data, rest })
    }

    /// The values inside this one. `None` unless the content consists of whole values, up to its last byte.
    pub fn children(&self) -> Option<Vec<Self>> {
        let (mut children, mut rest) = (Vec::new(), self.content);
        while !rest.is_empty() {
            let child = Self::first_of(rest).filter(|_| children.len() < MAX_CHILDREN)?;
            rest = child.rest;
            children.push(child);
        }
        Some(children)
    }
}

pub fn wrap(tag: u8, content: &[u8]) -> Vec<u8> {
    let mut der = yasna::construct_der(|writer| writer.write_bytes(content));
    if let Some(first) = der.first_mut() {
        *first = tag;
    }
    der
}

/// Whether the bytes are exactly one sequence, as a whole certificate is and a truncated one is not.
pub fn is_one_sequence(bytes: &[u8]) -> bool {
    Element::first_of(bytes).is_some_and(|value| value.tag == SEQUENCE && value.rest.is_empty())
}
