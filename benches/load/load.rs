//! A lean client: requests made in advance, HTTP/1.1 read no further than needed.

use std::cell::Cell;
use std::io;
use std::rc::Rc;
use std::sync::Arc;
use std::time::{Duration, Instant};

use rustls::client::Resumption;
use rustls::crypto::{CryptoProvider, aws_lc_rs};
use rustls::pki_types::{PrivatePkcs8KeyDer, ServerName};
use rustls::{ClientConfig, RootCertStore};
use serde_json::Value;
use tokio::io::{AsyncReadExt, AsyncWriteExt};
use tokio::net::TcpStream;
use tokio::task::{JoinSet, LocalSet};
use tokio_rustls::TlsConnector;
use tokio_rustls::client::TlsStream;

use crate::support::{ApiKey, Party, root};

pub const CONNECTIONS: usize = 64;

#[derive(Clone, Copy)]
pub enum Until {
    Seconds(f64),
    Sent(usize),
}

pub struct Figures {
    pub per_second: f64,
    pub p99_ms: f64,
}

/// Requests to send in turn, each of which must get `status`.
#[derive(Clone)]
pub struct Load {
    pub port: u16,
    pub connections: usize,
    /// A full handshake for each request.
    pub reconnects: bool,
    pub status: &'static str,
    requests: Rc<[Vec<u8>]>,
    /// A run goes on where the last one stopped, or it would find its own tokens cached.
    next: Rc<Cell<usize>>,
    callers: Rc<[TlsConnector]>,
}

impl Load {
    /// `route` is a name in the auth API, or a method and a path. A body that is a string is sent as it is.
    pub fn new(port: u16, route: &str, callers: &[Party], bodies: impl IntoIterator<Item = Value>) -> Self {
        let request = |body: Value| {
            let body = body.as_str().map_or_else(|| body.to_string(), String::from);
            let length = body.len();
            let start = if route.contains(' ') { route.into() } else { format!("POST /auth/v1/{route}") };
            format!("{start} HTTP/1.1\r\nhost: localhost\r\ncontent-length: {length}\r\n\r\n{body}").into()
        };
        let (requests, callers) = (
            bodies.into_iter().map(request).collect(),
            callers.iter().map(|caller| connector(caller, &[])).collect(),
        );
        Self {
            port,
            connections: CONNECTIONS,
            reconnects: false,
            status: "200",
            requests,
            next: Rc::default(),
            callers,
        }
    }

    pub fn at(&self, port: u16) -> Self {
        Self { port, next: Rc::default(), ..self.clone() }
    }

    /// The same requests from a proxy, with these header lines.
    pub fn forwarded(&self, proxy: &Party, headers: &str) -> Self {
        self.with_headers(connector(proxy, &[]), headers)
    }

    /// The same requests with an API key, and no certificate.
    pub fn by_key(&self, key: &ApiKey) -> Self {
        self.with_headers(connector_of(None, &[]), &format!("authorization: {}", key.basic()))
    }

    fn with_headers(&self, caller: TlsConnector, headers: &str) -> Self {
        let add = |request: &Vec<u8>| {
            str::from_utf8(request).unwrap().replacen("\r\n", &format!("\r\n{headers}\r\n"), 1).into()
        };
        Self {
            requests: self.requests.iter().map(add).collect(),
            callers: [caller].into(),
            ..self.at(self.port)
        }
    }

    pub fn reconnecting(&self) -> Self {
        Self { reconnects: true, ..self.clone() }
    }

    /// The clock starts when all connections are open.
    pub async fn run(&self, until: Until) -> Figures {
        let mut connections = Vec::new();
        for caller in 0..self.connections {
            connections.push(self.connect(caller).await);
        }
        let (began, sent) = (Instant::now(), Rc::new(Cell::new(0)));
        let (local, mut tasks) = (LocalSet::new(), JoinSet::new());
        for (caller, connection) in connections.into_iter().enumerate() {
            tasks.spawn_local_on(
                self.clone().keep_sending(caller, connection, sent.clone(), began, until),
                &local,
            );
        }
        let mut waits = local.run_until(tasks.join_all()).await.concat();
        let per_second = waits.len() as f64 / began.elapsed().as_secs_f64();
        waits.sort_unstable();
        Figures { per_second, p99_ms: waits[waits.len() * 99 / 100].as_secs_f64() * 1000.0 }
    }

