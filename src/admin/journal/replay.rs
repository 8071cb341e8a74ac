//! Repeats the journal's changes in a database that is being restored.
//!
//! Commands on other machines change the database too, so the journal's last word on a person may not be the latest.
//! No clocks are compared to find out. A change is skipped if the backup or the replaced database has it, since they then
//! have whatever followed it. And a resumption lifts only the very suspension that it lifted before. Only a removal
//! from a team and the deletion of a suspended person's delegations look at the time, to spare what was made afterwards.

use std::collections::{HashMap, HashSet};

use chrono::{DateTime, Utc};
use sqlx::PgConnection;
use uuid::Uuid;

use super::entry::{Change, Entry, RevokedCertificate};
use super::file::JournalContents;
use crate::apd::Delegation;
use crate::ca::{revoke_records_of_revoked_addresses, revoke_renewals_of_revoked};
use crate::db::DatabaseId;
use crate::identity::{Suspension, record_ended_membership};
use crate::names::{Email, Mailboxes, Serial};
use crate::pki::{record_revocation, record_revoked_address};
use crate::support::clock::Timestamp;
use crate::support::error::Result;

/// A replay that has seen the database as it was before the restore.
pub struct Replay<'a> {
    entries: &'a [Entry],
    replaced: DatabaseId,
    /// The changes and the suspensions that the replaced database had.
    known: HashSet<Uuid>,
    suspended: Vec<Suspension>,
}

#[derive(Default)]
pub struct Replayed {
    /// Describes each change that was repeated.
    pub repeated: Vec<String>,
    /// Describes each change that was made in another database, and is left out.
    pub foreign: Vec<String>,
    /// The suspensions that only the backup had, and that the journal does not lift.
    pub suspended_again: Vec<String>,
    /// The renewals that are revoked because they were made from a certificate after its revocation.
    pub late_renewals: Vec<Serial>,
    /// The provider, the member and the time of each removal from a team that was repeated.
    pub removals: Vec<(Email, Email, DateTime<Utc>)>,
    /// The entries to append after the commit.
    pub new_entries: Vec<Entry>,
}

impl JournalContents {
    /// Call this before the backup's rows are loaded.
    pub async fn begin_replay(&self, connection: &mut PgConnection) -> Result<Replay<'_>> {
        Ok(Replay {
            entries: &self.entries,
            replaced: DatabaseId::of(connection).await?,
            known: applied_changes(connection).await?,
            suspended: Suspension::all(connection).await?,
        })
    }
}

async fn applied_changes(connection: &mut PgConnection) -> Result<HashSet<Uuid>> {
    let ids: Vec<Uuid> = sqlx::query_scalar("SELECT id FROM journaled_changes").fetch_all(connection).await?;
    Ok(ids.into_iter().collect())
}

impl Replay<'_> {
    /// Call this once the database has the backup's rows and identity.
    pub async fn finish(self, connection: &mut PgConnection, now: DateTime<Utc>) -> Result<Replayed> {
        let (restored, applied) = (DatabaseId::of(connection).await?, applied_changes(connection).await?);
        let databases = databases_behind(self.entries, [restored, self.replaced]);
        let mut replayed = Replayed::default();
        let changes = self.entries.iter().filter(|entry| !matches!(entry.change, Change::Replace { .. }));
        let (own, foreign): (Vec<_>, Vec<_>) = changes.partition(|entry| databases.contains(&entry.database));
        replayed.foreign = foreign.iter().map(ToString::to_string).collect();

        let suspended_before = HashSet::<_>::from_iter(self.suspended.iter().map(|it| it.subject.as_str()));
        let mut explained = suspended_before.clone();
        for entry in in_order_of_replay(&own) {
            let is_due = match &entry.change {
                // The replaced database had lifted the suspension, but the backup has brought it back.
                Change::Resume { subject, .. } if self.known.contains(&entry.id) => {
                    !suspended_before.contains(subject.as_str())
                }
                _ => !applied.contains(&entry.id),
            };
            if is_due && entry.repeat(connection).await? {
                replayed.repeated.push(entry.to_string());
                if let Change::Suspend { subject, .. } = &entry.change {
                    explained.insert(subject.as_str());
                } else if let Change::EndMembership { provider, member, .. } = &entry.change {
                    replayed.removals.push((provider.clone(), member.clone(), entry.at));
                }
            }
        }
        // Delegations come from the backup alone, so this is due even for a suspension that the replaced database had, or
        // that is lifted. Only their times tell them from those that were made after it.
        for entry in &own {
            if let Some((subject, _)) = entry.suspension() {
                Delegation::end_for_suspension(connection, subject, Some(entry.at)).await?;
            }
        }
        for entry in own.iter().filter(|entry| !applied.contains(&entry.id)) {
            entry.mark_as_applied(connection).await?;
        }

        revoke_records_of_revoked_addresses(connection).await?;
        let late = revoke_renewals_of_revoked(connection, now).await?;
        if !late.is_empty() {
            // The backup has no record of them, so they would come back if it were restored once more.
            let change = Change::Revoke { certificates: late.iter().map(RevokedCertificate::new).collect() };
            replayed.new_entries.push(Entry::record(connection, change, now).await?);
            replayed.late_renewals = late.into_iter().map(|(_, serial)| serial).collect();
        }

        let subjects = Suspension::all(connection).await?.into_iter().map(|it| it.subject.to_string());
        replayed.suspended_again = subjects.filter(|subject| !explained.contains(&**subject)).collect();
        if self.replaced != restored && self.entries.iter().any(|entry| entry.database == self.replaced) {
            let change = Change::Replace { database: self.replaced };
            replayed.new_entries.push(Entry::record(connection, change, now).await?);
        }
        Ok(replayed)
    }
}

