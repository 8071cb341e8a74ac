//! Who is calling: trusted roots, certificate chains, classes and revocation.
//!
//! The handshake (`tls`), or a proxy's, only makes the client prove that it holds its certificate's key.
//! Then `chain` finds the paths to a root and `caller` decides what they vouch for. On every
//! request, `Trust::check` looks the caller's `Lineage` up in `crl` and `own_revocations`.

mod address;
mod caller;
mod chain;
mod claims;
mod constraints;
mod crl;
mod der;
pub mod files;
#[cfg(test)]
mod fuzz;
mod geoip;
mod intermediates;
mod lineage;
mod name;
pub mod own_chain;
mod own_revocations;
mod policies;
mod proxies;
mod rejection;
mod roots;
mod signature;
mod stand_in;
mod suspensions;
mod tls;
mod trust;
pub mod x509;

pub use address::AddressCheck;
pub use caller::Caller;
pub use chain::is_within_bounds;
pub use constraints::sub_ca_addresses;
pub use crl::{CrlState, check_crl_sources};
pub use der::is_one_sequence;
pub use geoip::GeoIp;
pub use lineage::{Issuer, IssuerId, Lineage};
pub use name::NOTICE;
pub use own_revocations::record_revocation;
pub use proxies::{Proxies, ProxyKey};
pub use roots::Roots;
pub use suspensions::{Suspension, suspended_error};
pub use tls::ServerCertificate;
pub use trust::{Peer, Trust};
