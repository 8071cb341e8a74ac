//! Who is calling: trusted roots, certificate chains, classes and revocation.
//!
//! The handshake (`tls`) only makes the client prove that it holds its certificate's key. Once a
//! connection, `chain` finds the paths to a root and `caller` decides what they vouch for. On every
//! request, `Trust::check` looks the caller's `Lineage` up in `lists` and `own_revocations`.

mod address;
mod caller;
mod chain;
mod claims;
mod constraints;
mod fault;
pub mod files;
mod lineage;
mod lists;
mod name;
mod own_revocations;
mod roots;
mod signature;
mod tls;
mod trust;
mod version_1;

pub use address::AddressCheck;
pub use caller::Caller;
pub use constraints::sub_ca_addresses;
pub use lineage::{IssuerId, Lineage};
pub use lists::ListState;
pub use own_revocations::record_revocation;
pub use trust::{Peer, Trust};
