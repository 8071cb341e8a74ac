//! Changes that wait for a provider's reviewers.

use chrono::{DateTime, Utc};
use chrono_tz::Tz;
use serde::{Deserialize, Serialize};
use sqlx::types::Json;
use utoipa::ToSchema;
use uuid::Uuid;

use super::compile::Draft;
use super::delta::Delta;
use super::history::{PAGE_BYTES, Rules};
use super::lapses::record_certificate;
use super::lock::PolicyLock;
use super::plan::RowsPlan;
use super::reviewers::{Covers, Reviewers, conflict_of_interest};
use super::version::{NewRules, VersionNotes};
use crate::aperture::Comparison;
use crate::db::{Db, delete_batch};
use crate::identity::{Permission, Provenance};
use crate::names::{Email, ProviderId};
use crate::support::clock::Timestamp;
use crate::support::cursor::{self, TimeAndId};
use crate::support::error::{Error, Result};
use crate::work::{Costly, admission};

#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize, ToSchema, sqlx::Type)]
#[serde(rename_all = "lowercase")]
#[sqlx(type_name = "text", rename_all = "lowercase")]
pub enum ProposalState {
    Pending,
    Applied,
    Rejected,
    Withdrawn,
    /// The policy, the reviewers or a row that it touches have changed since it was made, or its author may no longer make it.
    Stale,
}

#[derive(Clone, Debug, Serialize, Deserialize, ToSchema)]
pub struct ReviewerDecision {
    pub reviewer: String,
    pub approves: bool,
    pub comment: Option<String>,
}

#[derive(Debug, Serialize, ToSchema, sqlx::FromRow)]
#[serde(rename_all = "kebab-case")]
pub struct Proposal {
    pub id: Uuid,
    /// An e-mail address.
    #[sqlx(rename = "provider_email")]
    pub provider: String,
    /// The person who made it, or whose key did: the provider, or a member of its team.
    pub by: String,
    pub state: ProposalState,
    pub proposed_at: Timestamp,
    /// The version that it was made against; 0 for none.
    pub base_version: i32,
    /// All the rules that it would put in force. Null if it leaves the rules as they are.
    #[sqlx(rename = "source")]
    #[serde(serialize_with = "Rules::serialize_legibly")]
    #[schema(value_type = Option<Vec<String>>)]
    pub policy: Option<Rules>,
    /// The new reviewers, if it changes them.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub reviewers: Option<Vec<String>>,
    /// How many of the new reviewers would have to approve.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub required: Option<i16>,
    /// Which changes the new reviewers would review.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub covers: Option<Covers>,
    /// What it does to members, grants and the directory, if anything.
    #[serde(skip_serializing_if = "Option::is_none")]
    #[sqlx(skip)]
    pub plan: Option<RowsPlan>,
    pub comment: Option<String>,
    /// Whether applying it revokes the live tokens that it forbids.
    pub revoke_tokens: bool,
    pub approvals: Vec<String>,
    pub approvals_required: i16,
    #[sqlx(json)]
    pub decisions: Vec<ReviewerDecision>,
    /// As from acl/compare.
    #[schema(value_type = Option<Object>)]
    pub comparison: Option<Json<Comparison>>,
    /// The provider's reviewers at the time of the proposal. Only they may decide on it.
    #[serde(skip)]
    pub asked: Vec<String>,
    /// The id of the author's membership of the team, or of its delegation, unless the provider made it.
    #[serde(skip)]
    pub membership: Option<Uuid>,
    /// Those who added or promoted that member, directly or through others.
    #[serde(skip)]
    sponsors: Vec<String>,
    /// What its author said of `revoke-tokens`, if anything.
    #[serde(skip)]
    pub asked_to_revoke: Option<bool>,
    /// A `Delta`, as JSON.
    #[serde(skip)]
    delta: Option<String>,
    #[serde(skip)]
    action: Option<String>,
    #[serde(skip)]
    previous_version: Option<i32>,
    #[serde(skip)]
    certificate_serial: String,
    #[serde(skip)]
    origin: Option<String>,
    /// The approvals that it had when it was read. `update` uses them to notice a concurrent approval, or a lapse.
    #[serde(skip)]
    approvals_read: Vec<String>,
    /// The certificate or sign-in of the last approval, if that is not stored yet.
    #[serde(skip)]
    #[sqlx(skip)]
    approving: Option<Provenance>,
}

