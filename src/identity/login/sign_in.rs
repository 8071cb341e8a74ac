//! The ways of signing in that a node offers, and the step from a proof to a caller.

use std::net::IpAddr;
use std::sync::Arc;
use std::time::Duration;

use chrono::{DateTime, NaiveDate, NaiveTime, Utc};
use futures_util::FutureExt;

use super::accounts::{self, OpenIdAccount};
use super::invitations::Invitation;
use super::link_mail::LinkMailer;
use super::links;
use super::openid::{Attempt, OpenIdProvider};
use super::proof::{Evidence, Proof};
use super::return_path::ReturnPath;
use crate::config::{Config, LoginSettings};
use crate::db::{self, Db, Transaction};
use crate::identity::caller::{Caller, KeyLimits};
use crate::identity::keys;
use crate::identity::provenance::{Login, LoginMethod, Provenance};
use crate::identity::trust::Trust;
use crate::names::{Credential, Email};
use crate::outbox::{Mailer, Worker};
use crate::support::clock;
use crate::support::error::{Error, Result};
use crate::work::Tasks;

/// A request for a link takes at least this long, so that its time does not tell whether a link was queued.
const LINK_REQUEST_TIME: Duration = Duration::from_millis(50);

const SWEEP_INTERVAL: Duration = Duration::from_secs(600);

pub struct SignIn {
    db: Db,
    trust: Trust,
    settings: LoginSettings,
    providers: Vec<OpenIdProvider>,
    link_mail: Option<Arc<Worker<LinkMailer>>>,
}

impl SignIn {
    /// It calls no provider, so none that is down can hold up a node's start.
    pub fn new(config: &Config, db: Db, trust: Trust) -> Result<Self> {
        let providers = config.login.providers.iter().map(|settings| OpenIdProvider::new(settings, config));
        let mailer = config.mail.as_ref().map(|mail| Mailer::new(mail, &config.name)).transpose()?;
        let link_mail = mailer.map(|mailer| {
            let (server_name, base_url) = (config.name.clone(), config.issuer());
            Worker::new(db.clone(), LinkMailer { db: db.clone(), mailer, server_name, base_url })
        });
        Ok(Self {
            providers: providers.collect::<Result<_>>()?,
            settings: config.login.clone(),
            link_mail,
            db,
            trust,
        })
    }

    pub fn start_tasks(&self, tasks: &mut Tasks) {
        self.link_mail.iter().for_each(|worker| worker.start_task(tasks));
        tasks.repeat("old_sign_ins", |_| SWEEP_INTERVAL, self.db.clone(), |db| delete_old(db).boxed());
    }

    pub fn provider(&self, id: &str) -> Result<&OpenIdProvider> {
        self.providers.iter().find(|provider| provider.id() == id).ok_or_else(|| {
            Error::not_found(
                "this server has no such OpenID provider; open the console, and choose a way to sign in",
            )
        })
    }

    /// Whether anyone at all may sign in by a mailed link.
    pub async fn offers_links(&self, now: DateTime<Utc>) -> Result<bool> {
        Ok(self.link_mail.is_some()
            && (!self.settings.mail_domains.is_empty()
                || Invitation::exists_any(&mut *self.db.read().await?, now).await?))
    }

    /// Has a link mailed, if the address may have one. The outcome is the same for every address. `ip` is that under
    /// which the asker is counted, or `None` if it is exempt.
    pub async fn ask_for_link(
        &self,
        email: &Email,
        return_path: &ReturnPath,
        ip: Option<IpAddr>,
        now: DateTime<Utc>,
    ) -> Result<()> {
        if self.link_mail.is_none() {
            return Err(Error::not_found(
                "this server mails no links; open the console, and choose a way to sign in",
            ));
        }
        self.db.finish_upgrade().await?;
        let least_time = tokio::time::sleep(LINK_REQUEST_TIME);
        let (mut transaction, source) = (self.db.begin().await?, ip.map(links::source_of));
        if let Some(source) = source {
            links::count_request(&mut transaction, source, now).await?;
        }
        links::queue(&mut transaction, &self.settings, (email, return_path), source.unwrap_or(0), now)
            .await?;
        transaction.commit().await?;
        least_time.await;
        Ok(())
    }

    /// Finds a link without spending it. Fails if it is dead, or if its holder may no longer sign in.
    pub async fn open_link(&self, secret: &str, now: DateTime<Utc>) -> Result<Proof> {
        let proof = links::find(&mut *self.db.read().await?, secret, now).await?;
        if let Evidence::Link { provenance, .. } = &proof.evidence {
            self.trust.sync_revocations().await?;
            self.admit(&proof, provenance.clone(), now)?;
        }
        Ok(proof)
    }

    /// Spends a proof. The session is to be stored in the transaction that this gives, so that a failure spends nothing.
    pub async fn redeem(&self, proof: &Proof, now: DateTime<Utc>) -> Result<(Arc<Caller>, Transaction)> {
        self.db.finish_upgrade().await?;
        self.trust.sync_revocations().await?;
        let (mut transaction, email) = (self.db.begin().await?, &proof.email);
        let provenance = match &proof.evidence {
            Evidence::Link { secret_hash, provenance } => {
                links::spend(&mut transaction, secret_hash).await?;
                provenance.clone()
            }
            Evidence::OpenId { provider, issuer, subject, state } => {
                let account = OpenIdAccount::bind(&mut transaction, email, (issuer, subject), now).await?;
                if !accounts::spend_state(&mut transaction, state, email, now).await? {
                    return Err(Error::unauthenticated("this sign-in has been used already; start again"));
                }
                let method =
                    LoginMethod::OpenId { provider: provider.clone(), issuer: issuer.clone(), account };
                Login { domain: email.domain().into(), method }.into()
            }
        };
        let caller = self.admit(proof, provenance, now)?;
        keys::prolong_for_sign_in(&mut transaction, &self.trust, email, now).await?;
        Ok((caller, transaction))
    }

    fn admit(&self, proof: &Proof, provenance: Provenance, now: DateTime<Utc>) -> Result<Arc<Caller>> {
        let caller = self.caller_of_session(proof.email.clone(), proof.names.clone(), provenance)?;
        self.trust.check(&caller, now)?;
        self.trust.check_not_suspended(&proof.email).map(|()| caller)
    }

    /// The caller of a stored session that a sign-in opened. `Trust` has yet to admit it.
    pub fn caller_of_session(
        &self,
        email: Email,
        names: (String, String),
        provenance: Provenance,
    ) -> Result<Arc<Caller>> {
        if provenance.credential() != Credential::Login {
            return Err(Error::internal("a session with no certificate does not rest on a sign-in"));
        }
        let valid_until = self.trust.scheduled_end(&provenance).unwrap_or(NO_END);
        Ok(Caller::without_certificate(email, names, provenance, KeyLimits::default(), valid_until).into())
    }
}

/// The end of a sign-in that has none. Postgres can store it, and RFC 3339 can write it in every time zone.
const NO_END: DateTime<Utc> = match NaiveDate::from_ymd_opt(9999, 1, 1) {
    Some(day) => day.and_time(NaiveTime::MIN).and_utc(),
    None => DateTime::UNIX_EPOCH,
};

async fn delete_old(db: &Db) -> Result<()> {
    let earliest = db::earliest_clock(&mut *db.read().await?, clock::now()).await?;
    let states = async || {
        db::delete_batch(db, "spent_openid_states", "spent_at < $1", earliest - Attempt::LIFETIME).await
    };
    while links::delete_old(db, earliest).await? + states().await? > 0 {}
    Ok(())
}
