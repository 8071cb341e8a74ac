//! Many tokens have the same entry, certificate or constraints, and those are parsed and held once.

use std::collections::{BTreeSet, HashMap};
use std::sync::Arc;

use serde_json::value::RawValue;
use sqlx::PgConnection;
use uuid::Uuid;

use super::certificates::CertificateId;
use super::stored::StoredCertificate;
use crate::db::BatchJob;
use crate::decision::{Entry, parsed_size};
use crate::support::cache::{self, SizedCache};
use crate::support::error::Result;

/// The size of each of the two caches, for entries and for certificates.
const SHARED_BYTES: usize = 4 << 20;
const SHARED_CONSTRAINTS_BYTES: usize = 16 << 20;
const MAX_SHARED_DETAILS: usize = 512;

/// About how much memory a parsed entry or certificate takes beside its texts.
pub(super) const PARSED_BYTES: usize = 384;

/// The constraints of some access policies, by each policy's id.
pub(super) type Constraints = HashMap<Uuid, Arc<RawValue>>;

pub(super) struct SharedValues {
    entries: SizedCache<String, Arc<Entry>>,
    pub certificates: SizedCache<CertificateId, Arc<StoredCertificate>>,
    /// Keyed by access policy and `constraints_hash`, so that nothing has to evict them when they are changed.
    constraints: SizedCache<(Uuid, i64), Arc<RawValue>>,
}

impl Default for SharedValues {
    fn default() -> Self {
        Self {
            entries: cache::sized(SHARED_BYTES, |key: &String, _| PARSED_BYTES + 2 * parsed_size(key)),
            certificates: cache::sized(SHARED_BYTES, |_, _| 2 * PARSED_BYTES),
            constraints: cache::sized(SHARED_CONSTRAINTS_BYTES, |_, json: &Arc<RawValue>| json.get().len()),
        }
    }
}

impl SharedValues {
    /// Gives the parsed entry, and whether it was in the cache already. Gives `None` if it cannot be parsed.
    pub fn entry(&self, provider: &str, resource: &str, details: &str) -> Option<(Arc<Entry>, bool)> {
        let parse = || Entry::from_stored(provider, resource, details).map(Arc::new);
        if details.len() > MAX_SHARED_DETAILS {
            return Some((parse()?, false));
        }
        let key = [provider, resource, details].join(" ");
        if let Some(entry) = self.entries.get(&key) {
            return Some((entry, true));
        }
        let entry = parse()?;
        self.entries.insert(key, entry.clone());
        Some((entry, false))
    }

    /// Gives the constraints of those `policies` that are cached, and the ids of the others.
    pub fn cached_constraints(
        &self,
        policies: impl Iterator<Item = (Uuid, i64)>,
    ) -> (Constraints, Vec<Uuid>) {
        let (mut known, mut missing) = (Constraints::new(), Vec::new());
        for key @ (id, _) in BTreeSet::from_iter(policies) {
            match self.constraints.get(&key) {
                Some(json) => drop(known.insert(id, json)),
                None => missing.push(id),
            }
        }
        (known, missing)
    }

    /// Reads and caches the constraints of those `policies` that exist.
    pub async fn read_constraints(
        &self,
        connection: &mut PgConnection,
        policies: &[Uuid],
    ) -> Result<Constraints> {
        let query = sqlx::query_as(
            "SELECT id, constraints_hash, constraints::text FROM access_policies WHERE id = ANY ($1) AND require_primary(3)",
        );
        let read: Vec<(Uuid, i64, String)> = query.bind(policies).fetch_all(connection).await?;
        let remember = |(id, hash, json)| {
            let json = Arc::<RawValue>::from(RawValue::from_string(json).ok()?);
            self.constraints.insert((id, hash), json.clone());
            Some((id, json))
        };
        Ok(read.into_iter().filter_map(remember).collect())
    }
}

/// Reads the constraints that signed tokens carry. A call names the access policies of one token.
pub(super) struct ReadConstraints(pub Arc<SharedValues>);

impl BatchJob for ReadConstraints {
    type Call = Vec<Uuid>;
    type Answer = Constraints;

    const CAPACITY: usize = 256;
    const OUTLIVES_CALLERS: bool = true;

    fn weight(policies: &Vec<Uuid>) -> usize {
        policies.len()
    }

    async fn run(&self, connection: &mut PgConnection, calls: &[Vec<Uuid>]) -> Result<Vec<Constraints>> {
        let read = self.0.read_constraints(connection, &calls.concat()).await?;
        let of = |policies: &Vec<Uuid>| {
            policies.iter().filter_map(|id| Some((*id, read.get(id)?.clone()))).collect()
        };
        Ok(calls.iter().map(of).collect())
    }
}
