//! X.509 alone: files, chains, CRLs, TLS settings. It knows no person.
//!
//! The handshake (`tls`), or a proxy's, only makes the client prove that it holds its certificate's key. Then `chain`
//! finds the paths from that certificate to one of the `roots`. Their issuers and serials make a `Lineage`, which can
//! be stored, and looked up later in `crl` and `own_revocations`.

pub mod chain;
pub mod crl;
pub mod der;
pub mod files;
#[cfg(test)]
pub mod fuzz;
pub mod intermediates;
pub mod limits;
mod lineage;
pub mod name;
mod normalized;
pub mod own_chain;
mod own_revocations;
mod policies;
mod proxies;
pub mod rejection;
mod revoked_addresses;
mod roots;
mod signature;
pub mod tls;
pub mod x509;

pub use crl::check_crl_sources;
pub use lineage::{Issuer, IssuerAndSerial, IssuerId, Lineage};
pub use own_revocations::{OwnRevocations, record_revocation, revocation_times};
pub use proxies::{Proxies, ProxyKey};
pub use revoked_addresses::{CertifiedAddress, RevokedAddresses, record_revoked_address};
pub use roots::Roots;
pub use tls::ServerCertificate;
