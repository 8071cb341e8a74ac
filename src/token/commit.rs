//! Commits decisions: checks that what each rests on still holds, and stores the tokens and their
//! counts. One statement does it for a whole batch.

use std::collections::{HashMap, HashSet};
use std::sync::Arc;

use sqlx::PgConnection;
use sqlx::types::Json;
use uuid::Uuid;

use super::new_token::{NewRow, NewToken};
use crate::db::{BatchJob, Batcher, ChangeLog, Db, Dependencies, column, named};
use crate::decision::{CountLimit, DecisionRequest};
use crate::names::ProviderId;
use crate::support::error::Result;
use crate::work::{Costly, background};

/// A count limit weighs this many entries, since it takes one of Postgres' locks, of which there are few.
const WEIGHT_OF_A_COUNT_LIMIT: usize = 8;

/// A commit of more weight runs alone, so that it delays no batch.
const MAX_WEIGHT_IN_A_BATCH: usize = 48;

/// A batch fails a request if checking its count limit means adding up this many rows. The request's next attempt
/// reads the rows, which makes it heavy enough to run alone.
const MAX_COUNT_ROWS_IN_A_BATCH: usize = 256;

/// Parameters with a common prefix are the columns of one table, as arrays. `request` is a request's number in the batch.
macro_rules! commit {
    ($more:literal) => {
        concat!(
            "WITH checked AS MATERIALIZED (
                 SELECT failed, latest FROM check_and_count(
                     $seen, $key_request, $key_value, $extension_request, $extension_hash,
                     $limit_request, $limit_day, $limit_person, $limit_provider, $limit_resources, $limit_below, $max_count_rows,
                     $count_request, $count_day, $count_person, $count_provider, $count_resources,
                     $providers, $limiting_providers)
             ), stored AS (
                 INSERT INTO token_entries (issued_at, granted_at, expires_at, position, request_start, opens_part,
                                            access_policy, delegation, token_hash, server_token, certificate, consumer,
                                            provider, resource, details, ip, location, origin, on_behalf_of, quotas, is_signed)
                 SELECT issued_at, granted_at, expires_at, position, request_start, opens_part,
                        access_policy, delegation, token_hash, server_token, certificate, consumer,
                        provider, resource, details, ip, location, origin, on_behalf_of, quotas, is_signed
                 FROM (SELECT unnest($request::integer[]) AS request, unnest($issued_at::timestamptz[]) AS issued_at,
                              unnest($granted_at::timestamptz[]) AS granted_at, unnest($expires_at::timestamptz[]) AS expires_at,
                              unnest($position::integer[]) AS position, unnest($request_start::integer[]) AS request_start,
                              unnest($is_first_of_provider::boolean[]) AS opens_part, unnest($access_policy::uuid[]) AS access_policy,
                              unnest($delegation::uuid[]) AS delegation, unnest($token_hash::bytea[]) AS token_hash,
                              unnest($server_token::bytea[]) AS server_token, unnest($certificate::bytea[]) AS certificate,
                              unnest($consumer::text[]) AS consumer, unnest($provider::text[]) AS provider,
                              unnest($resource::text[]) AS resource, unnest($details::text[]) AS details,
                              unnest($ip::text[]) AS ip, unnest($location::text[]) AS location, unnest($origin::text[]) AS origin,
                              unnest($on_behalf_of::text[]) AS on_behalf_of, unnest($quotas::text[]) AS quotas,
                              unnest($is_signed::boolean[]) AS is_signed) granted
                 WHERE request <> ALL ((SELECT failed FROM checked)::integer[])
             )",
            $more,
            " SELECT failed, latest FROM checked WHERE commit_durably(3)"
        )
    };
}

const COMMIT: &str = commit!("");

