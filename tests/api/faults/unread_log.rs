//! A node whose standard error is a pipe, which its reader may stop reading.

use std::process::Stdio;
use std::time::Duration;

use rustix::process::{Pid, kill_process};
use serde_json::{Value, json};
use tokio::io::{AsyncBufReadExt, AsyncReadExt, BufReader};
use tokio::process::{Child, Command};

use crate::support::{Signal, TestApp, eventually};

async fn node_on_a_pipe() -> (TestApp, Child) {
    let app = TestApp::prepare("").await;
    let node =
        Command::from(app.command(&["serve"])).stderr(Stdio::piped()).kill_on_drop(true).spawn().unwrap();
    eventually("the node serves", async || app.anonymous().try_post("acl", json!({})).await.is_ok()).await;
    (app, node)
}

/// Makes requests that each cause one line of the log, of some 500 bytes.
async fn cause_lines(app: &TestApp, count: usize) {
    let consumer = app.consumer(&format!("{}@uni.example", "a".repeat(200)));
    for _ in 0..count {
        consumer.get("/nowhere").await.expect(404);
    }
}

async fn dropped(app: &TestApp) -> usize {
    let metrics = app.operations("/metrics").await.text();
    let count = metrics.lines().find_map(|line| line.strip_prefix("dx_auth_log_lines_dropped_total "));
    count.unwrap().parse().unwrap()
}

fn terminate(node: &Child) {
    kill_process(Pid::from_raw(node.id().unwrap().cast_signed()).unwrap(), Signal::TERM).unwrap();
}

#[tokio::test]
async fn lines_are_dropped_and_counted_and_the_reader_is_told_when_it_is_back() {
    let (app, mut node) = node_on_a_pipe().await;
    let mut sent = 0;
    while dropped(&app).await == 0 {
        assert!(sent < 10_000, "the queue has no bound");
        cause_lines(&app, 500).await;
        sent += 500;
    }
    let (dropped, mut written) = (dropped(&app).await, 0);
    let mut lines = BufReader::new(node.stderr.take().unwrap()).lines();
    let notice = loop {
        let line = tokio::time::timeout(Duration::from_secs(60), lines.next_line()).await.unwrap();
        let line: Value = line.unwrap().unwrap().parse().unwrap();
        written += usize::from(line["status"] == 404);
        if let Some(notice) = line["message"].as_str().filter(|message| message.starts_with("dropped")) {
            break notice.to_owned();
        }
    };
    assert!(notice.starts_with(&format!("dropped {dropped} lines")), "{notice}");
    assert_eq!(written + dropped, sent);
}

#[tokio::test]
async fn the_node_stops_although_nobody_reads() {
    let (app, mut node) = node_on_a_pipe().await;
    cause_lines(&app, 500).await;
    terminate(&node);
    eventually("the node exits", async || node.try_wait().unwrap().is_some()).await;
    assert!(node.wait().await.unwrap().success());
}

#[tokio::test]
async fn a_reader_who_is_back_at_the_exit_gets_every_line() {
    let (app, mut node) = node_on_a_pipe().await;
    cause_lines(&app, 500).await;
    terminate(&node);
    let mut log = String::new();
    node.stderr.take().unwrap().read_to_string(&mut log).await.unwrap();
    assert_eq!(log.matches(r#""status":404"#).count(), 500);
    assert!(log.contains("stopping") && node.wait().await.unwrap().success());
}

#[tokio::test]
async fn the_reason_for_not_starting_reaches_the_pipe() {
    let app = TestApp::prepare("tls.key = 'missing.key'").await;
    assert!(app.run(&["serve"]).await.failure().contains("missing.key"));
}
