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

#[tokio::test]
async fn init_turns_the_stricter_settings_on_and_check_notes_each_that_is_off() {
    let exchange = Exchange::on(None).await;
    let (written, said) =
        (exchange.read("config.toml").parse::<toml::Table>().unwrap(), exchange.run("check").await.ok());
    assert!(!said.contains("off, so"), "{said}");
    assert!(
        written["keys"]["enabled"] == true.into() && said.contains("note   keys: on, but nobody is told"),
        "{said}"
    );
    for (table, key) in [
        ("policy", "tokens_follow"),
        ("trust", "sub_ca_own_hosts"),
        ("ca", "refuse_tags"),
        ("resource_servers", "dead_token_401"),
    ] {
        assert_eq!(written[table][key].as_bool(), Some(true), "{key}");
        let said = exchange
            .sh(&format!("sed /^{key}/d config.toml > lax.toml; dx-auth check --config lax.toml"))
            .await
            .ok();
        assert!(
            said.contains(&format!("note   {table}.{key}: off, so")) && said.matches("off, so").count() == 1,
            "{said}"
        );
    }
}
