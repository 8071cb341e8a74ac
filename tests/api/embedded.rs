//! The embedded Postgres, as the server runs it when no database is named.

use std::fs;
use std::os::unix::fs::PermissionsExt;
use std::path::PathBuf;

use rustix::process::kill_process;

use crate::support::{Process, Signal, TestApp, eventually, postmaster_in, run};

struct Exchange {
    app: TestApp,
    data_dir: PathBuf,
}

impl Exchange {
    /// In a folder that only its owner may enter, under a name that is awkward and too long for a socket.
    fn prepare() -> Self {
        let length = if cfg!(target_os = "linux") { 150 } else { 1 };
        let name = format!("my \"data\", {}", "é".repeat(length / 2));
        let app = TestApp::prepare_on(None, &format!("data_dir = '{name}'"));
        fs::set_permissions(app.path(""), fs::Permissions::from_mode(0o700)).unwrap();
        Self { data_dir: app.path(&name), app }
    }

    /// Started, with a token to be kept.
    async fn with_token() -> (Self, String) {
        let mut exchange = Self::prepare();
        exchange.app.restart().await;
        let token = exchange.new_token().await;
        (exchange, token)
    }

    async fn new_token(&self) -> String {
        let asha = self.app.provider("asha@city.example");
        asha.sets_policy("all can access *").await;
        self.app.consumer("arun@uni.example").gets_token(asha.id("rs.city.example/lights")).await
    }

    async fn accepts(&self, token: &str) -> bool {
        self.app.resource_server("rs.city.example").introspects(token).await.status == 200
    }

    async fn stops_with_its_postgres(&mut self) {
        assert!(postmaster_in(&self.data_dir).is_some());
        assert_eq!(self.app.stop().await.code(), Some(0));
        assert_eq!(postmaster_in(&self.data_dir), None);
    }
}

#[tokio::test]
async fn it_keeps_tokens_over_sigterm_and_ctrl_c() {
    let (mut exchange, token) = Exchange::with_token().await;
    exchange.stops_with_its_postgres().await;

    exchange.app.restart().await;
    exchange.app.process().signal_group(Signal::INT);
    assert_eq!(exchange.app.process().exit_status().await.code(), Some(0));
    assert_eq!(postmaster_in(&exchange.data_dir), None);

    exchange.app.restart().await;
    assert!(exchange.accepts(&token).await);
    exchange.stops_with_its_postgres().await;
}

#[tokio::test]
async fn it_stops_when_the_server_is_killed_and_carries_on_afterwards() {
    let (mut exchange, token) = Exchange::with_token().await;
    exchange.app.process().signal(Signal::KILL);
    eventually("Postgres stops", async || postmaster_in(&exchange.data_dir).is_none()).await;
    exchange.app.restart().await;
    assert!(exchange.accepts(&token).await);

    // With no pause, so that the new server meets a Postgres that is still stopping.
    exchange.app.restart().await;
    assert!(exchange.accepts(&token).await);
    exchange.stops_with_its_postgres().await;
}

#[tokio::test]
async fn it_is_started_again_when_it_dies() {
    let (mut exchange, token) = Exchange::with_token().await;
    let first = postmaster_in(&exchange.data_dir).unwrap();
    kill_process(first, Signal::KILL).unwrap();

    eventually("another runs", async || postmaster_in(&exchange.data_dir).is_some_and(|pid| pid != first))
        .await;
    eventually("the token is accepted", async || exchange.accepts(&token).await).await;
    exchange.stops_with_its_postgres().await;
}

#[cfg(target_os = "linux")]
#[tokio::test]
async fn a_process_id_that_went_to_a_stranger_neither_blocks_it_nor_is_signalled() {
    use std::os::unix::fs::MetadataExt;
    use std::os::unix::process::CommandExt;

    let (mut exchange, token) = Exchange::with_token().await;
    let cluster = exchange.data_dir.join("postgres/cluster");
    let left_by_a_power_cut = fs::read_to_string(cluster.join("postmaster.pid")).unwrap();
    exchange.stops_with_its_postgres().await;
    let mut sleep = std::process::Command::new("sleep");
    sleep.arg("600").current_dir("/").uid(cluster.metadata().unwrap().uid());
    let mut stranger = Process::spawn(sleep, &exchange.app.path("stranger.log"));
    let (_, rest) = left_by_a_power_cut.split_once('\n').unwrap();
    fs::write(cluster.join("postmaster.pid"), format!("{}\n{rest}", stranger.pid())).unwrap();

    exchange.app.restart().await;
    assert!(exchange.accepts(&token).await);
    exchange.stops_with_its_postgres().await;
    assert!(!stranger.has_exited());
}

#[tokio::test]
async fn it_serves_all_who_share_the_folder_and_stops_with_the_last() {
    let mut first = Exchange::prepare();
    let mut second = Exchange { app: first.app.prepare_twin(), data_dir: first.data_dir.clone() };
    second.app.configure(&format!("data_dir = '{}'", first.data_dir.display()));
    tokio::join!(first.app.restart(), second.app.restart());
    let (token, postmaster) = (first.new_token().await, postmaster_in(&first.data_dir));

    assert_eq!(first.app.stop().await.code(), Some(0));
    assert!(second.accepts(&token).await);
    assert_eq!(postmaster_in(&first.data_dir), postmaster);
    second.stops_with_its_postgres().await;
}

