//! The CA's background tasks: mailing reminders, and renewing the node's own server certificate.

use std::time::{Duration, Instant};

use chrono::{DateTime, Utc};
use futures_util::FutureExt;

use super::authority::Authority;
use super::server_certificate::RENEWAL_MARGIN;
use crate::config::{Config, TlsSettings};
use crate::identity::Trust;
use crate::support::clock;
use crate::support::error::Result;
use crate::work::Tasks;

/// Attempts are an hour apart, since even a failed one may leave a record.
const BETWEEN_RENEWAL_ATTEMPTS: Duration = Duration::from_secs(3600);

/// The expiry of the server certificate that a node last tried to renew, and when it tried.
type LastAttempt = Option<(DateTime<Utc>, Instant)>;

impl Authority {
    pub fn start_tasks(&self, config: &Config, trust: &Trust, tasks: &mut Tasks) {
        let period = Duration::from_secs(config.trust.refresh_seconds);
        let pause = move |_| period;
        let state = (self.clone(), config.tls.clone(), trust.clone(), None);
        tasks.repeat("ca_renewal", pause, state, |(ca, tls, trust, last)| {
            ca.renew_if_due(tls, trust, last).boxed()
        });
        if config.mail.is_some() {
            let state = (self.clone(), config.clone(), trust.clone());
            tasks.repeat("ca_reminders", pause, state, |(ca, config, trust)| {
                ca.remind(config, trust, clock::now()).boxed()
            });
        }
    }

    async fn renew_if_due(&self, tls: &TlsSettings, trust: &Trust, last: &mut LastAttempt) -> Result<()> {
        let (now, end) = (clock::now(), trust.server_certificate_end());
        if end - now < RENEWAL_MARGIN
            && last.is_none_or(|(of, at)| of != end || at.elapsed() > BETWEEN_RENEWAL_ATTEMPTS)
        {
            *last = Some((end, Instant::now()));
            let context = format!("tls.certificate expires on {end}, and cannot be renewed");
            if self.renew_server_certificate(tls, now).await.map_err(|error| error.context(context))? {
                trust.reload().await;
            }
        }
        Ok(())
    }
}