/// Also gives an extended token's earlier rows its new expiry and server tokens. The token's first row is always written,
/// so that the change log names the token. An `UPDATE` fires the change log's trigger even if it finds no row, so a batch
/// without extensions uses the plain `COMMIT`.
const COMMIT_WITH_EXTENSIONS: &str = commit!(
    ", extended AS (
         UPDATE token_entries
         SET expires_at = extension.expiry, server_token = decode(extension.server_tokens ->> split_part(resource, '/', 1), 'hex')
         FROM unnest($extension_request::integer[], $extension_hash::bytea[], $extension_expiry::timestamptz[],
                     $extension_server_tokens::jsonb[]) AS extension (request, hash, expiry, server_tokens)
         WHERE token_hash = extension.hash AND extension.request <> ALL ((SELECT failed FROM checked)::integer[])
           AND (position = 0 OR expires_at > extension.expiry OR extension.server_tokens <> '{}')
     )"
);

/// A decision, and what it rests on.
pub(super) struct Commit {
    pub request: Arc<DecisionRequest>,
    /// `None` for a refusal.
    pub token: Option<NewToken>,
    pub dependencies: Dependencies,
    pub count_limits: Vec<CountLimit>,
    /// The providers whose rules test `tokens_per_day`. Their counts are raised at once, and other providers' are queued.
    pub limiting_providers: Vec<ProviderId>,
}

pub(super) struct Committer {
    db: Db,
    log: ChangeLog,
    batcher: Batcher<RunCommits>,
}

/// Waits until the provider's tokens that are being stored have been committed, and lets no more be stored until the
/// transaction ends. A batch does not wait for the pause to end: its requests try again, for about five seconds.
pub async fn pause_issuing(connection: &mut PgConnection, provider: &ProviderId) -> Result<()> {
    sqlx::query("SELECT pg_advisory_xact_lock(provider_issuing_locks(), issuing_lock($1))")
        .bind(provider.as_str())
        .execute(connection)
        .await?;
    Ok(())
}

impl Committer {
    pub fn start(db: &Db, log: &ChangeLog) -> Self {
        Self { db: db.clone(), log: log.clone(), batcher: Batcher::start(db, RunCommits(log.clone())) }
    }

    /// Gives false, and stores nothing, if the request must be decided again.
    pub async fn commit(&self, commit: Box<Commit>) -> Result<bool> {
        // With nothing to store and no count to check, the change log alone can tell.
        if commit.token.is_none() && commit.count_limits.is_empty() {
            return self.log.sync().await.map(|()| self.log.still_hold(&commit.dependencies));
        }
        let is_committed = match RunCommits::weight(&commit) {
            ..=MAX_WEIGHT_IN_A_BATCH => self.batcher.call(commit).await?,
            _ => Box::pin(Costly::query(self.commit_alone(commit))).await?,
        };
        if !is_committed {
            self.log.sync().await?;
        }
        Ok(is_committed)
    }

    async fn commit_alone(&self, commit: Box<Commit>) -> Result<bool> {
        let (db, job) = (self.db.clone(), RunCommits(self.log.clone()));
        let run = async move {
            let mut transaction = db.begin().await?;
            let held = job.run_within(&mut transaction, &[commit], None).await?;
            // The next extension of the same token must find this one in the change log, as soon as it gets the token's lock.
            transaction.commit_numbered().await.map(|()| held)
        };
        Ok(background::run(run).await?? == [true])
    }
}

struct RunCommits(ChangeLog);

impl BatchJob for RunCommits {
    /// Boxed, since it is large and passes through several queues.
    type Call = Box<Commit>;
    type Answer = bool;

    const CAPACITY: usize = 2048;
    const CONCURRENCY: usize = 2;

    fn weight(commit: &Self::Call) -> usize {
        let Commit { request, token, dependencies, count_limits, .. } = &**commit;
        let entries: usize = request.stored_details.iter().map(|details| 1 + details.len() / 1024).sum();
        let rewritten = token.as_ref().map_or(0, |token| token.first_position.unsigned_abs() as usize);
        let counts: usize = count_limits.iter().map(|limit| WEIGHT_OF_A_COUNT_LIMIT + limit.rows / 4).sum();
        let quotas = token.as_ref().map_or(0, NewToken::quotas_bytes) / 1024;
        entries + rewritten + quotas + dependencies.keys().len() / 16 + counts
    }

