//! `dx-auth serve`: runs a node until it is told to stop.

use std::net::SocketAddr;
use std::time::Duration;

use futures_util::FutureExt;
use rustix::process::{Resource, Rlimit, getrlimit, setrlimit};
use tokio::signal::unix::{Signal, SignalKind, signal};

use tokio_util::sync::CancellationToken;

use super::logging;
use crate::admin::journal::Journal;
use crate::api::{self, Api};
use crate::app::App;

use crate::config::Config;
use crate::console;
use crate::db::{Adoption, Database, Db, FORMAT};
use crate::server::{self, Server};
use crate::support::error::{Error, Result};

const LAST_WRITE_TIMEOUT: Duration = Duration::from_secs(2);

struct StopSignals {
    terminate: Signal,
    interrupt: Signal,
}

impl StopSignals {
    async fn next(&mut self) {
        tokio::select! {
            _ = self.terminate.recv() => {}
            _ = self.interrupt.recv() => {}
        }
    }
}

/// Runs a node until SIGTERM or SIGINT. `ready` runs once the node serves, with the address that it got.
pub async fn run(config: Config, ready: impl AsyncFnOnce(&App, SocketAddr) -> Result<()>) -> Result<()> {
    logging::stop_blocking()?;
    let listen = |kind| signal(kind).map_err(Error::internal);
    let mut stop_signals = StopSignals {
        terminate: listen(SignalKind::terminate())?,
        interrupt: listen(SignalKind::interrupt())?,
    };
    let hangup = listen(SignalKind::hangup())?;
    Journal::refuse_new_embedded_database(&config)?;
    // Opening the database may wait long, as for another node's migration, so a signal can interrupt it.
    let database = tokio::select! {
        opened = Database::open(&config) => opened?,
        () = stop_signals.next() => {
            logging::note_stopping();
            return Ok(());
        }
    };
    let outcome = serve(config, database.db().clone(), hangup, stop_signals, ready).await;
    database.close().await;
    outcome
}

async fn serve(
    mut config: Config,
    db: Db,
    hangup: Signal,
    mut stop_signals: StopSignals,
    ready: impl AsyncFnOnce(&App, SocketAddr) -> Result<()>,
) -> Result<()> {
    use_all_file_descriptors();
    let listener = server::bind(config.listen, "listen")?;
    // With port 0, only now is the port known.
    let address = listener.local_addr().map_err(Error::internal)?;
    config.listen = address;
    let app = App::start(config, db).await?;

    // The tasks stop when this is dropped, at the end of the function.
    let mut tasks = app.start_tasks()?;
    Adoption::start(&app.config, &app.db, &app.log, Journal::log_unrestored, &mut tasks).await;
    let draining = CancellationToken::new();
    if let Some(operations) = app.config.operations.listen {
        let (listener, app) = (server::bind(operations, "operations.listen")?, app.clone());
        let (proxy, draining) = (app.config.proxy.clone(), draining.clone());
        let answer = move |request| api::answer_operator(app.clone(), draining.clone(), request);
        server::serve_plain(listener, proxy, answer, &mut tasks);
    }
    tasks.repeat(
        "sighup",
        |_| Duration::ZERO,
        (app.clone(), hangup),
        |(app, hangup)| Box::pin(hangup.recv().then(|_| app.reload()).map(Ok)),
    );
    let api = Api::new(&app, console::routes(&app))?;
    let server = Server::new(
        api,
        &app.config,
        (app.trust.clone(), app.keys.clone()),
        app.limits.clone(),
        app.metrics.clone(),
    );
    tracing::info!(%address, name = app.config.name, version = env!("CARGO_PKG_VERSION"), format = FORMAT, "listening");
    let stop = CancellationToken::new();
    // The accept loop runs on a worker thread, which can take up a new connection without waking another thread.
    let mut server = tokio::spawn(server::serve(server, listener, stop.clone()));
    tokio::select! {
        stopped = &mut server => return Ok(stopped?),
        Err(error) = ready(&app, address) => return Err(error),
        () = stop_signals.next() => draining.cancel(),
    }
    // A load balancer needs time to notice that `/ready` fails, and sends new requests until it has.
    if let seconds @ 1.. = app.config.operations.drain_seconds {
        tracing::info!(seconds, "draining; a second signal stops the node now");
        let _ = tokio::time::timeout(Duration::from_secs(seconds.into()), stop_signals.next()).await;
    }
    logging::note_stopping();
    tracing::info!("stopping");
    stop.cancel();
    let stopped = server.await;
    let (uses, ()) =
        tokio::join!(tokio::time::timeout(LAST_WRITE_TIMEOUT, app.keys.write_uses()), app.meter.stop());
    if !matches!(uses, Ok(Ok(()))) {
        tracing::warn!("the last seconds' uses of API keys could not be recorded");
    }
    Ok(stopped?)
}

/// Raises the limit on open files to its maximum. The usual soft limit of 1,024 would cap the number of connections.
fn use_all_file_descriptors() {
    let maximum = getrlimit(Resource::Nofile).maximum;
    let _ = setrlimit(Resource::Nofile, Rlimit { current: maximum, maximum });
}
