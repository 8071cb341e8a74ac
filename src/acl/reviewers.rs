//! Who must approve a provider's changes.

use chrono::{DateTime, Utc};
use serde::Serialize;
use sqlx::PgConnection;
use utoipa::ToSchema;

use super::proposals;
use crate::db::{self, Transaction};
use crate::names::{Email, ProviderId};
use crate::support::error::{Error, Result};

const MAX_REVIEWERS: usize = 20;

#[derive(Clone, Debug, PartialEq, Serialize, ToSchema, sqlx::FromRow)]
pub struct Reviewers {
    /// E-mail addresses.
    pub reviewers: Vec<String>,
    /// How many of them must approve.
    pub required: i16,
}

impl Default for Reviewers {
    fn default() -> Self {
        Self { reviewers: Vec::new(), required: 1 }
    }
}

/// Whatever changes a provider's rules, reviewers or proposals takes this first, and holds it to its end.
pub async fn lock_policy(transaction: &mut Transaction, provider: &ProviderId) -> Result<()> {
    db::lock(transaction, "policy", provider.as_str().as_bytes()).await
}

/// The address without its `+tag`. Whoever reads a mailbox can get a certificate for each tag.
fn mailbox(address: &str) -> [Option<&str>; 2] {
    [address.split(['+', '@']).next(), address.rsplit('@').next()]
}

impl Reviewers {
    pub fn new(provider: &Email, listed: &[Email], required: Option<u32>) -> Result<Self> {
        let mut reviewers: Vec<String> = Vec::new();
        for reviewer in listed {
            if mailbox(reviewer.as_str()) == mailbox(provider.as_str()) {
                let own = Error::bad_input("you cannot review your own changes; name someone else");
                return Err(own.context("reviewers").with_input(reviewer.as_str()));
            }
            match reviewers.iter().find(|known| mailbox(known) == mailbox(reviewer.as_str())) {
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
            Ok(required) if (1..=most).contains(&required.unsigned_abs().into()) => {
                Ok(Self { reviewers, required })
            }
            Ok(0) if reviewers.is_empty() => Ok(Self::default()),
            _ => Err(Error::bad_input(format!(
                "required: it must be from 1 to {most}, the number of different reviewers"
            ))),
        }
    }

    pub fn are_none(&self) -> bool {
        self.reviewers.is_empty()
    }

    pub async fn read(connection: &mut PgConnection, provider: &ProviderId) -> Result<Self> {
        let query = sqlx::query_as("SELECT reviewers, required FROM policy_reviewers WHERE provider = $1");
        Ok(query.bind(provider.as_str()).fetch_optional(connection).await?.unwrap_or_default())
    }

    /// The caller holds `lock_policy`.
    pub async fn store(
        &self,
        connection: &mut PgConnection,
        provider: &ProviderId,
        now: DateTime<Utc>,
    ) -> Result<()> {
        let delete = sqlx::query("DELETE FROM policy_reviewers WHERE provider = $1");
        delete.bind(provider.as_str()).execute(&mut *connection).await?;
        if !self.are_none() {
            let insert =
                sqlx::query("INSERT INTO policy_reviewers VALUES ($1, $2, $3)").bind(provider.as_str());
            insert.bind(&self.reviewers).bind(self.required).execute(&mut *connection).await?;
        }
        proposals::mark_stale(connection, provider, now).await
    }
}
