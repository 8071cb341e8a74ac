//! Connects lapin through this server's own TLS code. lapin's TLS feature would add a second PKCS#12 library, with all
//! its ciphers.

use std::io::{self, Read, Write};
use std::net::SocketAddr;
use std::os::fd::{AsFd, AsRawFd};
use std::sync::Arc;
use std::time::{Duration, Instant};

use async_rs::traits::Reactor;
use async_rs::util::RuntimeParts;
use async_rs::{Runtime, Tokio};
use futures_util::{AsyncRead, AsyncWrite, Stream};
use lapin::uri::{AMQPScheme, AMQPUri};
use lapin::{AsyncTcpStream, Connection, ConnectionProperties};
use rustls::ClientConfig;
use rustls::pki_types::ServerName;
use tokio::net::TcpStream;
use tokio_rustls::TlsConnector;
use tokio_rustls::client::TlsStream;
use tokio_util::compat::{Compat, TokioAsyncReadCompatExt};
use tokio_util::either::Either;

use crate::support::tls_client;

pub(super) async fn connect(address: AMQPUri, properties: ConnectionProperties) -> lapin::Result<Connection> {
    let host = address.authority.host.trim_matches(['[', ']']).to_owned();
    let tls = match address.scheme {
        AMQPScheme::AMQP => None,
        AMQPScheme::AMQPS => Some((
            tls_client::config().await.map_err(io::Error::other)?,
            ServerName::try_from(host.clone()).map_err(io::Error::other)?,
        )),
    };
    let runtime = Runtime::new(RuntimeParts::new(Tokio::current(), Sockets { tokio: Tokio::current(), tls }));
    let open = async move |address: AMQPUri, runtime: Runtime<RuntimeParts<Tokio, Sockets>>| {
        let limit = address.query.connection_timeout.filter(|millis| *millis > 0).map(Duration::from_millis);
        let addresses = runtime.to_socket_addrs((host.clone(), address.authority.port));
        Ok(AsyncTcpStream::Plain(runtime.tcp_connect_with_timeouts(addresses, None, limit).await?))
    };
    Connection::connector(address, runtime, open, properties).await
}

/// Tokio's reactor, whose connections are TLS if there is a name to verify.
#[derive(Clone, Debug)]
struct Sockets {
    tokio: Tokio,
    tls: Option<(Arc<ClientConfig>, ServerName<'static>)>,
}

impl Reactor for Sockets {
    type TcpStream = Compat<Either<TcpStream, TlsStream<TcpStream>>>;
    type Sleep = <Tokio as Reactor>::Sleep;

    fn tcp_connect_addr(
        &self,
        address: SocketAddr,
    ) -> impl Future<Output = io::Result<Self::TcpStream>> + Send + 'static {
        let tls = self.tls.clone();
        async move {
            let socket = TcpStream::connect(address).await?;
            socket.set_nodelay(true)?;
            let Some((config, name)) = tls else { return Ok(Either::Left(socket).compat()) };
            Ok(Either::Right(TlsConnector::from(config).connect(name, socket).await?).compat())
        }
    }

    fn register<H: Read + Write + AsFd + AsRawFd + Send + 'static>(
        &self,
        socket: H,
    ) -> io::Result<impl AsyncRead + AsyncWrite + Send + Unpin + 'static> {
        self.tokio.register(socket)
    }

    fn sleep(&self, time: Duration) -> Self::Sleep {
        self.tokio.sleep(time)
    }

    fn interval(&self, period: Duration) -> impl Stream<Item = Instant> + Send + 'static {
        self.tokio.interval(period)
    }
}
