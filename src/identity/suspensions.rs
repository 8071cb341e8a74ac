//! Who is suspended. The list is in Postgres, and every node keeps a copy in memory.

use std::collections::{HashMap, HashSet};

use arc_swap::ArcSwap;
use serde::Serialize;
use sqlx::PgConnection;
use tokio::sync::Mutex;

use crate::db::{ChangeLog, Db, Epoch, Key};
use crate::names::{Email, Mailboxes, ProviderId};
use crate::support::clock::Timestamp;
use crate::support::error::{Error, Result};
use crate::support::reason::Rejection;

#[derive(Clone, Serialize, sqlx::FromRow)]
#[serde(rename_all = "kebab-case")]
pub struct Suspension {
    #[sqlx(try_from = "String")]
    pub subject: Mailboxes,
    pub reason: Option<String>,
    pub with_resources: bool,
    pub suspended_at: Timestamp,
    /// The operating system's name for the user who ran the command.
    pub suspended_by: String,
}

impl Suspension {
    pub async fn all(connection: &mut PgConnection) -> Result<Vec<Self>> {
        let query = "SELECT subject, reason, with_resources, suspended_at, suspended_by
                     FROM suspensions ORDER BY subject";
        Ok(sqlx::query_as(query).fetch_all(connection).await?)
    }

    /// Stores the suspension, which holds on every node once it is committed, and returns what is then in force.
    /// Suspending the same subject again can replace the reason or add the resources, but takes nothing back.
    pub async fn record(&self, connection: &mut PgConnection) -> Result<Self> {
        let query = sqlx::query_as(
            "INSERT INTO suspensions AS old (subject, reason, with_resources, suspended_at, suspended_by)
             VALUES ($1, $2, $3, $4, $5) ON CONFLICT (subject)
             DO UPDATE SET reason = coalesce($2, old.reason), with_resources = $3 OR old.with_resources
             RETURNING subject, reason, with_resources, suspended_at, suspended_by",
        );
        let query = query.bind(self.subject.as_str()).bind(&self.reason).bind(self.with_resources);
        Ok(query.bind(self.suspended_at).bind(&self.suspended_by).fetch_one(connection).await?)
    }

    /// The providers whose resources are suspended too. Each is written as items name their owner, or as `DOMAIN/` for
    /// all providers in a domain.
    pub async fn suspended_providers(&self, connection: &mut PgConnection) -> Result<Vec<String>> {
        if !self.with_resources {
            return Ok(Vec::new());
        }
        let known = sqlx::query_scalar("SELECT handle FROM users WHERE covers_address($1, email)");
        let mut providers: Vec<String> =
            known.bind(self.subject.as_str()).fetch_all(&mut *connection).await?;
        let Some(address) = self.subject.address() else {
            providers.push(format!("{}/", self.subject.domain()));
            return Ok(providers);
        };
        // A provider's id is a hash of its address, so the id of a `LOCAL+tag` variant can be found only if that
        // address is on record.
        let certified =
            sqlx::query_scalar("SELECT DISTINCT email FROM ca_certificates WHERE covers_address($1, email)");
        let certified: Vec<String> = certified.bind(address.as_str()).fetch_all(connection).await?;
        let addresses = certified.iter().filter_map(|email| Email::parse(email).ok()).chain([address]);
        providers.extend(addresses.map(|email| ProviderId::of(&email).to_string()));
        Ok(providers)
    }
}

pub fn suspended_error(email: &Email) -> Error {
    Rejection::Suspended.error(format!("{email} is suspended from this exchange; ask its administrator"))
}

pub(super) struct Suspensions {
    db: Db,
    log: ChangeLog,
    key: Key,
    copy: ArcSwap<Snapshot>,
    loading: Mutex<()>,
}

struct Snapshot {
    since: Epoch,
    rollbacks: u64,
    by_domain: HashMap<String, Vec<Suspension>>,
    suspended_providers: HashSet<String>,
}

impl Suspensions {
    pub async fn load(db: Db, log: ChangeLog) -> Result<Self> {
        let copy = ArcSwap::from_pointee(read(&db, &log).await?);
        Ok(Self { db, log, key: Key::of_words(&["suspensions"]), copy, loading: Mutex::new(()) })
    }

    /// Brings the copy up to date with the changes that this node has applied.
    pub async fn refresh(&self) -> Result<()> {
        if self.is_current() { Ok(()) } else { Box::pin(self.read_again()).await }
    }

    fn is_current(&self) -> bool {
        self.log.is_unchanged(self.copy.load().since, [self.key])
    }

    async fn read_again(&self) -> Result<()> {
        let _loading = self.loading.lock().await;
        while !self.is_current() {
            let (old, mut new) = (self.copy.load_full(), read(&self.db, &self.log).await?);
            // A database that went back in time may have lost suspensions, so this node stores its own again. The
            // rollbacks are compared after the read, so that none can go unnoticed between the two steps.
            if old.rollbacks != self.log.rollbacks() {
                let mut transaction = self.db.begin().await?;
                for suspension in old.by_domain.values().flatten() {
                    suspension.record(&mut transaction).await?;
                }
                transaction.commit().await?;
                new = read(&self.db, &self.log).await?;
            }
            self.copy.store(new.into());
        }
        Ok(())
    }

    pub fn is_empty(&self) -> bool {
        self.copy.load().by_domain.is_empty()
    }

    pub fn covers_address(&self, address: &str) -> bool {
        let copy = self.copy.load();
        if copy.by_domain.is_empty() {
            return false;
        }
        let in_domain = address.split_once('@').and_then(|(_, domain)| copy.by_domain.get(domain));
        in_domain.is_some_and(|all| all.iter().any(|suspension| suspension.subject.covers(address)))
    }

    /// Whether the resources of this provider are suspended, by its own name or by its domain.
    pub fn covers_provider(&self, provider: &str) -> bool {
        let providers = &self.copy.load().suspended_providers;
        let domain = || provider.split_inclusive('/').next();
        !providers.is_empty()
            && (providers.contains(provider) || domain().is_some_and(|domain| providers.contains(domain)))
    }
}

async fn read(db: &Db, log: &ChangeLog) -> Result<Snapshot> {
    let (since, rollbacks) = (log.epoch(), log.rollbacks());
    let mut copy =
        Snapshot { since, rollbacks, by_domain: HashMap::new(), suspended_providers: HashSet::new() };
    let mut connection = db.read().await?;
    for suspension in Suspension::all(&mut connection).await? {
        copy.suspended_providers.extend(suspension.suspended_providers(&mut connection).await?);
        copy.by_domain.entry(suspension.subject.domain().to_owned()).or_default().push(suspension);
    }
    Ok(copy)
}
