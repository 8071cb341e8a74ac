//! Puts TLS, with a certificate from the tests' root, in front of a plain server on loopback.

use std::io;
use std::sync::Arc;

use rustls::ServerConfig;
use rustls::crypto::aws_lc_rs::default_provider;
use rustls::pki_types::PrivateKeyDer;
use tokio::io::{AsyncBufReadExt, AsyncWriteExt, BufReader, copy_bidirectional};
use tokio::net::{TcpListener, TcpStream};
use tokio::task::JoinSet;
use tokio_rustls::TlsAcceptor;
use tokio_util::task::AbortOnDropHandle;

use crate::support::{Party, Subject, TestApp, free_port, root};

#[derive(Clone, Copy, PartialEq)]
pub enum Handshake {
    AtOnce,
    AfterSmtpStartTls,
}

pub struct TlsFront {
    pub port: u16,
    _server: AbortOnDropHandle<()>,
}

impl TlsFront {
    pub async fn start(behind: u16, handshake: Handshake) -> Self {
        let (port, tls) = (free_port(), acceptor(&root().issue(Subject::localhost())));
        let listener = TcpListener::bind(("127.0.0.1", port)).await.unwrap();
        let server = tokio::spawn(async move {
            let mut sessions = JoinSet::new();
            while let Ok((stream, _)) = listener.accept().await {
                sessions.spawn(relay(stream, behind, tls.clone(), handshake));
            }
        });
        Self { port, _server: AbortOnDropHandle::new(server) }
    }
}

/// Restarts the server with the tests' root as the system's.
pub async fn restart_trusting(app: &mut TestApp) {
    let mut serve = app.command(&["serve"]);
    serve.env("SSL_CERT_FILE", app.path("root.pem"));
    app.restart_as(serve).await;
}

pub fn acceptor(party: &Party) -> TlsAcceptor {
    let key = PrivateKeyDer::try_from(party.key.serialize_der()).unwrap();
    let config = ServerConfig::builder_with_provider(default_provider().into());
    let config = config.with_safe_default_protocol_versions().unwrap().with_no_client_auth();
    Arc::new(config.with_single_cert(vec![party.certificate.der().clone()], key).unwrap()).into()
}

async fn relay(caller: TcpStream, behind: u16, tls: TlsAcceptor, handshake: Handshake) -> io::Result<()> {
    let mut caller = BufReader::new(caller);
    let mut server = BufReader::new(TcpStream::connect(("127.0.0.1", behind)).await?);
    if handshake == Handshake::AfterSmtpStartTls {
        let mut heard = String::new();
        server.read_line(&mut heard).await?;
        for said in ["220 front\r\n", "250-front\r\n250 STARTTLS\r\n"] {
            caller.write_all(said.as_bytes()).await?;
            caller.read_line(&mut heard).await?;
        }
        caller.write_all(b"220 go on\r\n").await?;
    }
    copy_bidirectional(&mut tls.accept(caller).await?, &mut server).await.map(drop)
}