/// These databases, and all that a restore has replaced with one of them.
pub(super) fn databases_behind(
    entries: &[Entry],
    databases: impl IntoIterator<Item = DatabaseId>,
) -> HashSet<DatabaseId> {
    let mut databases = HashSet::from_iter(databases);
    for entry in entries.iter().rev() {
        if let Change::Replace { database } = entry.change
            && databases.contains(&entry.database)
        {
            databases.insert(database);
        }
    }
    databases
}

/// Keeps the last entry about each suspension, and one that closed its resources, since joined journals are not in the
/// order of time. Resumptions go first, since otherwise a new suspension could be merged into an old one that is then
/// lifted.
fn in_order_of_replay<'a>(entries: &[&'a Entry]) -> Vec<&'a Entry> {
    let (mut kept, mut latest) = (HashMap::new(), Vec::new());
    for &entry in entries.iter().rev() {
        let Some((subject, since)) = entry.suspension() else {
            latest.push(entry);
            continue;
        };
        let key = (subject.as_str(), since);
        if matches!(
            (kept.get(&key), &entry.change),
            (None, _)
                | (
                    Some(&&Change::Suspend { with_resources: false, .. }),
                    Change::Suspend { with_resources: true, .. }
                )
        ) {
            kept.insert(key, &entry.change);
            latest.push(entry);
        }
    }
    latest.reverse();
    latest.sort_by_key(|entry| !matches!(entry.change, Change::Resume { .. }));
    latest
}

impl Entry {
    /// The suspension that the entry is about.
    fn suspension(&self) -> Option<(&Mailboxes, DateTime<Utc>)> {
        match &self.change {
            Change::Suspend { subject, since, .. } | Change::Resume { subject, since } => {
                Some((subject, *since))
            }
            _ => None,
        }
    }

    /// Makes the change again. Says whether there was anything to change.
    async fn repeat(&self, connection: &mut PgConnection) -> Result<bool> {
        match &self.change {
            Change::Suspend { subject, since, by, reason, with_resources } => {
                let suspension = Suspension {
                    subject: subject.clone(),
                    reason: reason.clone(),
                    with_resources: *with_resources,
                    suspended_at: Timestamp(*since),
                    suspended_by: by.clone(),
                };
                suspension.record(connection).await?;
            }
            Change::Resume { subject, since } => return Suspension::lift(connection, subject, *since).await,
            Change::Revoke { certificates } => {
                for certificate in certificates {
                    record_revocation(connection, &certificate.issuer.id(), &certificate.serial(), self.at)
                        .await?;
                }
            }
            Change::RevokeAddress { email, issuers } => {
                for issuer in issuers {
                    record_revoked_address(connection, &issuer.id(), email.as_str(), self.at).await?;
                }
            }
            Change::EndMembership { membership, provider, member } => {
                record_ended_membership(connection, *membership, (provider, member), self.at).await?
            }
            Change::EndInvitations { ends } => {
                let mut has_changed = false;
                for end in ends {
                    has_changed |= end.record(connection).await?;
                }
                return Ok(has_changed);
            }
            Change::Replace { .. } => return Ok(false),
        }
        Ok(true)
    }
}
