//! Gathers what a token request must be judged by, and stores the token that it earns.

use std::collections::{BTreeMap, BTreeSet};
use std::net::IpAddr;
use std::sync::Arc;

use chrono::{DateTime, Utc};
use sqlx::PgConnection;

use super::daily::DailyCounts;
use super::hearing::{Demands, Evidence, Grant, Plea, Ruling};
use super::issued::{Issued, prepare};
use super::standing::Question;
use super::writer::{self, Write, Written};
use super::{Entry, Token, Tokens};
use crate::apd;
use crate::db::{self, Stamp};
use crate::failure::{Failure, Result};
use crate::identity::Caller;
use crate::names::{Email, ProviderId};

pub struct Asker {
    pub caller: Arc<Caller>,
    pub consumer: Email,
    pub on_behalf_of: Option<Email>,
    pub ip: IpAddr,
    pub origin: Option<String>,
}

pub struct TokenRequest {
    pub entries: Vec<Entry>,
    pub longest_seconds: Option<u32>,
    pub existing: Option<Token>,
}

impl Tokens {
    /// Also confirms with the database that the asker's certificate is not revoked.
    pub async fn issue(&self, asker: Asker, request: TokenRequest, now: DateTime<Utc>) -> Result<Issued> {
        if let Some(entry) = request.entries.iter().find(|entry| !asker.caller.may_access(&entry.id)) {
            let message =
                format!("your certificate's can-access does not cover {}; use another certificate", entry.id);
            return Err(Failure::refused(message).blaming(entry.id.as_str()));
        }
        let plea = Arc::new(Plea {
            certificate: self.certificates.enter(&asker.caller, &asker.consumer).await?,
            caller: asker.caller,
            consumer: asker.consumer,
            on_behalf_of: asker.on_behalf_of,
            stored_details: request.entries.iter().map(|entry| entry.details.to_stored()).collect(),
            entries: request.entries,
            longest_seconds: request.longest_seconds,
            ip: asker.ip,
            location: self.geoip.locate(asker.ip),
            origin: asker.origin,
            now: now.with_timezone(&self.timezone),
        });
        if request.existing.is_none()
            && let Some(issued) = self.issue_from_memory(&plea).await?
        {
            return Ok(issued);
        }
        // Boxed, so that the usual request does not carry this larger future.
        Box::pin(self.issue_from_fresh_facts(&plea, request.existing)).await
    }

    /// One round trip: the insert itself checks that the remembered policies are in force.
    /// Never refuses, since a refusal would rest on what may be stale.
    async fn issue_from_memory(&self, plea: &Arc<Plea>) -> Result<Option<Issued>> {
        let remembered =
            |provider: &ProviderId| Some((provider.clone(), self.policies.remembered(provider)?));
        let policies = plea.entries.iter().map(|entry| remembered(entry.id.provider())).collect();
        let (Some(policies), None) = (policies, &plea.on_behalf_of) else { return Ok(None) };
        let evidence = Evidence { policies, ..Evidence::default() };
        let demands = evidence.demands(plea);
        if demands.groups || demands.counts {
            return Ok(None);
        }
        let if_in_force =
            evidence.policies.iter().map(|(provider, used)| (provider.clone(), used.stamp)).collect();
        let Ok(grant) = Grant::of(plea, evidence.hear(plea, demands).await?, Vec::new()) else {
            return Ok(None);
        };
        let (issued, rows) = prepare(grant, Token::mint(&self.name, &plea.consumer), None, None);
        match self.writer.call(Write { rows, if_in_force }).await? {
            Written::Stored(stamp) => {
                self.confirm(&plea.caller, stamp, plea.now.to_utc()).await.map(|()| Some(issued))
            }
            Written::PolicyChanged => Ok(None),
        }
    }

    async fn issue_from_fresh_facts(&self, plea: &Arc<Plea>, existing: Option<Token>) -> Result<Issued> {
        let evidence = self.gather(plea).await?;
        let demands = evidence.demands(plea);
        if demands.counts || existing.is_some() {
            return self
                .consumer_turns
                .take(&plea.consumer, self.issue_in_turn(plea, evidence, demands, existing))
                .await;
        }
        let delegation = evidence.delegation;
        let grant = self.decide(plea, evidence, demands, None).await?;
        let (issued, rows) = prepare(grant, Token::mint(&self.name, &plea.consumer), None, delegation);
        match self.writer.call(Write { rows, if_in_force: Vec::new() }).await? {
            Written::Stored(_) => Ok(issued),
            Written::PolicyChanged => Err(Failure::internal("a token with no condition was not stored")),
        }
    }

