//! Access requests, access policies and delegations.
//!
//! Every operation takes an [`Actor`], which is made from a `Caller` or from a JWT of
//! the AAA server. A change, its audit event and its mail are one transaction.

mod active;
mod actor;
mod answer;
mod audited;
mod authenticate;
mod consumer_delegation;
mod delegations;
mod deployment;
mod facts;
mod grant_call;
mod grant_edit;
mod grant_rows;
mod held;
mod holders;
mod input;
mod item;
mod notes;
mod notifications;
mod paging;
mod party;
mod pending_grant;
mod policies;
mod requests;
mod retention;
mod role;
mod state;
mod terms;
mod users;
mod verify;
mod waiting;

use self::notifications::DelegateMailer;
use crate::outbox::Worker;
use crate::work::Tasks;

pub use crate::support::warnings::Warning;
pub use active::{AccessPolicySummary, ActivePolicies};
pub use actor::{Actor, CertificateHolder, no_delegation};
pub use answer::RequestStatus;
pub use audited::{CallRecord, Done, hold_delegation};
pub use consumer_delegation::{ConsumerDelegation, DelegatorLineage};
pub use delegations::{Delegation, NewDelegation};
pub use facts::AccessFacts;
pub use grant_call::{Call, GrantCall};
pub use grant_edit::{DeclaredGrant, GrantEdit, GrantsDelta, MAX_GRANTS};
pub use grant_rows::{GrantDelta, GrantReader, StoredGrant};
pub use held::When;
pub use input::{Body, ById, Expiry, object_text};
pub use item::{Access, ItemId, ItemType};
pub use notes::ProviderNotes;
pub use paging::{ListFilter, Listing, Page};
pub use party::{Handle, Party};
pub use pending_grant::PendingGrant;
pub use policies::{AccessPolicy, NewPolicies, NewPolicy, PolicyChange, PolicyStatus};
pub use requests::{AccessRequest, DecisionStatus, NewRequest, RequestDecision};
pub use role::Role;
pub use state::{Apd, check_settings};
pub use terms::{GrantTerms, NO_CONSTRAINTS, checked_quota};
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
