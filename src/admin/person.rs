//! All that the exchange knows of one e-mail address.

use chrono::{DateTime, Utc};
use serde::Serialize;

use super::Admin;
use crate::acl::{self, HeldMembership, NamingProvider};
use crate::apd::{AccessPolicySummary, ActivePolicies, Delegation};
use crate::ca::CertificateSummary;
use crate::identity::Suspension;
use crate::names::Email;
use crate::support::error::Result;
use crate::token::LiveTokens;

#[derive(Serialize)]
#[serde(rename_all = "kebab-case")]
pub struct PersonReport {
    pub suspended: bool,
    /// Those that cover the address.
    pub suspensions: Vec<Suspension>,
    /// From the own CAs, with those of `LOCAL+anything@DOMAIN`.
    pub certificates: Vec<CertificateSummary>,
    pub groups: Vec<HeldMembership>,
    /// The active ones that it holds.
    pub access_policies: Vec<AccessPolicySummary>,
    /// Given and received.
    pub delegations: Vec<Delegation>,
    pub live_tokens: i64,
    pub providers: Vec<NamingProvider>,
}

impl Admin {
    pub async fn show(&self, person: &Email, now: DateTime<Utc>) -> Result<PersonReport> {
        let (db, mut suspensions, mut certificates) = (&self.db, self.suspensions().await?, Vec::new());
        suspensions.retain(|suspension| suspension.subject.covers(person.as_str()));
        if let Some(ca) = self.ca.clone().transpose()? {
            let records = ca.records_of(&mut *db.read().await?, &person.into()).await?;
            certificates =
                records.into_iter().map(|record| ca.summarize(record, now)).collect::<Result<_>>()?;
        }
        Ok(PersonReport {
            suspended: !suspensions.is_empty(),
            suspensions,
            certificates,
            groups: acl::memberships_of(db, person, now).await?,
            access_policies: ActivePolicies { consumer: Some(person), ..Default::default() }
                .list(db, None, now)
                .await?,
            delegations: Delegation::all_of(db, person).await?,
            live_tokens: LiveTokens { person: Some(person), ..Default::default() }.count(db, now).await?,
            providers: acl::providers_naming(db, person).await?,
        })
    }
}
