//! Access requests, access policies and delegations.
//!
//! Every operation takes an [`Actor`], which is made from a `Caller` or from a JWT of
//! the AAA server. A change, its audit event and its mail are one transaction.

mod active;
mod actor;
mod audited;
mod authenticate;
mod consumer_delegation;
mod delegations;
mod deployment;
mod facts;
mod grants;
mod held;
mod holders;
mod input;
mod item;
mod notes;
mod notifications;
mod paging;
mod party;
mod policies;
mod requests;
mod retention;
mod role;
mod state;
mod users;
mod verify;
mod waiting;

use self::notifications::DelegateMailer;
use crate::outbox::Worker;
use crate::work::Tasks;

pub use crate::support::warnings::Warning;
pub use active::{AccessPolicySummary, ActivePolicies};
pub use actor::{Actor, CertificateHolder};
pub use audited::Done;
pub use consumer_delegation::{ConsumerDelegation, DelegatorLineage};
pub use delegations::{Delegation, NewDelegation};
pub use facts::AccessFacts;
pub use grants::{PlannedGrants, RequestStatus};
pub use held::When;
pub use input::{Body, ById, Expiry};
pub use item::{ItemId, ItemType};
pub use notes::ProviderNotes;
pub use paging::{ListFilter, Listing, Page};
pub use party::Party;
pub use policies::{AccessPolicy, NewPolicies, NewPolicy, PolicyStatus};
pub use requests::{AccessRequest, DecisionStatus, NewRequest, RequestDecision};
pub use role::Role;
pub use state::{Apd, check_settings};
pub use users::record_address;
pub use verify::{AaaServer, VerifyRequest};

impl Apd {
    /// Does what no caller should wait for: fetches the AAA server's key, and asks it for the
    /// delegates to mail. Without `[apd]` there is nothing to do.
    pub fn start_tasks(&self, tasks: &mut Tasks) {
        if let Some(deployment) = &self.deployment {
            let mailer = DelegateMailer { db: self.db.clone(), deployment: deployment.clone() };
            Worker::new(self.db.clone(), mailer).start_task(tasks);
            deployment.start_tasks(tasks);
        }
    }
}
