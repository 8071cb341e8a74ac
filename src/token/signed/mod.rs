//! Signed tokens (RFC 9068). They are stored and checked by their hash, like any other token. The signature is for
//! resource servers that do not introspect.

mod claims;
mod keys;

pub use claims::{Confirmation, DETAILS_TYPE, SignedClaims, is_resource_id};
pub(super) use claims::{check_size, sign};
pub use keys::Signer;
