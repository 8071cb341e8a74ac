//! Teams: the people who act for a provider, each in a role.
//!
//! [`Teams::standing`] alone says what a caller may do for a provider. The auth API, the ACL-APD's routes and the console all
//! ask it. It reads the database for each request, so a change of a team holds on every node at once.

mod members;
mod role;
mod sponsorship;
mod standing;
mod store;

pub use members::{ListedMember, Member, members_who_may};
pub use role::{Permission, TeamRole};
pub use sponsorship::{RevokedSponsors, certificates_of_sponsor, sponsors_of};
pub use standing::{Standing, hold_membership};
pub use store::{EndedMembership, TeamLock, record_ended_membership, remove_sponsored_by};

use super::trust::Trust;
use crate::db::Db;

#[derive(Clone)]
pub struct Teams {
    pub db: Db,
    pub trust: Trust,
}