#[derive(Debug, Serialize, ToSchema)]
#[serde(rename_all = "kebab-case")]
pub struct ProposalPage {
    /// Newest first.
    pub proposals: Vec<Proposal>,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub next_cursor: Option<String>,
}

/// `$2` is the setting `policy.tokens_follow`, which holds for a pending change of rules that did not say `revoke-tokens`.
const READ: &str = "
    SELECT id, provider_email, state, proposed_at, base_version, source, reviewers, required, comment,
           revoke_tokens OR $2 AND state = 'pending' AND source IS NOT NULL
               AND NOT EXISTS (SELECT FROM proposals_sparing_tokens WHERE proposal = id) AS revoke_tokens,
           CASE WHEN revoke_tokens THEN true WHEN EXISTS (SELECT FROM proposals_sparing_tokens WHERE proposal = id) THEN false END
               AS asked_to_revoke,
           (SELECT delta FROM proposal_details WHERE proposal = id),
           CASE WHEN reviewers IS NOT NULL THEN coalesce((SELECT covers FROM proposal_details WHERE proposal = id), 'rules') END AS covers,
           approvals, approvals_required, decisions, comparison, asked, action, previous_version, certificate_serial, origin,
           approvals AS approvals_read, coalesce(author, provider_email) AS by, membership, coalesce(sponsors, '{}') AS sponsors
    FROM proposals LEFT JOIN proposal_authors ON proposal = id WHERE id = ANY ($1) ORDER BY proposed_at DESC, id DESC";

impl Proposal {
    /// It is as it was stored, so call `apply_lapses` first. `tokens_follow` is the setting of that name.
    pub async fn read(db: &Db, id: Uuid, tokens_follow: bool) -> Result<Self> {
        let bytes = sqlx::query_scalar(
            "SELECT coalesce(max(octet_length(source)), 0) + coalesce(max(octet_length(delta)), 0)
             FROM proposals LEFT JOIN proposal_details ON proposal = id WHERE id = $1",
        );
        let bytes: i32 = bytes.bind(id).fetch_one(&mut *db.read().await?).await?;
        admission::admit_text(bytes.unsigned_abs() as usize).await?;
        let found = sqlx::query_as(READ)
            .bind([id])
            .bind(tokens_follow)
            .fetch_optional(&mut *db.read().await?)
            .await?;
        found.ok_or_else(|| {
            Error::not_found("there is no such proposal; acl/proposals lists them").with_input(id.to_string())
        })
    }