#[tokio::test]
async fn commands_run_beside_a_node_and_leave_its_database_running() {
    let mut exchange = Exchange::prepare();
    exchange.app.configure("ca = { certificate = 'ca.pem', key = 'ca.key' }");
    exchange.app.run(&["ca", "init", "--name", "A CA", "--email", "ca@city.example"]).await.ok();
    exchange.app.run(&["ca", "issue", "--class", "1", "--host", "rs.city.example", "--out", "rs"]).await.ok();
    assert_eq!(postmaster_in(&exchange.data_dir), None);

    let command = run(exchange.app.command(&["ca", "list"]), b"");
    tokio::join!(command, exchange.app.restart()).0.ok();
    let (token, postmaster) = (exchange.new_token().await, postmaster_in(&exchange.data_dir));
    exchange.app.run(&["ca", "list"]).await.ok();
    assert!(exchange.accepts(&token).await);
    assert_eq!(postmaster_in(&exchange.data_dir), postmaster);
    exchange.stops_with_its_postgres().await;
}

#[tokio::test]
async fn a_copy_of_the_folder_serves_as_a_backup() {
    let (mut exchange, token) = Exchange::with_token().await;
    exchange.stops_with_its_postgres().await;
    let copy = exchange.app.path("copy");
    // Without -p, so that owners and modes are lost.
    let mut cp = std::process::Command::new("cp");
    cp.arg("-R").args([&exchange.data_dir, &copy]);
    run(cp, b"").await.ok();
    fs::set_permissions(copy.join("postgres/cluster"), fs::Permissions::from_mode(0o755)).unwrap();

    exchange.app.configure("data_dir = 'copy'");
    exchange.data_dir = copy;
    exchange.app.restart().await;
    assert!(exchange.accepts(&token).await);
    exchange.stops_with_its_postgres().await;
}

#[tokio::test]
async fn a_first_start_that_was_killed_is_begun_afresh() {
    let mut exchange = Exchange::prepare();
    let draft = exchange.data_dir.join("postgres/cluster.draft");
    fs::create_dir_all(draft.join("base")).unwrap();
    let first_start = Process::spawn(exchange.app.command(&["serve"]), &exchange.app.path("log"));
    let under_way = || draft.join("PG_VERSION").exists() || postmaster_in(&exchange.data_dir).is_some();
    eventually("initdb is under way", async || under_way()).await;
    drop(first_start);

    exchange.app.restart().await;
    assert!(exchange.accepts(&exchange.new_token().await).await);
    exchange.stops_with_its_postgres().await;
}

#[tokio::test]
async fn it_is_closed_to_other_users_and_to_the_network() {
    let (mut exchange, _) = Exchange::with_token().await;
    let folder = exchange.data_dir.join("postgres");
    let mode = |path: PathBuf| path.metadata().unwrap().permissions().mode() & 0o077;
    assert_eq!((mode(folder.clone()), mode(folder.join("cluster/.s.PGSQL.5432"))), (0, 0));
    let log = fs::read_to_string(folder.join("log")).unwrap();
    assert!(log.contains("listening on Unix socket") && !log.contains("listening on IPv"), "{log}");
    exchange.stops_with_its_postgres().await;
}

#[tokio::test]
async fn a_cluster_of_another_major_version_is_left_alone() {
    let exchange = Exchange::prepare();
    let cluster = exchange.data_dir.join("postgres/cluster");
    fs::create_dir_all(&cluster).unwrap();
    fs::write(cluster.join("PG_VERSION"), "99\n").unwrap();

    let message = exchange.app.run(&["serve"]).await.failure();
    assert!(message.contains("install Postgres 99"), "{message}");
    assert_eq!(fs::read_dir(cluster).unwrap().count(), 1);
}

#[tokio::test]
async fn one_that_runs_but_refuses_every_connection_gives_its_reason() {
    let (mut exchange, _) = Exchange::with_token().await;
    exchange.app.stop().await;
    // Without tzdata, Postgres likewise starts and then turns each client away.
    fs::write(exchange.data_dir.join("postgres/cluster/pg_hba.conf"), "local all all reject\n").unwrap();
    let message = exchange.app.run(&["serve"]).await.failure();
    assert!(message.contains("refuses to serve: pg_hba.conf rejects"), "{message}");
}

#[tokio::test]
async fn one_that_lacks_a_library_gives_its_reason() {
    let (mut exchange, _) = Exchange::with_token().await;
    exchange.app.stop().await;
    // So that no other installation will do.
    fs::write(exchange.data_dir.join("postgres/cluster/PG_VERSION"), "99\n").unwrap();
    let bin = tempfile::tempdir().unwrap();
    let fail = "#!/bin/sh\necho 'error while loading shared libraries: libxml2.so.2' >&2; exit 127";
    for program in ["initdb", "postgres", ""].map(|name| bin.path().join(name)) {
        if !program.is_dir() {
            fs::write(&program, fail).unwrap();
        }
        fs::set_permissions(program, fs::Permissions::from_mode(0o755)).unwrap();
    }
    let mut command = exchange.app.command(&["serve"]);
    command.env("PATH", format!("{}:/usr/bin:/bin", bin.path().display()));
    let message = crate::support::run(command, b"").await.failure();
    assert!(message.contains("libxml2.so.2"), "{message}");
}
