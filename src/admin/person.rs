//! All that the exchange knows of one e-mail address.

use chrono::{DateTime, Utc};
use futures_util::TryStreamExt;
use serde::Serialize;

use super::Admin;
use crate::acl::{self, HeldMembership, NamingProvider};
use crate::apd::{AccessPolicySummary, ActivePolicies, Delegation};
use crate::ca::CertificateSummary;
use crate::identity::keys::KeySummary;
use crate::identity::login::{Invitation, OpenIdAccount};
use crate::identity::{Member, Suspension};
use crate::names::{Email, Side};
use crate::support::error::Result;
use crate::token::LiveTokens;
use crate::usage::{Field, UsageQuery, UsageReports, UsageRow};

#[derive(Serialize)]
#[serde(rename_all = "kebab-case")]
pub struct PersonReport {
    pub suspended: bool,
    /// The suspensions that cover the address.
    pub suspensions: Vec<Suspension>,
    /// The certificates that the exchange's own CAs issued to the address and to its `+tag` variants.
    pub certificates: Vec<CertificateSummary>,
    pub keys: Vec<KeySummary>,
    /// The invitation to sign in by mail, unless it has ended.
    pub invitation: Option<Invitation>,
    pub openid_account: Option<OpenIdAccount>,
    pub groups: Vec<HeldMembership>,
    /// The active access policies that the person holds.
    pub access_policies: Vec<AccessPolicySummary>,
    /// The delegations that the person has given or received.
    pub delegations: Vec<Delegation>,
    /// The person's memberships of teams, and the members of its own.
    pub teams: Vec<Member>,
    pub live_tokens: i64,
    /// The person's usage in the last 30 days, by resource id.
    pub usage: Vec<UsageRow>,
    pub providers: Vec<NamingProvider>,
}

impl Admin {
    pub async fn show(&self, person: &Email, now: DateTime<Utc>) -> Result<PersonReport> {
        let (db, mut certificates) = (&self.db, Vec::new());
        let suspensions = Suspension::covering(&mut *db.read().await?, &person.into()).await?;
        if let Some(ca) = self.ca.clone().transpose()? {
            let records = ca.records_of(&mut *db.read().await?, &person.into()).await?;
            certificates =
                records.into_iter().map(|record| ca.summarize(record, now)).collect::<Result<_>>()?;
        }
        let used = UsageQuery::until(Side::Consumer(person), now.with_timezone(&self.timezone).date_naive())
            .by(&[Field::Id]);
        let teams = Member::concerning(&mut *db.read().await?, person).await?;
        let invitation = Invitation::of(&mut *db.read().await?, person, now).await?;
        let openid_account = OpenIdAccount::of(&mut *db.read().await?, person).await?;
        let held = ActivePolicies { consumer: Some(person), ..Default::default() };
        let keys = KeySummary::of_holder(&mut *db.read().await?, person, now).await?;
        Ok(PersonReport {
            suspended: !suspensions.is_empty(),
            suspensions,
            certificates,
            keys,
            invitation,
            openid_account,
            groups: acl::memberships_of(db, person, now).await?,
            access_policies: held.list(db, None, now).await?,
            delegations: Delegation::all_of(db, person).await?,
            teams,
            live_tokens: LiveTokens { person: Some(person), ..Default::default() }.count(db, now).await?,
            usage: UsageReports { db: db.clone() }.all(used).try_concat().await?,
            providers: acl::providers_naming(db, person).await?,
        })
    }
}