    /// Finds a page of the proposals that were made for `provider` or sent to `reviewer`, newest first. Gives their ids, and
    /// the cursor of the next page.
    pub async fn find(
        db: &Db,
        provider: Option<&ProviderId>,
        reviewer: Option<&Email>,
        limit: u32,
        cursor: Option<&str>,
    ) -> Result<(Vec<Uuid>, Option<String>)> {
        // The cursor of format 2 is `MICROSECONDS_ID`. It is still written for as long as a node of that format may get it.
        let old_cursor = |cursor: &str| {
            let (micros, id) = cursor.split_once('_')?;
            TimeAndId::new(micros.parse().ok()?, id.parse().ok()?)
        };
        let read_cursor = |cursor| old_cursor(cursor).map_or_else(|| cursor::read(cursor), Ok);
        let TimeAndId(before_time, before_id) = cursor.map_or(Ok(TimeAndId::start()), read_cursor)?;
        // The ids and sizes are read first, so that only the sources that fit on the page are read.
        let found: Vec<(Uuid, DateTime<Utc>, i64)> = sqlx::query_as(
            "SELECT id, proposed_at, coalesce(octet_length(source) + pg_column_size(comparison) * 10, 0)::bigint
                        + coalesce((SELECT octet_length(delta) FROM proposal_details WHERE proposal = id), 0) FROM proposals
             WHERE (provider = $1 OR asked @> ARRAY[$2::text]) AND (proposed_at, id) < ($3, $4)
             ORDER BY proposed_at DESC, id DESC LIMIT $5",
        )
        .bind(provider.map(ProviderId::as_str))
        .bind(reviewer.map(Email::as_str))
        .bind(before_time)
        .bind(before_id)
        .bind(i64::from(limit) + 1)
        .fetch_all(&mut *db.read().await?)
        .await?;
        let mut bytes = 0_i64;
        let fits = found.iter().take(limit as usize).take_while(|(.., size)| {
            bytes += size;
            bytes - size < PAGE_BYTES
        });
        let ids = Vec::from_iter(fits.map(|(id, ..)| *id));
        admission::admit_text(bytes.unsigned_abs() as usize).await?;
        let last = found.iter().take(ids.len()).next_back().filter(|_| found.len() > ids.len());
        let next_cursor = last.map(|&(id, time, _)| match db.is_upgraded() {
            true => cursor::write(&TimeAndId(time, id)),
            false => format!("{}_{id}", time.timestamp_micros()),
        });
        Ok((ids, next_cursor))
    }

    /// The ids of the provider's pending proposals, oldest first. With `only_of_rules`, of those that change its rules.
    pub async fn pending(db: &Db, provider: &ProviderId, only_of_rules: bool) -> Result<Vec<Uuid>> {
        let query = sqlx::query_scalar(
            "SELECT id FROM proposals WHERE provider = $1 AND state = 'pending' AND (source IS NOT NULL OR NOT $2) ORDER BY proposed_at",
        );
        Ok(query.bind(provider.as_str()).bind(only_of_rules).fetch_all(&mut *db.read().await?).await?)
    }

    /// The ids of the pending proposals that this reviewer can approve, and has not.
    pub async fn awaiting(db: &Db, reviewer: &Email) -> Result<Vec<Uuid>> {
        let query = sqlx::query_scalar(
            "SELECT id FROM proposals LEFT JOIN proposal_authors ON proposal = id
             WHERE state = 'pending' AND asked @> ARRAY[$1::text] AND $1 <> ALL (approvals)
               AND NOT EXISTS (SELECT FROM unnest(author || sponsors) AS person WHERE is_same_mailbox(person, $1))",
        );
        Ok(query.bind(reviewer.as_str()).fetch_all(&mut *db.read().await?).await?)
    }

    /// Like `read`, for the ids that `find` gave. Each comes with its plan, in which days are those of `zone`.
    pub async fn read_all(db: &Db, ids: &[Uuid], tokens_follow: bool, zone: Tz) -> Result<Vec<Self>> {
        let query = sqlx::query_as(READ).bind(ids).bind(tokens_follow);
        let mut all: Vec<Self> = query.fetch_all(&mut *db.read().await?).await?;
        for proposal in all.iter_mut().filter(|it| it.delta.is_some()) {
            proposal.plan = proposal
                .take_delta(move |delta| (delta.size() > 0).then(|| RowsPlan::new(&delta, zone)))
                .await?;
        }
        Ok(all)
    }

