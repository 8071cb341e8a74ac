//! One connection: its handshake, its caller, and its time-outs.

use std::convert::Infallible;
use std::io;
use std::net::IpAddr;
use std::pin::{Pin, pin};
use std::sync::Arc;
use std::sync::atomic::Ordering::Relaxed;
use std::sync::atomic::{AtomicBool, AtomicU32};
use std::task::{Context, Poll};
use std::time::Duration;

use hyper::Request;
use hyper::rt::{Read, ReadBufCursor, Write};
use hyper::server::conn::{http1, http2};
use hyper::service::service_fn;
use hyper_util::rt::{TokioExecutor, TokioIo};
use tokio::net::TcpStream;
use tokio::time::{sleep, timeout};
use tokio_rustls::TlsAcceptor;
use tokio_rustls::server::TlsStream;
use tokio_util::sync::CancellationToken;

use super::front::Front;
use crate::app::App;
use crate::clock;
use crate::identity::Peer;

const HANDSHAKE_TIME: Duration = Duration::from_secs(10);
const HEADER_TIME: Duration = Duration::from_secs(10);
const IDLE_TIME: Duration = Duration::from_secs(120);
const CLOSING_TIME: Duration = Duration::from_secs(6);

/// Time-outs are checked this often, which spares every request a timer of its own.
const TICK: Duration = Duration::from_secs(5);

const MAX_HEADER_BYTES: u32 = 64 << 10;
const MAX_STREAMS: u32 = 128;

/// Who is at the other end, worked out once.
pub struct Link {
    pub peer: Peer,
    pub address: IpAddr,
    activity: Activity,
}

#[derive(Default)]
struct Activity {
    begun: AtomicU32,
    ended: AtomicU32,
    /// Whether bytes came since the last request ended.
    heard: AtomicBool,
}

pub(super) async fn serve(front: Arc<Front>, socket: TcpStream, address: IpAddr, stop: CancellationToken) {
    let app = front.app();
    // Boxed, so that an idle connection does not keep the handshake's room.
    let Some(Some(stream)) = stop.run_until_cancelled(Box::pin(handshake(app, socket, address))).await else {
        return;
    };
    let session = stream.get_ref().1;
    let is_http2 = session.alpn_protocol() == Some(b"h2");
    let peer = app.trust.identify(session.peer_certificates(), clock::now());
    peer.cause().into_iter().for_each(|cause| app.metrics.count_handshake_failure(cause));
    let link = Arc::new(Link { peer, address, activity: Activity::default() });

    let io = Watched { stream: TokioIo::new(stream), link: link.clone() };
    let service = service_fn(|request| {
        let (front, busy, (head, body)) = (front.clone(), Busy::begin(&link), Request::into_parts(request));
        let head = Box::new(head);
        Box::pin(async move { Ok::<_, Infallible>(front.answer(&busy.0, head, body).await) })
    });
    // What was refused may be accepted later, as when its root is added, but only a handshake finds out.
    let is_rejected = matches!(link.peer, Peer::Rejected(_));
    let is_over = async {
        // HTTP/2 peers send pings and settings between requests, so bytes there are no sign of one.
        let header_time = if is_http2 { IDLE_TIME } else { HEADER_TIME };
        if is_rejected {
            stop.run_until_cancelled(sleep(TICK)).await;
        } else {
            stop.run_until_cancelled(link.activity.stalled(header_time)).await;
        }
    };
    app.metrics.connections.inc();
    if is_http2 {
        let mut http = http2::Builder::new(TokioExecutor::new());
        http.max_concurrent_streams(MAX_STREAMS).max_header_list_size(MAX_HEADER_BYTES);
        Box::pin(drive(http.serve_connection(io, service), is_over, |open| open.graceful_shutdown())).await;
    } else {
        let mut http = http1::Builder::new();
        http.max_buf_size(MAX_HEADER_BYTES as usize)
            .header_read_timeout(None)
            .writev(false)
            .keep_alive(!is_rejected);
        drive(http.serve_connection(io, service), is_over, |open| open.graceful_shutdown()).await;
    }
    app.metrics.connections.dec();
}

async fn handshake(app: &App, socket: TcpStream, address: IpAddr) -> Option<Box<TlsStream<TcpStream>>> {
    let error = match timeout(HANDSHAKE_TIME, TlsAcceptor::from(app.trust.tls_config()).accept(socket)).await
    {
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
    app.metrics.count_handshake_failure(cause);
    // A load balancer's health checks hang up all day.
    if cause != "hung_up" {
        tracing::info!(%address, cause, %error, "the TLS handshake failed");
    }
    None
}

/// Serves until the peer leaves or `is_over` ends; requests under way then get time to finish.
async fn drive<C: Future>(connection: C, is_over: impl Future<Output = ()>, close: impl FnOnce(Pin<&mut C>)) {
    let mut connection = pin!(connection);
    tokio::select! {
        biased;
        _ = connection.as_mut() => {}
        () = is_over => {
            close(connection.as_mut());
            let _ = timeout(CLOSING_TIME, connection).await;
        }
    }
}

impl Activity {
    /// Ends when the connection has been idle too long, or a request's headers are overdue.
    async fn stalled(&self, header_time: Duration) {
        let (mut seen, mut idle, mut overdue) = (0, Duration::ZERO, Duration::ZERO);
        while idle < IDLE_TIME && overdue <= header_time {
            sleep(TICK).await;
            let ended = self.ended.load(Relaxed);
            if ended != seen || ended != self.begun.load(Relaxed) {
                (seen, idle, overdue) = (ended, Duration::ZERO, Duration::ZERO);
                continue;
            }
            idle += TICK;
            if self.heard.load(Relaxed) {
                overdue += TICK;
            }
        }
    }
}

/// A request under way, also if it is dropped.
struct Busy(Arc<Link>);

impl Busy {
    fn begin(link: &Arc<Link>) -> Self {
        link.activity.begun.fetch_add(1, Relaxed);
        Self(link.clone())
    }
}

impl Drop for Busy {
    fn drop(&mut self) {
        self.0.activity.heard.store(false, Relaxed);
        self.0.activity.ended.fetch_add(1, Relaxed);
    }
}

/// Notes when bytes come.
struct Watched {
    stream: TokioIo<Box<TlsStream<TcpStream>>>,
    link: Arc<Link>,
}

impl Read for Watched {
    fn poll_read(
        mut self: Pin<&mut Self>,
        cx: &mut Context<'_>,
        into: ReadBufCursor<'_>,
    ) -> Poll<io::Result<()>> {
        let polled = Pin::new(&mut self.stream).poll_read(cx, into);
        if polled.is_ready() {
            self.link.activity.heard.store(true, Relaxed);
        }
        polled
    }
}

impl Write for Watched {
    fn poll_write(mut self: Pin<&mut Self>, cx: &mut Context<'_>, bytes: &[u8]) -> Poll<io::Result<usize>> {
        Pin::new(&mut self.stream).poll_write(cx, bytes)
    }

    fn poll_flush(mut self: Pin<&mut Self>, cx: &mut Context<'_>) -> Poll<io::Result<()>> {
        Pin::new(&mut self.stream).poll_flush(cx)
    }

    fn poll_shutdown(mut self: Pin<&mut Self>, cx: &mut Context<'_>) -> Poll<io::Result<()>> {
        Pin::new(&mut self.stream).poll_shutdown(cx)
    }
}
