//! A lean HTTP/2 client, which speaks just enough of RFC 9113 for small posts to a node.
//!
//! A full client costs about as much for each request as the node does, so it could not overload a node from the same
//! machine. This one writes all the requests that are due at once, and decodes no header but the status.

use std::collections::HashMap;
use std::io;
use std::sync::Arc;

use futures_util::{StreamExt, stream};
use tokio::io::{AsyncReadExt, AsyncWriteExt};
use tokio::net::TcpStream;
use tokio::sync::{OwnedSemaphorePermit, Semaphore, mpsc, oneshot};
use tokio_rustls::TlsConnector;
use tokio_rustls::client::TlsStream;

use crate::load::{connect, connector};
use crate::support::Party;

/// As many as a node allows on one connection. That many small bodies always fit its window, which is not tracked.
const STREAMS: usize = 128;
const HANDSHAKES_AT_ONCE: usize = 32;

const PREFACE: &[u8] = b"PRI * HTTP/2.0\r\n\r\nSM\r\n\r\n";

const DATA: u8 = 0;
const HEADERS: u8 = 1;
const RST_STREAM: u8 = 3;
const SETTINGS: u8 = 4;
const WINDOW_UPDATE: u8 = 8;

const END_STREAM: u8 = 1;
const ACK: u8 = 1;
const END_HEADERS: u8 = 4;

/// Sets the size of the header table to 0, so that a status is always encoded in the same way.
const NO_HEADER_TABLE: [u8; 6] = [0, 1, 0, 0, 0, 0];
const WINDOW: u32 = 16 << 20;

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Outcome {
    /// A 200.
    Served,
    /// A 503.
    Unavailable,
    /// Any other status, or no reply.
    Failed,
    /// Every stream of the connection was still waiting for its reply.
    NotSent,
}

pub struct Reply {
    pub outcome: Outcome,
    pub body: Vec<u8>,
}

impl Reply {
    pub fn empty(outcome: Outcome) -> Self {
        Self { outcome, body: Vec::new() }
    }
}

struct Request {
    route: &'static str,
    body: String,
    reply_to: oneshot::Sender<Reply>,
    _stream: OwnedSemaphorePermit,
}

/// One caller's connection. If the node closes it, the requests under way fail, and it is opened again.
pub struct Connection {
    requests: mpsc::UnboundedSender<Request>,
    streams: Arc<Semaphore>,
}

impl Connection {
    /// One for each of `callers`, in their order.
    pub async fn open_all(port: u16, callers: impl IntoIterator<Item = &Party>) -> Vec<Self> {
        stream::iter(callers)
            .map(|caller| Self::open(port, caller))
            .buffered(HANDSHAKES_AT_ONCE)
            .collect()
            .await
    }

    async fn open(port: u16, caller: &Party) -> Self {
        let (tls, (requests, queue)) = (connector(caller, &[b"h2"]), mpsc::unbounded_channel());
        let socket = connect(port, &tls).await.unwrap();
        tokio::spawn(keep_open(socket, port, tls, queue));
        Self { requests, streams: Semaphore::new(STREAMS).into() }
    }

    /// `route` is a name in the auth API.
    pub async fn post(&self, route: &'static str, body: String) -> Reply {
        let Ok(_stream) = self.streams.clone().try_acquire_owned() else {
            return Reply::empty(Outcome::NotSent);
        };
        let (reply_to, reply) = oneshot::channel();
        let _ = self.requests.send(Request { route, body, reply_to, _stream });
        reply.await.unwrap_or(Reply::empty(Outcome::Failed))
    }
}

async fn keep_open(
    mut socket: TlsStream<TcpStream>,
    port: u16,
    tls: TlsConnector,
    mut queue: mpsc::UnboundedReceiver<Request>,
) {
    while Session::default().run(socket, &mut queue).await.is_err() && !queue.is_closed() {
        let Ok(again) = connect(port, &tls).await else { return };
        socket = again;
    }
}

#[derive(Default)]
struct Session {
    output: Vec<u8>,
    sent: u32,
    /// By the id of their stream, each with as much of its reply as has come.
    under_way: HashMap<u32, (Request, Reply)>,
    /// The bytes of replies that have not been added to the window again.
    received: u32,
}

