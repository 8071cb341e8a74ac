//! Where the providers' rules and groups name one person.

use chrono::{DateTime, Utc};
use serde::Serialize;

use super::compile::Draft;
use crate::db::Db;
use crate::names::{Email, Mailboxes};
use crate::support::clock::Timestamp;
use crate::support::error::Result;

#[derive(Serialize)]
pub struct NamingProvider {
    pub provider: String,
    /// The provider's e-mail address, which is unknown until the provider has called this server.
    pub email: Option<String>,
    /// The numbers of the rules that name the person.
    pub rules: Vec<usize>,
}

#[derive(Serialize, sqlx::FromRow)]
#[serde(rename_all = "kebab-case")]
pub struct HeldMembership {
    pub provider: String,
    /// The provider's e-mail address, if it is known.
    pub email: Option<String>,
    pub group: String,
    pub valid_till: Timestamp,
}

/// The providers whose rules in force write out the person's address, as it is or with a `+` tag. A pattern that
/// matches the address does not count.
pub async fn providers_naming(db: &Db, person: &Email) -> Result<Vec<NamingProvider>> {
    // A source may spell a name with escapes, so every source with a backslash is a candidate too.
    let query = sqlx::query_as(
        "SELECT provider, version, email FROM policies JOIN policy_versions USING (provider, version)
         LEFT JOIN users ON handle = provider
         WHERE strpos(lower(source COLLATE \"C\"), $1) > 0 OR strpos(source, '\\') > 0 ORDER BY provider",
    );
    let candidates: Vec<(String, i32, Option<String>)> =
        query.bind(person.local_part()).fetch_all(&mut *db.read().await?).await?;
    let (mut naming, mailboxes) = (Vec::new(), Mailboxes::from(person));
    for (provider, version, email) in candidates {
        let source =
            sqlx::query_scalar("SELECT source FROM policy_versions WHERE provider = $1 AND version = $2");
        let source: String = source.bind(&provider).bind(version).fetch_one(&mut *db.read().await?).await?;
        // A policy that does not compile with this release gives nobody access.
        let Ok(Draft { policy, .. }) = Draft::compile_stored(source.into()).await else { continue };
        let rules = policy.rules_naming(|name| mailboxes.covers(name));
        if !rules.is_empty() {
            naming.push(NamingProvider { provider, email, rules });
        }
    }
    Ok(naming)
}

pub async fn memberships_of(db: &Db, person: &Email, now: DateTime<Utc>) -> Result<Vec<HeldMembership>> {
    let query = sqlx::query_as(
        "SELECT provider, email, group_name AS group, valid_till FROM memberships LEFT JOIN users ON handle = provider
         WHERE consumer = $1 AND valid_till > $2 ORDER BY provider, group_name",
    );
    Ok(query.bind(person.as_str()).bind(now).fetch_all(&mut *db.read().await?).await?)
}
