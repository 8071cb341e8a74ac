//! Accepts connections until the server stops.

use std::convert::Infallible;
use std::io::ErrorKind::{AddrInUse, ConnectionAborted, ConnectionReset};
use std::net::SocketAddr;
use std::sync::Arc;
use std::time::Duration;

use axum::response::Response;
use futures_util::FutureExt;
use hyper::Request;
use hyper::body::Incoming;
use hyper::server::conn::http1;
use hyper::service::service_fn;
use hyper_util::rt::TokioIo;
use tokio::net::{TcpListener, TcpSocket, TcpStream};
use tokio::task::JoinSet;
use tokio_util::sync::CancellationToken;
use tokio_util::task::TaskTracker;

use super::middleware::Server;
use super::router::Router;
use super::{connection, proxy_protocol};
use crate::config::ProxySettings;
use crate::support::error::{Error, Result};
use crate::work::Tasks;

const BACKLOG: u32 = 4096;
const MAX_CONNECTIONS: usize = 100_000;
const MAX_PLAIN_CONNECTIONS: usize = 256;
const PLAIN_CONNECTION_TIMEOUT: Duration = Duration::from_secs(10);

/// How long requests under way may take once the server stops.
const GRACE: Duration = Duration::from_secs(6);

/// `setting` is the name of the setting that the address came from, for the error message.
pub fn bind(address: SocketAddr, setting: &str) -> Result<TcpListener> {
    let listen = || {
        let socket = if address.is_ipv4() { TcpSocket::new_v4() } else { TcpSocket::new_v6() }?;
        socket.set_reuseaddr(true)?;
        // Accepted sockets inherit this option.
        socket.set_nodelay(true)?;
        socket.bind(address)?;
        socket.listen(BACKLOG)
    };
    listen().map_err(|error| {
        Error::bad_input(match error.kind() {
            AddrInUse => {
                format!("{address} is in use; stop the program that has it, or change {setting}")
            }
            _ => format!("cannot listen on {address}: {error}; change {setting}"),
        })
    })
}

pub async fn serve<R: Router>(server: Server<R>, listener: TcpListener, stop: CancellationToken) {
    let server = Arc::new(server);
    let connections = TaskTracker::new();
    while let Some((socket, from)) = stop.run_until_cancelled(accept(&listener)).await {
        let ip = from.ip().to_canonical();
        // A load balancer's connection is counted toward a limit later, once its PROXY header has named the caller.
        if !server.remotes.sends_proxy_header(ip) && !server.remotes.admits_connection(ip) {
            server.metrics.count_handshake_failure("rate_limited");
        } else if connections.len() >= MAX_CONNECTIONS {
            server.metrics.count_handshake_failure("overloaded");
        } else {
            connections.spawn(connection::serve(server.clone(), socket, ip, stop.child_token()));
        }
    }
    drop(listener);
    connections.close();
    if tokio::time::timeout(GRACE, connections.wait()).await.is_err() {
        tracing::warn!(connections = connections.len(), "stopping with requests still under way");
    }
}

/// Serves plain HTTP, one request a connection, for the operator's network.
pub fn serve_plain<Answer: Future<Output = Response> + Send>(
    listener: TcpListener,
    proxy: ProxySettings,
    answer: impl Fn(Request<Incoming>) -> Answer + Clone + Send + 'static,
    tasks: &mut Tasks,
) {
    let (state, no_pause) = ((listener, proxy, answer, JoinSet::new()), |_| Duration::ZERO);
    tasks.repeat("operations_listener", no_pause, state, |(listener, proxy, answer, connections)| {
        Box::pin(async move {
            while connections.try_join_next().is_some() {}
            if connections.len() >= MAX_PLAIN_CONNECTIONS {
                connections.join_next().await;
            }
            let ((mut socket, from), answer) = (accept(listener).await, answer.clone());
            let is_balancer = proxy.sends_proxy_header(from.ip().to_canonical());
            let service = service_fn(move |request| answer(request).map(Ok::<_, Infallible>));
            let connection = async move {
                if !is_balancer || proxy_protocol::skip_if_present(&mut socket).await.is_ok() {
                    let _ = http1::Builder::new()
                        .keep_alive(false)
                        .serve_connection(TokioIo::new(socket), service)
                        .await;
                }
            };
            connections.spawn(tokio::time::timeout(PLAIN_CONNECTION_TIMEOUT, connection).map(drop));
            Ok(())
        })
    });
}

/// Accepts the next connection, and tries again after any error, such as a lack of file descriptors.
async fn accept(listener: &TcpListener) -> (TcpStream, SocketAddr) {
    let mut warned = false;
    loop {
        match listener.accept().await {
            Ok(accepted) => return accepted,
            Err(error) if matches!(error.kind(), ConnectionAborted | ConnectionReset) => {}
            Err(error) => {
                if !std::mem::replace(&mut warned, true) {
                    tracing::warn!(%error, "cannot accept connections for now");
                }
                tokio::time::sleep(Duration::from_millis(50)).await;
            }
        }
    }
}
