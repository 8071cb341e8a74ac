//! All that a provider has in force, as `access/apply` takes it.

use std::collections::BTreeMap;

use chrono::{DateTime, Utc};
use serde::Serialize;
use utoipa::ToSchema;

use super::Changes;
use super::snapshot::LIGHT_ROWS;
use crate::acl::{
    AccessDigest, GrantRow, Listing, MAX_DECLARED_MEMBERS, MemberReader, PolicyState, directory,
    normalized_group,
};
use crate::apd::{GrantReader, Handle, MAX_GRANTS};
use crate::db::earlier_of_clocks;
use crate::names::ProviderId;
use crate::support::error::{Error, Result};
use crate::support::time_text::until_text;
use crate::work::{Costly, admission};

#[derive(Serialize, ToSchema)]
pub struct GroupMember {
    consumer: String,
    /// A day, if it ends with that day in the server's time zone. Otherwise a time in UTC.
    until: String,
}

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
