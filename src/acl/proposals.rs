//! Changes that wait for a provider's reviewers. Whatever writes here holds `lock_policy`.

use chrono::{DateTime, Utc};
use serde::{Deserialize, Serialize};
use sqlx::PgConnection;
use sqlx::types::Json;
use utoipa::ToSchema;
use uuid::Uuid;

use super::change::{Author, PreparedChange};
use super::history::{PAGE_BYTES, Rules};
use super::reviewers::Reviewers;
use crate::aperture::Comparison;
use crate::db::{Db, delete_some};
use crate::names::{Email, ProviderId};
use crate::support::clock::Timestamp;
use crate::support::cursor::{self, TimeAndId};
use crate::support::error::{Error, Result};

const MAX_PENDING: i64 = 20;

#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize, ToSchema, sqlx::Type)]
#[serde(rename_all = "lowercase")]
#[sqlx(type_name = "text", rename_all = "lowercase")]
pub enum ProposalState {
    Pending,
    Applied,
    Rejected,
    Withdrawn,
    /// The policy or the reviewers have changed since it was made.
    Stale,
}

#[derive(Debug, Serialize, Deserialize, ToSchema)]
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
    pub state: ProposalState,
    pub proposed_at: Timestamp,
    /// The version that it was made against; 0 for none.
    pub base_version: i32,
    /// All the rules that it would put in force. Null if it changes the reviewers.
    #[sqlx(rename = "source")]
    #[schema(value_type = Option<Vec<String>>)]
    pub policy: Option<Rules>,
    /// The new reviewers, if it changes them.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub reviewers: Option<Vec<String>>,
    /// How many of the new reviewers would have to approve.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub required: Option<i16>,
    pub comment: Option<String>,
    pub revoke_tokens: bool,
    pub approvals: Vec<String>,
    pub approvals_required: i16,
    #[sqlx(json)]
    pub decisions: Vec<ReviewerDecision>,
    /// As from acl/compare.
    #[schema(value_type = Option<Object>)]
    pub comparison: Option<Json<Comparison>>,
    /// The reviewers that it was made against.
    #[serde(skip)]
    pub asked: Vec<String>,
    #[serde(skip)]
    pub(super) action: Option<String>,
    #[serde(skip)]
    pub(super) previous_version: Option<i32>,
    #[serde(skip)]
    certificate_serial: String,
    #[serde(skip)]
    origin: Option<String>,
}

#[derive(Debug, Serialize, ToSchema)]
#[serde(rename_all = "kebab-case")]
pub struct ProposalPage {
    /// Newest first.
    pub proposals: Vec<Proposal>,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub next_cursor: Option<String>,
}

pub enum Proposed<'a> {
    Rules { change: &'a PreparedChange, comparison: &'a Comparison, revoke_tokens: bool },
    Reviewers(&'a Reviewers),
}

pub struct NewProposal<'a> {
    pub author: Author<'a>,
    pub proposed: Proposed<'a>,
    pub comment: Option<&'a str>,
    pub base_version: i32,
    pub asked: &'a Reviewers,
}

impl NewProposal<'_> {
    pub async fn insert(&self, connection: &mut PgConnection, now: DateTime<Utc>) -> Result<Uuid> {
        let pending =
            sqlx::query_scalar("SELECT count(*) FROM proposals WHERE provider = $1 AND state = 'pending'");
        if MAX_PENDING <= pending.bind(self.author.provider.as_str()).fetch_one(&mut *connection).await? {
            return Err(Error::bad_input(
                "you have 20 pending proposals, which is the most; withdraw one with acl/withdraw",
            ));
        }
        let (change, comparison, revoke_tokens, reviewers) = match self.proposed {
            Proposed::Rules { change, comparison, revoke_tokens } => {
                (Some(change), Some(comparison), revoke_tokens, None)
            }
            Proposed::Reviewers(reviewers) => (None, None, false, Some(reviewers)),
        };
        let id = Uuid::new_v4();
        sqlx::query(
            "INSERT INTO proposals (id, proposed_at, provider, provider_email, state, base_version, asked, approvals_required,
                                    comment, certificate_serial, origin, source, action, previous_version, revoke_tokens,
                                    comparison, reviewers, required)
             VALUES ($1, $2, $3, $4, 'pending', $5, $6, $7, $8, $9, $10, $11, $12, $13, $14, $15::json, $16, $17)",
        )
        .bind(id)
        .bind(now)
        .bind(self.author.provider.as_str())
        .bind(self.author.email.as_str())
        .bind(self.base_version)
        .bind(&self.asked.reviewers)
        .bind(self.asked.required)
        .bind(self.comment)
        .bind(self.author.certificate_serial)
        .bind(self.author.origin)
        .bind(change.map(|change| &*change.draft.source))
        .bind(change.map(|change| &change.action))
        .bind(change.and_then(|change| change.previous_version))
        .bind(revoke_tokens)
        .bind(comparison.map(serde_json::to_string).transpose().map_err(Error::internal)?)
        .bind(reviewers.map(|new| &new.reviewers))
        .bind(reviewers.map(|new| new.required))
        .execute(connection)
        .await?;
        Ok(id)
    }
}

