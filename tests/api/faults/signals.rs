//! `SIGTERM`, `SIGHUP`, and files that change under a running node.

use std::time::{Duration, Instant};

use reqwest::Method;
use reqwest::tls::TlsInfo;
use serde_json::json;
use sqlx::Executor;
use tokio::net::TcpStream;

use super::Cast;
use crate::support::{Client, Party, Signal, Subject, TestApp, eventually, root};

pub async fn stops_within_ten_seconds(app: &mut TestApp) {
    let began = Instant::now();
    assert_eq!(app.stop().await.code(), Some(0));
    assert!(began.elapsed() < Duration::from_secs(10), "stopping took {:?}", began.elapsed());
}

#[tokio::test]
async fn sigterm_under_load_loses_no_token() {
    let mut app = TestApp::start().await;
    let cast = Cast::at(&app).await;
    let _never_speaks = TcpStream::connect(("127.0.0.1", app.port)).await.unwrap();
    let given = cast.tokens_around(stops_within_ten_seconds(&mut app)).await;

    app.restart().await;
    cast.finds_all(&given).await;
}

#[tokio::test]
async fn sigterm_refuses_new_connections_and_finishes_requests_under_way() {
    let mut app = TestApp::start().await;
    let cast = Cast::at(&app).await;
    let mut blocker = app.database().hold("LOCK policy_versions IN SHARE MODE").await;

    let stop_meanwhile = async {
        let waiting = "SELECT count(*) FROM pg_stat_activity WHERE wait_event = 'relation' AND datname = current_database()";
        eventually("the request is under way", async || app.sql(waiting).await != "0").await;
        app.process().signal(Signal::TERM);
        eventually("the port closes", async || TcpStream::connect(("127.0.0.1", app.port)).await.is_err())
            .await;
        blocker.execute("ROLLBACK").await.unwrap();
    };
    tokio::join!(cast.provider.sets_policy("all can not access *"), stop_meanwhile);
    assert_eq!(app.process().exit_status().await.code(), Some(0));
}

#[tokio::test]
async fn a_draining_node_serves_on_until_its_time_is_up_or_a_second_signal_comes() {
    let mut app = TestApp::start_with("operations.drain_seconds = 3600").await;
    app.operations("/ready").await.expect(200);
    app.process().signal(Signal::TERM);
    eventually("/ready fails", async || app.operations("/ready").await.status == 503).await;
    app.operations("/health").await.expect(200);
    app.provider("asha@city.example").sets_policy("all can not access *").await;
    stops_within_ten_seconds(&mut app).await;

    app.configure("operations.drain_seconds = 1");
    app.restart().await;
    let began = Instant::now();
    stops_within_ten_seconds(&mut app).await;
    assert!(began.elapsed() >= Duration::from_secs(1));
}

/// The server's certificate on this client's connection.
async fn shown_to(client: &Client) -> Vec<u8> {
    let response = client.request(Method::POST, "certificate-info").send().await.unwrap();
    assert_eq!(response.status(), 200);
    let shown = response.extensions().get::<TlsInfo>().unwrap().peer_certificate().unwrap().to_vec();
    response.bytes().await.unwrap();
    shown
}

fn new_connection(app: &TestApp) -> Client {
    app.consumer("arun@uni.example").tuned(|http| http.http1_only().tls_info(true))
}

fn renew(app: &TestApp) -> Vec<u8> {
    let renewed = root().issue(Subject::localhost());
    app.write("server.pem", renewed.chain_pem());
    app.write("server.key", renewed.key_pem());
    renewed.certificate.der().to_vec()
}

#[tokio::test]
async fn a_renewed_certificate_is_picked_up_and_no_connection_is_dropped() {
    let app = TestApp::start().await;
    let open = new_connection(&app);
    let first = shown_to(&open).await;

    let renewed = renew(&app);
    eventually("the new one is shown", async || shown_to(&new_connection(&app)).await == renewed).await;
    assert_eq!(shown_to(&open).await, first);
}

#[tokio::test]
async fn sighup_reads_certificate_roots_and_lists_again() {
    let mut app = TestApp::prepare("trust = { refresh_seconds = 3600, crls = ['list.pem'] }").await;
    app.write("list.pem", root().crl(&[]));
    app.restart().await;
    let (open, doomed) = (new_connection(&app), app.consumer("eve@uni.example"));
    let first = shown_to(&open).await;
    let new_root = Party::new_root("A second root");
    let newcomer = app.client(&new_root.issue(Subject::person("nia@new.example", 2)));
    let is_known = async |client: &Client| {
        client.try_post("certificate-info", json!({})).await.is_ok_and(|reply| reply.status == 200)
    };
    assert!(is_known(&doomed).await && !is_known(&newcomer).await);

    let renewed = renew(&app);
    app.write("root.pem", root().pem() + &new_root.pem());
    app.write("list.pem", root().crl(&[doomed.party()]));
    app.process().signal(Signal::HUP);

    eventually("the new certificate is shown", async || shown_to(&new_connection(&app)).await == renewed)
        .await;
    eventually("the new root counts", async || is_known(&app.client(newcomer.party())).await).await;
    eventually("the new list counts", async || !is_known(&doomed).await).await;
    assert_eq!(shown_to(&open).await, first);
}

#[tokio::test]
async fn bad_files_leave_the_old_ones_in_force() {
    let mut app = TestApp::prepare("trust.crls = ['list.pem']").await;
    let revoked = app.consumer("eve@uni.example");
    app.write("list.pem", root().crl(&[revoked.party()]));
    app.restart().await;
    let first = shown_to(&new_connection(&app)).await;

    let (files, before) = (["server.pem", "root.pem", "list.pem"], app.log().len());
    files.iter().for_each(|file| app.write(file, "half a file"));
    app.process().signal(Signal::HUP);
    let all_are_named = async || files.iter().all(|file| app.log().split_off(before).contains(file));
    eventually("the log names each file", all_are_named).await;

    assert_eq!(shown_to(&new_connection(&app)).await, first);
    assert!(!revoked.try_post("certificate-info", json!({})).await.is_ok_and(|reply| reply.status == 200));
}