    async fn run(&self, connection: &mut PgConnection, commits: &[Self::Call]) -> Result<Vec<bool>> {
        self.run_within(connection, commits, Some(MAX_COUNT_ROWS_IN_A_BATCH as i32)).await
    }
}

impl RunCommits {
    async fn run_within(
        &self,
        connection: &mut PgConnection,
        commits: &[Box<Commit>],
        count_rows: Option<i32>,
    ) -> Result<Vec<bool>> {
        // This is read before the checks below: the node checks the changes up to `seen`, and Postgres those after it.
        let seen = self.0.applied().id;
        // Of several requests that extend one token, only the first is sent. The others are decided again.
        let mut extended = HashSet::new();
        let mut is_current = |Commit { token, dependencies, .. }: &Commit| {
            self.0.still_hold(dependencies)
                && token.as_ref().is_none_or(|token| !token.is_extension() || extended.insert(token.hash))
        };
        let sent: Vec<Numbered> =
            (0..).zip(commits.iter().map(Box::as_ref)).filter(|(_, commit)| is_current(commit)).collect();
        let (mut failed, latest) = execute(connection, seen, &sent, count_rows).await?;
        if latest != seen {
            // The sync is not awaited, since the tokens are stored whether or not it succeeds.
            tokio::spawn(self.0.sync());
        }
        failed.sort_unstable();
        let is_committed = |number: i32| {
            sent.binary_search_by_key(&number, |(number, _)| *number).is_ok()
                && failed.binary_search(&number).is_err()
        };
        Ok((0..).take(commits.len()).map(is_committed).collect())
    }
}

/// A commit with its number in the batch.
type Numbered<'a> = (i32, &'a Commit);

struct LimitRow<'a> {
    number: i32,
    request: &'a DecisionRequest,
    limit: &'a CountLimit,
    below: i64,
}

/// The statement checks all counts before it raises any, so each limit leaves room for the batch's earlier tokens.
fn limit_rows<'a>(commits: &[Numbered<'a>]) -> Vec<LimitRow<'a>> {
    let (mut rows, mut earlier) = (Vec::new(), HashMap::<_, u64>::new());
    if commits.iter().all(|(_, commit)| commit.count_limits.is_empty()) {
        return rows;
    }
    for &(number, Commit { request, token, count_limits, .. }) in commits {
        rows.extend(count_limits.iter().map(|limit| {
            let in_batch = earlier.get(&(&limit.person, &limit.provider)).copied().unwrap_or(0);
            let below = limit.below.saturating_sub(in_batch);
            LimitRow { number, request, limit, below: below.try_into().unwrap_or(i64::MAX) }
        }));
        for (provider, _) in request.resources.iter().filter(|_| token.is_some()) {
            for person in request.requester.counted() {
                *earlier.entry((person, provider)).or_default() += 1;
            }
        }
    }
    rows
}

