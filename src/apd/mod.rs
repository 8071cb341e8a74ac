//! Access requests, access policies and delegations.

mod grounds;

pub use grounds::{AccessGround, consumer_delegation, covering, knows_provider};