    /// Parses what it does to members, grants and the directory, and passes that to `then`. A large one takes another thread.
    pub async fn take_delta<T: Send + 'static>(
        &mut self,
        then: impl FnOnce(Delta) -> T + Send + 'static,
    ) -> Result<T> {
        let Some(json) = self.delta.take() else { return Ok(then(Delta::default())) };
        let is_heavy = json.len() > admission::SMALL_BYTES;
        Costly::Coding
            .run_if(is_heavy, move || serde_json::from_str(&json).map(then).map_err(Error::internal))
            .await?
    }

    /// Says why this reviewer may not approve it.
    pub fn conflict_of_interest(&self, reviewer: &Email) -> Option<&'static str> {
        conflict_of_interest(reviewer.as_str(), &self.by, &self.sponsors)
    }

    /// The rules that it would put in force, compiled. `None` if it leaves the rules as they are.
    pub async fn new_rules(&self) -> Result<Option<NewRules>> {
        let Some((source, action)) = self.policy.as_ref().zip(self.action.as_ref()) else { return Ok(None) };
        let draft = Draft::compile_stored(source.0.as_str().into()).await?;
        NewRules::new(draft, action, self.previous_version).await.map(Some)
    }

    pub fn version_notes(&self) -> VersionNotes<'_> {
        let (comment, origin) = (self.comment.as_deref(), self.origin.as_deref());
        let certificate_serial = Some(self.certificate_serial.as_str());
        VersionNotes { by: Some(&self.by), comment, certificate_serial, origin, approved_by: &self.approvals }
    }

    /// What it takes to make such a proposal, or to withdraw it.
    pub fn permission(&self) -> Permission {
        if self.reviewers.is_some() { Permission::ChangeReviewers } else { Permission::Edit }
    }

    pub fn new_reviewers(&self) -> Option<Reviewers> {
        Some(Reviewers { reviewers: self.reviewers.clone()?, required: self.required?, covers: self.covers? })
    }

    /// Adds the decision of a reviewer who has not approved yet, and sets the state that follows from it.
    pub fn decide(&mut self, decision: ReviewerDecision, provenance: &Provenance) {
        if decision.approves {
            self.approvals.push(decision.reviewer.clone());
            self.approving = Some(provenance.clone());
            if self.approvals.len() >= self.approvals_required.unsigned_abs().into() {
                self.state = ProposalState::Applied;
            }
        } else {
            self.state = ProposalState::Rejected;
        }
        self.decisions.push(decision);
    }

    /// The reviewer and the provenance of the approval that `decide` has added.
    pub fn new_approval(&self) -> Option<(&String, &Provenance)> {
        self.approvals.last().zip(self.approving.as_ref())
    }

    /// Stores its state, approvals and decisions. Gives false if it has been closed, or its approvals have changed,
    /// since it was read.
    pub async fn update(&self, lock: &mut PolicyLock<'_>, now: DateTime<Utc>) -> Result<bool> {
        let update = sqlx::query(
            "UPDATE proposals SET state = $2, approvals = $3, decisions = $4, closed_at = $5,
                                  revoke_tokens = revoke_tokens OR $7
             WHERE id = $1 AND state = 'pending' AND approvals = $6",
        );
        let update = update.bind(self.id).bind(self.state).bind(&self.approvals).bind(Json(&self.decisions));
        let update =
            update.bind((self.state != ProposalState::Pending).then_some(now)).bind(&self.approvals_read);
        let update = update.bind(self.state == ProposalState::Applied && self.revoke_tokens);
        let is_stored = update.execute(&mut **lock).await?.rows_affected() == 1;
        if is_stored && let Some((reviewer, provenance)) = self.new_approval() {
            record_certificate(lock, self.id, reviewer, provenance).await?;
        }
        Ok(is_stored)
    }

    /// Closes a proposal whose rows turn out to have changed in a way that did not make it stale then, as by an import or by time.
    pub async fn make_stale(&self, db: &Db, now: DateTime<Utc>) -> Result<()> {
        let update =
            "UPDATE proposals SET state = 'stale', closed_at = $2 WHERE id = $1 AND state = 'pending'";
        db.execute(sqlx::query(update).bind(self.id).bind(now)).await.map(drop)
    }

    /// Deletes some of the proposals that were closed before `cutoff`, and says how many.
    pub async fn delete_closed(db: &Db, cutoff: DateTime<Utc>) -> Result<u64> {
        delete_batch(db, "proposals", "closed_at < $1", cutoff).await
    }
}
