//! X.509 alone: files, chains, CRLs, TLS settings. It knows no person.
//!
//! The handshake (`tls`), or a proxy's, only makes the client prove that it holds its certificate's key. Then `chain`
//! finds the paths from that certificate to one of the `roots`. Their issuers and serials make a `Lineage`, which can
//! be stored, and looked up later in `crl` and `own_revocations`.

#[cfg(feature = "server")]
pub mod chain;
#[cfg(feature = "server")]
pub mod crl;
#[cfg_attr(not(feature = "server"), allow(dead_code))]
pub mod der;
#[cfg_attr(not(feature = "server"), allow(dead_code))]
pub mod files;
#[cfg(test)]
#[cfg(feature = "server")]
pub mod fuzz;
#[cfg(feature = "server")]
pub mod intermediates;
pub mod keys;
#[cfg(feature = "server")]
pub mod limits;
#[cfg(feature = "server")]
mod lineage;
#[cfg_attr(not(feature = "server"), allow(dead_code))]
pub mod name;
#[cfg(feature = "server")]
mod normalized;
#[cfg_attr(not(feature = "server"), allow(dead_code))]
pub mod own_chain;
#[cfg(feature = "server")]
mod own_revocations;
#[cfg(feature = "server")]
mod policies;
#[cfg(feature = "server")]
mod proxies;
#[cfg_attr(not(feature = "server"), allow(dead_code))]
pub mod rejection;
#[cfg_attr(not(feature = "server"), allow(dead_code))]
pub mod renewal_limit;
#[cfg(feature = "server")]
mod revoked_addresses;
#[cfg(feature = "server")]
mod roots;
#[cfg_attr(not(feature = "server"), allow(dead_code))]
mod signature;
#[cfg(feature = "server")]
pub mod tls;
#[cfg_attr(not(feature = "server"), allow(dead_code))]
pub mod x509;

#[cfg(feature = "server")]
pub use crl::check_crl_sources;
#[cfg(feature = "server")]
pub use lineage::{Issuer, IssuerAndSerial, IssuerId, Lineage};
#[cfg(feature = "server")]
pub use own_revocations::{OwnRevocations, record_revocation, revocation_times};
#[cfg(feature = "server")]
pub use proxies::{Proxies, ProxyKey};
#[cfg(feature = "server")]
pub use revoked_addresses::{CertifiedAddress, RevokedAddresses, record_revoked_address};
#[cfg(feature = "server")]
pub use roots::Roots;
#[cfg(feature = "server")]
pub use tls::ServerCertificate;