    async fn keep_sending(
        self,
        caller: usize,
        mut connection: Connection,
        sent: Rc<Cell<usize>>,
        began: Instant,
        until: Until,
    ) -> Vec<Duration> {
        let (mut waits, mut now) = (Vec::new(), Instant::now());
        while match until {
            Until::Seconds(seconds) => (now - began).as_secs_f64() < seconds,
            Until::Sent(count) => sent.get() < count,
        } {
            sent.set(sent.get() + 1);
            let request = &self.requests[self.next.replace(self.next.get() + 1) % self.requests.len()];
            if self.reconnects {
                connection = self.connect(caller).await;
            }
            connection.exchange(request, self.status).await;
            let asked = std::mem::replace(&mut now, Instant::now());
            waits.push(now - asked);
        }
        waits
    }

    /// Connections that have each made one request.
    pub async fn idle_connections(&self, count: usize) -> Vec<Connection> {
        let mut connections = Vec::new();
        for caller in 0..count {
            let mut connection = self.connect(caller).await;
            connection.exchange(&self.requests[0], self.status).await;
            connections.push(connection);
        }
        connections
    }

    async fn connect(&self, caller: usize) -> Connection {
        let stream = connect(self.port, &self.callers[caller % self.callers.len()]).await.unwrap();
        Connection { stream, reply: Vec::with_capacity(1024) }
    }
}

pub struct Connection {
    stream: TlsStream<TcpStream>,
    reply: Vec<u8>,
}

impl Connection {
    async fn exchange(&mut self, request: &[u8], status: &str) {
        self.stream.write_all(request).await.unwrap();
        self.stream.flush().await.unwrap();
        self.reply.clear();
        while !is_whole(&self.reply) {
            assert!(self.stream.read_buf(&mut self.reply).await.unwrap() > 0, "the server hung up");
        }
        assert!(self.reply[9..].starts_with(status.as_bytes()), "{}", String::from_utf8_lossy(&self.reply));
    }
}

fn is_whole(reply: &[u8]) -> bool {
    let Some(head_length) = reply.windows(4).position(|four| four == b"\r\n\r\n") else { return false };
    let mut fields =
        str::from_utf8(&reply[..head_length]).unwrap().lines().filter_map(|line| line.split_once(": "));
    match fields.find(|(name, _)| name.eq_ignore_ascii_case("content-length")) {
        Some((_, length)) => reply.len() >= head_length + 4 + length.parse::<usize>().unwrap(),
        None => reply.ends_with(b"\r\n0\r\n\r\n"),
    }
}

pub async fn connect(port: u16, connector: &TlsConnector) -> io::Result<TlsStream<TcpStream>> {
    let socket = TcpStream::connect(("127.0.0.1", port)).await?;
    socket.set_nodelay(true)?;
    // Or closed connections would use up the ports while they linger.
    socket.set_zero_linger()?;
    connector.connect(ServerName::try_from("localhost").unwrap(), socket).await
}

pub fn connector(caller: &Party, protocols: &[&[u8]]) -> TlsConnector {
    connector_of(Some(caller), protocols)
}

/// TLS 1.3 with X25519 and no resumption, whichever server it meets. `protocols` are offered by ALPN.
fn connector_of(caller: Option<&Party>, protocols: &[&[u8]]) -> TlsConnector {
    let provider =
        CryptoProvider { kx_groups: vec![aws_lc_rs::kx_group::X25519], ..aws_lc_rs::default_provider() };
    let mut roots = RootCertStore::empty();
    roots.add(root().certificate.der().clone()).unwrap();
    let builder = ClientConfig::builder_with_provider(provider.into())
        .with_protocol_versions(&[&rustls::version::TLS13])
        .unwrap()
        .with_root_certificates(roots);
    let mut config = match caller {
        Some(caller) => {
            let key = PrivatePkcs8KeyDer::from(caller.key.serialize_der());
            builder.with_client_auth_cert(vec![caller.certificate.der().clone()], key.into()).unwrap()
        }
        None => builder.with_no_client_auth(),
    };
    config.resumption = Resumption::disabled();
    config.alpn_protocols = Vec::from_iter(protocols.iter().map(|name| name.to_vec()));
    Arc::new(config).into()
}
