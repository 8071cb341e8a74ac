//! `dx-auth check`.

use super::*;
use crate::faults::cluster::Cluster;
use crate::support::{Party, SmtpSink};

#[tokio::test]
async fn a_new_exchange_has_only_notes_and_stays_as_it_is() {
    let (embedded, own) = (Exchange::on(None).await, Exchange::new().await);
    assert!(embedded.run("check").await.ok().contains("note   data_dir: the embedded database is empty"));
    assert!(!embedded.path("data").exists());
    assert!(own.run("check").await.ok().contains("note   mail"));
    assert_eq!(
        own.database
            .as_ref()
            .unwrap()
            .sql("SELECT count(*) FROM pg_tables WHERE schemaname = 'public'")
            .await,
        "0"
    );

    // Kolkata's rules under the name of UTC stand for a change that this release has not heard of.
    let differing = "mkdir zones; cp /usr/share/zoneinfo/Asia/Kolkata zones/UTC; TZDIR=zones dx-auth check --config config.toml";
    assert!(own.sh(differing).await.ok().contains("differ from the system's"));
}

#[tokio::test]
async fn refuse_tags_is_noted_without_a_ca_too() {
    let app = crate::support::TestApp::prepare("").await;
    let said = app.run(&["check"]).await.stdout;
    assert!(said.contains("note   ca.refuse_tags: off") && said.contains("only with [ca]"), "{said}");
}

#[tokio::test]
async fn each_fault_names_its_setting_and_no_secret() {
    let (exchange, sink) = (Exchange::new().await, SmtpSink::start().await);
    exchange.add_settings(&sink.settings());
    exchange.run("ca list").await.ok();
    let foreign = Party::new_root("Other");
    fs::write(exchange.path("other.pem"), foreign.pem()).unwrap();
    fs::write(exchange.path("other.crl"), Party::new_root("Other").crl(&[])).unwrap();
    fs::write(exchange.path("good.crl"), foreign.crl(&[])).unwrap();
    let (closed, check) = (free_port(), "dx-auth check --config config.toml");
    let with_crl = |file| format!("DX_AUTH_TRUST__ROOTS=[other.pem] DX_AUTH_TRUST__CRLS=[{file}]");
    let sound = exchange.sh(&format!("{} {check}", with_crl("good.crl"))).await.ok();
    assert!(sound.contains("gives a current CRL") && sound.contains("ok     mail.smtp"), "{sound}");

    for (cause, setting) in [
        ("DX_AUTH_TLS__KEY=ca.key", "tls.key"),
        ("DX_AUTH_CA__KEY=server.key", "ca.key"),
        ("DX_AUTH_TRUST__ROOTS=[server.pem]", "trust.roots"),
        ("DX_AUTH_TRUST__INTERMEDIATES=[none.pem]", "trust.intermediates"),
        ("DX_AUTH_PROXY__CERTIFICATES=[none.pem] DX_AUTH_PROXY__CERTIFICATE_HEADER=x", "proxy.certificates"),
        ("DX_AUTH_OAUTH__SIGNING_KEYS=[ca.pem]", "oauth.signing_keys"),
        ("DX_AUTH_GEOIP__DATABASE=ca.pem", "geoip.database"),
        ("DX_AUTH_TIMEZONE=Mars", "timezone"),
        ("DX_AUTH_CA__IMAP=imap://u:hunter2@mail.example/INBOX", "ca.imap"),
        ("DX_AUTH_AUDIT__AMQP=http://u:hunter2@127.0.0.1", "audit.amqp"),
        (&format!("DX_AUTH_MAIL__SMTP=smtp://u:hunter2@127.0.0.1:{closed}"), "mail.smtp"),
        (&format!("DX_AUTH_DATABASE__URL=postgres://u:hunter2@127.0.0.1:{closed}/x"), "database.url"),
        (&with_crl("other.crl"), "trust.crls"),
        ("chmod 644 signing.key;", "oauth.signing_keys"),
    ] {
        let found = exchange.sh(&format!("{cause} {check}")).await;
        let is_named = found.stdout.lines().any(|line| line.starts_with("FAULT") && line.contains(setting));
        assert!(is_named && !found.stdout.contains("hunter2"), "{cause}: {}", found.stdout);
        found.failure();
    }
}

#[tokio::test]
async fn a_role_that_owns_its_database_passes_and_another_is_told_the_cure() {
    let Some(postgres) = Cluster::primary().await else { return };
    postgres.sql("CREATE ROLE dx_auth LOGIN PASSWORD 'hunter2'").await;
    postgres.sql("CREATE DATABASE dx_auth OWNER dx_auth").await;
    let url = format!("postgres://dx_auth:hunter2@127.0.0.1:{}/dx_auth", postgres.port);
    let exchange = Exchange::on(Some(TestDatabase::at(url))).await;
    let said = exchange.run("check").await.ok();
    assert!(said.contains("dx_auth is the database's owner") && !said.contains("hunter2"), "{said}");

    postgres.sql("ALTER DATABASE dx_auth OWNER TO postgres; ALTER ROLE dx_auth CONNECTION LIMIT 5").await;
    postgres.set("fsync", "off").await;
    let checked = exchange.run("check").await;
    for cure in
        [r#"ALTER DATABASE "dx_auth" OWNER TO "dx_auth""#, "turn on fsync", "FAULT  database.pool_size"]
    {
        assert!(checked.stdout.contains(cure), "{}", checked.stdout);
    }
    checked.failure();
}

#[tokio::test]
async fn the_servers_certificate_must_have_its_names_unless_a_proxy_terminates_tls() {
    let exchange = Exchange::new().await;
    let proxy = "DX_AUTH_PROXY__CERTIFICATES=[server.pem] DX_AUTH_PROXY__CERTIFICATE_HEADER=x";
    for (setting, variable) in
        [("name", "DX_AUTH_NAME=a.example"), ("public_url", "DX_AUTH_PUBLIC_URL=https://[::1]:8")]
    {
        let check = format!("{variable} dx-auth check --config config.toml");
        let found = exchange.sh(&check).await;
        assert!(found.stdout.contains(&format!("FAULT  {setting}: ")), "{found:?}");
        found.failure();
        assert!(exchange.sh(&format!("{proxy} {check}")).await.ok().contains(&format!("note   {setting}: ")));
        exchange
            .sh(&format!("{variable} dx-auth ca reissue-server --config config.toml; {check}"))
            .await
            .ok();
    }
}
