//! Who is calling: from a credential to a `Caller`, and whether that caller is still accepted.
//!
//! `pki` verifies a certificate's chain, and `caller` works out what the chain vouches for: a class, an e-mail address,
//! a host. On every request, `Trust` checks that the certificate is not revoked and that its holder is not suspended.

mod address;
mod caller;
mod claims;
mod constraints;
#[cfg(test)]
mod fuzz;
mod geoip;
mod suspensions;
mod trust;

pub use address::AddressCheck;
pub use caller::Caller;
pub use claims::NOTICE;
pub use constraints::sub_ca_addresses;
pub use geoip::GeoIp;
pub use suspensions::{Suspension, suspended_error};
pub use trust::{Peer, Trust};
