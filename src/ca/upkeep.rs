//! What a node does for its CA unasked: reminders, and renewing its own server certificate.

use std::time::{Duration, Instant};

use chrono::{DateTime, Utc};

use super::authority::Authority;
use super::server_certificate::RENEWAL_MARGIN;
use crate::config::Config;
use crate::identity::Trust;
use crate::support::clock;

/// An attempt may leave a record, so they are few.
const BETWEEN_RENEWAL_ATTEMPTS: Duration = Duration::from_secs(3600);

impl Authority {
    /// Never returns.
    pub async fn keep_up(&self, config: &Config, trust: &Trust) {
        let mut attempt: Option<(DateTime<Utc>, Instant)> = None;
        loop {
            let (now, end) = (clock::now(), trust.server_certificate_end());
            if end - now < RENEWAL_MARGIN
                && attempt.is_none_or(|(of, at)| of != end || at.elapsed() > BETWEEN_RENEWAL_ATTEMPTS)
            {
                attempt = Some((end, Instant::now()));
                match self.renew_server_certificate(&config.tls, now).await {
                    Ok(true) => trust.reload().await,
                    Ok(false) => {}
                    Err(error) => {
                        tracing::warn!("tls.certificate expires on {end}, and cannot be renewed: {error}")
                    }
                }
            }
            if config.mail.is_some()
                && let Err(error) = self.remind(config, now).await
            {
                tracing::debug!(%error, "cannot look for certificates that expire");
            }
            tokio::time::sleep(Duration::from_secs(config.trust.refresh_seconds)).await;
        }
    }
}
