//! Tells a resource server what a token grants on its own host.

use std::collections::BTreeSet;
use std::sync::Arc;
use std::sync::atomic::Ordering::Relaxed;

use chrono::{DateTime, Utc};
use chrono_tz::Tz;
use sqlx::PgConnection;
use uuid::Uuid;

use super::cache::TokenCache;
use super::secret::{PossibleHashes, TokenHash};
use super::server_view::{Requirement, ServerView};
use super::stored::{GrantedEntry, StoredToken};
use crate::db::{BatchJob, Batcher, ChangeLog, Db, column};
use crate::identity::{Caller, Trust};
use crate::names::Host;
use crate::support::clock;
use crate::support::error::{Error, Result};
use crate::support::reason::Reason;
use crate::usage::Meter;
use crate::work::{Costly, Tenant};

#[derive(Clone)]
pub struct IntrospectionRequest {
    pub server: Arc<Caller>,
    pub host: Host,
    /// `None` if the text that was sent does not have the form of a token.
    pub token: Option<PossibleHashes>,
    pub server_token: Option<PossibleHashes>,
    pub requirement: Requirement,
}

pub struct Introspector {
    log: ChangeLog,
    trust: Trust,
    tokens: TokenCache,
    recorder: Batcher<RecordIntrospections>,
    meter: Meter,
    timezone: Tz,
}

impl Introspector {
    pub fn start(
        db: &Db,
        log: &ChangeLog,
        trust: Trust,
        tokens: TokenCache,
        meter: Meter,
        timezone: Tz,
    ) -> Self {
        let recorder = Batcher::start(db, RecordIntrospections);
        Self { log: log.clone(), trust, tokens, recorder, meter, timezone }
    }

    /// Gives what the token grants on the server's host. The entries that it uses then count as introspected, and as calls.
    ///
    /// A refusal of the token has a `Reason`. Any other error is about the resource server or the database.
    pub async fn introspect(&self, request: &IntrospectionRequest, now: DateTime<Utc>) -> Result<ServerView> {
        let Some(hashes) = request.token else {
            self.log.sync().await?;
            return self.view(None, request, now).await;
        };
        let hash = self.tokens.stored_hash(hashes).await?;
        let (seen, mut dependencies) = (self.log.applied().id, self.log.track_dependencies());
        let cached = self.tokens.cached_small(&hash, &mut dependencies);

        // A first introspection or a call under a quota has to write anyway. That statement can also check that the change
        // log has no new row, which saves the round trip of a sync.
        let writes =
            |granted: &GrantedEntry| !granted.introspected.load(Relaxed) || !granted.quotas().is_empty();
        if cached.as_ref().is_some_and(|token| token.entries.iter().any(writes))
            && let Ok(view) = self.view(cached.clone(), request, now).await
            && let Some(view) = self.count(view, request, hash, Some(seen), now).await?
        {
            return Ok(view);
        }

        // A token that is not cached is read at the same time as the change log.
        let (synced, mut token) = (self.log.sync(), cached);
        if token.is_none() {
            token = self.tokens.get(&hash, &mut dependencies).await?;
        }
        synced.await?;
        if !self.log.still_hold(&dependencies) {
            token = self.tokens.get(&hash, &mut dependencies).await?;
        }
        let view = self.view(token, request, now).await?;
        self.count(view, request, hash, None, now).await?.ok_or_else(Error::overloaded)
    }

    /// Counts the call, and records a first introspection. With `if_latest`, it gives `None` and counts nothing unless a
    /// statement has confirmed that this id is still the change log's latest row.
    async fn count(
        &self,
        mut view: ServerView,
        request: &IntrospectionRequest,
        hash: TokenHash,
        if_latest: Option<Uuid>,
        now: DateTime<Utc>,
    ) -> Result<Option<ServerView>> {
        let call = view.call(&request.requirement, clock::without_lead(now).with_timezone(&self.timezone));
        if call.has_quotas() {
            // Boxed, so that the usual request does not carry this larger future.
            let Some(quotas) = Box::pin(self.meter.charge(call, if_latest)).await? else { return Ok(None) };
            view.apply_quotas(quotas);
            self.record_first(&view, hash, None).await?;
        } else if self.record_first(&view, hash, if_latest).await? || if_latest.is_none() {
            self.meter.count(&call).await?;
        } else {
            return Ok(None);
        }
        Ok(Some(view))
    }

