//! `revoke-tokens`: revokes the live tokens that a change forbids, in the change's own transaction.
//!
//! # Why no token escapes
//!
//! Tokens go on being issued by the old rules while the change is made. Each of them is in one of three sets.
//!
//! 1. It was stored before the provider's issuing was paused. Then one of the passes of [`ForbiddenTokens`] judges it.
//!    Each pass takes the rows of the transactions that ended between two snapshots, so together they leave no gap. The
//!    last pass has no upper bound, and runs after [`pause_issuing`] has waited for every batch that was storing the
//!    provider's tokens. The passes rely on a token being committed within five minutes of the time that it records, and on
//!    no clock being over `clock::MAX_SKEW` behind the database's. A request is given up after two minutes.
//! 2. It would be stored during the pause, which lasts until the change commits. A batch must share the lock that the
//!    pause holds. If it cannot, it stores none of the provider's tokens, and their requests are decided again.
//! 3. It was decided by the old rules or groups, and would be stored after the commit. The commit has put their keys in
//!    the change log, and `check_and_count` refuses a request whose keys have changed. The commit cannot come between that
//!    check and the storing either, since `commit_between_batches` needs `token_storing_lock`, which the batch shares until
//!    its own commit.
//!
//! Two changes with `revoke-tokens` could each allow a token that the two together forbid. So each such change alters the
//! provider's `PolicyState`, and a plan must find the one that it judged tokens by. If the rules have changed, it is made
//! again. If only members have, the passes start over under the lock, so that a run of such changes cannot hold it off.

use std::time::Duration;

use super::Changes;
use crate::acl::PolicyLock;
use crate::names::ProviderId;
use crate::review::{ForbiddenTokens, NewAccess};
use crate::support::clock;
use crate::support::error::{Error, Result};
use crate::token::{pause_issuing, revoke_provider_entries};
use crate::work::Tenant;

const MAX_PASSES: usize = 6;

/// After a pass with fewer rows than this, the final pass is likely to fit into `LONGEST_PAUSE`.
const ROWS_OF_A_SHORT_PASS: usize = 200;
const LONGEST_PAUSE: Duration = Duration::from_secs(3);

impl Changes {
    /// Makes the first and longest pass, before any lock is taken. Gives `None` if `access` is `None`.
    pub(super) async fn find_forbidden<'a>(
        &'a self,
        provider: &'a ProviderId,
        access: Option<NewAccess>,
    ) -> Result<Option<ForbiddenTokens<'a>>> {
        let Some(access) = access else { return Ok(None) };
        // The pass is not paced like the tenant's other work, since on a busy node it would never catch up with the
        // issuing.
        Tenant::scope(None, Box::pin(self.review.forbidden_tokens(provider, access))).await.map(Some)
    }
}

/// Makes the remaining passes, revokes the tokens that they find, and says how many. The provider's issuing stays
/// paused until the transaction ends.
pub(super) async fn revoke(
    lock: &mut PolicyLock<'_>,
    mut forbidden: ForbiddenTokens<'_>,
    have_members_changed: bool,
) -> Result<usize> {
    let (provider, mut revoked) = (lock.owner(), 0);
    let passes = async {
        if have_members_changed {
            forbidden = forbidden.start_over().await?;
        }
        for _ in 0..MAX_PASSES {
            revoked += revoke_provider_entries(lock, provider, &forbidden.take(), clock::now()).await?;
            if forbidden.next_pass().await? < ROWS_OF_A_SHORT_PASS {
                break;
            }
        }
        let while_paused = async {
            pause_issuing(lock, provider).await?;
            revoke_provider_entries(lock, provider, &forbidden.finish().await?, clock::now()).await
        };
        let too_slow = "your latest tokens could not be judged in time, so nothing was changed; try again, or send \"revoke-tokens\": false";
        let last = tokio::time::timeout(LONGEST_PAUSE, while_paused).await;
        Ok(revoked + last.map_err(|_| Error::unavailable(too_slow))??)
    };
    // The passes wait for no tenant's permit, since a connection and locks are held.
    Tenant::scope(None, Box::pin(passes)).await
}
