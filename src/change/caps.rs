//! The caps on what one provider stores. None of them keeps it from taking access away.

use chrono::{DateTime, Utc};

use super::Changes;
use super::headroom::Stored;
use super::value::Maker;
use crate::acl::{Delta, Draft};
use crate::apd::GrantReader;
use crate::aperture::{Comparison, Verdict};
use crate::db::LockOwner;
use crate::names::ProviderId;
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

    /// A change that adds no more rows than it removes needs no room.
    pub(super) async fn check_room(
        &self,
        maker: &Maker<'_>,
        delta: &Delta,
        now: DateTime<Utc>,
    ) -> Result<()> {
        let [(members, more_members), (grants, more_grants)] = growth(maker, delta);
        let count = async { self.groups.count(&maker.provider, now).await.map(|count| (count, count)) };
        if more_members > 0
            && let Some(total) = self.headroom.excess(members, MAX_MEMBERS, more_members, count).await?
        {
            return Err(Error::bad_input(format!(
                "your groups may have 1,000,000 members in all, and have {total}; remove some with group/delete, \
                 or name people or their domain in a rule"
            )));
        }
        let count = async {
            let reader = GrantReader { owner: &maker.handle, now };
            reader.count(&mut *self.db.read().await?).await.map(|count| (count, count))
        };
        if more_grants > 0
            && let Some(total) = self.headroom.excess(grants, MAX_ACCESS_POLICIES, more_grants, count).await?
        {
            return Err(Error::bad_input(format!(
                "a provider may have 1,000,000 active access policies at most, and you have {total}; delete some, \
                 or grant a RESOURCE_GROUP in place of its resources"
            )));
        }
        Ok(())
    }

    /// Takes the rows that were just stored off the provider's room.
    pub(super) fn note_rows(&self, maker: &Maker<'_>, delta: &Delta) {
        growth(maker, delta).into_iter().for_each(|(key, more)| self.headroom.take(key, more));
    }
}

/// By how many members, and by how many access policies, a change grows what its provider stores.
fn growth<'a>(maker: &'a Maker<'_>, delta: &Delta) -> [((Stored, &'a str), usize); 2] {
    let members = delta.members.rows.iter().map(|it| (it.before.is_some(), it.after.is_some()));
    let grants = delta.grants.rows.iter().map(|it| (it.before.is_some(), it.after.is_some()));
    let net = |rows: &mut dyn Iterator<Item = (bool, bool)>| {
        usize::try_from(rows.map(|(before, after)| i64::from(after) - i64::from(before)).sum::<i64>())
            .unwrap_or(0)
    };
    [
        ((Stored::Members, maker.provider.as_str()), net(&mut { members })),
        ((Stored::AccessPolicies, maker.handle.lock_name()), net(&mut { grants })),
    ]
}
