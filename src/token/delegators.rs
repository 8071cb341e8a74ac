//! Finds the delegators whose quotas a reported usage record counts toward, when the record itself names none.

use std::collections::{BTreeMap, BTreeSet, HashMap, HashSet};
use std::ops::Bound::{Included, Unbounded};
use std::sync::Arc;

use chrono::{DateTime, Utc};
use futures_util::future::try_join_all;

use super::cache::TokenCache;
use super::live::live_entries;
use super::secret::TokenHash;
use super::server_view::ServerView;
use crate::aperture::{Budget, OverBudget, covers};
use crate::db::{ChangeLog, Db};
use crate::identity::Trust;
use crate::names::{Email, Host, ResourceId};
use crate::support::error::Result;
use crate::usage::RecordBatch;
use crate::work::Costly;

/// These three bound the work for one consumer, provider and delegator. Past a bound, all of that consumer's records at
/// the provider count toward the delegator. So a delegate can neither hold up a batch nor slip out of a quota.
const MAX_PATTERNS: i64 = 2000;
const STEPS: usize = 1_000_000;
const STEPS_FOR_AN_ID: usize = 200;

const TOKENS_AT_ONCE: usize = 64;

/// Reads only the latest token for each id, delegator and certificate, since a delegate may hold very many that are alike.
const CANDIDATES: &str = concat!(
    "SELECT consumer, provider, resource, delegator, token_hash, is_one_of_too_many FROM (
         SELECT consumer, provider, resource, delegator, token_hash, is_pattern,
                count(*) OVER alike > $5 AND is_pattern AS is_one_of_too_many,
                row_number() OVER (alike ORDER BY issued_at DESC) AS place
         FROM (SELECT DISTINCT ON (consumer, provider, resource, on_behalf_of, certificate)
                      consumer, provider, resource, on_behalf_of AS delegator, token_hash, issued_at,
                      strpos(resource, '*') > 0 AS is_pattern
               FROM ",
    live_entries!(
        "$2",
        "consumer = ANY ($1) AND expires_at > $2 AND on_behalf_of IS NOT NULL
         AND (SELECT true FROM delegations WHERE id = e.delegation)
         AND (resource = ANY ($3) OR (starts_with(resource, $4 || '/') AND strpos(resource, '*') > 0))"
    ),
    "          JOIN token_entries USING (token_hash, position)
               ORDER BY consumer, provider, resource, on_behalf_of, certificate, issued_at DESC) latest
         WINDOW alike AS (PARTITION BY consumer, provider, delegator, is_pattern)) numbered
     WHERE place <= $5 OR NOT is_pattern"
);

/// An entry that a delegate got for a delegator. It is live as far as SQL can tell, and `Trust` has yet to be asked.
#[derive(sqlx::FromRow)]
struct Candidate {
    consumer: String,
    provider: String,
    resource: String,
    delegator: String,
    /// Whether it is a pattern, and its consumer holds more than `MAX_PATTERNS` for this provider and delegator.
    token_hash: TokenHash,
    is_one_of_too_many: bool,
}

/// The delegators found so far for each resource that a record names.
type ByResource = BTreeMap<String, Vec<Arc<str>>>;

pub struct Delegators {
    pub db: Db,
    pub log: ChangeLog,
    pub trust: Trust,
    pub tokens: TokenCache,
}

impl Delegators {
    /// Gives each record that names no delegator those for whom its consumer holds a live token for the record's id.
    pub async fn fill_in(&self, batch: &mut RecordBatch, now: DateTime<Utc>) -> Result<()> {
        Costly::query(self.search(batch, now)).await
    }

    async fn search(&self, batch: &mut RecordBatch, now: DateTime<Utc>) -> Result<()> {
        let host = batch.host().clone();
        let (consumers, resources): (BTreeSet<_>, BTreeSet<_>) =
            batch.without_delegators().map(|(consumer, id, _)| (consumer.as_str(), id.resource())).unzip();
        let query = sqlx::query_as(CANDIDATES).bind(Vec::from_iter(consumers)).bind(now);
        let query = query.bind(Vec::from_iter(resources)).bind(host.as_str()).bind(MAX_PATTERNS);
        let candidates = query.fetch_all(&mut *self.db.read().await?).await?;
        let live = self.live(candidates, &host, now).await?;
        if live.is_empty() {
            return Ok(());
        }

        let key =
            |consumer: &Email, id: &ResourceId| (consumer.to_string(), id.provider().as_str().to_owned());
        let mut found = HashMap::<_, ByResource>::new();
        for (consumer, id, _) in batch.without_delegators() {
            found.entry(key(consumer, id)).or_default().insert(id.resource().into(), Vec::new());
        }
        let matching = move |has_hung_up: &dyn Fn() -> bool| {
            attribute(live, &mut found, has_hung_up);
            found
        };
        let found = Costly::General.run_cancellable(matching).await?;
        for (consumer, id, delegators) in batch.without_delegators() {
            let theirs = found.get(&key(consumer, id)).and_then(|found| found.get(id.resource()));
            delegators.extend(theirs.into_iter().flatten().cloned());
        }
        Ok(())
    }

