//! The clients and credentials that `[apd]` sets up.

use std::sync::Arc;

use reqwest::header::{HeaderMap, HeaderName, HeaderValue};

use super::key::SigningKey;
use super::service::Service;
use crate::config::ApdSettings;
use crate::support::error::{Error, Result};
use crate::work::Tasks;

pub(in crate::apd) struct Deployment {
    /// The name by which the AAA server and the catalogue know this APD.
    pub(super) own_name: String,
    pub(super) issuer: String,
    pub(super) key: Arc<SigningKey>,
    pub(super) aaa: Service,
    /// The client id and secret, for the AAA server alone.
    pub(super) credentials: HeaderMap,
    pub(super) catalogue: Service,
}

impl Deployment {
    pub(in crate::apd) fn new(settings: &ApdSettings) -> Result<Self> {
        let ca = settings.ca.as_deref();
        Ok(Self {
            own_name: non_empty("apd.url", &settings.url)?,
            issuer: non_empty("apd.aaa_issuer", &settings.aaa_issuer)?,
            key: SigningKey::new(settings.aaa_key.as_deref())
                .map_err(|error| error.context("apd.aaa_key"))?
                .into(),
            aaa: Service::new("the AAA server", "apd.aaa_url", &settings.aaa_url, ca)?,
            credentials: HeaderMap::from_iter([
                secret_header("clientid", "apd.client_id", &settings.client_id)?,
                secret_header("clientsecret", "apd.client_secret", settings.client_secret.expose())?,
            ]),
            catalogue: Service::new("the catalogue", "apd.catalogue_url", &settings.catalogue_url, ca)?,
        })
    }

    pub(in crate::apd) fn start_tasks(&self, tasks: &mut Tasks) {
        self.key.start_task(self.aaa.clone(), tasks);
    }
}

fn non_empty(key: &str, name: &str) -> Result<String> {
    if name.trim().is_empty() {
        return Err(Error::bad_input(format!("{key} is empty; give a name such as dx.example.org")));
    }
    Ok(name.into())
}

fn secret_header(name: &'static str, key: &str, text: &str) -> Result<(HeaderName, HeaderValue)> {
    let mut value = HeaderValue::from_str(text)
        .map_err(|_| Error::bad_input(format!("{key} holds a line end or control character; remove it")))?;
    value.set_sensitive(true);
    Ok((HeaderName::from_static(name), value))
}
