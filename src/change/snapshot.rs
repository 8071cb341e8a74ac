//! Finds the rows that a change touches, in the provider's access as it is at one moment.

use chrono::{DateTime, Utc};

use super::Changes;
use super::unmanaged::Unmanaged;
use super::value::{AccessChange, Maker};
use crate::acl::{AccessDigest, Delta, MemberReader, PolicyState};
use crate::apd::GrantReader;
use crate::db::{earlier_of_clocks, plan_for_many_keys};
use crate::names::ProviderId;
use crate::support::error::{Error, Result};
use crate::work::Costly;

/// Reading or writing more rows than this at once is costly work.
pub(super) const LIGHT_ROWS: usize = 32;

/// A row takes about as much memory as this many bytes of a policy's source do, once they are compiled.
pub(super) const SOURCE_BYTES_FOR_A_ROW: usize = 16;

/// What a change is planned against, and the rows that it touches.
pub(super) struct Resolved {
    pub basis: PolicyState,
    /// The rows are those that were in force at this time.
    pub read_at: DateTime<Utc>,
    pub delta: Delta,
    /// These two are read for an apply.
    pub applied: Option<(AccessDigest, Unmanaged)>,
}

impl Changes {
    pub(super) async fn resolve(
        &self,
        maker: &Maker<'_>,
        change: &AccessChange,
        now: DateTime<Utc>,
    ) -> Result<Resolved> {
        let (provider, is_heavy) = (&maker.provider, change.size().is_none_or(|rows| rows > LIGHT_ROWS));
        let read = async {
            let connection = &mut *self.db.read_snapshot().await?;
            if is_heavy {
                plan_for_many_keys(connection).await?;
            }
            let (basis, mut delta) = (PolicyState::read(connection, provider).await?, Delta::default());
            // What only this node's clock has ended must still be found, or it could not be taken away.
            let read_at =
                if change.size() == Some(0) { now } else { earlier_of_clocks(connection, now).await? };
            let digest = match change.is_apply() {
                true => Some(AccessDigest::read(connection, provider, read_at).await?),
                false => None,
            };
            if change.if_state.is_some() && change.if_state.as_ref() != digest.as_ref().map(|it| &it.whole) {
                return Err(Error::conflict(
                    "your access has changed since that state, so nothing was done; plan again, and send the new state",
                ));
            }
            let (members, grants) =
                (MemberReader { provider, now: read_at }, GrantReader { owner: &maker.handle, now: read_at });
            if let Some(edit) = &change.members {
                delta.members = edit.resolve(connection, members, now).await?;
            }
            if let Some(edit) = &change.grants {
                delta.grants = edit.resolve(connection, grants, now).await?;
            }
            if let Some(edit) = &change.resources {
                delta.resources = edit.resolve(connection, provider).await?;
            }
            let applied = match digest {
                Some(digest) => Some((
                    digest,
                    Unmanaged::read(connection, (members, grants), &delta, self.timezone).await?,
                )),
                None => None,
            };
            Ok(Resolved { basis, read_at, delta, applied })
        };
        if is_heavy { Costly::query(read).await } else { read.await }
    }

    /// The size to be admitted for, in order to hold all the provider's members and grants.
    pub(super) async fn size_of_rows(&self, provider: &ProviderId, now: DateTime<Utc>) -> Result<usize> {
        let count = async {
            let members = self.groups.count(provider, now).await?;
            Ok(members
                + GrantReader { owner: &provider.into(), now }.count(&mut *self.db.read().await?).await?)
        };
        Ok(Costly::query(count).await?.unsigned_abs() as usize * SOURCE_BYTES_FOR_A_ROW)
    }
}
