//! The copy in Postgres of the CRLs in force from one source.

use std::collections::HashMap;
use std::sync::Arc;

use super::parsed::Crl;
use crate::db::Db;
use crate::pki::lineage::Issuer;
use crate::support::error::Result;

pub struct Store {
    db: Db,
    source: [u8; 32],
    /// The rows that this node knows of, by digest, and whether each has its signer stored. Rows that only other nodes
    /// know are never deleted.
    saved: HashMap<[u8; 32], bool>,
}

impl Store {
    pub async fn open(db: Db, source: [u8; 32]) -> Result<(Self, Vec<Arc<Crl>>)> {
        let query = sqlx::query_as("SELECT der, signer_key FROM revocation_lists WHERE source = $1");
        let rows: Vec<(Vec<u8>, _)> = query.bind(source).fetch_all(&mut *db.read().await?).await?;
        let restore = |(der, signer_key): (_, Option<Vec<u8>>)| {
            let crl = Crl::parse(der)?;
            if let Some(key) = signer_key {
                crl.is_signed_by(&Issuer::new(crl.issuer_name, &key));
            }
            Ok(Arc::new(crl))
        };
        let mut crls =
            tokio::task::spawn_blocking(move || rows.into_iter().map(restore).collect::<Result<Vec<_>>>())
                .await??;
        crls.sort_by_key(|crl| crl.issued_at);
        Ok((Self { db, source, saved: summary(&crls) }, crls))
    }

    pub async fn save(&mut self, crls: &[Arc<Crl>]) -> Result<()> {
        let wanted = summary(crls);
        if wanted == self.saved {
            return Ok(());
        }
        let mut transaction = self.db.begin().await?;
        crate::db::lock(&mut transaction, "revocation lists", &self.source).await?;
        for crl in crls.iter().filter(|crl| self.saved.get(&crl.digest) != wanted.get(&crl.digest)) {
            sqlx::query(
                "INSERT INTO revocation_lists AS old (source, digest, der, signer_key) VALUES ($1, $2, $3, $4)
                 ON CONFLICT (source, digest) DO UPDATE SET signer_key = coalesce(old.signer_key, $4)",
            )
            .bind(self.source)
            .bind(crl.digest)
            .bind(&crl.der)
            .bind(crl.signer().map(|signer| &*signer.key))
            .execute(&mut *transaction)
            .await?;
        }
        let gone: Vec<_> =
            self.saved.keys().filter(|digest| !wanted.contains_key(*digest)).copied().collect();
        let delete = sqlx::query("DELETE FROM revocation_lists WHERE source = $1 AND digest = ANY($2)");
        delete.bind(self.source).bind(gone).execute(&mut *transaction).await?;
        transaction.commit().await?;
        self.saved = wanted;
        Ok(())
    }
}

fn summary(crls: &[Arc<Crl>]) -> HashMap<[u8; 32], bool> {
    crls.iter().map(|crl| (crl.digest, crl.signer().is_some())).collect()
}
