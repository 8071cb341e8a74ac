//! Keeps `Trust` up to date: its background tasks, and reading its files again.

use std::sync::Arc;
use std::time::Duration;

use chrono::Utc;
use futures_util::FutureExt;
use tokio::task::spawn_blocking;

use super::state::{Trust, Verifier};
use crate::pki::{Roots, ServerCertificate};
use crate::support::error::{Error, Result};
use crate::work::Tasks;

const REFRESH_INTERVAL: Duration = Duration::from_millis(200);
const REFRESH_TIMEOUT: Duration = Duration::from_secs(10);

impl Trust {
    /// Keeps the revocations, the suspensions, the CRLs and the server's certificate fresh.
    pub fn start_tasks(&self, tasks: &mut Tasks) {
        // A node with no callers must also hold each revocation and suspension, in case the database loses it.
        let pause = |_| REFRESH_INTERVAL;
        tasks.repeat("revocations", pause, self.clone(), |trust| {
            let refresh = tokio::time::timeout(REFRESH_TIMEOUT, trust.refresh_revocations());
            async { refresh.await.map_err(Error::database_unavailable)?.map(drop) }.boxed()
        });
        let period = Duration::from_secs(self.0.config.trust.refresh_seconds);
        let pause = move |_| period;
        tasks.repeat("server_certificate", pause, self.clone(), |trust| {
            let context = |error: Error| error.context("the old server certificate stays in use");
            trust.reload_server_certificate().map(move |outcome| outcome.map_err(context)).boxed()
        });
        self.0.crls.start_tasks(tasks, period);
    }

    /// Reads the proxies, the roots, the server's certificate and the CRLs again. Where that fails, the old ones stay
    /// in use.
    pub async fn reload(&self) {
        if let Err(error) = self.reload_roots().await {
            tracing::warn!("the old roots stay in force: {error}");
        }
        if let Err(error) = self.reload_server_certificate().await {
            tracing::warn!("the old server certificate stays in use: {error}");
        }
        self.0.crls.refresh().await;
    }

    async fn reload_roots(&self) -> Result<()> {
        let certificate = self.0.server_certificate.lock().await;
        let state = self.0.clone();
        spawn_blocking(move || {
            // The proxies come first, so that an error in a file of roots cannot keep a withdrawn proxy trusted.
            state.proxies.store(Arc::new(state.proxies.load().reread(&state.config.proxy.certificates)));
            let roots = Roots::read(&state.config)?;
            state.crls.use_roots(&roots)?;
            state.verifier.store(Arc::new(Verifier::new(roots)));
            Ok::<_, Error>(())
        })
        .await??;
        self.serve_with(&certificate)
    }

    async fn reload_server_certificate(&self) -> Result<()> {
        let mut in_use = self.0.server_certificate.lock().await;
        let files = self.0.config.tls.clone();
        let read = spawn_blocking(move || ServerCertificate::read(&files)).await??;
        if read.is_same_as(&in_use) {
            return Ok(());
        }
        if read.end < Utc::now().min(in_use.end) {
            let file = self.0.config.tls.certificate.display();
            return Err(Error::bad_input(format!("{file} expired on {}; renew it", read.end)));
        }
        self.serve_with(&read)?;
        tracing::info!(until = %read.end, "a new server certificate is in use");
        *in_use = read;
        Ok(())
    }
}
