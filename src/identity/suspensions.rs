//! Who is suspended. The list is in Postgres, and every node keeps a copy in memory.

use std::hash::Hash;

use chrono::{DateTime, Utc};
use foldhash::HashMap;
use serde::Serialize;
use sqlx::postgres::PgRow;
use sqlx::{FromRow, PgConnection, Row};
use uuid::Uuid;

use crate::db::{BucketRow, Mirrored, column};
use crate::names::{Email, Mailboxes, ProviderId};
use crate::support::clock::Timestamp;
use crate::support::error::{Error, Result};
use crate::support::reason::Rejection;

/// The columns of `OnRecord` for the subject `$subject`. They are empty unless `$with_resources` holds.
macro_rules! on_record {
    ($subject:literal, $with_resources:literal) => {
        concat!(
            "ARRAY(SELECT handle FROM users WHERE ",
            $with_resources,
            " AND ",
            on_record!($subject),
            ") AS handles,
             ARRAY(SELECT email FROM ca_certificates WHERE ",
            $with_resources,
            " AND ",
            on_record!($subject),
            ") AS certified"
        )
    };
    // A key ends in `+`, and `,` is the next character.
    ($subject:literal) => {
        concat!(
            "address_key(email) COLLATE \"C\" >= address_key(",
            $subject,
            ")
             AND address_key(email) COLLATE \"C\" < left(address_key(",
            $subject,
            "), -1) || ','"
        )
    };
}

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

    /// The suspensions that cover all of `people`, their own among them.
    pub async fn covering(connection: &mut PgConnection, people: &Mailboxes) -> Result<Vec<Self>> {
        let query = sqlx::query_as(
            "SELECT subject, reason, with_resources, suspended_at, suspended_by
             FROM suspensions WHERE subject = ANY (covering_subjects($1)) ORDER BY subject",
        );
        Ok(query.bind(people.as_str()).fetch_all(connection).await?)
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

    /// Deletes the subject's suspension if it is the one that began at `since`, and says whether it was.
    pub async fn lift(
        connection: &mut PgConnection,
        subject: &Mailboxes,
        since: DateTime<Utc>,
    ) -> Result<bool> {
        let delete = sqlx::query("DELETE FROM suspensions WHERE subject = $1 AND suspended_at = $2");
        Ok(delete.bind(subject.as_str()).bind(since).execute(connection).await?.rows_affected() > 0)
    }

    /// The providers whose resources are suspended too. Each is written as items name their owner, or as `DOMAIN/` for
    /// all providers in a domain.
    pub async fn suspended_providers(&self, connection: &mut PgConnection) -> Result<Vec<String>> {
        let query = sqlx::query_as(concat!("SELECT ", on_record!("$1", "$2")));
        let query = query.bind(self.subject.as_str()).bind(self.with_resources);
        Ok(self.providers(query.fetch_one(connection).await?))
    }

    fn providers(&self, OnRecord { handles, certified }: OnRecord) -> Vec<String> {
        if !self.with_resources {
            return Vec::new();
        }
        let Some(address) = self.subject.address() else {
            return vec![format!("{}/", self.subject.domain())];
        };
        let addresses = certified.iter().filter_map(|email| Email::parse(email).ok()).chain([address]);
        let mut providers = handles;
        providers.extend(addresses.map(|email| ProviderId::of(&email).to_string()));
        providers.sort();
        providers.dedup();
        providers
    }
}

/// The users and certified addresses that a suspended address covers. A provider's id is a hash of its address, so the id
/// of a `LOCAL+tag` variant can be found only if that address is on record.
#[derive(sqlx::FromRow)]
struct OnRecord {
    handles: Vec<String>,
    certified: Vec<String>,
}

pub fn suspended_error(email: &Email) -> Error {
    Rejection::Suspended.error(format!("{email} is suspended from this exchange; ask its administrator"))
}

#[derive(Default)]
pub(super) struct Suspensions {
    /// The local parts of the subjects in each domain. That of a whole domain is empty.
    by_domain: HashMap<String, Multiset>,
    providers: Multiset,
}

impl Suspensions {
    pub fn is_empty(&self) -> bool {
        self.by_domain.is_empty()
    }

    pub fn covers_address(&self, address: &str) -> bool {
        let Some((local, domain)) = address.split_once('@') else { return false };
        let Some(suspended) = self.by_domain.get(domain) else { return false };
        Mailboxes::local_parts_covering(local).any(|local| suspended.contains(local))
    }

    /// Whether the resources of this provider are suspended, by its own name or by its domain.
    pub fn covers_provider(&self, provider: &str) -> bool {
        self.providers.contains(provider)
            || provider.split_inclusive('/').next().is_some_and(|domain| self.providers.contains(domain))
    }
}

impl Mirrored for Suspensions {
    /// A suspension, and its `suspended_providers`.
    type Row = (Suspension, Vec<String>);

    const NAME: &str = "suspensions";

    async fn read(
        connection: &mut PgConnection,
        known_stamps: &[Option<Uuid>],
        at_most: i32,
    ) -> Result<Vec<BucketRow<Self::Row>>> {
        // A row that was written by hand may not be in lower case.
        let query = sqlx::query(concat!(
            "SELECT bucket, stamp, subject, reason, with_resources, suspended_at, suspended_by, ",
            on_record!("lower(subject)", "with_resources"),
            " FROM changed_buckets('suspensions', $1, $2) LEFT JOIN suspensions ON bucket_of(subject) = bucket
              WHERE require_primary(3)"
        ));
        let parse = |row: PgRow| {
            let mut found = None;
            if row.try_get::<Option<&str>, _>("subject")?.is_some() {
                let suspension = Suspension::from_row(&row)?;
                let providers = suspension.providers(OnRecord::from_row(&row)?);
                found = Some((suspension, providers));
            }
            Ok((row.try_get("bucket")?, row.try_get("stamp")?, found))
        };
        Ok(query.bind(known_stamps).bind(at_most).try_map(parse).fetch_all(connection).await?)
    }

    /// As `Suspension::record`, it takes nothing back.
    async fn store(connection: &mut PgConnection, rows: &[Self::Row]) -> Result<()> {
        sqlx::query(
            "INSERT INTO suspensions AS old (subject, reason, with_resources, suspended_at, suspended_by)
             SELECT DISTINCT ON (subject) subject, reason, with_resources, suspended_at, suspended_by
             FROM unnest($1::text[], $2::text[], $3::boolean[], $4::timestamptz[], $5::text[])
                  AS lost (subject, reason, with_resources, suspended_at, suspended_by)
             WHERE commit_durably(3) ORDER BY subject, with_resources DESC
             ON CONFLICT (subject) DO UPDATE
             SET reason = coalesce(excluded.reason, old.reason), with_resources = excluded.with_resources OR old.with_resources",
        )
        .bind(column(rows, |(it, _)| it.subject.as_str()))
        .bind(column(rows, |(it, _)| it.reason.as_deref()))
        .bind(column(rows, |(it, _)| it.with_resources))
        .bind(column(rows, |(it, _)| it.suspended_at.0))
        .bind(column(rows, |(it, _)| it.suspended_by.as_str()))
        .execute(connection)
        .await?;
        Ok(())
    }

    fn content((suspension, _): &Self::Row) -> impl Eq + Hash {
        (suspension.subject.as_str(), suspension.reason.as_deref(), suspension.with_resources)
    }

    fn add(&mut self, (Suspension { subject, .. }, providers): &Self::Row) {
        self.by_domain.entry(subject.domain().into()).or_default().add(subject.local_part());
        providers.iter().for_each(|provider| self.providers.add(provider));
    }

    fn remove(&mut self, (Suspension { subject, .. }, providers): &Self::Row) {
        if let Some(suspended) = self.by_domain.get_mut(subject.domain()) {
            suspended.remove(subject.local_part());
            if suspended.0.is_empty() {
                self.by_domain.remove(subject.domain());
            }
        }
        providers.iter().for_each(|provider| self.providers.remove(provider));
    }
}

/// Counts how often each name was added, since two suspensions may name the same, and lifting one must leave it.
#[derive(Default)]
struct Multiset(HashMap<Box<str>, u32>);

impl Multiset {
    fn contains(&self, name: &str) -> bool {
        self.0.contains_key(name)
    }

    fn add(&mut self, name: &str) {
        *self.0.entry(name.into()).or_default() += 1;
    }

    fn remove(&mut self, name: &str) {
        match self.0.get_mut(name) {
            Some(count @ 2..) => *count -= 1,
            _ => drop(self.0.remove(name)),
        }
    }
}
