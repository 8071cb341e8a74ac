//! What a provider has made by hand, and an apply therefore leaves.

use std::collections::HashSet;

use chrono_tz::Tz;
use serde::Serialize;
use sqlx::PgConnection;
use utoipa::ToSchema;

use crate::acl::{Delta, GrantRow, Listing, MemberReader, directory, normalized_group};
use crate::apd::GrantReader;
use crate::support::error::Result;

const LISTED: usize = 1000;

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

impl Unmanaged {
    /// Finds what is still unmanaged after `delta`.
    pub(super) async fn read(
        connection: &mut PgConnection,
        (members, grants): (MemberReader<'_>, GrantReader<'_>),
        delta: &Delta,
        zone: Tz,
    ) -> Result<Self> {
        let mut managed = HashSet::<_>::from_iter(members.managed_groups(connection).await?);
        managed.extend(delta.members.newly_managed.iter().cloned());
        let mut groups = members.groups(connection, managed.len() + LISTED + 1).await?;
        groups.retain(|name| !managed.contains(&normalized_group(name)));

        let named = HashSet::<_>::from_iter(&delta.grants.newly_managed);
        let mut by_hand = grants.all(connection, Some(false), named.len() + LISTED + 1).await?;
        by_hand.retain(|it| !named.contains(&it.id));

        let named = HashSet::<_>::from_iter(&delta.resources.newly_managed);
        let mut resources = directory::read(connection, members.provider, None).await?;
        resources.retain(|it| !it.managed && !named.contains(&it.listing.id));

        let truncated = groups.len().max(by_hand.len()).max(resources.len()) > LISTED;
        groups.truncate(LISTED);
        let grants = by_hand.iter().take(LISTED).map(|it| GrantRow::new(&it.access, &it.terms, zone));
        let resources = resources.into_iter().take(LISTED).map(|it| it.listing).collect();
        Ok(Self { groups, grants: grants.collect(), resources, truncated })
    }
}
