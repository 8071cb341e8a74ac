//! The old `token` table. What the old server would not have accepted is not accepted here.

use chrono::{DateTime, Utc};
use serde_json::{Map, Value};

use super::table::{OldRow, Run, report};
use crate::aperture::Location;
use crate::db::Transaction;
use crate::decision::Entry;
use crate::support::clock;
use crate::support::error::{Error, Result};
use crate::token::{ImportedCertificate, ImportedEntry, ImportedToken, TokenHash};
use crate::usage::DailyCountStore;

/// Roughly the most entries that one statement stores.
const ENTRIES_AT_ONCE: usize = 10_000;

const SINGULAR_AND_PLURAL_KEYS: [(&str, &str); 4] =
    [("api", "apis"), ("method", "methods"), ("scope", "scopes"), ("environment", "environments")];

/// `manual_authorization_array` is not read: an entry that was approved moved to `request`.
#[derive(sqlx::FromRow)]
pub(super) struct OldToken {
    consumer: String,
    hash: String,
    issued_at: DateTime<Utc>,
    expiry: DateTime<Utc>,
    serial: String,
    fingerprint: String,
    class: i32,
    introspected: bool,
    revoked: bool,
    paid: bool,
    api_called_from: Option<String>,
    request: Option<String>,
    server_token: Option<String>,
    providers: Option<String>,
    geoip: Option<String>,
}

impl OldRow for OldToken {
    const TABLE: &str = "token";
    const WHAT: &str = "tokens";
    const SELECT: &str = "
        SELECT coalesce(id::text, '') AS consumer, coalesce(t.token::text, '') AS hash,
               least(greatest(issued_at::timestamptz, 'epoch'), '9999-01-01') AS issued_at,
               least(greatest(expiry::timestamptz, 'epoch'), '9999-01-01') AS expiry,
               coalesce(cert_serial::text, '') AS serial, coalesce(cert_fingerprint::text, '') AS fingerprint,
               coalesce(cert_class::integer, 0) AS class, introspected IS TRUE AS introspected,
               revoked IS NOT FALSE AS revoked, paid IS TRUE AS paid, api_called_from::text,
               request::text, server_token::text, providers::text, geoip::text
        FROM token t";
    const BATCH: usize = 1000;

    async fn store(rows: Vec<Self>, transaction: &mut Transaction, run: &mut Run<'_>) -> Result<()> {
        let (mut tokens, mut entries, mut counts) = (Vec::<ImportedToken>::new(), 0, Vec::new());
        let now = clock::now().with_timezone(&run.config.timezone);
        for row in rows {
            match row.convert() {
                Ok(Some(token)) => {
                    entries += token.entries.len();
                    match tokens.iter_mut().find(|earlier| earlier.hash == token.hash) {
                        Some(earlier) => earlier.merge(token),
                        None => tokens.push(token),
                    }
                }
                Ok(None) => run.totals.left_out += 1,
                Err(error) => run.leave_out(&format!("{}: refused: {error}", row.name())),
            }
            if entries >= ENTRIES_AT_ONCE {
                run.totals.copied += ImportedToken::store_all(transaction, &tokens, now, &mut counts).await?;
                tokens.clear();
                entries = 0;
            }
        }
        run.totals.copied += ImportedToken::store_all(transaction, &tokens, now, &mut counts).await?;
        DailyCountStore::raise(transaction, &counts).await
    }
}

impl OldToken {
    fn name(&self) -> String {
        format!("token of {} with the hash {}", self.consumer, self.hash)
    }

    /// `None` for a token that never granted anything.
    fn convert(&self) -> Result<Option<ImportedToken>> {
        if !self.paid {
            return Ok(None);
        }
        let hash = TokenHash::parse(&self.hash)?;
        let class = u8::try_from(self.class).ok().filter(|class| (1..=5).contains(class));
        let class = class.ok_or_else(|| Error::bad_input("a class is 1 to 5").with_input(self.class))?;
        let certificate =
            ImportedCertificate::new(self.consumer.parse()?, class, &self.serial, &self.fingerprint)?;
        let requested = match json(&self.request) {
            Value::Array(entries) => entries,
            single => vec![single],
        };
        let (servers, providers) =
            (with_lowercase_keys(json(&self.server_token)), with_lowercase_keys(json(&self.providers)));
        let mut entries = Vec::with_capacity(requested.len());
        for (number, entry) in (1..).zip(requested) {
            match convert_entry(entry, &servers, &providers) {
                Ok(entry) => entries.push(entry),
                Err(error) => report(&format!("{}: entry {number} is refused: {error}", self.name())),
            }
        }
        Ok((!entries.is_empty()).then(|| ImportedToken {
            hash,
            certificate,
            issued_at: self.issued_at,
            expires_at: self.expiry,
            revoked: self.revoked,
            introspected: self.introspected,
            location: location(&json(&self.geoip)),
            origin: self.api_called_from.clone(),
            entries,
        }))
    }
}

fn convert_entry(
    mut entry: Value,
    servers: &Map<String, Value>,
    providers: &Map<String, Value>,
) -> Result<ImportedEntry> {
    // If an entry has both keys, such as `api` and `apis`, the old server decided by the list.
    if let Value::Object(fields) = &mut entry {
        for (singular, plural) in SINGULAR_AND_PLURAL_KEYS {
            if fields.get(plural).is_some_and(|values| !values.is_null()) {
                fields.remove(singular);
            }
        }
    }
    let entry = Entry::parse(entry)?;
    let server_token = match servers.get(entry.id.host()) {
        Some(Value::String(hash)) => Some(TokenHash::parse(hash)?),
        Some(Value::Bool(true)) if servers.len() == 1 => None,
        _ => {
            let missing = Error::bad_input("the token has no server token for its host");
            return Err(missing.with_input(entry.id.host()));
        }
    };
    let part_revoked = providers.get(entry.id.provider().as_str()) != Some(&Value::Bool(true));
    Ok(ImportedEntry { entry, server_token, part_revoked })
}

fn json(text: &Option<String>) -> Value {
    text.as_deref().and_then(|text| serde_json::from_str(text).ok()).unwrap_or_default()
}

fn with_lowercase_keys(object: Value) -> Map<String, Value> {
    let Value::Object(fields) = object else { return Map::new() };
    fields.into_iter().map(|(key, value)| (key.to_ascii_lowercase(), value)).collect()
}

fn location(geoip: &Value) -> Option<Location> {
    let text = |key| geoip.get(key)?.as_str().filter(|text| !text.is_empty()).map(str::to_owned);
    let degrees = |index: usize| geoip.get("ll")?.get(index)?.as_f64();
    let location = Location {
        country: text("country"),
        region: text("region"),
        city: text("city"),
        timezone: text("timezone"),
        latitude: degrees(0),
        longitude: degrees(1),
    };
    (location != Location::default()).then_some(location)
}
