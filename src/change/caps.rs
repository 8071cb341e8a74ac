//! The caps on what one provider stores. None of them keeps it from taking access away.

use chrono::{DateTime, Utc};

use super::Changes;
use super::headroom::Stored;
use crate::acl::Draft;
use crate::apd::PlannedGrants;
use crate::aperture::{Comparison, Verdict};
use crate::names::{Email, GroupName, ProviderId};
use crate::support::error::{Error, Result};

const MAX_MEMBERS: i64 = 1_000_000;
const MAX_ACCESS_POLICIES: i64 = 1_000_000;
const MAX_VERSION_BYTES: i64 = 1 << 30;

/// Past twice the cap on versions, only a policy of up to this size is taken, which is enough to close everything.
const SMALL_POLICY_BYTES: usize = 1024;

/// A provider whose versions have reached their cap, with the bytes that they take.
#[derive(Clone, Copy)]
pub(super) struct FullHistory(i64);

impl FullHistory {
    /// Fails unless the change only takes access away, which must always be possible.
    pub fn admit(self, draft: &Draft, comparison: &Comparison) -> Result<()> {
        let is_too_large = self.0 > 2 * MAX_VERSION_BYTES && draft.source.len() > SMALL_POLICY_BYTES;
        let allowed = match comparison.verdict {
            Verdict::Narrower if !is_too_large => return Ok(()),
            Verdict::Narrower => "a narrower policy of up to 1 KiB",
            _ => "a policy that acl/compare proves narrower",
        };
        Err(Error::bad_input(format!(
            "the versions of your policy have reached 1 GiB, which is the most; ask the exchange's operator to \
             delete old ones, and until then you can set only {allowed}"
        )))
    }
}

impl Changes {
    pub(super) async fn full_history(
        &self,
        provider: &ProviderId,
        new_bytes: usize,
    ) -> Result<Option<FullHistory>> {
        let (key, count) = ((Stored::VersionBytes, provider.as_str()), self.policies.stored(provider));
        Ok(self.headroom.excess(key, MAX_VERSION_BYTES, new_bytes, count).await?.map(FullHistory))
    }

    /// Takes a version that was just stored off the provider's room.
    pub(super) fn note_version(&self, provider: &ProviderId, draft: &Draft, comment: Option<&str>) {
        let bytes = draft.source.len() + comment.map_or(0, str::len);
        self.headroom.take((Stored::VersionBytes, provider.as_str()), bytes);
    }

    /// Renewing or shortening a membership needs no room.
    pub(super) async fn take_room_for_member(
        &self,
        provider: &ProviderId,
        (consumer, group): (&Email, &GroupName),
        now: DateTime<Utc>,
    ) -> Result<()> {
        let key = (Stored::Members, provider.as_str());
        let count = async { self.groups.count(provider, now).await.map(|count| (count, count)) };
        if self.headroom.excess(key, MAX_MEMBERS, 1, count).await?.is_some()
            && self
                .groups
                .memberships(provider, Some(&group.stored_forms()), Some(consumer), 1, now)
                .await?
                .is_empty()
        {
            return Err(Error::bad_input(
                "your groups have 1,000,000 members in all, which is the most; remove some with group/delete, \
                 or name people or their domain in a rule",
            ));
        }
        self.headroom.take(key, 1);
        Ok(())
    }

    /// Rejecting a request needs no room.
    pub(super) async fn take_room_for_grants(
        &self,
        planned: &PlannedGrants<'_>,
        now: DateTime<Utc>,
    ) -> Result<()> {
        let (key, more) = ((Stored::AccessPolicies, planned.provider()), planned.count());
        let count = async { planned.count_active(&self.db, now).await.map(|count| (count, count)) };
        if more > 0
            && let Some(total) = self.headroom.excess(key, MAX_ACCESS_POLICIES, more, count).await?
        {
            return Err(Error::bad_input(format!(
                "a provider may have 1,000,000 active access policies at most, and you have {total}; delete some, \
                 or grant a RESOURCE_GROUP in place of its resources"
            )));
        }
        self.headroom.take(key, more);
        Ok(())
    }
}
