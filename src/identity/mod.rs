//! Who is calling: from a credential to a `Caller`, and whether that caller is still accepted.
//!
//! A `Caller` comes from a certificate whose chain `pki` has verified, from a sign-in, or from an API key. On every
//! request, `Trust` checks that its credential has not ended and that its holder is not suspended.

mod address;
mod caller;
mod certificate;
mod claims;
mod constraints;
mod credential_ends;
#[cfg(test)]
mod fuzz;
mod geoip;
pub mod keys;
pub mod login;
mod provenance;
mod suspensions;
mod teams;
mod trust;
mod ways_in;

pub use crate::names::Credential;
pub use address::AddressCheck;
pub use caller::Caller;
pub use certificate::ClientCertificate;
pub use claims::check_can_access;
pub use constraints::sub_ca_addresses;
pub use credential_ends::{delete_needless_ends, end_times, has_needless_ends};
pub use geoip::GeoIp;
pub use provenance::{AFTER_SIGN_IN, Provenance};
pub use suspensions::{Suspension, suspended_error};
pub use teams::{
    EndedMembership, ListedMember, Member, Permission, RevokedSponsors, Standing, TeamLock, TeamRole, Teams,
    certificates_of_sponsor, hold_membership, members_who_may, record_ended_membership, remove_sponsored_by,
    sponsors_of,
};
pub use trust::{Peer, Trust};
pub use ways_in::WaysIn;
