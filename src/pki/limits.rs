//! Bounds on the chain of certificates that a client may send.

use rustls::pki_types::CertificateDer;

/// How many CAs of one name a chain may hold. Path building tries every order of them.
pub const MAX_CAS_OF_ONE_NAME: usize = 3;

/// A client's chain is kept for as long as its connection, and is copied into its TLS session ticket, so its size is
/// bounded.
pub const MAX_CERTIFICATES: usize = 12;
const MAX_BYTES: usize = 24 << 10;

pub fn is_within_bounds<'a>(chain: impl Iterator<Item = &'a CertificateDer<'a>> + Clone) -> bool {
    chain.clone().count() <= MAX_CERTIFICATES && chain.map(|der| der.len()).sum::<usize>() <= MAX_BYTES
}
