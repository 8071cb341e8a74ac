//! Verifies the chain that a client sent, and caches the caller that it gives.

use std::sync::Arc;

use chrono::{DateTime, Utc};
use rustls::pki_types::CertificateDer;
use sha2::{Digest, Sha256};

use super::state::Trust;
use crate::identity::caller::Caller;
use crate::pki::{chain, intermediates, name, x509};
use crate::support::error::{Error, ErrorKind, Result};
use crate::support::reason::Rejection;

/// What a client's certificate came to: it sent none, it was rejected, or it identifies a caller.
#[derive(Clone, Debug)]
pub enum Peer {
    Anonymous,
    Rejected(Error),
    Known(Arc<Caller>),
}

impl Peer {
    /// Why the certificate was rejected, as one of a few labels for metrics.
    pub fn cause(&self) -> Option<&'static str> {
        match self {
            Self::Rejected(error) => Some(error.rejection().map_or("other", Rejection::label)),
            Self::Anonymous | Self::Known(_) => None,
        }
    }
}

impl Trust {
    /// The cached caller of a chain that was verified before. A revoked one is not returned, so that its chain is
    /// verified again: another certificate of its CA may complete it by now.
    pub fn recognize(&self, chain: &[CertificateDer<'_>], now: DateTime<Utc>) -> Option<Arc<Caller>> {
        let cached = self.0.verifier.load().callers.get(&hash_of(chain));
        cached.filter(|caller| caller.check_dates(now).is_ok() && !self.has_ended(caller.provenance()))
    }

    /// Verifies a chain. A handshake, here or at a proxy, has proven the key of its first certificate.
    pub async fn identify(&self, chain: &[CertificateDer<'_>], now: DateTime<Utc>) -> Peer {
        let [leaf, ..] = chain else { return Peer::Anonymous };
        match self.verify(chain, now).await.and_then(|caller| self.check(&caller, now).map(|()| caller)) {
            Ok(caller) => Peer::Known(caller),
            Err(error) if error.kind == ErrorKind::Unavailable => Peer::Rejected(error),
            Err(error) => {
                let leaf = x509::parse(leaf).ok();
                tracing::warn!(
                    cause = error.rejection().map_or("other", Rejection::label),
                    subject = leaf.as_ref().map(|leaf| display(name::describe(leaf.subject()))),
                    issuer = leaf.as_ref().map(|leaf| display(name::describe(leaf.issuer()))),
                    "a client certificate is rejected: {}",
                    error.message
                );
                Peer::Rejected(error)
            }
        }
    }

    async fn verify(&self, chain: &[CertificateDer<'_>], now: DateTime<Utc>) -> Result<Arc<Caller>> {
        if let Some(caller) = self.recognize(chain, now) {
            return Ok(caller);
        }
        let verifier = self.0.verifier.load_full();
        let admit = |chain: &[CertificateDer]| {
            let verified = chain::verify(chain, &verifier.roots, now)?;
            self.0.crls.learn_issuers(&verified.certificates);
            let config = &self.0.config;
            Caller::admit(&verified, |domain, host| {
                !config.trust.sub_ca_own_hosts || config.is_host_of(domain, host)
            })
            .map(Arc::new)
        };
        let caller = match admit(chain) {
            // A CA that the caller did not send, or a renewal of one that it did, may mend the chain.
            Err(error) if matches!(error.rejection(), Some(Rejection::Untrusted | Rejection::Expired)) => {
                self.0.log.sync().await?;
                let issued = self.0.issued_cas.get(&(), &mut self.0.log.track_dependencies()).await?;
                let completed =
                    intermediates::complete(chain, &[&verifier.roots.listed_intermediates, &issued]);
                if completed.len() > chain.len() { admit(&completed) } else { Err(error) }
            }
            admitted => admitted,
        }?;
        verifier.callers.insert(hash_of(chain), caller.clone());
        Ok(caller)
    }
}

fn hash_of(chain: &[CertificateDer]) -> [u8; 32] {
    let mut hash = Sha256::new();
    for certificate in chain {
        hash.update(certificate.len().to_be_bytes());
        hash.update(certificate);
    }
    hash.finalize().into()
}
