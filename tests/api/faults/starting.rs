//! Starts that race, and starts that must be refused with one plain message.

use std::net::TcpListener;

use super::Cast;
use crate::support::{Subject, TestApp, free_port, root};

/// The message, given that it is the only thing said beside log records.
async fn refusal(app: &TestApp) -> String {
    let said = app.run(&["serve"]).await.failure();
    let plain: Vec<&str> = said.lines().filter(|line| !line.starts_with('{')).collect();
    assert_eq!(plain.len(), 1, "{said}");
    assert!(!said.contains("hunter2"), "a password is shown: {said}");
    plain[0].to_owned()
}

#[tokio::test]
async fn nodes_that_start_at_once_migrate_once_and_all_serve() {
    let first = TestApp::prepare("").await;
    let (second, third) = (first.prepare_twin(), first.prepare_twin());
    let nodes: [TestApp; 3] = tokio::join!(first.started(), second.started(), third.started()).into();

    for node in &nodes {
        let token = Cast::at(node).await.token().await;
        nodes[0].resource_server("rs.city.example").introspects(&token).await.expect(200);
    }
}

#[tokio::test]
async fn a_database_from_a_newer_release_is_refused() {
    let mut app = TestApp::start().await;
    app.kill();
    app.sql(
        "INSERT INTO _sqlx_migrations (version, description, success, checksum, execution_time)
         VALUES (9999, 'from the future', true, '', 0)",
    )
    .await;
    assert!(refusal(&app).await.contains("newer release"));
}

#[tokio::test]
async fn a_wrong_database_url_is_explained_without_its_password() {
    let mut app = TestApp::prepare("").await;
    let closed = format!("127.0.0.1:{}", free_port());
    let cases = [
        ("mysql://auth:hunter2@127.0.0.1/auth".to_owned(), "postgres://"),
        ("postgres://auth:hunter2@127.0.0.1:port/auth".to_owned(), "postgres://"),
        (format!("postgres://auth:hunter2@{closed}/auth"), &closed),
        (app.database().url.replace("dx_auth_test", "no_such"), "does not exist"),
    ];
    for (url, cause) in cases {
        app.configure(&format!("database.url = '{url}'"));
        let message = refusal(&app).await;
        assert!(message.contains(cause), "{message}");
    }
}

#[tokio::test]
async fn a_port_in_use_is_named() {
    for setting in ["listen", "operations.listen"] {
        let taken = TcpListener::bind(("127.0.0.1", free_port())).unwrap();
        let address = taken.local_addr().unwrap().to_string();
        let message = refusal(&TestApp::prepare(&format!("{setting} = '{address}'")).await).await;
        assert!(message.contains(&address) && message.contains("in use"), "{message}");
    }
}

#[tokio::test]
async fn a_key_that_does_not_match_its_certificate_is_named() {
    let app = TestApp::prepare("").await;
    app.write("server.key", root().issue(Subject::localhost()).key_pem());
    let message = refusal(&app).await;
    assert!(message.contains("server.key") && message.contains("server.pem"), "{message}");
}
