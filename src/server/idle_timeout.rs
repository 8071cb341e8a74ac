//! Tells a busy connection from one that is idle or stalled, with no timer for each request.

use std::io;
use std::pin::Pin;
use std::sync::Arc;
use std::sync::atomic::Ordering::Relaxed;
use std::sync::atomic::{AtomicBool, AtomicU32};
use std::task::{Context, Poll, ready};
use std::time::Duration;

use bytes::Bytes;
use hyper::rt::{Read, ReadBufCursor, Write};
use hyper_util::rt::TokioIo;
use tokio::io::{AsyncBufReadExt, AsyncWriteExt};
use tokio::net::TcpStream;
use tokio::time::sleep;
use tokio_rustls::server::TlsStream;

pub(super) const IDLE_TIMEOUT: Duration = Duration::from_secs(120);
const HEADER_TIMEOUT: Duration = Duration::from_secs(15);
const HTTP1_TICK: Duration = Duration::from_secs(1);
const HTTP2_TICK: Duration = Duration::from_secs(10);

pub(super) type TlsSocket = Box<TlsStream<TcpStream>>;

#[derive(Default)]
pub(super) struct Activity {
    begun: AtomicU32,
    ended: AtomicU32,
    /// Whether bytes came since the last request ended.
    has_read: AtomicBool,
    /// Whether some of a reply has yet to reach the socket.
    unsent: AtomicBool,
}

#[derive(PartialEq)]
pub(super) enum IdleTimeout {
    /// Between requests, with every reply sent.
    Idle,
    /// A request's headers are overdue, or its reply is not being read.
    Stalled,
}

impl Activity {
    pub fn begin_request(self: &Arc<Self>) -> InFlight {
        self.begun.fetch_add(1, Relaxed);
        InFlight(self.clone())
    }

    pub async fn http1_timeout(&self) -> IdleTimeout {
        let mut idle = IdleTime::default();
        loop {
            let time = idle.after(HTTP1_TICK, self).await;
            let allowed = match (self.unsent.load(Relaxed), self.has_read.load(Relaxed)) {
                (true, _) => IDLE_TIMEOUT,
                (false, true) => HEADER_TIMEOUT,
                (false, false) if time.is_zero() => continue,
                (false, false) => return IdleTimeout::Idle,
            };
            if time >= allowed {
                return IdleTimeout::Stalled;
            }
        }
    }

    /// Returns once no request has been under way for `IDLE_TIMEOUT`. It is for HTTP/2, and ignores other traffic,
    /// since peers send pings and settings between requests.
    pub async fn idle(&self) {
        let mut idle = IdleTime::default();
        while idle.after(HTTP2_TICK, self).await < IDLE_TIMEOUT {}
    }
}

/// How long no request has been under way.
#[derive(Default)]
struct IdleTime {
    ended: u32,
    time: Duration,
}

impl IdleTime {
    async fn after(&mut self, tick: Duration, activity: &Activity) -> Duration {
        sleep(tick).await;
        let ended = activity.ended.load(Relaxed);
        let is_idle = ended == self.ended && ended == activity.begun.load(Relaxed);
        *self = Self { ended, time: if is_idle { self.time + tick } else { Duration::ZERO } };
        self.time
    }
}

/// Counts a request as under way until this is dropped, whether the request was finished or cancelled.
pub(super) struct InFlight(Arc<Activity>);

impl Drop for InFlight {
    fn drop(&mut self) {
        self.0.has_read.store(false, Relaxed);
        self.0.ended.fetch_add(1, Relaxed);
    }
}

/// A TLS stream that records its reads and writes in an `Activity`.
pub(super) struct WatchedStream {
    stream: TokioIo<TlsSocket>,
    unread: Bytes,
    activity: Arc<Activity>,
}

impl WatchedStream {
    pub fn new(stream: TlsSocket, activity: Arc<Activity>) -> Self {
        Self { stream: TokioIo::new(stream), unread: Bytes::new(), activity }
    }

    /// Puts back the start of a request that came along with the one before.
    pub fn with_unread(self, bytes: &[u8]) -> Self {
        Self { unread: [bytes, &self.unread].concat().into(), ..self }
    }

    /// Waits until there are bytes to read. Returns false if the peer has closed the connection instead.
    pub async fn readable(&mut self) -> bool {
        !self.unread.is_empty()
            || self.stream.inner_mut().fill_buf().await.is_ok_and(|bytes| !bytes.is_empty())
    }

    pub async fn close(&mut self) -> io::Result<()> {
        self.stream.inner_mut().shutdown().await
    }
}

impl Read for WatchedStream {
    fn poll_read(
        mut self: Pin<&mut Self>,
        cx: &mut Context<'_>,
        mut into: ReadBufCursor<'_>,
    ) -> Poll<io::Result<()>> {
        if self.unread.is_empty() {
            ready!(Pin::new(&mut self.stream).poll_read(cx, into))?;
        } else {
            let size = self.unread.len().min(into.remaining());
            into.put_slice(&self.unread.split_to(size));
        }
        self.activity.has_read.store(true, Relaxed);
        Poll::Ready(Ok(()))
    }
}

impl Write for WatchedStream {
    fn poll_write(mut self: Pin<&mut Self>, cx: &mut Context<'_>, bytes: &[u8]) -> Poll<io::Result<usize>> {
        self.activity.unsent.store(true, Relaxed);
        Pin::new(&mut self.stream).poll_write(cx, bytes)
    }

    /// hyper flushes only once it has written all that it holds, so a finished flush means that the reply is sent.
    fn poll_flush(mut self: Pin<&mut Self>, cx: &mut Context<'_>) -> Poll<io::Result<()>> {
        ready!(Pin::new(&mut self.stream).poll_flush(cx))?;
        self.activity.unsent.store(false, Relaxed);
        Poll::Ready(Ok(()))
    }

    fn poll_shutdown(mut self: Pin<&mut Self>, cx: &mut Context<'_>) -> Poll<io::Result<()>> {
        Pin::new(&mut self.stream).poll_shutdown(cx)
    }
}