    /// Keeps the candidates that an introspection would show with their delegator. It reads each token once.
    async fn live(
        &self,
        candidates: Vec<Candidate>,
        host: &Host,
        now: DateTime<Utc>,
    ) -> Result<Vec<Candidate>> {
        let mut by_token = HashMap::<_, Vec<_>>::new();
        candidates.into_iter().for_each(|it| by_token.entry(it.token_hash).or_default().push(it));
        let (mut tokens, mut live) = (by_token.into_iter(), Vec::new());
        while tokens.len() > 0 {
            let some = tokens.by_ref().take(TOKENS_AT_ONCE);
            let checks = Vec::from_iter(some.map(|(hash, its)| self.live_in(hash, its, host.clone(), now)));
            live.extend(try_join_all(checks).await?.into_iter().flatten());
        }
        Ok(live)
    }

    async fn live_in(
        &self,
        hash: TokenHash,
        mut candidates: Vec<Candidate>,
        host: Host,
        now: DateTime<Utc>,
    ) -> Result<Vec<Candidate>> {
        let token = self.tokens.get(&hash, &mut self.log.track_dependencies()).await?;
        let (is_costly, trust) =
            (token.as_ref().is_some_and(|it| it.costly_for().is_some()), self.trust.clone());
        let check = move || {
            let view = token.and_then(|token| ServerView::of(token, &host, &trust, now));
            let shown: HashSet<_> = view
                .iter()
                .flat_map(ServerView::shown_entries)
                .filter_map(|it| {
                    let id = &it.granted.entry.id;
                    Some((id.provider().as_str(), id.resource(), &**it.delegator?))
                })
                .collect();
            candidates.retain(|it| shown.contains(&(&*it.provider, &*it.resource, &*it.delegator)));
            candidates
        };
        Costly::General.run_if(is_costly, check).await
    }
}

/// Adds each live entry's delegator to the resources that the entry covers. `found` is keyed by consumer and provider.
fn attribute(
    live: Vec<Candidate>,
    found: &mut HashMap<(String, String), ByResource>,
    has_hung_up: &dyn Fn() -> bool,
) {
    let mut held = HashMap::<_, BTreeSet<String>>::new();
    for Candidate { consumer, provider, resource, delegator, is_one_of_too_many, .. } in live {
        let resource = if is_one_of_too_many { "*".into() } else { resource };
        held.entry(((consumer, provider), delegator)).or_default().insert(resource);
    }
    for ((key, delegator), resources) in held {
        let Some(found) = found.get_mut(&key) else { continue };
        let (delegator, budget) =
            (Arc::from(delegator), Budget::new(STEPS + STEPS_FOR_AN_ID * found.len(), has_hung_up));
        if resources.iter().try_for_each(|held| add_where_covered(found, held, &delegator, &budget)).is_err()
        {
            let lacking = found.values_mut().filter(|known| known.last() != Some(&delegator));
            lacking.for_each(|known| known.push(delegator.clone()));
        }
    }
}

/// Adds `delegator` to each resource that the id or pattern `held` covers. Delegators are handled one after another, so
/// if this one is in a list already, it is the list's last.
fn add_where_covered(
    found: &mut ByResource,
    held: &str,
    delegator: &Arc<str>,
    budget: &Budget,
) -> Result<(), OverBudget> {
    let (head, end) = held.split_once('*').map_or((held, Included(held)), |(head, _)| (head, Unbounded));
    let from_head = found.range_mut::<str, _>((Included(head), end));
    for (resource, known) in from_head.take_while(|(resource, _)| resource.starts_with(head)) {
        budget.spend(1 + (held.len() + resource.len()) / 32)?;
        if known.last() != Some(delegator) && covers(held, resource) {
            known.push(delegator.clone());
        }
    }
    Ok(())
}