/// Runs the statement. Gives the numbers of the requests that failed a check, and the id of the change log's latest row.
async fn execute(
    connection: &mut PgConnection,
    seen: Uuid,
    commits: &[Numbered<'_>],
    count_rows: Option<i32>,
) -> Result<(Vec<i32>, Uuid)> {
    let tokens: Vec<(i32, &NewToken)> =
        commits.iter().filter_map(|(number, commit)| Some((*number, commit.token.as_ref()?))).collect();
    let keys: Vec<_> = commits
        .iter()
        .flat_map(|(number, commit)| commit.dependencies.keys().iter().map(|key| (*number, *key)))
        .collect();
    let extensions: Vec<_> = tokens.iter().filter(|(_, token)| token.is_extension()).collect();
    let limits = limit_rows(commits);
    let mut counts = Vec::new();
    for &(number, token) in &tokens {
        let request = token.grant.request();
        for person in request.requester.counted() {
            counts.extend(request.resources.iter().map(|named| (number, request, person, named)));
        }
    }
    let (numbers, rows): (Vec<i32>, Vec<NewRow>) =
        tokens.iter().flat_map(|(number, token)| token.rows().map(|row| (*number, row))).unzip();

    let query = named!(
        sqlx::query_as,
        if extensions.is_empty() { COMMIT } else { COMMIT_WITH_EXTENSIONS },
        seen = seen,
        key_request = column(&keys, |(number, _)| *number),
        key_value = column(&keys, |(_, key)| *key),
        extension_request = column(&extensions, |(number, _)| *number),
        extension_hash = column(&extensions, |(_, token)| token.hash.bytes()),
        limit_request = column(&limits, |row| row.number),
        limit_day = column(&limits, |row| row.request.now.date_naive()),
        limit_person = column(&limits, |row| row.limit.person.as_str()),
        limit_provider = column(&limits, |row| row.limit.provider.as_str()),
        limit_resources = column(&limits, |row| row.request.resources_at(&row.limit.provider)),
        limit_below = column(&limits, |row| row.below),
        count_request = column(&counts, |(number, ..)| *number),
        count_day = column(&counts, |(_, request, ..)| request.now.date_naive()),
        count_person = column(&counts, |(_, _, person, _)| person.as_str()),
        count_provider = column(&counts, |(.., (provider, _))| provider.as_str()),
        count_resources = column(&counts, |(.., (_, resources))| resources.as_str()),
        request = numbers,
        issued_at = column(&rows, |row| row.token.issued_at),
        granted_at = column(&rows, |row| row.request.now.to_utc()),
        expires_at = column(&rows, |row| row.token.expires_at),
        position = column(&rows, |row| row.position),
        request_start = column(&rows, |row| row.token.first_position),
        is_first_of_provider = column(&rows, |row| row.is_first_of_provider),
        access_policy = sparse(&rows, |row| row.access_policy),
        delegation = sparse(&rows, |row| row.token.grant.delegation()),
        token_hash = column(&rows, |row| row.token.hash.bytes()),
        server_token =
            sparse(&rows, |row| row.token.server_tokens.get(row.entry.id.host()).map(|hash| hash.bytes())),
        certificate = column(&rows, |row| *row.request.requester.caller.digest()),
        consumer = column(&rows, |row| row.request.requester.consumer.as_str()),
        provider = column(&rows, |row| row.entry.id.provider().as_str()),
        resource = column(&rows, |row| row.entry.id.resource()),
        details = column(&rows, |row| row.details),
        ip = column(&rows, |row| row.token.ip.as_str()),
        location = sparse(&rows, |row| row.token.location.as_deref()),
        origin = sparse(&rows, |row| row.request.requester.origin.as_deref()),
        on_behalf_of =
            sparse(&rows, |row| row.request.requester.on_behalf_of.as_ref().map(|email| email.as_str())),
        quotas = sparse(&rows, |row| row.quotas),
        is_signed = column(&rows, |row| row.token.is_signed),
        max_count_rows = count_rows,
        providers = distinct(counts.iter().map(|(.., (provider, _))| provider)),
        limiting_providers = distinct(commits.iter().flat_map(|(_, commit)| &commit.limiting_providers)),
        extension_expiry = column(&extensions, |(_, token)| token.expires_at),
        extension_server_tokens = column(&extensions, |(_, token)| Json(&token.server_tokens)),
    );
    Ok(query.fetch_one(connection).await?)
}

fn distinct<'a>(providers: impl Iterator<Item = &'a ProviderId>) -> Vec<&'a str> {
    let mut names = Vec::from_iter(providers.map(ProviderId::as_str));
    names.sort_unstable();
    names.dedup();
    names
}

/// Like `column`, but gives an empty array if every value is null, as it is in most batches. `unnest` pads a short
/// array with nulls.
fn sparse<'a, Row, Field>(rows: &'a [Row], field: impl Fn(&'a Row) -> Option<Field>) -> Vec<Option<Field>> {
    if rows.iter().all(|row| field(row).is_none()) { Vec::new() } else { column(rows, field) }
}
