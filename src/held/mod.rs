//! What a consumer holds with a provider, as decisions read it: memberships and access policies. `acl` and `apd` load them.

#[cfg_attr(not(feature = "server"), allow(dead_code))]
mod access_policies;
mod memberships;

#[cfg(feature = "server")]
pub use access_policies::Held;
pub use access_policies::{ActiveAccessPolicy, HeldAccessPolicies};
pub use memberships::Memberships;
