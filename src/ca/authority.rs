//! The CA's key and its database, and the CAs that it has replaced.

use std::sync::Arc;

use super::issuer::IssuingCa;
use super::own_ca::OwnCa;
use crate::config::Config;
use crate::db::Db;
use crate::outbox::Operator;
use crate::pki::IssuerId;
use crate::support::error::Result;
use crate::support::pem_text;

#[derive(Clone)]
pub struct Authority {
    pub(super) issuer: Arc<IssuingCa>,
    /// The issuing CA, and then those of `ca.previous`.
    pub(super) own_cas: Arc<[OwnCa]>,
    pub(super) db: Db,
    pub(super) operator: Operator,
}

impl Authority {
    /// Fails without `[ca]` in the settings.
    pub fn new(config: &Config, db: Db) -> Result<Self> {
        let (issuer, own_cas) = OwnCa::load_all(config)?;
        Ok(Self { issuer, own_cas: own_cas.into(), db, operator: Operator::current(config) })
    }

    pub fn certificate_der(&self) -> &[u8] {
        &self.issuer.certificate
    }

    pub fn certificate_pem(&self) -> String {
        pem_text::certificates([&self.issuer.certificate])
    }

    pub(super) fn own_ca(&self, id: &[u8]) -> Option<&OwnCa> {
        self.own_cas.iter().find(|ca| ca.id.as_bytes() == id)
    }

    pub fn issuer_ids(&self) -> impl Iterator<Item = IssuerId> {
        self.own_cas.iter().map(|ca| ca.id)
    }

    /// The ids of the own CAs, to bind to `issuer = ANY (…)` in SQL.
    pub(super) fn own_ids(&self) -> Vec<&[u8]> {
        self.own_cas.iter().map(|ca| ca.id.as_bytes()).collect()
    }
}
