//! TCP passed through, with a PROXY header.

use std::time::Duration;

use futures_util::future::join_all;
use parking_lot::Mutex;
use serde_json::json;
use tokio::io::{AsyncReadExt, AsyncWriteExt};
use tokio::net::{TcpListener, TcpStream};
use tokio_util::task::AbortOnDropHandle;

use super::programs::Program;
use super::*;
use crate::support::{eventually, free_port, localized};

const LISTED: &str = "proxy.protocol_from = ['127.0.0.1']";

/// A port whose connections reach the node after `header`, which is sent a few bytes at a time.
async fn relay(app: &TestApp, header: &'static [u8]) -> (u16, AbortOnDropHandle<()>) {
    let (listener, node) = (TcpListener::bind("127.0.0.1:0").await.unwrap(), app.port);
    let port = listener.local_addr().unwrap().port();
    let accept = async move {
        while let Ok((mut caller, _)) = listener.accept().await {
            tokio::spawn(async move {
                let mut node = TcpStream::connect(("127.0.0.1", node)).await?;
                node.set_nodelay(true)?;
                for piece in header.chunks(7) {
                    node.write_all(piece).await?;
                    tokio::time::sleep(Duration::from_millis(1)).await;
                }
                tokio::io::copy_bidirectional(&mut caller, &mut node).await
            });
        }
    };
    (port, AbortOnDropHandle::new(tokio::spawn(accept)))
}

#[tokio::test]
async fn only_a_listed_peers_header_is_believed() {
    let (app, unlisted) = tokio::join!(TestApp::start_with(LISTED), TestApp::start());
    let asha = app.provider(ASHA).calling_from("127.0.0.3");
    asha.sets_policy("all can access */near if ip = 127.0.0.1; all can access */far if ip = 192.0.2.7").await;
    let named = b"PROXY TCP4 192.0.2.7 127.0.0.1 40000 8443\r\n";
    for (header, allowed) in
        [(&named[..], "far"), (b"PROXY UNKNOWN\r\n", "near"), (b"\r\n\r\n\0\r\nQUIT\n\x20\0\0\0", "near")]
    {
        let (port, _relay) = relay(&app, header).await;
        for name in ["near", "far"] {
            let id = asha.id(&format!("rs.city.example/{name}"));
            Client::new(port, Some(asha.party())).asks_for(id).await.expect(if name == allowed {
                200
            } else {
                403
            });
        }
    }
    let (port, _relay) = relay(&unlisted, named).await;
    assert!(Client::new(port, Some(asha.party())).try_post("certificate-info", json!({})).await.is_err());
}

