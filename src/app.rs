//! Builds the components of a serving node, and wires them together.

use std::ops::Deref;
use std::sync::Arc;

use crate::acl::{Groups, MembershipCache, Policies};
use crate::admin::{start_retention, start_sweep_of_ends};
use crate::apd::{AccessFacts, Apd};
use crate::ca::{Authority, Mailbox};
use crate::change::{Changes, Headroom};
use crate::config::Config;
use crate::db::{ChangeLog, Db};
use crate::identity::keys::Keys;
use crate::identity::login::SignIn;
use crate::identity::{AddressCheck, GeoIp, Teams, Trust};
use crate::outbox::Outbox;
use crate::reminders::Reminders;
use crate::review::{Directory, Review};
use crate::server::{Metrics, RateLimits};
use crate::support::error::Result;
use crate::token::{
    AuditLog, FactLoader, Holdings, Introspector, Signer, TokenCache, TokenIssuer, TokenReader, TokenRevoker,
};
use crate::usage::{DailyCountStore, Meter, UsageReports};
use crate::work::{Costly, Tasks};

#[derive(Clone)]
pub struct App(Arc<Components>);

pub struct Components {
    pub config: Config,
    pub db: Db,
    pub log: ChangeLog,
    pub trust: Trust,
    pub teams: Teams,
    pub keys: Keys,
    pub addresses: AddressCheck,
    pub sign_in: SignIn,
    pub geoip: GeoIp,
    pub limits: Arc<RateLimits>,
    pub metrics: Arc<Metrics>,

    pub policies: Policies,
    pub groups: Groups,
    pub issuer: TokenIssuer,
    pub signer: Signer,
    pub introspector: Introspector,
    pub revoker: TokenRevoker,
    pub audit: AuditLog,
    pub meter: Meter,
    pub holdings: Holdings,
    pub usage: UsageReports,

    pub ca: Option<Authority>,
    pub review: Arc<Review>,
    pub directory: Directory,
    pub changes: Changes,
    pub apd: Apd,
    pub outbox: Outbox,
}

impl Deref for App {
    type Target = Components;

    fn deref(&self) -> &Components {
        &self.0
    }
}

impl App {
    pub async fn start(config: Config, db: Db) -> Result<Self> {
        let log = ChangeLog::start(&db).await?;
        let trust = Trust::load(&config, db.clone(), &log).await?;
        let geoip = GeoIp::load(&config.geoip)?;
        let (policies, groups) = (Policies::new(db.clone(), &log, &config.policy), Groups::new(db.clone()));
        let meter = Meter::start(&db, &log);
        let facts = FactLoader {
            db: db.clone(),
            log: log.clone(),
            trust: trust.clone(),
            policies: policies.clone(),
            memberships: MembershipCache::start(&db, &log),
            access: AccessFacts::start(&db, &log, trust.clone()),
            counts: DailyCountStore::start(&db, &log),
            meter: meter.clone(),
            tokens_follow: config.policy.tokens_follow,
        };
        let signer = Signer::load(&config)?;
        let reader = TokenReader::default();
        let tokens = TokenCache::start(&db, &log, reader.clone(), &config.limits);
        let teams = Teams { db: db.clone(), trust: trust.clone() };
        let apd = Apd::new(&config, db.clone(), &log, teams.clone())?;
        let review = Arc::new(Review::new(&config, facts.clone(), groups.clone(), geoip.has_database()));
        let directory = Directory { facts: facts.clone(), apd: apd.clone() };
        let issuer = TokenIssuer::start(&config, facts, tokens.clone(), signer.clone());
        let introspector =
            Introspector::start(&db, &log, trust.clone(), tokens, meter.clone(), config.timezone);
        Ok(Self(Arc::new(Components {
            keys: Keys::start(&config, &db, &log, teams.clone()),
            addresses: AddressCheck::new(&config.resource_servers),
            sign_in: SignIn::new(&config, db.clone(), trust.clone())?,
            limits: Arc::new(RateLimits::new(&config.limits)),
            metrics: Arc::default(),
            teams,
            issuer,
            signer,
            holdings: Holdings { db: db.clone(), trust: trust.clone() },
            introspector,
            meter,
            usage: UsageReports { db: db.clone() },
            revoker: TokenRevoker { db: db.clone() },
            audit: AuditLog { db: db.clone(), trust: trust.clone(), reader },

            ca: config.ca.as_ref().map(|_| Authority::new(&config, db.clone())).transpose()?,
            changes: Changes {
                db: db.clone(),
                policies: policies.clone(),
                groups: groups.clone(),
                apd: apd.clone(),
                review: review.clone(),
                console_url: config.console_url(),
                timezone: config.timezone,
                trust: trust.clone(),
                tokens_follow: config.policy.tokens_follow,
                publishes_events: config.audit.amqp.is_some(),
                planning: Default::default(),
                headroom: Headroom::start(&db),
            },
            review,
            directory,
            apd,
            outbox: Outbox::new(&config, db.clone())?,
            config,
            db,
            log,
            trust,
            geoip,
            policies,
            groups,
        })))
    }

    /// Starts the node's background tasks. They stop when the result is dropped.
    pub fn start_tasks(&self) -> Result<Tasks> {
        let mut tasks = Tasks::default();
        self.db.start_tasks(&mut tasks);
        self.log.start_tasks(&self.db, &mut tasks);
        self.trust.start_tasks(&mut tasks);
        self.keys.start_tasks(&mut tasks);
        start_sweep_of_ends(&self.db, &self.trust, &mut tasks);
        self.signer.start_tasks(&mut tasks);
        self.issuer.start_tasks(&mut tasks);
        self.meter.start_tasks(self.config.timezone, &mut tasks);
        self.outbox.start_tasks(&mut tasks);
        self.sign_in.start_tasks(&mut tasks);
        self.apd.start_tasks(&mut tasks);
        Reminders::start_task(&self.config, &self.db, &mut tasks);
        start_retention(self.config.operations.retention_days, &self.db, &self.apd, &mut tasks);
        if let Some(ca) = &self.ca {
            ca.start_tasks(&self.config, &self.trust, &mut tasks);
            Mailbox::new(&self.config, ca)?.into_iter().for_each(|mailbox| mailbox.start_task(&mut tasks));
        }
        Ok(tasks)
    }

    /// Reads certificates, roots, CRLs, signing keys and GeoIP again. If a file is bad, what was read before stays in
    /// use.
    pub async fn reload(&self) {
        self.trust.reload().await;
        if let Err(error) = self.signer.reload().await {
            tracing::warn!("{error}");
        }
        let geoip = self.geoip.clone();
        if let Err(error) = Costly::General.run(move || geoip.reload()).await.flatten() {
            tracing::warn!(%error, "the GeoIP database in use stays");
        }
    }
}