    async fn view(
        &self,
        token: Option<Arc<StoredToken>>,
        request: &IntrospectionRequest,
        now: DateTime<Utc>,
    ) -> Result<ServerView> {
        self.trust.admit(&request.server, now).await?;
        if let Some(consumer) = token.as_ref().and_then(|token| token.costly_for()) {
            let (request, trust) = (request.clone(), self.trust.clone());
            let viewing = Costly::Deciding.run(move || view_of(token, &request, &trust, now));
            Box::pin(Tenant::scope(Some(consumer), viewing)).await?
        } else {
            view_of(token, request, &self.trust, now)
        }
    }

    /// Records in the database that the view's entries were introspected, unless that is known already. Gives whether a
    /// statement recorded it during this call, and so also confirmed `if_latest`.
    async fn record_first(
        &self,
        view: &ServerView,
        hash: TokenHash,
        if_latest: Option<Uuid>,
    ) -> Result<bool> {
        let positions = view.not_yet_introspected();
        let is_stored = !positions.is_empty()
            && self
                .recorder
                .call(FirstIntrospection { hash, positions: positions.clone(), if_latest })
                .await?;
        if is_stored {
            view.set_introspected(&positions);
            self.tokens.note_introspected(hash);
        }
        Ok(is_stored)
    }
}

fn view_of(
    token: Option<Arc<StoredToken>>,
    request: &IntrospectionRequest,
    trust: &Trust,
    now: DateTime<Utc>,
) -> Result<ServerView> {
    let inactive = |message: &str| Error::forbidden(message).with_reason(Reason::InactiveToken);
    // All these cases get one answer, so that a server learns nothing of tokens that are not for it.
    let Some(view) = token.and_then(|token| ServerView::of(token, &request.host, trust, now)) else {
        return Err(inactive(
            "the token is unknown, expired, revoked or for another server; its holder needs a new one",
        ));
    };
    let is_shown = |stored: Option<TokenHash>| match request.server_token {
        Some(shown) => shown.iter().any(|hash| Some(hash) == stored),
        None => stored.is_none(),
    };
    if view.entries().next().is_none_or(|first| !is_shown(first.server_token())) {
        return Err(inactive(
            "the server token is missing or wrong; send the one that came with the token for this host",
        ));
    }
    view.require(&request.requirement).map_err(|error| error.with_reason(Reason::InsufficientToken))
}

/// Rows to add to `introspected_tokens`, which the audit reads.
struct FirstIntrospection {
    hash: TokenHash,
    /// The position of the first entry of each provider whose entries were used.
    positions: BTreeSet<i32>,
    /// If given, the rows are stored only if this is still the change log's latest row.
    if_latest: Option<Uuid>,
}

struct RecordIntrospections;

impl BatchJob for RecordIntrospections {
    type Call = FirstIntrospection;
    type Answer = bool;

    const CONCURRENCY: usize = 2;

    fn weight(call: &Self::Call) -> usize {
        call.positions.len()
    }

    async fn run(&self, connection: &mut PgConnection, calls: &[Self::Call]) -> Result<Vec<bool>> {
        let rows =
            Vec::from_iter(calls.iter().flat_map(|call| call.positions.iter().map(move |at| (call, *at))));
        // The rows are inserted in sorted order, so that two statements cannot deadlock.
        let latest: Uuid = sqlx::query_scalar(
            "WITH latest AS (SELECT id FROM latest_change), recorded AS (
                 INSERT INTO introspected_tokens (token_hash, position)
                 SELECT hash, position
                 FROM (SELECT unnest($1::bytea[]), unnest($2::integer[]), unnest($3::uuid[])) asked (hash, position, if_latest)
                 WHERE if_latest IS NULL OR if_latest = (SELECT id FROM latest) ORDER BY 1, 2 ON CONFLICT DO NOTHING
             ) SELECT id FROM latest WHERE commit_durably(3)",
        )
        .bind(column(&rows, |(call, _)| call.hash.bytes()))
        .bind(column(&rows, |(_, position)| *position))
        .bind(column(&rows, |(call, _)| call.if_latest))
        .fetch_one(connection)
        .await?;
        Ok(column(calls, |call| call.if_latest.is_none_or(|seen| seen == latest)))
    }
}
