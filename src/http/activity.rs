//! Tells a busy connection from one that rests or stalls, with no timer for each request.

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

use super::connection::Link;

pub(super) const IDLE_TIME: Duration = Duration::from_secs(120);
const HEADER_TIME: Duration = Duration::from_secs(15);
const HTTP1_TICK: Duration = Duration::from_secs(1);
const HTTP2_TICK: Duration = Duration::from_secs(10);

#[derive(Default)]
pub(super) struct Activity {
    begun: AtomicU32,
    ended: AtomicU32,
    /// Whether bytes came since the last request ended.
    heard: AtomicBool,
    /// Whether some of a reply has yet to reach the socket.
    unsent: AtomicBool,
}

#[derive(PartialEq)]
pub(super) enum Lull {
    /// Between requests, with every reply sent.
    Resting,
    /// A request's headers are overdue, or its reply is not being read.
    Stalled,
}

impl Activity {
    pub async fn http1_lull(&self) -> Lull {
        let mut quiet = Quiet::default();
        loop {
            let time = quiet.after(HTTP1_TICK, self).await;
            let allowed = match (self.unsent.load(Relaxed), self.heard.load(Relaxed)) {
                (true, _) => IDLE_TIME,
                (false, true) => HEADER_TIME,
                (false, false) if time.is_zero() => continue,
                (false, false) => return Lull::Resting,
            };
            if time >= allowed {
                return Lull::Stalled;
            }
        }
    }

    /// For HTTP/2, whose peers send pings and settings between requests.
    pub async fn idle(&self) {
        let mut quiet = Quiet::default();
        while quiet.after(HTTP2_TICK, self).await < IDLE_TIME {}
    }
}

/// How long no request has been under way.
#[derive(Default)]
struct Quiet {
    ended: u32,
    time: Duration,
}

impl Quiet {
    async fn after(&mut self, tick: Duration, activity: &Activity) -> Duration {
        sleep(tick).await;
        let ended = activity.ended.load(Relaxed);
        let is_quiet = ended == self.ended && ended == activity.begun.load(Relaxed);
        *self = Self { ended, time: if is_quiet { self.time + tick } else { Duration::ZERO } };
        self.time
    }
}

/// A request under way, also if it is dropped.
pub(super) struct Busy(Arc<Link>);

impl Busy {
    pub fn begin(link: &Arc<Link>) -> Self {
        link.activity.begun.fetch_add(1, Relaxed);
        Self(link.clone())
    }

    pub fn link(&self) -> &Arc<Link> {
        &self.0
    }
}

impl Drop for Busy {
    fn drop(&mut self) {
        self.0.activity.heard.store(false, Relaxed);
        self.0.activity.ended.fetch_add(1, Relaxed);
    }
}

/// A stream that notes its traffic.
pub(super) struct Watched {
    stream: TokioIo<Box<TlsStream<TcpStream>>>,
    unread: Bytes,
    link: Arc<Link>,
}

impl Watched {
    pub fn new(stream: Box<TlsStream<TcpStream>>, link: Arc<Link>) -> Self {
        Self { stream: TokioIo::new(stream), unread: Bytes::new(), link }
    }

    /// Puts back the start of a request that came along with the one before.
    pub fn with_unread(self, bytes: &[u8]) -> Self {
        Self { unread: [bytes, &self.unread].concat().into(), ..self }
    }

    /// False if the peer has left.
    pub async fn readable(&mut self) -> bool {
        !self.unread.is_empty()
            || self.stream.inner_mut().fill_buf().await.is_ok_and(|bytes| !bytes.is_empty())
    }

    pub async fn close(&mut self) -> io::Result<()> {
        self.stream.inner_mut().shutdown().await
    }
}

impl Read for Watched {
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
        self.link.activity.heard.store(true, Relaxed);
        Poll::Ready(Ok(()))
    }
}

impl Write for Watched {
    fn poll_write(mut self: Pin<&mut Self>, cx: &mut Context<'_>, bytes: &[u8]) -> Poll<io::Result<usize>> {
        self.link.activity.unsent.store(true, Relaxed);
        Pin::new(&mut self.stream).poll_write(cx, bytes)
    }

    /// hyper flushes only once it has written all that it holds.
    fn poll_flush(mut self: Pin<&mut Self>, cx: &mut Context<'_>) -> Poll<io::Result<()>> {
        ready!(Pin::new(&mut self.stream).poll_flush(cx))?;
        self.link.activity.unsent.store(false, Relaxed);
        Poll::Ready(Ok(()))
    }

    fn poll_shutdown(mut self: Pin<&mut Self>, cx: &mut Context<'_>) -> Poll<io::Result<()>> {
        Pin::new(&mut self.stream).poll_shutdown(cx)
    }
}
