//! Who got which tokens.

mod filter;
mod log;
mod quotas;
mod row;

pub use filter::{TokenSearch, TokenState};
pub use log::{Audit, AuditLog, AuditQuery};
pub use quotas::HeldQuota;
pub use row::AuditRow;