impl Proposal {
    pub async fn read(connection: &mut PgConnection, id: Uuid) -> Result<Self> {
        let found = sqlx::query_as("SELECT * FROM proposals WHERE id = $1")
            .bind(id)
            .fetch_optional(connection)
            .await?;
        found.ok_or_else(|| {
            Error::not_found("there is no such proposal; acl/proposals lists them").with_input(id.to_string())
        })
    }

    /// Those of `provider`, and those that `reviewer` was asked about.
    pub async fn list(
        db: &Db,
        provider: Option<&ProviderId>,
        reviewer: Option<&Email>,
        limit: u32,
        cursor: Option<&str>,
    ) -> Result<ProposalPage> {
        // The cursor of format 2 is `MICROSECONDS_ID`.
        let of_format_2 = |cursor: &str| {
            cursor
                .split_once('_')
                .and_then(|(micros, id)| TimeAndId::new(micros.parse().ok()?, id.parse().ok()?))
        };
        let TimeAndId(before_time, before_id) = cursor
            .map_or(Ok(TimeAndId::start()), |it| of_format_2(it).map_or_else(|| cursor::read(it), Ok))?;
        let mut connection = db.read().await?;
        // The ids first, so that only one page of sources is read.
        let found: Vec<(Uuid, i64)> = sqlx::query_as(
            "SELECT id, coalesce(octet_length(source) + pg_column_size(comparison) * 10, 0)::bigint FROM proposals
             WHERE (provider = $1 OR asked @> ARRAY[$2::text]) AND (proposed_at, id) < ($3, $4)
             ORDER BY proposed_at DESC, id DESC LIMIT $5",
        )
        .bind(provider.map(ProviderId::as_str))
        .bind(reviewer.map(Email::as_str))
        .bind(before_time)
        .bind(before_id)
        .bind(i64::from(limit) + 1)
        .fetch_all(&mut *connection)
        .await?;
        let mut bytes = 0;
        let fits = found.iter().take(limit as usize).take_while(|(_, size)| {
            bytes += size;
            bytes - size < PAGE_BYTES
        });
        let ids = Vec::from_iter(fits.map(|(id, _)| *id));
        let query =
            sqlx::query_as("SELECT * FROM proposals WHERE id = ANY ($1) ORDER BY proposed_at DESC, id DESC");
        let proposals: Vec<Self> = query.bind(&ids).fetch_all(&mut *connection).await?;
        let last = proposals.last().filter(|_| found.len() > ids.len());
        let next_cursor = last.map(|last| cursor::write(&TimeAndId(last.proposed_at.0, last.id)));
        Ok(ProposalPage { proposals, next_cursor })
    }

    pub fn author<'a>(&'a self, provider: &'a ProviderId, email: &'a Email) -> Author<'a> {
        Author {
            provider,
            email,
            certificate_serial: &self.certificate_serial,
            origin: self.origin.as_deref(),
        }
    }

    pub fn new_reviewers(&self) -> Option<Reviewers> {
        Some(Reviewers { reviewers: self.reviewers.clone()?, required: self.required? })
    }

    /// Stores its state, approvals and decisions.
    pub async fn update(&self, connection: &mut PgConnection, now: DateTime<Utc>) -> Result<()> {
        sqlx::query(
            "UPDATE proposals SET state = $2, approvals = $3, decisions = $4, closed_at = $5 WHERE id = $1",
        )
        .bind(self.id)
        .bind(self.state)
        .bind(&self.approvals)
        .bind(Json(&self.decisions))
        .bind((self.state != ProposalState::Pending).then_some(now))
        .execute(connection)
        .await?;
        Ok(())
    }

    /// Deletes some of those that were closed before `cutoff`, and says how many.
    pub async fn delete_closed(db: &Db, cutoff: DateTime<Utc>) -> Result<u64> {
        delete_some(db, "proposals", "closed_at < $1", cutoff).await
    }
}

pub(super) async fn mark_stale(
    connection: &mut PgConnection,
    provider: &ProviderId,
    now: DateTime<Utc>,
) -> Result<()> {
    let update = sqlx::query(
        "UPDATE proposals SET state = 'stale', closed_at = $2 WHERE provider = $1 AND state = 'pending'",
    );
    update.bind(provider.as_str()).bind(now).execute(connection).await?;
    Ok(())
}
