//! Serves one connection: the PROXY header, the TLS handshake, identifying the client, and then HTTP until it closes.

use std::io;
use std::net::IpAddr;
use std::pin::Pin;
use std::sync::Arc;
use std::time::Duration;

use futures_util::StreamExt;
use futures_util::stream::FuturesUnordered;
use hyper::server::conn::{http1, http2};
use hyper_util::rt::TokioExecutor;
use tokio::net::TcpStream;
use tokio::time::{sleep, timeout};
use tokio_rustls::TlsAcceptor;
use tokio_util::sync::CancellationToken;

use super::idle_timeout::{Activity, IDLE_TIMEOUT, IdleTimeout, TlsSocket, WatchedStream};
use super::middleware::Server;
use super::remote::Remote;
use super::router::Router;
use super::{header_limit, proxy_protocol};
use crate::identity::Peer;

const HANDSHAKE_TIMEOUT: Duration = Duration::from_secs(10);
const CLOSE_TIMEOUT: Duration = Duration::from_secs(6);

/// How long an HTTP/2 connection with a rejected certificate stays open.
const REJECTED_TIME: Duration = Duration::from_secs(5);

const MAX_STREAMS: u32 = 128;

struct OpenConnection<R> {
    server: Arc<Server<R>>,
    remote: Remote,
    activity: Arc<Activity>,
}

/// The future of each stage is boxed, so that its memory is freed when the stage ends and an idle connection is small.
pub(super) async fn serve<R: Router>(
    server: Arc<Server<R>>,
    socket: TcpStream,
    ip: IpAddr,
    stop: CancellationToken,
) {
    let Some(Some((stream, remote))) = stop.run_until_cancelled(Box::pin(open(&server, socket, ip))).await
    else {
        return;
    };
    let is_http2 = stream.get_ref().1.alpn_protocol() == Some(b"h2");
    let activity = Arc::new(Activity::default());
    let mut io = WatchedStream::new(stream, activity.clone());
    let open = OpenConnection { server: server.clone(), remote, activity };

    server.metrics.connections.inc();
    if is_http2 {
        Box::pin(open.serve_http2(io, &stop)).await;
    } else {
        while let Some(idle) = Box::pin(open.serve_http1(io, &stop)).await {
            io = idle;
            if !matches!(stop.run_until_cancelled(timeout(IDLE_TIMEOUT, io.readable())).await, Some(Ok(true)))
            {
                let _ = timeout(CLOSE_TIMEOUT, io.close()).await;
                break;
            }
        }
    }
    server.metrics.connections.dec();
}

async fn open<R>(server: &Server<R>, mut socket: TcpStream, peer: IpAddr) -> Option<(TlsSocket, Remote)> {
    let is_balancer = server.remotes.sends_proxy_header(peer);
    let ip = if is_balancer { proxied_address(server, &mut socket, peer).await? } else { peer };
    let stream = handshake(server, socket, ip).await?;
    let remote =
        server.remotes.identify(stream.get_ref().1.peer_certificates().unwrap_or_default(), ip).await;
    Some((stream, remote))
}

/// The IP address that a load balancer's header names, if the limits admit it.
async fn proxied_address<R>(server: &Server<R>, socket: &mut TcpStream, balancer: IpAddr) -> Option<IpAddr> {
    let cause = match proxy_protocol::read_source(socket).await.map(|source| source.unwrap_or(balancer)) {
        Ok(ip) if server.remotes.admits_connection(ip) => return Some(ip),
        Ok(_) => "rate_limited",
        Err(error) if matches!(error.kind(), io::ErrorKind::InvalidData | io::ErrorKind::TimedOut) => {
            tracing::warn!(address = %balancer, "a peer in proxy.protocol_from must begin with a PROXY header: {error}");
            "proxy_header"
        }
        Err(_) => "hung_up",
    };
    server.metrics.count_handshake_failure(cause);
    None
}

async fn handshake<R>(server: &Server<R>, socket: TcpStream, ip: IpAddr) -> Option<TlsSocket> {
    let accept = TlsAcceptor::from(server.remotes.trust.tls_config()).accept(socket);
    let error = match timeout(HANDSHAKE_TIMEOUT, accept).await {
        Ok(Ok(stream)) => return Some(Box::new(stream)),
        Ok(Err(error)) => error,
        Err(elapsed) => elapsed.into(),
    };
    let cause = match error.get_ref().and_then(|inner| inner.downcast_ref()) {
        Some(rustls::Error::InvalidCertificate(_)) => "bad_certificate",
        Some(rustls::Error::AlertReceived(_)) => "refused_by_client",
        Some(_) => "protocol",
        None if error.kind() == io::ErrorKind::TimedOut => "timed_out",
        None => "hung_up",
    };
    server.metrics.count_handshake_failure(cause);
    // Hanging up is not logged, since a load balancer's health checks do it all the time.
    if cause != "hung_up" {
        tracing::info!(address = %ip, cause, %error, "the TLS handshake failed");
    }
    None
}

impl<R: Router> OpenConnection<R> {
    /// Whether the client's certificate was rejected. Such a connection is closed early: the certificate may be
    /// accepted later, as when its root is added, but only a new handshake finds that out.
    fn is_rejected(&self) -> bool {
        matches!(&self.remote, Remote::Caller(info) if matches!(info.peer, Peer::Rejected(_)))
    }

    /// Serves requests until the connection is idle, and then returns the stream, in order to free hyper's buffers,
    /// which are most of a connection's memory. Returns `None` if the connection has ended.
    async fn serve_http1(&self, io: WatchedStream, stop: &CancellationToken) -> Option<WatchedStream> {
        let mut connection = http1::Builder::new()
            .max_buf_size(header_limit::MAX_BYTES)
            .max_header_size(header_limit::MAX_BYTES)
            .max_headers(header_limit::MAX_COUNT)
            .header_read_timeout(None)
            .writev(false)
            .keep_alive(!self.is_rejected())
            .serve_connection(io, self.server.clone().service(self.remote.clone(), self.activity.clone()));
        // Inside a `FuturesUnordered` the timer is polled only when it is due, and not at each step of each request.
        let mut idle = FuturesUnordered::from_iter([stop.run_until_cancelled(self.activity.http1_timeout())]);
        let idle = tokio::select! {
            biased;
            _ = &mut connection => return None,
            idle = idle.next() => idle.flatten(),
        };
        if idle == Some(IdleTimeout::Idle) {
            let http1::Parts { io, read_buf, .. } = connection.into_parts();
            return Some(io.with_unread(&read_buf));
        }
        Pin::new(&mut connection).graceful_shutdown();
        let _ = timeout(CLOSE_TIMEOUT, connection).await;
        None
    }

    async fn serve_http2(&self, io: WatchedStream, stop: &CancellationToken) {
        let mut connection = http2::Builder::new(TokioExecutor::new())
            .max_concurrent_streams(MAX_STREAMS)
            .max_header_list_size(header_limit::HTTP2_LIST_SIZE)
            .serve_connection(io, self.server.clone().service(self.remote.clone(), self.activity.clone()));
        tokio::select! {
            biased;
            _ = &mut connection => return,
            _ = stop.run_until_cancelled(self.activity.idle()) => {}
            () = sleep(REJECTED_TIME), if self.is_rejected() => {}
        }
        Pin::new(&mut connection).graceful_shutdown();
        let _ = timeout(CLOSE_TIMEOUT, connection).await;
    }
}