impl Session {
    /// Returns `Ok` when the `Connection` is dropped.
    async fn run(
        mut self,
        mut socket: TlsStream<TcpStream>,
        queue: &mut mpsc::UnboundedReceiver<Request>,
    ) -> io::Result<()> {
        let (mut input, mut requests) = (Vec::with_capacity(4096), Vec::new());
        self.output.extend(PREFACE);
        self.write_frame(SETTINGS, 0, 0, &NO_HEADER_TABLE);
        self.write_frame(WINDOW_UPDATE, 0, 0, &WINDOW.to_be_bytes());
        loop {
            if !self.output.is_empty() {
                socket.write_all(&self.output).await?;
                socket.flush().await?;
                self.output.clear();
            }
            tokio::select! {
                count = queue.recv_many(&mut requests, STREAMS) => match count {
                    0 => return Ok(()),
                    _ => requests.drain(..).for_each(|request| self.write_request(request)),
                },
                size = socket.read_buf(&mut input) => match size? {
                    0 => return Err(io::ErrorKind::UnexpectedEof.into()),
                    _ => self.read_frames(&mut input),
                },
            }
        }
    }

    fn write_frame(&mut self, kind: u8, flags: u8, stream: u32, payload: &[u8]) {
        self.output.extend(&u32::try_from(payload.len()).unwrap().to_be_bytes()[1..]);
        self.output.extend([kind, flags]);
        self.output.extend(stream.to_be_bytes());
        self.output.extend(payload);
    }

    fn write_request(&mut self, request: Request) {
        // In HPACK's static table, these are POST and https, and then the names :authority, :path and content-length.
        let mut headers = Vec::with_capacity(64);
        headers.extend([0x83, 0x87]);
        let (path, length) = (["/auth/v1/", request.route].concat(), request.body.len().to_string());
        for (name, value) in [(&[0x01][..], "localhost"), (&[0x04], &path), (&[0x0f, 0x0d], &length)] {
            headers.extend(name);
            headers.push(i8::try_from(value.len()).unwrap().cast_unsigned());
            headers.extend(value.as_bytes());
        }
        let stream = 2 * self.sent + 1;
        self.sent += 1;
        self.write_frame(HEADERS, END_HEADERS, stream, &headers);
        self.write_frame(DATA, END_STREAM, stream, request.body.as_bytes());
        self.under_way.insert(stream, (request, Reply::empty(Outcome::Failed)));
    }

    /// Takes the whole frames out of `input`.
    fn read_frames(&mut self, input: &mut Vec<u8>) {
        let mut rest = &input[..];
        while let Some((&[l0, l1, l2, kind, flags, s0, s1, s2, s3], after)) = rest.split_first_chunk()
            && let Some((payload, after)) =
                after.split_at_checked(u32::from_be_bytes([0, l0, l1, l2]) as usize)
        {
            self.read_frame(kind, flags, u32::from_be_bytes([s0, s1, s2, s3]), payload);
            rest = after;
        }
        input.drain(..input.len() - rest.len());
        if self.received > WINDOW / 2 {
            let received = std::mem::take(&mut self.received);
            self.write_frame(WINDOW_UPDATE, 0, 0, &received.to_be_bytes());
        }
    }

    fn read_frame(&mut self, kind: u8, flags: u8, stream: u32, payload: &[u8]) {
        match (kind, self.under_way.get_mut(&stream)) {
            (SETTINGS, _) if flags & ACK == 0 => self.write_frame(SETTINGS, ACK, 0, &[]),
            (RST_STREAM, _) => drop(self.under_way.remove(&stream)),
            (HEADERS, Some((_, reply))) => reply.outcome = outcome_of(payload),
            (DATA, Some((_, reply))) => {
                reply.body.extend(payload);
                self.received += u32::try_from(payload.len()).unwrap();
            }
            _ => {}
        }
        if matches!(kind, HEADERS | DATA)
            && flags & END_STREAM != 0
            && let Some((request, reply)) = self.under_way.remove(&stream)
        {
            let _ = request.reply_to.send(reply);
        }
    }
}

/// The status is the first header, though a connection's first reply confirms the table's size before it. 200 is in
/// HPACK's static table, and 503 is in its Huffman code.
fn outcome_of(headers: &[u8]) -> Outcome {
    match headers.strip_prefix(&[0x20]).unwrap_or(headers) {
        [0x88, ..] => Outcome::Served,
        [_, 0x83, 0x6c, 0x0c, 0xff, ..] => Outcome::Unavailable,
        _ => Outcome::Failed,
    }
}