    /// Counting and extending read what earlier requests of the consumer wrote, so they take turns.
    async fn issue_in_turn(
        &self,
        plea: &Arc<Plea>,
        mut evidence: Evidence,
        demands: Demands,
        existing: Option<Token>,
    ) -> Result<Issued> {
        let mut transaction = self.db.begin().await?;
        db::lock(&mut transaction, "consumer's tokens", plea.consumer.as_str().as_bytes()).await?;
        let extended = match &existing {
            Some(token) => Some(self.open_for_extension(&mut transaction, token, plea).await?),
            None => None,
        };
        if demands.counts {
            let providers: Vec<_> = evidence.policies.keys().collect();
            evidence.consumer.counts =
                Some(DailyCounts::read(&mut transaction, &plea.consumer, &providers, plea.now).await?);
            if let Some(delegator) = &plea.on_behalf_of {
                evidence.delegator.counts =
                    Some(DailyCounts::read(&mut transaction, delegator, &providers, plea.now).await?);
            }
        }
        let delegation = evidence.delegation;
        let grant = self.decide(plea, evidence, demands, Some(&mut transaction)).await?;
        let token = existing.unwrap_or_else(|| Token::mint(&self.name, &plea.consumer));
        let (issued, rows) = prepare(grant, token, extended.as_ref(), delegation);
        if extended.is_some() {
            super::extension::renew_earlier_rows(&mut transaction, &rows).await?;
        }
        writer::insert(&mut transaction, &[&rows], &[]).await?;
        transaction.commit().await?;
        Ok(issued)
    }

    async fn gather(&self, plea: &Plea) -> Result<Evidence> {
        let now = plea.now.to_utc();
        let providers = Vec::from_iter(
            plea.entries.iter().map(|entry| entry.id.provider().clone()).collect::<BTreeSet<_>>(),
        );
        let standings_of = |person: &Email| {
            self.standings.call(Question { consumer: person.clone(), providers: providers.clone(), now })
        };
        let mut evidence = Evidence::default();
        for (provider, standing) in providers.iter().zip(standings_of(&plea.consumer).await?) {
            self.confirm(&plea.caller, standing.certificates, now).await?;
            let in_force = self.policies.as_of(provider, standing.policy).await?;
            evidence.policies.extend(in_force.map(|in_force| (provider.clone(), in_force)));
            evidence.consumer.groups.insert(provider.clone(), standing.groups);
        }
        if let Some(delegator) = &plea.on_behalf_of {
            let delegation =
                apd::consumer_delegation(&mut *self.db.connection().await?, delegator, &plea.consumer)
                    .await?;
            evidence.delegation = Some(delegation.ok_or_else(|| {
                Failure::refused(format!(
                    "{delegator} has not made you a consumer's delegate; leave out on-behalf-of"
                ))
            })?);
            let groups = standings_of(delegator).await?.into_iter().map(|standing| standing.groups);
            evidence.delegator.groups = providers.iter().cloned().zip(groups).collect::<BTreeMap<_, _>>();
        }
        Ok(evidence)
    }

    /// The rules first, then access policies. A caller that holds a connection lends it, since
    /// taking a second one could exhaust the pool.
    async fn decide(
        &self,
        plea: &Arc<Plea>,
        evidence: Evidence,
        demands: Demands,
        held: Option<&mut PgConnection>,
    ) -> Result<Grant> {
        let providers = plea.entries.iter().map(|entry| entry.id.provider());
        let without_policy: BTreeSet<_> =
            providers.filter(|provider| !evidence.policies.contains_key(provider)).collect();
        let rulings = evidence.hear(plea, demands).await?;
        let open =
            plea.entries.iter().zip(&rulings).filter(|(_, ruling)| matches!(ruling, Ruling::Open { .. }));
        let open: Vec<_> = open.map(|(entry, _)| &entry.id).collect();
        let mut grounds = Vec::new();
        if !open.is_empty() {
            let mut pooled;
            let connection = match held {
                Some(connection) => connection,
                None => {
                    pooled = self.db.connection().await?;
                    &mut *pooled
                }
            };
            for provider in without_policy {
                if !apd::knows_provider(connection, provider).await? {
                    let id = open.iter().find(|id| id.provider() == provider).map_or("", |id| id.as_str());
                    let message =
                        "the provider of this id has set no policy; check the id's domain and SHA-1";
                    return Err(Failure::bad_input(message).blaming(id));
                }
            }
            let holder = plea.on_behalf_of.as_ref().unwrap_or(&plea.consumer);
            grounds = apd::covering(connection, holder, &open, plea.now.to_utc()).await?;
        }
        Grant::of(plea, rulings, grounds).inspect_err(|_| self.refusals.keep(plea))
    }

    /// Checks a certificate against the revocations of a freshly read stamp.
    pub(super) async fn confirm(
        &self,
        caller: &Caller,
        certificates: Stamp,
        now: DateTime<Utc>,
    ) -> Result<()> {
        self.trust.catch_up(certificates).await?;
        self.trust.check(caller, now)
    }
}
