//! Postgres behind PgBouncer.

use std::path::Path;
use std::process::Command;

use futures_util::future::join_all;
use serde_json::json;

use super::Cast;
use super::link::Link;
use crate::support::{Process, TestApp, free_port, require_program, run};

#[tokio::test]
async fn all_works_in_session_mode() {
    let Some(pgbouncer) = require_program("pgbouncer") else { return };
    let (app, _between) = behind(&pgbouncer, "pool_mode = session\ndefault_pool_size = 50").await;
    serves(app).await;
}

#[tokio::test]
async fn transaction_mode_works_from_version_1_21_and_is_explained_before() {
    let Some(pgbouncer) = require_program("pgbouncer") else { return };
    let mut version = Command::new(&pgbouncer);
    version.arg("--version");
    let version = run(version, b"").await.ok();
    let numbers: Vec<u32> = version.split([' ', '.']).skip(1).take(2).map(|n| n.parse().unwrap()).collect();

    if numbers >= vec![1, 21] {
        let pooling = "pool_mode = transaction\ndefault_pool_size = 4\nmax_prepared_statements = 200";
        let (app, _between) = behind(&pgbouncer, pooling).await;
        serves(app).await;
    } else {
        let (app, _between) = behind(&pgbouncer, "pool_mode = transaction\ndefault_pool_size = 1").await;
        let message = app.run(&["serve"]).await.failure();
        assert!(message.contains("max_prepared_statements"), "{message}");
    }
}

/// A node that has yet to start, and what stands between it and its database.
async fn behind(pgbouncer: &Path, pooling: &str) -> (TestApp, (Process, Link)) {
    let mut app = TestApp::prepare("").await;
    let (link, port) = (Link::to(app.database()).await, free_port());
    let (upstream, user, name) =
        (link.url.port().unwrap(), link.url.username(), link.url.path().trim_matches('/'));
    let password = link.url.password().map(|password| format!("password={password}")).unwrap_or_default();
    let lent_account = if rustix::process::geteuid().is_root() { "user = nobody" } else { "" };
    app.write(
        "pgbouncer.ini",
        format!(
            "[databases]\nauth = host=127.0.0.1 port={upstream} dbname={name} user={user} {password}\n\
             [pgbouncer]\nlisten_addr = 127.0.0.1\nlisten_port = {port}\nunix_socket_dir =\nauth_type = any\n\
             {lent_account}\n{pooling}\n"
        ),
    );
    let mut command = Command::new(pgbouncer);
    command.arg(app.path("pgbouncer.ini"));
    let mut pooler = Process::spawn(command, &app.path("pgbouncer.log"));
    pooler.listens_on(port).await;
    app.configure(&format!("database.url = 'postgres://{user}@127.0.0.1:{port}/auth'"));
    (app, (pooler, link))
}

async fn serves(mut app: TestApp) {
    app.restart().await;
    let cast = Cast::at(&app).await;
    cast.provider.sets_policy("all can access * if tokens_per_day < 5").await;
    let replies = join_all((0..12).map(|_| cast.consumer.asks_for(&cast.id))).await;
    let (granted, refused): (Vec<_>, Vec<_>) = replies.into_iter().partition(|reply| reply.status == 200);
    assert_eq!(granted.len(), 5);
    assert!(refused.iter().all(|reply| reply.status == 403), "{refused:?}");

    // A new node gets server connections on which the old one had prepared statements.
    app.restart().await;
    for reply in granted {
        let token = reply.ok()["token"].as_str().unwrap().to_owned();
        cast.server.introspects(&token).await.expect(200);
        cast.consumer.post("token/revoke", json!({ "tokens": [token] })).await.expect(200);
        cast.server.introspects(&token).await.expect(403);
    }
}
