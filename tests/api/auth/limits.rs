use std::sync::Arc;
use std::time::Duration;

use futures_util::future::join_all;
use reqwest::Method;
use rustls::pki_types::PrivatePkcs8KeyDer;
use rustls::{ClientConfig, RootCertStore};
use serde_json::json;
use tokio::io::{AsyncReadExt, AsyncWriteExt};
use tokio::net::TcpStream;
use tokio_rustls::TlsConnector;
use tokio_rustls::client::TlsStream;

use super::Exchange;
use crate::support::{Party, Reply, TestApp, eventually, root};

/// For bytes that no HTTP client would send.
async fn connect(port: u16, party: &Party) -> TlsStream<TcpStream> {
    let mut roots = RootCertStore::empty();
    roots.add(root().certificate.der().clone()).unwrap();
    let key = PrivatePkcs8KeyDer::from(party.key.serialize_der());
    let config = ClientConfig::builder_with_provider(rustls::crypto::aws_lc_rs::default_provider().into())
        .with_safe_default_protocol_versions()
        .unwrap()
        .with_root_certificates(roots)
        .with_client_auth_cert(vec![party.certificate.der().clone()], key.into())
        .unwrap();
    let socket = TcpStream::connect(("127.0.0.1", port)).await.unwrap();
    TlsConnector::from(Arc::new(config)).connect("localhost".try_into().unwrap(), socket).await.unwrap()
}

async fn limited(limits: &str) -> Exchange {
    let it = Exchange::at(TestApp::start_with(&format!("[limits]\nexempt = ['127.0.0.1']\n{limits}")).await);
    it.asha.sets_policy("all can access */lights").await;
    it
}

#[tokio::test]
async fn a_consumers_requests_are_counted_refused_ones_too() {
    let it = limited("tokens_per_minute = 3").await;
    it.arun.asks_for(it.asha.id("rs.city.example/closed")).await.expect(403);
    let replies = join_all((0..10).map(|_| it.ask())).await;
    let (granted, slowed): (Vec<_>, Vec<_>) = replies.iter().partition(|reply| reply.status == 200);
    assert_eq!(granted.len(), 2);
    assert!(slowed.iter().all(|reply| reply.status == 429 && reply.header("retry-after").is_some()));
    it.app.consumer("ARUN@uni.example").asks_for(it.lights()).await.expect(429);
    it.app.consumer("bela@uni.example").gets_token(it.lights()).await;
}

#[tokio::test]
async fn an_address_is_slowed_then_banned_then_forgiven() {
    let it = limited("requests_per_second = 2\nban_seconds = 5").await;
    let is_served =
        async |address| it.arun.calling_from(address).try_post("certificate-info", json!({})).await.is_ok();
    let (hasty, mut slowed) = (it.arun.calling_from("127.0.1.1"), false);
    while !it.app.log().contains("banned for going past") {
        slowed |= hasty.post("certificate-info", json!({})).await.status == 429;
    }
    assert!(slowed && !is_served("127.0.1.1").await && is_served("127.0.1.2").await);
    eventually("the ban ends", async || is_served("127.0.1.1").await).await;
    for _ in 0..20 {
        it.arun.post("certificate-info", json!({})).await.expect(200);
    }
}

#[tokio::test]
async fn only_failed_introspections_count() {
    let it = limited("requests_per_second = 1\nban_seconds = 0").await;
    let token = it.arun.gets_token([it.lights(), it.lights()]).await;
    it.asha.sets_policy("all can access *").await;
    let far_token = it.arun.gets_token(it.asha.id("far.city.example/lights")).await;
    let far = it.app.resource_server("far.city.example").calling_from("127.0.0.9");
    for _ in 0..20 {
        far.introspects(&far_token).await.expect(200);
    }
    eventually("failures are slowed", async || far.introspects(&token).await.status == 429).await;
    let standard =
        async || Reply::to(far.request(Method::POST, "/oauth/introspect").form(&[("token", &token)])).await;
    eventually("inactive tokens are too", async || standard().await.status == 429).await;
    far.introspects(&far_token).await.expect(200);
}

