//! Stores tokens from another server. Storing one again never undoes a revocation or an extension.

use std::collections::{BTreeSet, HashMap};

use chrono::{DateTime, Utc};
use chrono_tz::Tz;
use sha2::{Digest, Sha256};
use sqlx::PgConnection;

use super::certificates::CertificateId;
use super::secret::TokenHash;
use crate::aperture::{CertificateFacts, Location};
use crate::db::{Transaction, column, named};
use crate::decision::Entry;
use crate::names::{Email, Fingerprint, Serial};
use crate::support::error::Result;
use crate::usage::CountId;

pub struct ImportedToken {
    pub hash: TokenHash,
    pub certificate: ImportedCertificate,
    pub issued_at: DateTime<Utc>,
    pub expires_at: DateTime<Utc>,
    pub revoked: bool,
    pub introspected: bool,
    pub location: Option<Location>,
    pub origin: Option<String>,
    pub entries: Vec<ImportedEntry>,
}

pub struct ImportedEntry {
    pub entry: Entry,
    pub server_token: Option<TokenHash>,
    /// Whether its provider has revoked its entries in the token.
    pub part_revoked: bool,
}

/// The little that the other server kept of a consumer's certificate.
pub struct ImportedCertificate {
    id: CertificateId,
    consumer: Email,
    class: u8,
    serial: String,
    fingerprint: Fingerprint,
}

impl ImportedCertificate {
    /// The serial and the fingerprint are hex, in any case, with or without colons.
    pub fn new(consumer: Email, class: u8, serial: &str, fingerprint: &str) -> Result<Self> {
        let serial = Serial::parse(serial).map_err(|error| error.context("serial"))?.to_string();
        let fingerprint = Fingerprint::parse(fingerprint).map_err(|error| error.context("fingerprint"))?;
        let digest = Sha256::digest(format!("imported {consumer} {class} {serial} {fingerprint}"));
        let id = digest.first_chunk().copied().unwrap_or_default();
        Ok(Self { id, consumer, class, serial, fingerprint })
    }

    fn facts(&self) -> String {
        let facts = CertificateFacts { class: Some(self.class), ..CertificateFacts::default() };
        serde_json::to_string(&facts).unwrap_or_default()
    }
}

/// A token that was extended here keeps its entries and server tokens, and only follows the other
/// server's revocations. Any change to a known token updates a row of it, so that the change log tells every node.
///
const STORE: &str = "
    WITH old AS (
        SELECT token_hash, position, issued_at, expires_at, opens_part, revoked, part_revoked, server_token, certificate,
               consumer, provider, resource, details, location, origin, entries, entries_here, extended_here
        FROM unnest($token_hash::bytea[], $position::integer[], $issued_at::timestamptz[], $expires_at::timestamptz[],
                    $is_first_of_provider::boolean[], $revoked::boolean[], $revoked_by_provider::boolean[],
                    $server_token::bytea[], $certificate::bytea[], $consumer::text[], $provider::text[], $resource::text[],
                    $details::text[], $location::text[], $origin::text[], $entries::integer[])
             AS old (token_hash, position, issued_at, expires_at, opens_part, revoked, part_revoked,
                     server_token, certificate, consumer, provider, resource, details, location, origin, entries),
        LATERAL (SELECT count(*) AS entries_here, bool_or(request_start > 0) IS TRUE AS extended_here
                 FROM token_entries WHERE token_hash = old.token_hash) here
    ), added AS (
        INSERT INTO token_entries (token_hash, position, request_start, issued_at, granted_at, expires_at,
                                   opens_part, revoked, part_revoked, server_token, certificate, consumer, provider,
                                   resource, details, location, origin, is_signed, stored_at)
        SELECT token_hash, position, 0, issued_at, issued_at, expires_at, opens_part, revoked, part_revoked,
               server_token, certificate, consumer, provider, resource, details, location, origin, false, NULL
        FROM old WHERE position >= entries_here AND NOT extended_here
        ON CONFLICT DO NOTHING
        RETURNING token_hash, position
    ), followed AS (
        UPDATE token_entries e
        SET revoked = e.revoked OR old.revoked, part_revoked = e.part_revoked OR old.part_revoked,
            expires_at = least(e.expires_at, old.expires_at),
            server_token = CASE WHEN extended_here THEN e.server_token ELSE old.server_token END
        FROM old
        WHERE entries_here > 0 AND e.token_hash = old.token_hash AND e.position = old.position AND e.request_start = 0
          AND (old.revoked > e.revoked OR old.part_revoked > e.part_revoked OR old.expires_at < e.expires_at
               OR NOT extended_here AND (entries > entries_here OR old.server_token IS DISTINCT FROM e.server_token))
        RETURNING e.token_hash
    )
    SELECT token_hash, min(position)
    FROM (SELECT token_hash, position FROM added UNION ALL SELECT token_hash, NULL FROM followed) changed GROUP BY token_hash";

struct ImportedRow<'a> {
    token: &'a ImportedToken,
    imported: &'a ImportedEntry,
    position: i32,
    is_first_of_provider: bool,
}

