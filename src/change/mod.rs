//! The one way to change a provider's rules, groups, grants, directory, reviewers and team.
//!
//! Every route and page that changes access makes an [`AccessChange`], and hands it to [`Changes::change`]. That first plans
//! it, which holds no lock and may take long: `snapshot` finds the rows that it touches, and `review` compiles, tests and
//! compares. It is then committed, or stored as a proposal if reviewers must approve it. An approval commits the stored
//! change in the same way. A change of the team needs no plan. Whatever a member of the team changes, its membership is
//! confirmed as the change commits.

mod attempt;
mod caps;
mod commit;
mod current;
mod grants;
mod headroom;
mod leftovers;
mod locks;
mod notifications;
mod path;
mod proposals;
mod proposing;
mod reviewers;
mod revoke_tokens;
mod rules;
mod snapshot;
mod store;
mod team;
mod unmanaged;
mod value;

use std::sync::Arc;

pub use current::CurrentAccess;
pub use grants::GrantOutcome;
pub use headroom::Headroom;
pub use leftovers::{Leftovers, SelfGranted};
pub use proposals::{ProposalOutcome, Reviewer};
pub use proposing::TOO_FEW_REVIEWERS;
pub use reviewers::clear_reviewers;
pub use rules::Edit;
pub use unmanaged::Unmanaged;
pub use value::{AccessChange, Outcome, Source, Status};

use chrono_tz::Tz;

use crate::acl::{Draft, Groups, Policies, PolicyState};
use crate::apd::Apd;
use crate::db::Db;
use crate::identity::Trust;
use crate::names::ProviderId;
use crate::review::Review;
use crate::support::error::{Error, Result};
use crate::support::keyed_lock::{KeyedMutex, KeyedPermit};
use crate::work::admission;

const MAX_COMMENT_CHARS: usize = 2000;

pub struct Changes {
    pub db: Db,
    pub policies: Policies,
    pub groups: Groups,
    pub apd: Apd,
    pub review: Arc<Review>,
    pub console_url: String,
    pub timezone: Tz,
    pub trust: Trust,
    /// Whether audit events go to a broker too.
    pub publishes_events: bool,
    /// The setting `policy.tokens_follow`, which makes `revoke-tokens` the default.
    pub tokens_follow: bool,
    pub headroom: Headroom,
    /// A provider's mutex is held while a long plan is made, so that its changes on one node do not keep outdating each
    /// other's plans.
    pub planning: KeyedMutex<ProviderId>,
}

impl Changes {
    pub async fn state(&self, provider: &ProviderId) -> Result<PolicyState> {
        PolicyState::read(&mut *self.db.read().await?, provider).await
    }

    /// The rules after a change: `new`, or else those of the version in force.
    async fn rules_after(&self, provider: &ProviderId, new: Option<&Draft>, in_force: i32) -> Result<Draft> {
        if let Some(new) = new {
            return Ok(new.clone());
        }
        admission::admit(self.policies.size_of_version(provider, Some(in_force)).await?).await?;
        Ok(self.policies.draft(provider, Some(in_force)).await?.unwrap_or_else(Draft::empty))
    }

    /// Takes the provider's mutex for plans, once the request is admitted for `new_bytes` of source, and for the
    /// stored versions that `loads` names for the provider's state.
    async fn begin_plan(
        &self,
        provider: &ProviderId,
        new_bytes: usize,
        loads: impl Fn(&PolicyState) -> Vec<i32>,
    ) -> Result<KeyedPermit<ProviderId>> {
        let mut bytes = new_bytes;
        loop {
            // An admitted request may be waiting for the mutex, so it is not held during this wait.
            admission::admit(bytes).await?;
            let planning = self.planning.acquire(provider.clone(), 1).await?;
            let basis = self.state(provider).await?;
            for version in loads(&basis) {
                bytes = bytes.max(self.policies.size_of_version(provider, Some(version)).await?);
            }
            if admission::covers(bytes).await {
                return Ok(planning);
            }
        }
    }
}

fn check_comment(comment: Option<&str>) -> Result<()> {
    if comment.is_some_and(|comment| comment.chars().count() > MAX_COMMENT_CHARS) {
        return Err(Error::bad_input("comment: it may have 2,000 characters at most"));
    }
    Ok(())
}