#[tokio::test]
async fn too_many_connections_are_closed_before_the_handshake() {
    let it = limited("connections_per_second = 2\nban_seconds = 0").await;
    let clients = Vec::from_iter((0..20).map(|_| it.arun.calling_from("127.0.1.1")));
    let outcomes =
        join_all(clients.iter().map(|client| client.try_post("certificate-info", json!({})))).await;
    assert!(outcomes.iter().any(Result::is_ok) && outcomes.iter().any(Result::is_err));
    assert!(it.app.operations("/metrics").await.text().contains("cause=\"rate_limited\""));
}

#[tokio::test]
async fn a_large_body_gets_413_over_either_http() {
    let it = limited("body_bytes = 1000").await;
    for client in [it.asha.clone(), it.asha.tuned(|builder| builder)] {
        for size in [1000, 3 << 20] {
            assert!(
                client
                    .post("acl/set", json!({"policy": "x".repeat(size)}))
                    .await
                    .error(413)
                    .contains("1000 bytes")
            );
        }
    }
}

#[tokio::test]
async fn clients_that_stall_are_dropped_and_delay_nobody() {
    let it = Exchange::open().await;
    let stall_in_handshake = async {
        let mut socket = TcpStream::connect(("127.0.0.1", it.app.port)).await.unwrap();
        socket.write_all(&[0x16, 3, 1]).await.unwrap();
        socket.read(&mut [0; 64]).await.unwrap_or(0)
    };
    let stall_after = async |sent: &str| {
        let mut stream = connect(it.app.port, it.arun.party()).await;
        stream.write_all(sent.as_bytes()).await.unwrap();
        let mut heard = Vec::new();
        let _ = stream.read_to_end(&mut heard).await;
        String::from_utf8(heard).unwrap()
    };
    let all = async {
        tokio::join!(
            stall_in_handshake,
            stall_after("POST /auth/v1/token HTTP/1.1\r\nhost: a"),
            stall_after("POST /auth/v1/token HTTP/1.1\r\nhost: a\r\ncontent-length: 9\r\n\r\n{"),
            it.token(),
        )
    };
    // Well short of the two minutes that an idle connection gets.
    let (handshake, headers, body, _) = tokio::time::timeout(Duration::from_secs(90), all).await.unwrap();
    assert_eq!((handshake, headers.as_str()), (0, ""));
    assert!(body.starts_with("HTTP/1.1 408"), "{body}");
}

#[tokio::test]
async fn a_connection_that_rests_loses_no_byte_in_either_direction() {
    let large = format!("all can access * if api != '{}'", "x".repeat(3_000_000));
    let it = Exchange::with_policy(&large).await;
    it.asha.sets_policy(&large).await;
    let mut stream = connect(it.app.port, it.asha.party()).await;
    let (read_policy, half) = ("POST /auth/v1/acl HTTP/1.1\r\nhost: a\r\n\r\n", "POST /auth/v1/certif");
    let rest = "icate-info HTTP/1.1\r\nhost: a\r\n\r\n";
    // It rests before its first request, in mid-request, between requests, and with a reply unread.
    for part in ["", &format!("{half}{rest}{half}"), rest, read_policy] {
        stream.write_all(part.as_bytes()).await.unwrap();
        tokio::time::sleep(Duration::from_secs(3)).await;
    }
    stream
        .write_all(b"POST /auth/v1/certificate-info HTTP/1.1\r\nhost: a\r\nconnection: close\r\n\r\n")
        .await
        .unwrap();
    let mut heard = String::new();
    stream.read_to_string(&mut heard).await.unwrap();
    assert_eq!((heard.matches("HTTP/1.1 200").count(), heard.matches(&large).count()), (4, 2));
}
