//! Reads a provider's access as it is at one moment: to show it, or to find the rows that a change touches.

use std::collections::{BTreeMap, HashSet};

use chrono::{DateTime, Utc};
use serde::Serialize;
use sqlx::PgConnection;
use utoipa::ToSchema;

use super::Changes;
use super::value::{AccessChange, Maker};
use crate::acl::{
    AccessDigest, Delta, GrantRow, Listing, MAX_DECLARED_MEMBERS, MemberReader, PolicyState, directory,
    normalized_group,
};
use crate::apd::{GrantReader, Handle, MAX_GRANTS};
use crate::db::{earlier_of_clocks, plan_for_many_keys};
use crate::names::ProviderId;
use crate::support::error::{Error, Result};
use crate::support::time_text::until_text;
use crate::work::{Costly, admission};

/// Reading or writing more rows than this at once is costly work.
pub(super) const LIGHT_ROWS: usize = 32;

/// A row takes about as much memory as this many bytes of a policy's source do, once they are compiled.
pub(super) const SOURCE_BYTES_FOR_A_ROW: usize = 16;

const UNMANAGED_LISTED: usize = 1000;

/// What a change is planned against, and the rows that it touches.
pub(super) struct Resolved {
    pub basis: PolicyState,
    /// The rows are those that were in force at this time.
    pub read_at: DateTime<Utc>,
    pub delta: Delta,
    /// These two are read for an apply.
    pub applied: Option<(AccessDigest, Unmanaged)>,
}

/// What was made by hand, and no apply has named. Each list ends at 1,000 rows.
#[derive(Serialize, ToSchema)]
pub struct Unmanaged {
    groups: Vec<String>,
    grants: Vec<GrantRow>,
    resources: Vec<Listing>,
    /// True if a list was cut short.
    #[serde(skip_serializing_if = "std::ops::Not::not")]
    #[schema(required = false)]
    truncated: bool,
}

#[derive(Serialize, ToSchema)]
pub struct GroupMember {
    consumer: String,
    /// A day, if it ends with that day in the server's time zone. Otherwise a time in UTC.
    until: String,
}

/// All that a provider has in force, as `access/apply` takes it.
#[derive(Serialize, ToSchema)]
pub struct CurrentAccess {
    /// The rules as written, with their comments. Null if there are none.
    #[schema(required)]
    policy: Option<String>,
    groups: BTreeMap<String, Vec<GroupMember>>,
    grants: Vec<GrantRow>,
    resources: Vec<Listing>,
    /// Names all this, for if-state.
    state: String,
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
                Some(digest) => Some((digest, self.unmanaged(connection, (members, grants), &delta).await?)),
                None => None,
            };
            Ok(Resolved { basis, read_at, delta, applied })
        };
        if is_heavy { Costly::query(read).await } else { read.await }
    }

    async fn unmanaged(
        &self,
        connection: &mut PgConnection,
        (members, grants): (MemberReader<'_>, GrantReader<'_>),
        delta: &Delta,
    ) -> Result<Unmanaged> {
        let mut managed = HashSet::<_>::from_iter(members.managed_groups(connection).await?);
        managed.extend(delta.members.newly_managed.iter().cloned());
        let mut groups = members.groups(connection, managed.len() + UNMANAGED_LISTED + 1).await?;
        groups.retain(|name| !managed.contains(&normalized_group(name)));

        let named = HashSet::<_>::from_iter(&delta.grants.newly_managed);
        let mut by_hand = grants.all(connection, Some(false), named.len() + UNMANAGED_LISTED + 1).await?;
        by_hand.retain(|it| !named.contains(&it.id));

        let named = HashSet::<_>::from_iter(&delta.resources.newly_managed);
        let mut resources = directory::read(connection, members.provider, None).await?;
        resources.retain(|it| !it.managed && !named.contains(&it.listing.id));

        let truncated = groups.len().max(by_hand.len()).max(resources.len()) > UNMANAGED_LISTED;
        groups.truncate(UNMANAGED_LISTED);
        let grants = by_hand
            .iter()
            .take(UNMANAGED_LISTED)
            .map(|it| GrantRow::new(&it.access, &it.terms, self.timezone));
        let resources = resources.into_iter().take(UNMANAGED_LISTED).map(|it| it.listing).collect();
        Ok(Unmanaged { groups, grants: grants.collect(), resources, truncated })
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

    pub async fn current_access(&self, provider: &ProviderId, now: DateTime<Utc>) -> Result<CurrentAccess> {
        admission::admit(self.size_of_rows(provider, now).await?).await?;
        admission::admit_text(self.policies.size_of_version(provider, None).await?).await?;
        let read = async {
            let connection = &mut *self.db.read_snapshot().await?;
            let (now, owner) = (earlier_of_clocks(connection, now).await?, &Handle::from(provider));
            let members = MemberReader { provider, now }.all(connection, MAX_DECLARED_MEMBERS + 1).await?;
            let grants = GrantReader { owner, now }.all(connection, None, MAX_GRANTS + 1).await?;
            if members.len() > MAX_DECLARED_MEMBERS || grants.len() > MAX_GRANTS {
                return Err(Error::bad_input(
                    "you have over 100,000 members or 20,000 grants, which is more than one apply takes; list them with \
                     group/list and GET /dx/apd/acl/v1/policies",
                ));
            }
            let resources = directory::read(connection, provider, None).await?;
            let state = AccessDigest::read(connection, provider, now).await?.whole;
            Ok((PolicyState::read(connection, provider).await?.version, members, grants, resources, state))
        };
        let (version, members, grants, resources, state) = Costly::query(read).await?;
        let (policy, zone) =
            (self.policies.source(provider, version).await?.filter(|it| !it.is_empty()), self.timezone);
        let is_heavy = members.len() + grants.len() > LIGHT_ROWS;
        let show = move || {
            // An old database may hold one membership under several spellings of the group's name.
            let mut ends = BTreeMap::<_, BTreeMap<_, _>>::new();
            for same in members.chunk_by(|one, next| one.group_name == next.group_name) {
                let group = ends
                    .entry(same.first().map(|it| normalized_group(&it.group_name)).unwrap_or_default())
                    .or_default();
                for member in same {
                    let end = group.entry(&member.consumer).or_insert(member.valid_till);
                    *end = member.valid_till.max(*end);
                }
            }
            let row = |(consumer, end): (&String, _)| GroupMember {
                consumer: consumer.clone(),
                until: until_text(end, zone),
            };
            CurrentAccess {
                policy,
                groups: ends
                    .into_iter()
                    .map(|(name, ends)| (name, ends.into_iter().map(row).collect()))
                    .collect(),
                grants: grants.iter().map(|it| GrantRow::new(&it.access, &it.terms, zone)).collect(),
                resources: resources.into_iter().map(|it| it.listing).collect(),
                state,
            }
        };
        Costly::Coding.run_if(is_heavy, show).await
    }
}
