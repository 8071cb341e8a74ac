//! Storing a change as a proposal.

use chrono::{DateTime, Utc};
use uuid::Uuid;

use super::delta::ProposedRows;
use super::lapses::record_certificate;
use super::lock::PolicyLock;
use super::reviewers::{Covers, Reviewers};
use super::version::{Author, NewRules};
use crate::aperture::Comparison;
use crate::db::named;
use crate::support::error::{Error, Result};
use crate::work::admission::SMALL_BYTES;

const MAX_PENDING: i64 = 20;

pub enum Proposed<'a> {
    /// With `None` for `revoke_tokens`, the setting of the node that applies it decides.
    Access {
        rules: Option<(&'a NewRules, &'a Comparison)>,
        rows: Option<&'a ProposedRows>,
        revoke_tokens: Option<bool>,
    },
    Reviewers(&'a Reviewers),
}

pub struct NewProposal<'a> {
    pub id: Uuid,
    pub author: Author<'a>,
    pub proposed: Proposed<'a>,
    pub comment: Option<&'a str>,
    pub base_version: i32,
    pub asked: &'a Reviewers,
}

impl NewProposal<'_> {
    pub fn is_large(&self) -> bool {
        matches!(self.proposed, Proposed::Access { rows: Some(rows), .. } if rows.json.len() > SMALL_BYTES)
    }

    pub async fn insert(&self, lock: &mut PolicyLock<'_>, now: DateTime<Utc>) -> Result<()> {
        let pending =
            sqlx::query_scalar("SELECT count(*) FROM proposals WHERE provider = $1 AND state = 'pending'");
        if MAX_PENDING <= pending.bind(lock.owner().as_str()).fetch_one(&mut **lock).await? {
            return Err(Error::bad_input(
                "you have 20 pending proposals, which is the most; withdraw one with acl/withdraw",
            ));
        }
        let standing = self.author.standing;
        let ((rules, comparison), rows, revoke_tokens, reviewers) = match self.proposed {
            Proposed::Access { rules, rows, revoke_tokens } => (rules.unzip(), rows, revoke_tokens, None),
            Proposed::Reviewers(reviewers) => ((None, None), None, None, Some(reviewers)),
        };
        let statement = named!(
            sqlx::query,
            "INSERT INTO proposals (id, proposed_at, provider, provider_email, state, base_version, asked, approvals_required,
                                    comment, certificate_serial, origin, source, action, previous_version, revoke_tokens,
                                    comparison, reviewers, required)
             VALUES ($id, $now, $provider, $provider_email, 'pending', $base_version, $asked, $approvals_required,
                     $comment, $certificate_serial, $origin, $source, $action, $previous_version, $revoke_tokens,
                     $comparison::json, $reviewers, $required)",
            id = self.id,
            now = now,
            provider = lock.owner().as_str(),
            provider_email = standing.provider().as_str(),
            base_version = self.base_version,
            asked = &self.asked.reviewers,
            approvals_required = self.asked.required,
            comment = self.comment,
            certificate_serial = standing.caller().serial(),
            origin = self.author.origin,
            source = rules.map(|rules| &*rules.draft.source),
            action = rules.map(|rules| &rules.action),
            previous_version = rules.and_then(|rules| rules.previous_version),
            revoke_tokens = revoke_tokens == Some(true),
            comparison = comparison.map(serde_json::to_string).transpose().map_err(Error::internal)?,
            reviewers = reviewers.map(|new| &new.reviewers),
            required = reviewers.map(|new| new.required),
        );
        statement.execute(&mut **lock).await?;
        if revoke_tokens == Some(false) {
            let statement = sqlx::query("INSERT INTO proposals_sparing_tokens (proposal) VALUES ($1)");
            statement.bind(self.id).execute(&mut **lock).await?;
        }
        let covers = reviewers.map(|new| new.covers).filter(|covers| *covers != Covers::Rules);
        if rows.is_some() || covers.is_some() {
            let details = sqlx::query(
                "INSERT INTO proposal_details (proposal, delta, touched, request, covers) VALUES ($1, $2, $3, $4, $5)",
            );
            let details =
                details.bind(self.id).bind(rows.map(|it| &it.json)).bind(rows.map(|it| &it.touched));
            details.bind(rows.and_then(|it| it.request)).bind(covers).execute(&mut **lock).await?;
        }
        if let Some(delegation) = standing.delegation() {
            // The provider appointed its delegate itself, and is no reviewer.
            let statement = sqlx::query(
                "INSERT INTO proposal_authors (proposal, author, membership, sponsors) VALUES ($1, $2, $3, '{}')",
            );
            statement
                .bind(self.id)
                .bind(standing.person().as_str())
                .bind(delegation)
                .execute(&mut **lock)
                .await?;
        } else if let Some(membership) = standing.membership() {
            let statement = sqlx::query(
                "INSERT INTO proposal_authors (proposal, author, membership, sponsors)
                 SELECT $1, member, id, sponsors FROM team_members WHERE id = $2",
            );
            statement.bind(self.id).bind(membership).execute(&mut **lock).await?;
        }
        record_certificate(lock, self.id, standing.person().as_str(), standing.caller().provenance()).await
    }
}
