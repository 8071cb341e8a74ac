//! Reads a key's row into the `Caller` that it proves.

use std::sync::Arc;

use chrono::{DateTime, Utc};
use foldhash::HashMap;
use sqlx::PgConnection;
use uuid::Uuid;

use super::uses::LastUse;
use crate::db::{BatchJob, FactSource, Key, Mirrored};
use crate::identity::caller::{Caller, KeyLimits, ProviderKey};
use crate::identity::certificate::ChainChecks;
use crate::identity::credential_ends::CredentialEnds;
use crate::identity::provenance::Provenance;
use crate::identity::teams::TeamRole;
use crate::names::Email;
use crate::support::error::Result;

/// The SQL for when a row of `api_keys` ends, unless a renewal or a sign-in prolongs it.
macro_rules! key_end {
    () => {
        "least(expires_at, source_ends_at, (SELECT valid_until FROM credential_ends WHERE id = login_id::text))"
    };
}
pub(super) use key_end;

pub(super) struct StoredKey {
    pub secret_hash: [u8; 32],
    pub caller: Arc<Caller>,
    pub last_use: LastUse,
    /// Whether its end can move with that of an invitation.
    follows_login: bool,
    heap_size: usize,
}

#[derive(sqlx::FromRow)]
struct KeyRow {
    id: Uuid,
    secret_hash: [u8; 32],
    email: String,
    first_name: String,
    last_name: String,
    ends_at: DateTime<Utc>,
    lineage: Vec<u8>,
    chain_checks: Option<Vec<u8>>,
    follows_login: bool,
    can_access: Option<String>,
    provider: Option<String>,
    role: Option<TeamRole>,
    is_providers_own: bool,
}

impl KeyRow {
    fn into_key(self) -> Result<StoredKey> {
        let texts = [&self.email, &self.first_name, &self.last_name].into_iter();
        let text_bytes: usize = texts.chain(&self.can_access).chain(&self.provider).map(String::len).sum();
        let stored_bytes = self.lineage.len() + self.chain_checks.as_ref().map_or(0, Vec::len);
        let provider = self.provider.as_deref().map(Email::parse).transpose()?;
        let provider_key = provider.zip(self.role).map(|(provider, role)| ProviderKey {
            provider,
            role,
            is_providers_own: self.is_providers_own,
        });
        let checks =
            self.chain_checks.as_deref().map(ChainChecks::from_bytes).transpose()?.unwrap_or_default();
        let caller = Caller::without_certificate(
            Email::parse(&self.email)?,
            (self.first_name, self.last_name),
            Provenance::from_bytes(&self.lineage)?,
            KeyLimits { can_access: self.can_access, provider_key, checks },
            self.ends_at,
        );
        Ok(StoredKey {
            secret_hash: self.secret_hash,
            caller: caller.into(),
            last_use: LastUse::default(),
            follows_login: self.follows_login,
            heap_size: size_of::<(StoredKey, Caller)>() + text_bytes + 2 * stored_bytes,
        })
    }
}

pub(super) struct ReadKeys;

impl BatchJob for ReadKeys {
    type Call = Uuid;
    /// A row that cannot be read fails only the callers of that key.
    type Answer = Option<Result<Arc<StoredKey>>>;

    async fn run(&self, connection: &mut PgConnection, ids: &[Uuid]) -> Result<Vec<Self::Answer>> {
        let query = sqlx::query_as(concat!(
            "SELECT id, secret_hash, email, first_name, last_name, lineage, chain_checks, can_access, provider, role,
                    is_providers_own, login_id IS NOT NULL AS follows_login, ",
            key_end!(),
            " AS ends_at FROM api_keys WHERE id = ANY ($1) AND require_primary(3)"
        ));
        let rows: Vec<KeyRow> = query.bind(ids).fetch_all(connection).await?;
        let found = HashMap::from_iter(rows.into_iter().map(|row| (row.id, row.into_key().map(Arc::new))));
        Ok(ids.iter().map(|id| found.get(id).cloned()).collect())
    }
}

impl FactSource for ReadKeys {
    const CACHE_BYTES: usize = 16 << 20;

    fn keys(id: &Uuid, found: &Self::Answer) -> impl IntoIterator<Item = Key> {
        let follows_login = matches!(found, Some(Ok(key)) if key.follows_login);
        let of_login = follows_login.then(|| Key::of_words(&[CredentialEnds::NAME]));
        [Key::of_hash(id.as_bytes())].into_iter().chain(of_login)
    }

    /// An unknown id is not cached: the key may be made on another node, and strangers can make up any number of ids.
    fn heap_size(_: &Uuid, found: &Self::Answer) -> Option<usize> {
        Some(found.as_ref()?.as_ref().ok()?.heap_size)
    }
}
