//! What a call asks of a provider's groups, and which rows that changes.

use std::collections::{BTreeMap, BTreeSet, HashMap};

use chrono::{DateTime, Utc};
use sqlx::PgConnection;

use super::member_rows::{MemberDelta, MemberReader, MembersDelta, StoredMember};
use crate::names::{Email, GroupName};
use crate::support::error::{Error, Result};
use crate::support::time_text::require_within_ten_years;

/// The most members in one apply.
pub const MAX_DECLARED_MEMBERS: usize = 100_000;

/// Who is to leave a group: one consumer, or with `None` all its members.
#[derive(Clone)]
pub struct Leavers {
    pub consumer: Option<Email>,
    pub group: GroupName,
}

/// A group of an apply.
pub struct DeclaredGroup {
    pub name: GroupName,
    /// The name as the body has it, for error messages.
    pub written: String,
    /// Each member with its index in the body, and its end.
    pub members: Vec<(usize, Email, DateTime<Utc>)>,
}

pub enum MemberEdit {
    /// A consumer who is a member already gets the new end.
    Add { group: GroupName, consumers: Vec<Email>, until: DateTime<Utc> },
    /// It fails if it names a consumer who is no member.
    Remove(Leavers),
    /// Gives these groups exactly these members, and empties the others that an apply has named.
    Declare(Vec<DeclaredGroup>),
}

/// The memberships that an edit is about, keyed by the group's normalized name and the consumer. An old database may hold one
/// membership under several spellings of the name.
type Found = BTreeMap<(String, String), Vec<StoredMember>>;

impl MemberEdit {
    /// How many members it names, or `None` if it reads whole groups.
    pub fn size(&self) -> Option<usize> {
        match self {
            Self::Add { consumers, .. } => Some(consumers.len()),
            Self::Remove(leavers) => leavers.consumer.as_ref().map(|_| 1),
            Self::Declare(_) => None,
        }
    }

    pub async fn resolve(
        &self,
        connection: &mut PgConnection,
        reader: MemberReader<'_>,
        now: DateTime<Utc>,
    ) -> Result<MembersDelta> {
        let mut delta = MembersDelta::default();
        match self {
            Self::Add { group, consumers, until } => {
                let consumers = Vec::from_iter(BTreeSet::from_iter(consumers.iter().map(Email::as_str)));
                let mut found =
                    by_key(reader.of_consumers(connection, &group.stored_forms(), &consumers).await?);
                for consumer in consumers {
                    let stored = found.remove(&(group.to_string(), consumer.into())).unwrap_or_default();
                    set(&mut delta.rows, stored, (group, consumer), *until);
                }
            }
            Self::Remove(Leavers { consumer: None, group }) => {
                delta.whole_groups.push(group.to_string());
                delta
                    .rows
                    .extend(reader.of_groups(connection, &group.stored_forms()).await?.into_iter().map(end));
            }
            Self::Remove(Leavers { consumer: Some(consumer), group }) => {
                let found =
                    reader.of_consumers(connection, &group.stored_forms(), &[consumer.as_str()]).await?;
                if found.is_empty() {
                    let message = format!("{consumer} is not in the group {group}; group/list shows who is");
                    return Err(Error::bad_input(message).with_input(consumer.as_str()));
                }
                delta.rows.extend(found.into_iter().map(end));
            }
            Self::Declare(groups) => return declare(connection, reader, groups, now).await,
        }
        Ok(delta)
    }
}

async fn declare(
    connection: &mut PgConnection,
    reader: MemberReader<'_>,
    groups: &[DeclaredGroup],
    now: DateTime<Utc>,
) -> Result<MembersDelta> {
    let managed = BTreeSet::from_iter(reader.managed_groups(connection).await?);
    let named = BTreeSet::from_iter(groups.iter().map(|group| group.name.to_string()));
    let omitted = Vec::from_iter(managed.difference(&named).cloned());
    let names = omitted.iter().filter_map(|name| GroupName::parse(name).ok());
    let names = names.chain(groups.iter().map(|group| group.name.clone()));
    let forms = Vec::from_iter(BTreeSet::from_iter(names.flat_map(|name| name.stored_forms())));
    let (mut found, mut rows) = (by_key(reader.of_groups(connection, &forms).await?), Vec::new());
    for DeclaredGroup { name, written, members } in groups {
        for (index, consumer, until) in members {
            let stored = found.remove(&(name.to_string(), consumer.to_string())).unwrap_or_default();
            // An import takes any end, and what it stored must apply as it is read.
            if stored.iter().all(|it| it.valid_till != *until) {
                require_within_ten_years(*until, now)
                    .map_err(|error| error.context(format_args!("groups.{written}[{index}].until")))?;
            }
            set(&mut rows, stored, (name, consumer.as_str()), *until);
        }
    }
    rows.extend(found.into_values().flatten().map(end));
    let whole_groups = named.union(&managed).cloned().collect();
    Ok(MembersDelta {
        whole_groups,
        rows,
        newly_managed: named.difference(&managed).cloned().collect(),
        no_longer_managed: omitted,
    })
}

fn by_key(rows: Vec<StoredMember>) -> Found {
    let (mut found, mut names) = (Found::new(), HashMap::new());
    for row in rows {
        let name = names.entry(row.group_name.clone()).or_insert_with_key(|stored| normalized_group(stored));
        found.entry((name.clone(), row.consumer.clone())).or_default().push(row);
    }
    found
}

/// The name of a stored group, as a call that names it would store it today.
pub fn normalized_group(stored: &str) -> String {
    GroupName::parse(stored).map_or_else(|_| stored.into(), |name| name.to_string())
}

fn end(StoredMember { group_name, consumer, valid_till }: StoredMember) -> MemberDelta {
    MemberDelta { group: group_name, consumer, before: Some(valid_till), after: None }
}

/// Adds the rows that make one membership end at `until`. If it changes, its other spellings go.
fn set(
    rows: &mut Vec<MemberDelta>,
    stored: Vec<StoredMember>,
    (group, consumer): (&GroupName, &str),
    until: DateTime<Utc>,
) {
    if stored.iter().map(|it| it.valid_till).max() == Some(until) {
        return;
    }
    let (same, others): (Vec<_>, Vec<_>) = stored.into_iter().partition(|it| it.group_name == group.as_str());
    rows.extend(others.into_iter().map(end));
    let before = same.first().map(|it| it.valid_till);
    if before != Some(until) {
        rows.push(MemberDelta {
            group: group.to_string(),
            consumer: consumer.into(),
            before,
            after: Some(until),
        });
    }
}
