//! What every operation works with: the database, and the rest of the deployment.

use std::sync::Arc;

use quick_cache::sync::Cache;

use super::consumer_delegation::DelegatorLineage;
use super::deployment::Deployment;
use super::holders::RecordHolders;
use super::item::{ItemId, ItemLocation, ItemType};
use crate::config::Config;
use crate::db::{ChangeLog, Db, FactCache};
use crate::identity::{Teams, Trust};
use crate::names::Host;
use crate::support::error::{Error, Result};

const CACHED_CERTIFICATES: usize = 50_000;

#[derive(Clone)]
pub struct Apd {
    pub(super) db: Db,
    pub(super) log: ChangeLog,
    pub(super) trust: Trust,
    pub(super) teams: Teams,
    /// The AAA server and the catalogue, if `[apd]` is set.
    pub(super) deployment: Option<Arc<Deployment>>,
    /// The addresses and names that are known to be in `users`, and need not be recorded again.
    pub(super) recorded_holders: FactCache<RecordHolders>,
    /// The same by the digest of a provider's certificate, which is quicker to look up for each request.
    pub(super) recorded_certificates: Arc<Cache<[u8; 16], ()>>,
    pub(super) console_url: Arc<str>,
    pub(super) publishes_events: bool,
    pub(super) sends_mail: bool,
    /// The setting `policy.tokens_follow`.
    pub(super) tokens_follow: bool,
}

impl Apd {
    pub fn new(config: &Config, db: Db, log: &ChangeLog, teams: Teams) -> Result<Self> {
        Ok(Self {
            recorded_holders: FactCache::start(&db, log, RecordHolders),
            log: log.clone(),
            db,
            trust: teams.trust.clone(),
            teams,
            deployment: config.apd.as_ref().map(Deployment::new).transpose()?.map(Arc::new),
            recorded_certificates: Arc::new(Cache::new(CACHED_CERTIFICATES)),
            console_url: config.console_url().into(),
            publishes_events: config.audit.amqp.is_some(),
            sends_mail: config.mail.is_some(),
            tokens_follow: config.policy.tokens_follow,
        })
    }

    /// Whether a delegation with this `lineage` is in force.
    pub(super) fn is_in_force(&self, lineage: Option<&[u8]>) -> bool {
        DelegatorLineage::from_stored(lineage).is_in_force(&self.trust)
    }

    pub(super) fn deployment(&self) -> Result<&Deployment> {
        self.deployment.as_deref().ok_or_else(|| {
            Error::unauthenticated(
                "this server takes no JWT, as [apd] is not set; call with a certificate and no Authorization",
            )
        })
    }

    /// Finds an item's owner and resource server. Gives `None` if the catalogue does not know the item.
    pub(super) async fn locate(&self, id: &ItemId, item_type: ItemType) -> Result<Option<ItemLocation>> {
        match (id, &self.deployment, item_type) {
            (ItemId::Resource(id), ..) => Ok(Some(ItemLocation {
                owner: id.provider().into(),
                server: Host::parse(id.host())?,
                governed_here: true,
            })),
            (ItemId::Catalogue(_), None, _) => Err(Error::bad_input(
                "this server has no catalogue; give itemId as a resource id, DOMAIN/SHA1/HOST/NAME",
            )),
            (ItemId::Catalogue(_), Some(_), ItemType::ResourceGroup) => {
                Err(Error::bad_input("the itemType of a catalogue item must be RESOURCE"))
            }
            (ItemId::Catalogue(id), Some(deployment), ItemType::Resource) => deployment.find_item(*id).await,
        }
    }
}

/// Fails if the settings of `[apd]` would keep a node from starting. It calls no server.
pub fn check_settings(config: &Config) -> Result<()> {
    config.apd.as_ref().map(Deployment::new).transpose().map(drop)
}
