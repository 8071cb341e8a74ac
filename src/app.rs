//! Everything that a serving node is made of.

use std::ops::Deref;
use std::sync::Arc;

use crate::acl::{Groups, MembershipCache, Policies};
use crate::apd::{AccessFacts, Apd};
use crate::ca::Authority;
use crate::config::Config;
use crate::db::{ChangeLog, Db};
use crate::identity::{AddressCheck, GeoIp, Trust};
use crate::outbox::Outbox;
use crate::review::Review;
use crate::server::{Metrics, RateLimits};
use crate::support::blocking;
use crate::support::error::Result;
use crate::token::{
    AuditLog, Delegators, FactLoader, Introspector, Retention, Signer, TokenCache, TokenIssuer, TokenReader,
    TokenRevoker,
};
use crate::usage::{DailyCountStore, Meter, UsageReports};

#[derive(Clone)]
pub struct App(Arc<Components>);

pub struct Components {
    pub config: Config,
    pub db: Db,
    pub log: ChangeLog,
    pub trust: Trust,
    pub addresses: AddressCheck,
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
    pub delegators: Delegators,
    pub usage: UsageReports,
    pub retention: Retention,
    pub ca: Option<Authority>,
    pub review: Review,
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
            trust: trust.clone(),
            policies: policies.clone(),
            memberships: MembershipCache::start(&db, &log),
            access: AccessFacts::start(&db, &log, trust.clone()),
            counts: DailyCountStore::new(db.clone(), log.clone()),
            meter: meter.clone(),
        };
        let signer = Signer::load(&config)?;
        let reader = TokenReader::default();
        let tokens = TokenCache::start(&db, &log, reader.clone());
        let apd = Apd::new(&config, db.clone(), trust.clone())?;
        Ok(Self(Arc::new(Components {
            addresses: AddressCheck::new(&config.resource_servers),
            limits: Arc::new(RateLimits::new(&config.limits)),
            metrics: Arc::default(),
            issuer: TokenIssuer::start(
                &config,
                &db,
                &log,
                trust.clone(),
                facts.clone(),
                tokens.clone(),
                signer.clone(),
            ),
            signer,
            delegators: Delegators {
                db: db.clone(),
                log: log.clone(),
                trust: trust.clone(),
                tokens: tokens.clone(),
            },
            introspector: Introspector::start(
                &db,
                &log,
                trust.clone(),
                tokens,
                meter.clone(),
                config.timezone,
            ),
            meter,
            usage: UsageReports { db: db.clone() },
            revoker: TokenRevoker { db: db.clone() },
            audit: AuditLog { db: db.clone(), trust: trust.clone(), reader },
            retention: Retention { db: db.clone(), groups: groups.clone(), apd: apd.clone() },
            ca: config.ca.as_ref().map(|_| Authority::new(&config, db.clone())).transpose()?,
            review: Review::new(
                &config,
                db.clone(),
                log.clone(),
                facts,
                groups.clone(),
                geoip.has_database(),
            ),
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

    /// Reads certificates, roots, CRLs, signing keys and GeoIP again. A bad file keeps the old one.
    pub async fn reload(&self) {
        self.trust.reload().await;
        self.signer.reload().await;
        let geoip = self.geoip.clone();
        if let Err(error) = blocking::run(move || geoip.reload()).await.flatten() {
            tracing::warn!(%error, "the GeoIP database in use stays");
        }
    }
}
