//! What a member's place in a team rests on: who added or promoted it, and with which credentials.

use std::collections::BTreeSet;

use sqlx::PgConnection;

use super::standing::Standing;
use crate::db::column;
use crate::identity::provenance::Provenance;
use crate::names::{Email, Serial};
use crate::pki::{CertifiedAddress, IssuerAndSerial, IssuerId, Lineage};
use crate::support::error::{Error, Result};

/// `team_members` describes the three lists.
#[derive(Default, sqlx::FromRow)]
pub(super) struct Sponsorship {
    pub sponsors: Vec<String>,
    pub lineages: Vec<Vec<u8>>,
    pub certified_addresses: Vec<Vec<u8>>,
}

impl Sponsorship {
    /// The caller's own part in a role that it gives. It fails if the caller's certificate has been revoked since it was
    /// admitted, since `remove_sponsored_by` may then have run already, and missed this addition.
    pub async fn by(connection: &mut PgConnection, standing: &Standing) -> Result<Self> {
        let (provenance, addresses) = (standing.caller().provenance(), &standing.caller().checks().addresses);
        let certificates = provenance.certificates();
        let is_revoked = sqlx::query_scalar(
            "SELECT EXISTS (SELECT FROM unnest($1::bytea[], $2::text[]) AS shown (issuer, serial)
                            JOIN revoked_certificates USING (issuer, serial))",
        );
        let is_revoked = is_revoked
            .bind(column(certificates, |it| <[u8; 32]>::from(it.issuer)))
            .bind(column(certificates, |it| it.serial.to_string()));
        if is_revoked.fetch_one(&mut *connection).await?
            || CertifiedAddress::is_any_revoked(connection, addresses).await?
        {
            return Err(Error::forbidden("your certificate has just been revoked; get a new one"));
        }
        Ok(Self {
            sponsors: vec![standing.person().to_string()],
            lineages: vec![provenance.to_bytes()],
            certified_addresses: addresses.iter().map(CertifiedAddress::to_bytes).collect(),
        })
    }

    pub fn add(&mut self, other: Self) {
        fn union<T: Ord>(own: &mut Vec<T>, other: Vec<T>) {
            *own = BTreeSet::from_iter(own.drain(..).chain(other)).into_iter().collect();
        }
        union(&mut self.sponsors, other.sponsors);
        union(&mut self.lineages, other.lineages);
        union(&mut self.certified_addresses, other.certified_addresses);
    }
}

/// The certificates that a command has revoked.
#[derive(Clone, Copy)]
pub struct RevokedSponsors<'a> {
    pub certificates: &'a [(IssuerId, Serial)],
    /// All certificates of this address are meant too, on record or not.
    pub address: Option<&'a Email>,
}

impl RevokedSponsors<'_> {
    /// The lineages in `team_members` that are of these certificates, or of those below them.
    pub(super) async fn lineages(self, connection: &mut PgConnection) -> Result<Vec<Vec<u8>>> {
        let of_address = match self.address {
            Some(address) => certificates_of_sponsor(connection, address).await?,
            None => Vec::new(),
        };
        let is_revoked = |it: &IssuerAndSerial| {
            of_address.contains(it)
                || self
                    .certificates
                    .iter()
                    .any(|(issuer, serial)| it.issuer == *issuer && it.serial == *serial)
        };
        sponsors_lineages(connection, |lineage| lineage.certificates().iter().any(is_revoked)).await
    }
}

/// The address's certificates that memberships rest on: as a sponsor's, or as that of a CA above a sponsor's.
pub async fn certificates_of_sponsor(
    connection: &mut PgConnection,
    address: &Email,
) -> Result<Vec<IssuerAndSerial>> {
    let query = sqlx::query_scalar(
        "SELECT DISTINCT certified FROM team_members, unnest(certified_addresses) AS certified
         WHERE position($1::bytea IN certified) > 0",
    );
    let stored: Vec<Vec<u8>> = query.bind(address.as_str().as_bytes()).fetch_all(&mut *connection).await?;
    let certified = stored.iter().map(|it| CertifiedAddress::from_bytes(it)).collect::<Result<Vec<_>>>()?;
    let is_its =
        |certificate: &IssuerAndSerial| certified.iter().any(|it| it.is(address.as_str(), certificate));
    let mut found = Vec::new();
    for stored in sponsors_lineages(connection, |lineage| lineage.certificates().iter().any(is_its)).await? {
        Provenance::from_bytes(&stored)?.add_certificates_to(&mut found, is_its);
    }
    Ok(found)
}

/// The stored forms of those sponsors' certificates that `is_meant` selects.
pub(super) async fn sponsors_lineages(
    connection: &mut PgConnection,
    is_meant: impl Fn(&Lineage) -> bool,
) -> Result<Vec<Vec<u8>>> {
    let all = sqlx::query_scalar::<_, Vec<u8>>("SELECT DISTINCT unnest(lineages) FROM team_members");
    let mut meant = Vec::new();
    for stored in all.fetch_all(connection).await? {
        if Provenance::from_bytes(&stored)?.lineage().is_some_and(&is_meant) {
            meant.push(stored);
        }
    }
    Ok(meant)
}

/// The people who added or promoted the caller, directly or through others. The provider itself has none.
pub async fn sponsors_of(connection: &mut PgConnection, standing: &Standing) -> Result<Vec<String>> {
    let query = sqlx::query_scalar("SELECT unnest(sponsors) FROM team_members WHERE id = $1");
    Ok(query.bind(standing.membership()).fetch_all(connection).await?)
}
