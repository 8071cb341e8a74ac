//! Keeps each provider's latest refused requests for `acl/impact`, off the request's path.

use std::collections::{HashMap, VecDeque};
use std::net::IpAddr;
use std::sync::Arc;
use std::time::Duration;

use chrono::{DateTime, Utc};
use parking_lot::Mutex;

use super::certificates::CertificateId;
use crate::db::{Db, column, named};
use crate::decision::DecisionRequest;
use crate::names::{Email, ProviderId};
use crate::support::error::{Error, Result};
use crate::work::{LastRound, Tasks};

const KEPT_PER_PROVIDER: u16 = 10_000;
const MAX_DETAILS_BYTES: usize = 8 << 10;
const QUEUE_BYTES: usize = 16 << 20;
const ROWS_AT_ONCE: usize = 1000;
const STORE_TIMEOUT: Duration = Duration::from_secs(10);

/// The pause is this many times as long as the last store took, so a flood takes a small part of Postgres' time.
const PAUSE_FACTOR: u32 = 30;
const SHORTEST_PAUSE: Duration = Duration::from_millis(200);
const LONGEST_PAUSE: Duration = Duration::from_secs(5);

/// A row of `refused_entries`. A flood queues very many, so it keeps nothing of the request but the row's columns.
struct RefusedEntry {
    at: DateTime<Utc>,
    certificate: CertificateId,
    ip: IpAddr,
    consumer: Email,
    on_behalf_of: Option<Email>,
    resource: Box<str>,
    details: Box<str>,
    location: Option<Box<str>>,
}

impl RefusedEntry {
    fn size(&self) -> usize {
        size_of::<Self>() + 256 + self.resource.len() + self.details.len()
    }
}

#[derive(Default)]
struct Queue {
    /// Each provider's entries, oldest first.
    entries: HashMap<ProviderId, VecDeque<RefusedEntry>>,
    bytes: usize,
}

#[derive(Default)]
pub(super) struct Refusals(Arc<Mutex<Queue>>);

impl Refusals {
    pub fn start_task(&self, db: &Db, tasks: &mut Tasks) {
        let pause = |last: LastRound| (last.took * PAUSE_FACTOR).clamp(SHORTEST_PAUSE, LONGEST_PAUSE);
        tasks.repeat("refused_requests", pause, (self.0.clone(), db.clone()), |(queue, db)| {
            let stored = tokio::time::timeout(STORE_TIMEOUT, store(db, std::mem::take(&mut *queue.lock())));
            Box::pin(async { stored.await.map_err(Error::database_unavailable)? })
        });
    }

    /// Queues the entries of a refused request. It drops what the queue has no room for, so that a flood of refusals
    /// takes bounded memory and never waits.
    pub fn keep(&self, DecisionRequest { requester, entries, stored_details, now, .. }: &DecisionRequest) {
        let queue = &mut *self.0.lock();
        for (entry, details) in entries.iter().zip(stored_details) {
            if details.len() > MAX_DETAILS_BYTES || queue.bytes > QUEUE_BYTES {
                continue;
            }
            let refused = RefusedEntry {
                at: now.to_utc(),
                certificate: *requester.caller.digest(),
                ip: requester.ip,
                consumer: requester.consumer.clone(),
                on_behalf_of: requester.on_behalf_of.clone(),
                resource: entry.id.resource().into(),
                details: details.as_str().into(),
                location: requester.stored_location().map(Into::into),
            };
            let latest = queue.entries.entry(entry.id.provider().clone()).or_default();
            if latest.len() == usize::from(KEPT_PER_PROVIDER) {
                queue.bytes -= latest.pop_front().map_or(0, |oldest| oldest.size());
            }
            queue.bytes += refused.size();
            latest.push_back(refused);
        }
    }
}

/// Deletes all but the latest rows of each provider. Rows that are locked are being deleted by another node, and waiting
/// for them could deadlock.
const TRIM: &str = r#"
    DELETE FROM refused_entries WHERE ctid = ANY (ARRAY(
        SELECT oldest.place FROM unnest($1::text[]) AS listed (one), LATERAL (
            SELECT ctid AS place FROM refused_entries
            WHERE provider = one COLLATE "C"
              AND id <= (SELECT id FROM refused_entries WHERE provider = one COLLATE "C" ORDER BY id DESC OFFSET $2 LIMIT 1)
            FOR UPDATE SKIP LOCKED) oldest))"#;

async fn store(db: &Db, batch: Queue) -> Result<()> {
    let all = batch.entries.iter().flat_map(|(provider, rows)| rows.iter().map(move |row| (provider, row)));
    let all = Vec::from_iter(all);
    for rows in all.chunks(ROWS_AT_ONCE) {
        let mut providers = column(rows, |(provider, _)| provider.as_str());
        let mut transaction = db.begin_for_upkeep().await?;
        let insert = named!(
            sqlx::query,
            "INSERT INTO refused_entries (provider, refused_at, certificate, consumer, resource, details, ip, location, on_behalf_of)
             SELECT unnest($provider::text[]), unnest($refused_at::timestamptz[]), unnest($certificate::bytea[]),
                    unnest($consumer::text[]), unnest($resource::text[]), unnest($details::text[]), unnest($ip::text[]),
                    unnest($location::text[]), unnest($on_behalf_of::text[])",
            provider = &providers,
            refused_at = column(rows, |(_, row)| row.at),
            certificate = column(rows, |(_, row)| row.certificate),
            consumer = column(rows, |(_, row)| row.consumer.as_str()),
            resource = column(rows, |(_, row)| &*row.resource),
            details = column(rows, |(_, row)| &*row.details),
            ip = column(rows, |(_, row)| row.ip.to_string()),
            location = column(rows, |(_, row)| row.location.as_deref()),
            on_behalf_of = column(rows, |(_, row)| row.on_behalf_of.as_ref().map(Email::as_str)),
        );
        insert.execute(&mut *transaction).await?;
        providers.dedup();
        sqlx::query(TRIM)
            .bind(providers)
            .bind(i64::from(KEPT_PER_PROVIDER))
            .execute(&mut *transaction)
            .await?;
        transaction.commit().await?;
    }
    Ok(())
}
