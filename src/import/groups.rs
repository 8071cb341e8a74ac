//! The old `groups` table. Adding a member added a row, and removing one made all its rows expire.

use chrono::{DateTime, Utc};

use super::table::{OldRow, Run};
use crate::acl::providers_reviewing_everything;
use crate::db::{Transaction, column};
use crate::names::{Email, GroupName, ProviderId};
use crate::support::error::Result;

#[derive(sqlx::FromRow)]
pub(super) struct OldMembership {
    provider: String,
    consumer: String,
    group_name: String,
    valid_till: DateTime<Utc>,
}

impl OldRow for OldMembership {
    const TABLE: &str = "groups";
    const WHAT: &str = "memberships";
    const SELECT: &str = "
        SELECT lower(coalesce(id::text, '')) AS provider, lower(coalesce(consumer::text, '')) AS consumer,
               lower(trim(coalesce(group_name::text, ''))) AS group_name,
               least(greatest(max(valid_till)::timestamptz, 'epoch'), '9999-01-01') AS valid_till
        FROM groups GROUP BY 1, 2, 3";
    const BATCH: usize = 2000;

    async fn store(rows: Vec<Self>, transaction: &mut Transaction, run: &mut Run<'_>) -> Result<()> {
        let mut memberships = Vec::with_capacity(rows.len());
        let reviewed =
            providers_reviewing_everything(transaction, &column(&rows, |row| row.provider.as_str())).await?;
        for row in rows {
            match row.convert() {
                Ok(_) if reviewed.contains(&row.provider) => run.leave_out(&format!(
                    "member {} of the group {} of {}: not copied: its provider has reviewers here, who must approve each change",
                    row.consumer, row.group_name, row.provider
                )),
                Ok(membership) => memberships.push(membership),
                Err(error) => run.leave_out(&format!(
                    "member {} of the group {} of {}: refused: {error}",
                    row.consumer, row.group_name, row.provider
                )),
            }
        }
        let changed: i64 = sqlx::query_scalar(STORE_MEMBERSHIPS)
            .bind(column(&memberships, |membership| membership.provider.as_str()))
            .bind(column(&memberships, |membership| membership.consumer.as_str()))
            .bind(column(&memberships, |membership| membership.group.as_str()))
            .bind(column(&memberships, |membership| membership.valid_till))
            .fetch_one(&mut **transaction)
            .await?;
        run.totals.copied += changed.unsigned_abs();
        Ok(())
    }
}

impl OldMembership {
    fn convert(&self) -> Result<ImportedMembership> {
        Ok(ImportedMembership {
            provider: self.provider.parse()?,
            consumer: self.consumer.parse()?,
            group: self.group_name.parse()?,
            valid_till: self.valid_till,
        })
    }
}

struct ImportedMembership {
    provider: ProviderId,
    consumer: Email,
    group: GroupName,
    valid_till: DateTime<Utc>,
}

/// Stores a batch of memberships, and gives how many were added or changed. The old server does not say when a
/// membership began, so it counts as having always held. `imported_memberships` keeps the expiry that was last
/// imported, so that a repeated import leaves alone a membership that was changed or removed here. One that has
/// expired and left no row was deleted by retention, and is added again if the old server has renewed it.
const STORE_MEMBERSHIPS: &str = "
    WITH old AS (
        SELECT provider COLLATE \"C\", consumer COLLATE \"C\", group_name COLLATE \"C\", max(valid_till) AS valid_till
        FROM unnest($1::text[], $2::text[], $3::text[], $4::timestamptz[]) AS old (provider, consumer, group_name, valid_till)
        GROUP BY 1, 2, 3
    ), seen AS (
        SELECT provider, consumer, group_name, valid_till,
               (SELECT valid_till FROM imported_memberships i
                WHERE (i.provider, i.consumer, i.group_name) = (old.provider, old.consumer, old.group_name)) AS imported_till
        FROM old
    ), added AS (
        INSERT INTO memberships (provider, consumer, group_name, since, valid_till)
        SELECT provider, consumer, group_name, 'epoch', valid_till FROM seen
        WHERE (imported_till IS NULL OR imported_till < least(valid_till, now())) AND NOT EXISTS (
            SELECT FROM past_memberships p
            WHERE (p.provider, p.consumer, p.group_name) = (seen.provider, seen.consumer, seen.group_name))
        ON CONFLICT DO NOTHING
        RETURNING 1
    ), updated AS (
        UPDATE memberships m SET valid_till = seen.valid_till FROM seen
        WHERE (m.provider, m.consumer, m.group_name) = (seen.provider, seen.consumer, seen.group_name)
          AND m.valid_till = seen.imported_till AND m.valid_till <> seen.valid_till
        RETURNING 1
    ), recorded AS (
        INSERT INTO imported_memberships (provider, consumer, group_name, valid_till)
        SELECT provider, consumer, group_name, valid_till FROM seen WHERE imported_till IS DISTINCT FROM valid_till
        ON CONFLICT (provider, consumer, group_name) DO UPDATE SET valid_till = excluded.valid_till
    )
    SELECT (SELECT count(*) FROM added) + (SELECT count(*) FROM updated)";
