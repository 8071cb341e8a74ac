//! Reads each source once and judges its CRLs as a node would, with no database.

use std::sync::Arc;

use futures_util::future::join_all;

use super::parsed::Crl;
use super::{fetch, ordering};
use crate::config::{Config, CrlSource};
use crate::pki::files;
use crate::pki::roots::Roots;
use crate::support::clock;
use crate::support::error::{Error, Result};

/// Returns each source's label, and its error if something is wrong with it.
pub async fn check_crl_sources(config: &Config) -> Result<Vec<(String, Result<()>)>> {
    let roots = Roots::read(config)?;
    let check = async |source: &CrlSource| {
        let client = matches!(source, CrlSource::Url(_)).then(|| fetch::client(&roots)).transpose()?;
        let (ders, _) = files::split_crls(&fetch::read(source, client.as_ref()).await?)?;
        let crls = ders.into_iter().map(|der| Crl::parse(der).map(Arc::new)).collect::<Result<Vec<_>>>()?;
        crls.iter().for_each(|crl| crl.find_signer(&roots.issuers));
        let (_, error) = ordering::merge(&[], &crls, &[], clock::now());
        error.map_or(Ok(()), |error| Err(Error::bad_input(format!("{error}; ask its CA for a current one"))))
    };
    Ok(join_all(config.trust.crls.iter().map(async |source| (fetch::label(source), check(source).await)))
        .await)
}