#[tokio::test]
async fn a_bad_or_cut_off_header_closes_the_connection_and_is_logged() {
    let app = TestApp::start_with(LISTED).await;
    assert!(app.consumer(ARUN).try_post("certificate-info", json!({})).await.is_err());
    let endless = format!("PROXY UNKNOWN {}", "x".repeat(200));
    let bad: [&[u8]; 6] = [
        b"PROXY TCP4 192.0.2.777 127.0.0.1 40000 8443\r\n",
        b"PROXY TCP4 192.0.2.7",
        endless.as_bytes(),
        b"\r\n\r\n\0\r\nQUIT\n\x21\x11\xff\xff\x01",
        b"\r\n\r\n\0\r\nQUIT\n\x31\x11\0\0",
        b"",
    ];
    let is_closed = async |header| {
        let mut socket = TcpStream::connect(("127.0.0.1", app.port)).await.unwrap();
        socket.write_all(header).await.unwrap();
        assert_eq!(socket.read(&mut [0]).await.unwrap_or(0), 0);
    };
    join_all(bad.map(is_closed)).await;
    assert!(
        app.operations("/metrics")
            .await
            .text()
            .contains(r#"handshake_failures_total{cause="proxy_header"} 7"#)
    );
    eventually("the log names the cause", async || app.log().contains("must begin with a PROXY header"))
        .await;
}

#[tokio::test]
async fn a_ban_falls_on_the_caller_and_not_on_the_balancer() {
    let app = TestApp::start_with(&format!("{LISTED}\nlimits.connections_per_second = 2")).await;
    let (flooder, _first) = relay(&app, b"PROXY TCP4 192.0.2.7 127.0.0.1 40000 8443\r\n").await;
    let (other, _second) = relay(&app, b"PROXY TCP4 192.0.2.8 127.0.0.1 40000 8443\r\n").await;
    let is_served =
        async |port| Client::new(port, None).try_post("certificate-info", json!({})).await.is_ok();
    eventually("the flooder is banned", async || {
        join_all((0..10).map(|_| is_served(flooder))).await;
        app.log().contains("banned")
    })
    .await;
    assert!(!is_served(flooder).await && is_served(other).await);
}

#[tokio::test]
async fn behind_haproxy_every_token_outlives_its_killed_node() {
    let Some(haproxy) = Program::find("haproxy") else { return };
    let first = signing(LISTED).await;
    let (mut doomed, app) = tokio::join!(first.twin(), async { first.prepare_twin().started().await });
    let [one, two] =
        [&doomed, &app].map(|node| format!("127.0.0.1:{} port {}", node.port, node.operations_port));
    let settings = localized(
        include_str!("../../../deploy/proxies/haproxy-tcp.cfg"),
        &[("10.0.1.1:8443 port 9090", &one), ("10.0.1.2:8443 port 9090", &two)],
    );
    let port = free_port();
    let _haproxy = haproxy.start(&app, port, &settings).await;
    let through = |direct: Client, ip| Client::new(port, Some(direct.party())).calling_from(ip);
    let (asha, arun) = (through(app.provider(ASHA), "127.0.0.3"), through(app.consumer(ARUN), "127.0.0.7"));
    asha.sets_policy("all can access * if ip = 127.0.0.7").await;
    asha.asks_for(asha.id(LIGHTS)).await.expect(403);

    let (given, is_over) = (Mutex::new(Vec::new()), Mutex::new(false));
    let keep_asking = async |number: usize| {
        let (path, body, field) = match number % 2 {
            0 => ("token", json!({ "request": asha.id(LIGHTS) }).to_string(), "token"),
            _ => (
                "/oauth/token",
                format!("grant_type=client_credentials&scope={}", asha.id(LIGHTS)),
                "access_token",
            ),
        };
        while !*is_over.lock() {
            if let Ok(reply) = Reply::try_to(arun.request(Method::POST, path).body(body.clone())).await {
                given.lock().push(reply.ok()[field].as_str().unwrap().to_owned());
            }
        }
    };
    let kill = async {
        let has_granted =
            async || doomed.operations("/metrics").await.text().contains(r#"decision="granted""#);
        eventually("it grants tokens", async || given.lock().len() > 50 && has_granted().await).await;
        doomed.kill();
        let so_far = given.lock().len();
        eventually("the other node carries on", async || given.lock().len() > so_far + 50).await;
        *is_over.lock() = true;
    };
    tokio::join!(join_all((0..8).map(keep_asking)), kill);

    let (tokens, server) =
        (given.into_inner(), through(app.resource_server("far.city.example"), "127.0.0.3"));
    assert!(server.introspects(&tokens[0]).await.error(403).contains("127.0.0.3"));
    let server = through(app.resource_server("rs.city.example"), "127.0.0.1");
    for token in &tokens {
        server.introspects(token).await.expect(200);
    }
}

#[tokio::test]
async fn a_listed_peers_health_check_may_have_a_header() {
    let (app, unlisted) = tokio::join!(TestApp::start_with(LISTED), TestApp::start());
    let status = async |app: &TestApp, header: &[u8], method: &str| {
        let mut socket = TcpStream::connect(("127.0.0.1", app.operations_port)).await.unwrap();
        let request = format!("{method} /ready HTTP/1.1\r\nhost: node\r\n\r\n");
        socket.write_all(&[header, request.as_bytes()].concat()).await.unwrap();
        let mut line = [0; 12];
        socket.read_exact(&mut line).await.unwrap();
        String::from_utf8_lossy(&line[9..]).into_owned()
    };
    let named = b"PROXY TCP4 192.0.2.7 127.0.0.1 40000 9090\r\n";
    for header in [&b""[..], named, b"\r\n\r\n\0\r\nQUIT\n\x20\0\0\0"] {
        assert_eq!(status(&app, header, "GET").await, "200");
    }
    assert_eq!(status(&app, b"", "POST").await, "404");
    assert_eq!(status(&unlisted, named, "GET").await, "400");
}
