//! Where and when work runs.
//!
//! Small token requests and introspections run on the request threads. Every other request runs on the
//! [`background`] runtime, whose threads have a lower priority. Work that may take long enters through [`Costly`],
//! which makes each [`Tenant`] wait only for its own. A request waits for [`admission`] before it loads a large policy.
//! Work that repeats without a request is one of a node's [`Tasks`].

pub mod admission;
pub mod background;
mod costly;
mod tasks;
mod tenant;

pub use costly::Costly;
pub use tasks::{LastRound, Tasks, last_successes};
pub use tenant::{HeldConnection, Tenant, count_ordinary_request};
