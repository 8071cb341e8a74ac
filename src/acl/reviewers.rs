//! Who must approve a provider's changes.

use chrono::{DateTime, Utc};
use serde::{Deserialize, Serialize};
use sqlx::PgConnection;
use utoipa::ToSchema;

use super::lock::{PolicyLock, make_proposals_stale};
use crate::names::{Email, is_same_mailbox};
use crate::support::error::{Error, Result};

const MAX_REVIEWERS: usize = 20;

/// Which changes wait for the reviewers: those of the rules, or those of members and grants too.
#[derive(Clone, Copy, Debug, Default, PartialEq, Serialize, Deserialize, ToSchema, sqlx::Type)]
#[serde(rename_all = "lowercase")]
#[sqlx(type_name = "text", rename_all = "lowercase")]
pub enum Covers {
    #[default]
    Rules,
    Everything,
}

impl Covers {
    pub fn in_words(self) -> &'static str {
        match self {
            Self::Rules => "They review the rules, but not groups or grants.",
            Self::Everything => "They review the rules, groups and grants.",
        }
    }
}

#[derive(Clone, Debug, PartialEq, Serialize, ToSchema, sqlx::FromRow)]
pub struct Reviewers {
    /// E-mail addresses.
    pub reviewers: Vec<String>,
    /// How many of them must approve.
    pub required: i16,
    pub covers: Covers,
}

impl Default for Reviewers {
    fn default() -> Self {
        Self { reviewers: Vec::new(), required: 1, covers: Covers::Rules }
    }
}

impl Reviewers {
    pub fn new(provider: &Email, listed: &[Email], required: Option<u32>, covers: Covers) -> Result<Self> {
        let mut reviewers: Vec<String> = Vec::new();
        for reviewer in listed {
            if is_same_mailbox(reviewer.as_str(), provider.as_str()) {
                let own = Error::bad_input("a provider cannot review its own changes; name someone else");
                return Err(own.context("reviewers").with_input(reviewer.as_str()));
            }
            match reviewers.iter().find(|known| is_same_mailbox(known, reviewer.as_str())) {
                None => reviewers.push(reviewer.to_string()),
                Some(known) if known == reviewer.as_str() => {}
                Some(known) => {
                    return Err(Error::bad_input(format!(
                        "reviewers: {known} and {reviewer} are one person's; name one of them"
                    )));
                }
            }
            if reviewers.len() > MAX_REVIEWERS {
                return Err(Error::bad_input("reviewers: name 20 at most"));
            }
        }
        let most = reviewers.len().max(1);
        match i16::try_from(required.unwrap_or(1)) {
            Ok(0 | 1) if reviewers.is_empty() => Ok(Self::default()),
            Ok(required) if (1..=most).contains(&required.unsigned_abs().into()) => {
                Ok(Self { reviewers, required, covers })
            }
            _ => Err(Error::bad_input(format!(
                "required: it must be from 1 to {most}, the number of different reviewers"
            ))),
        }
    }

    pub fn is_empty(&self) -> bool {
        self.reviewers.is_empty()
    }

    /// Those who can approve a proposal of `author`, whom `sponsors` have added or promoted.
    pub fn free_to_approve(&self, author: &Email, sponsors: &[String]) -> Vec<String> {
        let is_free =
            |reviewer: &&String| conflict_of_interest(reviewer, author.as_str(), sponsors).is_none();
        self.reviewers.iter().filter(is_free).cloned().collect()
    }

    /// Says in words that these reviewers are fewer than must approve, if they are.
    pub fn shortfall(&self, free: &[String]) -> Option<String> {
        (!self.is_empty() && free.len() < self.required.unsigned_abs().into()).then(|| {
            format!(
                "{} of the reviewers must approve and {} can, since neither you nor anyone who brought you into the \
                 team or promoted you may",
                self.required,
                free.len()
            )
        })
    }

    pub async fn store(&self, lock: &mut PolicyLock<'_>, now: DateTime<Utc>) -> Result<()> {
        let statement = if self.is_empty() {
            "DELETE FROM policy_reviewers WHERE provider = $1"
        } else {
            "INSERT INTO policy_reviewers (provider, reviewers, required, covers) VALUES ($1, $2, $3, $4)
             ON CONFLICT (provider) DO UPDATE SET reviewers = $2, required = $3, covers = $4"
        };
        let statement = sqlx::query(statement).bind(lock.owner().as_str()).bind(&self.reviewers);
        statement.bind(self.required).bind(self.covers).execute(&mut **lock).await?;
        make_proposals_stale(lock, now).await
    }
}

/// Says why a reviewer may not approve a proposal. Otherwise one person could both make and approve a change, under two names.
pub(super) fn conflict_of_interest(
    reviewer: &str,
    author: &str,
    sponsors: &[String],
) -> Option<&'static str> {
    if is_same_mailbox(author, reviewer) {
        return Some("you made this proposal, so another reviewer must approve it");
    }
    sponsors.iter().any(|sponsor| is_same_mailbox(sponsor, reviewer)).then_some(
        "you brought its author into the team or promoted them, directly or through others, so another reviewer \
         must approve it",
    )
}

/// Those of these providers whose reviewers cover everything.
pub async fn providers_reviewing_everything(
    connection: &mut PgConnection,
    providers: &[&str],
) -> Result<Vec<String>> {
    let query = "SELECT provider FROM policy_reviewers WHERE provider = ANY ($1) AND covers = 'everything'";
    Ok(sqlx::query_scalar(query).bind(providers).fetch_all(connection).await?)
}
