//! The certificates that tokens were asked for with, stored once each.

use std::collections::BTreeMap;
use std::sync::Arc;

use quick_cache::sync::Cache;
use sqlx::PgConnection;

use crate::db::{BatchJob, Batcher, ChangeLog, Db, Epoch, column};
use crate::decision::Requester;
use crate::identity::Caller;
use crate::names::Email;
use crate::support::error::{Error, Result};

const CACHED: usize = 100_000;

/// The primary key of a row of `consumer_certificates`.
pub type CertificateId = [u8; 16];

pub(super) struct CertificateStore {
    stored: Arc<Stored>,
    new: Batcher<Arc<Stored>>,
}

/// The certificates that this node has stored, and the batch job that stores more.
struct Stored {
    log: ChangeLog,
    /// The epoch at which each was stored. A database that has gone back in time since then may have lost the row.
    epochs: Cache<CertificateId, Epoch>,
}

impl CertificateStore {
    pub fn start(db: &Db, log: &ChangeLog) -> Self {
        let stored = Arc::new(Stored { log: log.clone(), epochs: Cache::new(CACHED) });
        Self { new: Batcher::start(db, stored.clone()), stored }
    }

    pub async fn store(&self, Requester { caller, consumer, .. }: &Requester) -> Result<()> {
        let Stored { log, epochs } = &*self.stored;
        if epochs.get(caller.digest()).is_some_and(|since| log.is_unchanged(since, [])) {
            return Ok(());
        }
        self.new.call((caller.clone(), consumer.clone())).await
    }
}

impl BatchJob for Arc<Stored> {
    type Call = (Arc<Caller>, Email);
    type Answer = ();

    const CAPACITY: usize = 512;
    const CONCURRENCY: usize = 2;
    const OUTLIVES_CALLERS: bool = true;

    async fn run(&self, connection: &mut PgConnection, calls: &[Self::Call]) -> Result<Vec<()>> {
        let since = self.log.epoch();
        // The rows are inserted in the order of their ids, so that two statements cannot deadlock.
        let rows =
            Vec::from_iter(BTreeMap::from_iter(calls.iter().map(|it| (it.0.digest(), it))).into_values());
        let facts: Result<Vec<_>, _> =
            rows.iter().map(|(caller, _)| serde_json::to_string(caller.facts())).collect();
        sqlx::query(
            "INSERT INTO consumer_certificates (id, sha256, consumer, class, serial, fingerprint, facts, lineage)
             SELECT unnest($1::bytea[]), unnest($2::bytea[]), unnest($3::text[]), unnest($4::smallint[]),
                    unnest($5::text[]), unnest($6::text[]), unnest($7::text[]), unnest($8::bytea[])
             WHERE commit_durably(3) ON CONFLICT DO NOTHING",
        )
        .bind(column(&rows, |(caller, _)| *caller.digest()))
        .bind(column(&rows, |(caller, _)| caller.sha256().copied()))
        .bind(column(&rows, |(_, consumer)| consumer.as_str()))
        .bind(column(&rows, |(caller, _)| i16::from(caller.class())))
        .bind(column(&rows, |(caller, _)| caller.serial()))
        .bind(column(&rows, |(caller, _)| caller.fingerprint()))
        .bind(facts.map_err(Error::internal)?)
        .bind(column(&rows, |(caller, _)| caller.provenance().to_bytes()))
        .execute(connection)
        .await?;
        rows.iter().for_each(|(caller, _)| self.epochs.insert(*caller.digest(), since));
        Ok(vec![(); calls.len()])
    }
}

/// The stored lineages of the certificates with which a consumer has asked for tokens.
pub async fn lineages_of_consumer(connection: &mut PgConnection, consumer: &Email) -> Result<Vec<Vec<u8>>> {
    let query = "SELECT lineage FROM consumer_certificates WHERE consumer = $1 AND lineage IS NOT NULL";
    Ok(sqlx::query_scalar(query).bind(consumer.as_str()).fetch_all(connection).await?)
}

/// The stored lineages and facts of the certificates that tokens were asked for with, if the facts mention the address.
pub async fn certificates_mentioning(
    connection: &mut PgConnection,
    address: &Email,
) -> Result<Vec<(Vec<u8>, String)>> {
    let query = "SELECT lineage, facts FROM consumer_certificates
                 WHERE strpos(lower(facts COLLATE \"C\"), $1) > 0 AND lineage IS NOT NULL";
    Ok(sqlx::query_as(query).bind(address.as_str()).fetch_all(connection).await?)
}
