//! `dx-auth init`.

use std::os::unix::fs::PermissionsExt;

use super::*;

#[tokio::test]
async fn init_overwrites_nothing_and_leaves_nothing_after_an_error() {
    let exchange = Exchange::on(None).await;
    for key in ["ca.key", "server.key", "signing.key", "config.toml"] {
        assert_eq!(exchange.path(key).metadata().unwrap().permissions().mode() & 0o777, 0o600, "{key}");
    }
    let init = async |options: &str| {
        run(exchange.command(&format!("init --email a@b.example {options}")), b"").await.failure()
    };
    fs::remove_file(exchange.path("ca.key")).unwrap();
    assert!(
        init("--dir . --name x.example").await.contains("ca.pem exists") && !exchange.path("ca.key").exists()
    );
    assert!(init("--dir new --name https://x.example").await.contains("--name"));
    let said = init("--dir new --name x.example --database postgres://u:hunter2@db/x?sslmod=require").await;
    assert!(
        said.contains("--database") && !said.contains("hunter2") && !exchange.path("new").exists(),
        "{said}"
    );
}