impl ImportedToken {
    /// Merges a second copy of this token. It keeps the entries and the revocations of both, and the earlier expiry.
    pub fn merge(&mut self, copy: Self) {
        self.expires_at = self.expires_at.min(copy.expires_at);
        self.revoked |= copy.revoked;
        self.introspected |= copy.introspected;
        for theirs in copy.entries {
            match self.entries.iter_mut().find(|ours| ours.entry == theirs.entry) {
                Some(ours) => ours.part_revoked |= theirs.part_revoked,
                None => self.entries.push(theirs),
            }
        }
    }

    /// Gives how many tokens were added or changed. What they add to today's `tokens_per_day` is pushed onto `counts`.
    pub async fn store_all(
        transaction: &mut Transaction,
        tokens: &[Self],
        now: DateTime<Tz>,
        counts: &mut Vec<CountId>,
    ) -> Result<u64> {
        store_certificates(transaction, tokens).await?;
        let rows: Vec<ImportedRow> = tokens.iter().flat_map(Self::rows).collect();
        let store = named!(
            sqlx::query_as,
            STORE,
            token_hash = column(&rows, |row| row.token.hash.bytes()),
            position = column(&rows, |row| row.position),
            issued_at = column(&rows, |row| row.token.issued_at),
            expires_at = column(&rows, |row| row.token.expires_at),
            is_first_of_provider = column(&rows, |row| row.is_first_of_provider),
            revoked = column(&rows, |row| row.token.revoked),
            revoked_by_provider = column(&rows, |row| row.imported.part_revoked),
            server_token = column(&rows, |row| row.imported.server_token.map(TokenHash::bytes)),
            certificate = column(&rows, |row| row.token.certificate.id),
            consumer = column(&rows, |row| row.token.certificate.consumer.as_str()),
            provider = column(&rows, |row| row.imported.entry.id.provider().as_str()),
            resource = column(&rows, |row| row.imported.entry.id.resource()),
            details = column(&rows, |row| row.imported.entry.details.to_stored()),
            location = column(&rows, |row| serde_json::to_string(row.token.location.as_ref()?).ok()),
            origin = column(&rows, |row| row.token.origin.as_deref()),
            entries = column(&rows, |row| i32::try_from(row.token.entries.len()).unwrap_or(i32::MAX)),
        );
        // Each token that was added or changed, with the position of its first added entry if it has one.
        let changed: Vec<(TokenHash, Option<i32>)> = store.fetch_all(&mut **transaction).await?;
        let introspected =
            Vec::from_iter(rows.iter().filter(|row| row.token.introspected && row.is_first_of_provider));
        sqlx::query(
            "INSERT INTO introspected_tokens (token_hash, position)
             SELECT unnest($1::bytea[]), unnest($2::integer[]) ON CONFLICT DO NOTHING",
        )
        .bind(column(&introspected, |row| row.token.hash.bytes()))
        .bind(column(&introspected, |row| row.position))
        .execute(&mut **transaction)
        .await?;
        let changed = HashMap::<_, _>::from_iter(changed);
        for token in tokens {
            let day = token.issued_at.with_timezone(&now.timezone()).date_naive();
            let Some(&Some(first)) = changed.get(&token.hash).filter(|_| day >= now.date_naive()) else {
                continue;
            };
            let added =
                token.entries.iter().skip(first.unsigned_abs() as usize).map(|imported| &imported.entry);
            for (provider, resources) in Entry::resources_by_provider(added) {
                counts.push(CountId { day, person: token.certificate.consumer.clone(), provider, resources });
            }
        }
        Ok(changed.len() as u64)
    }

    fn rows(&self) -> impl Iterator<Item = ImportedRow<'_>> {
        let mut providers = BTreeSet::new();
        self.entries.iter().zip(0..).map(move |(imported, position)| ImportedRow {
            token: self,
            imported,
            position,
            is_first_of_provider: providers.insert(imported.entry.id.provider()),
        })
    }
}

async fn store_certificates(connection: &mut PgConnection, tokens: &[ImportedToken]) -> Result<()> {
    let certificates = &column(tokens, |token| &token.certificate);
    sqlx::query(
        "INSERT INTO consumer_certificates (id, consumer, class, serial, fingerprint, facts)
         SELECT unnest($1::bytea[]), unnest($2::text[]), unnest($3::smallint[]), unnest($4::text[]), unnest($5::text[]),
                unnest($6::text[]) ON CONFLICT DO NOTHING",
    )
    .bind(column(certificates, |certificate| certificate.id))
    .bind(column(certificates, |certificate| certificate.consumer.as_str()))
    .bind(column(certificates, |certificate| i16::from(certificate.class)))
    .bind(column(certificates, |certificate| certificate.serial.as_str()))
    .bind(column(certificates, |certificate| certificate.fingerprint.as_str()))
    .bind(column(certificates, |certificate| certificate.facts()))
    .execute(connection)
    .await?;
    Ok(())
}
