//! Naming the reviewers who must approve a provider's changes, and clearing them.

use chrono::{DateTime, Utc};
use uuid::Uuid;

use super::commit::{Effect, Plan};
use super::notifications::{Notification, Summary};
use super::{Changes, check_comment};
use crate::acl::{Author, Covers, NewProposal, PolicyState, Proposed, Reviewers};
use crate::db::Db;
use crate::identity::Permission;
use crate::names::{Email, ProviderId};
use crate::outbox::Operator;
use crate::review::Note;
use crate::support::error::{Error, Result};
use crate::support::warnings::Warnings;

impl Changes {
    /// Gives the id of a proposal and its warnings, if there are reviewers who must approve the change.
    pub async fn set_reviewers(
        &self,
        author: Author<'_>,
        new: &Reviewers,
        comment: Option<&str>,
        now: DateTime<Utc>,
    ) -> Result<Option<(Uuid, Warnings<Note>)>> {
        let standing = author.standing;
        standing.require(Permission::ChangeReviewers)?;
        check_comment(comment)?;
        if new.covers == Covers::Everything {
            // A node of format 2 would change members and grants unreviewed.
            self.db.finish_upgrade().await?;
        }
        loop {
            let basis = &self.state(standing.id()).await?;
            let (base_version, asked) = (basis.version, &basis.reviewers);
            if asked.is_empty() {
                // Nobody checks a first setting, and undoing it would take the approvals that its author cannot get.
                if let Some(shortfall) = new.shortfall(&self.free_to_approve(standing, new).await?) {
                    return Err(Error::bad_input(format!(
                        "reviewers: no proposal of yours could ever be applied: {shortfall}; name other reviewers, \
                         or require fewer"
                    )));
                }
                let plan = Plan::by(standing, basis, Effect::SetReviewers(new));
                if plan.commit(&self.db, now).await?.is_done() {
                    return Ok(None);
                }
            } else {
                let (id, proposed) = (Uuid::new_v4(), Proposed::Reviewers(new));
                let proposal = NewProposal { id, author, proposed, comment, base_version, asked };
                let summary = Summary::of_reviewers(standing.person(), comment, new);
                if let Some(warnings) = self.propose(&proposal, basis, &summary, now).await? {
                    return Ok(Some((id, warnings)));
                }
            }
        }
    }
}

/// Clears the reviewers without their approval, for a provider who can no longer reach them. Mails the former
/// reviewers, and returns them.
pub async fn clear_reviewers(
    db: &Db,
    operator: &Operator,
    email: &Email,
    now: DateTime<Utc>,
) -> Result<Reviewers> {
    let provider = &ProviderId::of(email);
    loop {
        let basis = PolicyState::read(&mut *db.read().await?, provider).await?;
        let notification = Some(Notification::of_clearing(email, &basis.reviewers));
        let plan =
            Plan { notification, ..Plan::new(provider, &basis, Effect::ClearReviewers(operator, email)) };
        if basis.reviewers.is_empty() || plan.commit(db, now).await?.is_done() {
            return Ok(basis.reviewers);
        }
    }
}
