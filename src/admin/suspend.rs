//! Suspending and resuming.

use std::collections::BTreeSet;

use chrono::{DateTime, Utc};
use serde_json::json;
use sqlx::PgConnection;

use super::Admin;
use super::journal::{Change, Entry};
use crate::acl::lapse_for_suspension;
use crate::apd::Delegation;
use crate::ca::{CertificateRecord, CertificateState};
use crate::db::time_limits;
use crate::identity::login::delete_links_of;
use crate::identity::{Member, Suspension, keys};
use crate::names::Mailboxes;
use crate::support::clock::Timestamp;
use crate::support::error::{Error, Result};
use crate::token::revoke_for_suspension;

pub struct Suspended {
    pub suspension: Suspension,
    pub revoked_tokens: i64,
    /// How many delegations were deleted because they were made in a sign-in.
    pub deleted_delegations: u64,
    /// The resource servers whose class 1 certificates, from the own CA, are now refused.
    pub hosts: BTreeSet<String>,
    /// The members of their teams, and those whom they have added to others, who can still act.
    pub members: Vec<Member>,
}

impl Admin {
    pub async fn suspensions(&self) -> Result<Vec<Suspension>> {
        Suspension::all(&mut *self.db.read().await?).await
    }

    /// Suspends the subject, and then revokes its tokens. The suspension commits first. No token can be stored after
    /// that, so none escapes the revocation.
    pub async fn suspend(
        &self,
        subject: Mailboxes,
        reason: Option<String>,
        with_resources: bool,
        now: DateTime<Utc>,
    ) -> Result<Suspended> {
        let (suspended_at, suspended_by) = (Timestamp(now), self.operator.user.clone());
        let asked = Suspension { subject, reason, with_resources, suspended_at, suspended_by };
        let mut transaction = self.db.begin().await?;
        let suspension = asked.record(&mut transaction).await?;
        self.operator.record(&mut transaction, "admin suspend", json!(asked), now).await?;
        let Suspension { subject, reason, with_resources, suspended_at, suspended_by: by } =
            suspension.clone();
        let change = Change::Suspend { subject, since: suspended_at.0, by, reason, with_resources };
        let entry = Entry::record(&mut transaction, change, now).await?;
        transaction.commit().await?;
        self.append_to_journal(Ok(entry));

        let sweep = async {
            let mut transaction = self.db.begin().await?;
            let counts = end_tokens_and_sessions(&mut transaction, &suspension, now).await?;
            let mut certificates = Vec::new();
            if let Some(Ok(ca)) = &self.ca {
                certificates = ca.records_of(&mut transaction, &suspension.subject).await?;
            }
            let valid = certificates.iter().filter(|record| record.state(now) == CertificateState::Valid);
            let hosts = valid.filter_map(CertificateRecord::host).map(String::from).collect();
            let members = Member::outliving(&mut transaction, Some(&suspension.subject), None).await?;
            transaction.commit().await.map(|()| (counts, hosts, members))
        };
        let (counts, hosts, members) = sweep.await.map_err(|error: Error| {
            error.context(
                "the suspension is in force, but not all tokens are marked as revoked until you repeat it",
            )
        })?;
        let (revoked_tokens, deleted_delegations) = counts;
        Ok(Suspended { suspension, revoked_tokens, deleted_delegations, hosts, members })
    }

    /// Lifts the subject's own suspension, and gives the wider suspensions that still cover it.
    pub async fn resume(&self, subject: &Mailboxes, now: DateTime<Utc>) -> Result<Vec<Suspension>> {
        let mut transaction = self.db.begin().await?;
        let covering = Suspension::covering(&mut transaction, subject).await?;
        let (lifted, others): (Vec<_>, Vec<_>) = covering.into_iter().partition(|it| it.subject == *subject);
        let Some(lifted) = lifted.first() else {
            return Err(Error::not_found(match others.first() {
                Some(Suspension { subject: wider, .. }) => {
                    format!("{subject} has no suspension of its own, but {wider} is suspended; resume that")
                }
                None => format!("{subject} is not suspended; `dx-auth admin suspended` shows who is"),
            }));
        };
        // An interrupted suspension, or an import, may have left tokens that are not marked as revoked. They must not
        // work again once the suspension is lifted.
        end_tokens_and_sessions(&mut transaction, lifted, now).await?;
        let since = lifted.suspended_at.0;
        if !Suspension::lift(&mut transaction, subject, since).await? {
            return Err(Error::conflict(format!(
                "another command has just changed the suspension of {subject}; see `dx-auth admin suspended`"
            )));
        }
        self.operator.record(&mut transaction, "admin resume", json!({ "subject": subject }), now).await?;
        let entry =
            Entry::record(&mut transaction, Change::Resume { subject: subject.clone(), since }, now).await?;
        transaction.commit().await?;
        self.append_to_journal(Ok(entry));
        Ok(others)
    }
}

/// Gives the numbers of the tokens that it has revoked, and of the delegations that it has deleted.
async fn end_tokens_and_sessions(
    connection: &mut PgConnection,
    suspension: &Suspension,
    now: DateTime<Utc>,
) -> Result<(i64, u64)> {
    time_limits::lift(connection).await?;
    let sessions = sqlx::query("DELETE FROM console_visits WHERE covers_address($1, email)");
    sessions.bind(suspension.subject.as_str()).execute(&mut *connection).await?;
    keys::end_for_suspension(connection, &suspension.subject).await?;
    delete_links_of(connection, &suspension.subject).await?;
    let providers = suspension.suspended_providers(connection).await?;
    lapse_for_suspension(connection, &suspension.subject, &providers, now).await?;
    let tokens = revoke_for_suspension(connection, &suspension.subject, &providers, now).await?;
    Ok((tokens, Delegation::end_for_suspension(connection, &suspension.subject, None).await?))
}
