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
//! 3. It was decided by the old rules, groups or grants, and would be stored after the commit. The commit has put their keys in
//!    the change log, and `check_and_count` refuses a request whose keys have changed. The commit cannot come between that
//!    check and the storing either, since `commit_between_batches` needs `token_storing_lock`, which the batch shares until
//!    its own commit.
//!
//! Two changes with `revoke-tokens` could each allow a token that the two together forbid. So each such change alters the
//! provider's `PolicyState`, and a plan must find the one that it judged tokens by. If the rules have changed, it is made
//! again. If only members or grants have, the passes start over under the lock, so that a run of such changes cannot hold it off.

use std::time::Duration;

use super::Changes;
use super::store::Store;
use crate::acl::PolicyLock;
use crate::apd::Handle;
use crate::review::{ForbiddenTokens, NewAccess, Overlay};
use crate::support::clock;
use crate::support::error::{Error, Result};
use crate::token::{pause_issuing, revoke_provider_entries};
use crate::work::Tenant;

const MAX_PASSES: usize = 6;

/// After a pass with fewer rows than this, the final pass is likely to fit into `LONGEST_PAUSE`.
const ROWS_OF_A_SHORT_PASS: usize = 200;
const LONGEST_PAUSE: Duration = Duration::from_secs(3);

/// What a commit does about live tokens.
pub(super) enum Tokens<'a> {
    Spared,
    /// No token needs judging. The commit is counted all the same, so that it notices new rules that would have made it
    /// judge some, and a change of rules that is under way notices it.
    Unaffected,
    /// The tokens that the change forbids, as far as they have been found.
    Forbidden(Box<ForbiddenTokens<'a>>),
}

impl Changes {
    /// What the tokens are judged by. The outer `None` means that they are spared, and the inner that none is affected.
    ///
    /// Where `revoke_tokens` is left out, only the tokens that the rows can affect are judged, and others that the provider
    /// chose to spare earlier stay. If no rule tests the group, no token is read and issuing is not paused. Otherwise a change
    /// of a few people reads their entries. If a rule tests `tokens_per_day`, a change of one also reads those of the delegates
    /// and delegators in that person's unexpired tokens, and a change of more reads everyone's.
    async fn access_to_judge(
        &self,
        store: &Store<'_>,
        revoke_tokens: Option<bool>,
    ) -> Result<Option<Option<NewAccess>>> {
        let (rows, new) = (&store.delta.grants.rows, store.version.as_ref().map(|it| &it.rules.draft));
        let judges_all = revoke_tokens.unwrap_or(self.tokens_follow && new.is_some());
        let follows_members = self.tokens_follow && store.is_of_members;
        // Deleting a grant ends its tokens without more, so they are read only for a reply that counts them.
        let follows_grants =
            rows.iter().any(|it| it.tightens() || it.after.is_none() && store.route.is_some());
        let is_catalogues = store.maker.handle != Handle::from(&store.maker.provider);
        if is_catalogues || !judges_all && (revoke_tokens.is_some() || !follows_members && !follows_grants) {
            return Ok(None);
        }
        let policy = self.rules_after(&store.maker.provider, new, store.basis.version).await?.policy;
        let access = NewAccess::new(Some(policy), Overlay::of(&self.db, store.delta).await?.into());
        Ok(Some(if judges_all { Some(access) } else { access.of_those_affected(follows_members).await? }))
    }

    /// How many tokens the change would revoke.
    pub(super) async fn count_tokens(
        &self,
        store: &Store<'_>,
        revoke_tokens: Option<bool>,
    ) -> Result<Option<usize>> {
        Ok(match self.access_to_judge(store, revoke_tokens).await? {
            Some(Some(access)) => Some(self.review.count_forbidden(&store.maker.provider, access).await?),
            unjudged => unjudged.map(|_| 0),
        })
    }

    /// Makes the first and longest pass, before any lock is taken.
    pub(super) async fn judge_tokens<'a>(
        &'a self,
        store: &Store<'a>,
        revoke_tokens: Option<bool>,
    ) -> Result<Tokens<'a>> {
        let access = match self.access_to_judge(store, revoke_tokens).await? {
            None => return Ok(Tokens::Spared),
            Some(None) => return Ok(Tokens::Unaffected),
            Some(Some(access)) => access,
        };
        // The pass is not paced like the tenant's other work, since on a busy node it would never catch up with the
        // issuing.
        let found =
            Tenant::scope(None, Box::pin(self.review.forbidden_tokens(&store.maker.provider, access)))
                .await?;
        // If access stays as it is, no new token can be forbidden, so issuing need not be paused.
        Ok(if store.changes_access() || found.has_found_any() {
            Tokens::Forbidden(found.into())
        } else {
            Tokens::Unaffected
        })
    }
}

/// Makes the remaining passes, revokes the tokens that they find, and says how many, with those that end by a deleted
/// grant. The provider's issuing stays
/// paused until the transaction ends.
pub(super) async fn revoke(
    lock: &mut PolicyLock<'_>,
    mut forbidden: ForbiddenTokens<'_>,
    have_rows_changed: bool,
) -> Result<usize> {
    let (provider, mut revoked) = (lock.owner(), 0);
    let passes = async {
        if have_rows_changed {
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
            let (last, ended) = forbidden.finish().await?;
            Ok::<_, Error>(ended + revoke_provider_entries(lock, provider, &last, clock::now()).await?)
        };
        let too_slow = "your latest tokens could not be judged in time, so nothing was changed; try again, or send \"revoke-tokens\": false";
        let last = tokio::time::timeout(LONGEST_PAUSE, while_paused).await;
        Ok(revoked + last.map_err(|_| Error::unavailable(too_slow))??)
    };
    // The passes wait for no tenant's permit, since a connection and locks are held.
    Tenant::scope(None, Box::pin(passes)).await
}
