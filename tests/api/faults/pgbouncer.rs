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
    serves_through(&pgbouncer, "pool_mode = session\ndefault_pool_size = 50").await;
}

async fn serves_through(pgbouncer: &Path, pooling: &str) {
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
