//! Issuing with no request, listing, reminders, encrypted keys, and the server's own renewal.

use super::*;
use crate::support::{SmtpSink, require_program};

#[tokio::test]
async fn issue_makes_the_key_and_never_overwrites_and_list_filters() {
    let exchange = Exchange::new().await;
    let issue =
        format!("dx-auth ca issue --config config.toml --email {ARUN} --class 2 --days 10 --out a.b --p12");
    let said = exchange.sh(&format!("DX_AUTH_P12_PASSWORD=hunter2 {issue}")).await.ok();
    assert!(!said.contains("hunter2") && !said.contains("PRIVATE"), "{said}");
    let opened = exchange
        .sh("openssl pkcs12 -in a.b.p12 -passin pass:hunter2 -nodes; stat -c %a a.b.key a.b.p12")
        .await
        .ok();
    assert!(opened.contains(&exchange.read("a.b.pem")) && opened.ends_with("600\n600\n"), "{opened}");
    assert!(exchange.sh(&issue).await.failure().contains("a.b.pem exists"));
    exchange.run("ca issue --class 1 --host rs.city.example --out rs").await.ok();
    exchange.run("ca issue --email bad --class 2 --out bad").await.failure();
    exchange.run("ca issue --email a@b.example --class 2 --c India --out bad").await.failure();
    assert!(!exchange.path("bad.key").exists());

    let all = exchange.json("ca list").await;
    assert_eq!(
        (&all[1]["class"], &all[1]["email"], &all[1]["state"]),
        (&json!(1), &Value::Null, &json!("valid"))
    );
    for filter in ["--expiring 30", "--email Arun@uni.example"] {
        assert_eq!(exchange.json(&format!("ca list {filter}")).await, json!([all[0]]));
    }
    assert_eq!(exchange.json("ca list --expiring 9").await, json!([]));
    assert!(exchange.run("ca revoke --email nobody@uni.example").await.stderr.contains("no record"));
}

#[tokio::test]
async fn a_holder_is_reminded_twice_unless_the_certificate_is_renewed_or_revoked() {
    let (mut exchange, sink) = (Exchange::new().await, SmtpSink::start().await);
    exchange.restart().await;
    for name in ["forgets", "renews", "revoked", "suspended"] {
        exchange.issue(name, &format!("{name}@uni.example"), "--class 2 --days 20").await;
    }
    exchange.issue("later", "later@uni.example", "--class 2 --days 31").await;
    exchange.renew_as("renews", "renewed", "ca.pem").await;
    exchange.run("ca revoke --email revoked@uni.example").await.ok();
    exchange.run("admin suspend suspended@uni.example").await.ok();
    exchange.add_settings(&sink.settings());
    exchange.restart().await;

    let first = sink.wait_for("forgets@uni.example", 1).await;
    assert!(first.text().contains(&format!("dx-auth renew --url https://127.0.0.1:{}", exchange.port)));
    let database = exchange.database.as_ref().unwrap();
    database
        .sql("UPDATE ca_certificates SET not_after = now() + interval '6 days' WHERE email LIKE 'forgets%'")
        .await;
    sink.wait_for("forgets@uni.example", 2).await;
    let reminded = database
        .sql("SELECT email, reminded_days FROM ca_certificates WHERE reminded_days IS NOT NULL")
        .await;
    assert_eq!((&*reminded, sink.mail_to("forgets@uni.example").len()), ("forgets@uni.example|7", 2));

    // The commands of the mail and of the sign-in page work as they are printed.
    let (mail, page) = (
        first.text(),
        Client::new(exchange.port, None)
            .tuned(|it| it.tls_danger_accept_invalid_certs(true))
            .get("/console")
            .await
            .text(),
    );
    let renew = mail.lines().find(|line| line.contains("dx-auth renew")).unwrap().replace("YOUR", "forgets");
    assert!(exchange.sh(&renew).await.ok().contains("is renewed"));
    let Some(_) = require_program("curl") else { return };
    let link =
        page.split("<pre>").nth(1).unwrap().split("</pre>").next().unwrap().replace("you.", "forgets.");
    assert!(exchange.sh(&link).await.ok().contains("/console/enter?key="), "{link}");
}

#[tokio::test]
async fn every_key_may_be_encrypted() {
    let mut exchange = Exchange::new().await;
    let encrypt = |key, how| {
        format!("openssl pkcs8 -topk8 {how} -in {key}.key -out new -passout pass:007; mv new {key}.key;")
    };
    let script =
        encrypt("ca", "-v2 aes256") + &encrypt("server", "-v2 des3") + &encrypt("signing", "-outform DER");
    exchange.sh(&script).await.ok();
    assert!(exchange.run("ca list").await.failure().contains("key_passphrase"));
    let wrong = exchange
        .sh("DX_AUTH_CA__KEY_PASSPHRASE=hunter2 dx-auth ca list --config config.toml")
        .await
        .failure();
    assert!(wrong.contains("does not open") && !wrong.contains("hunter2"), "{wrong}");
    exchange.sh("DX_AUTH_CA__KEY_PASSPHRASE=007 dx-auth ca list --config config.toml").await.ok();

    exchange.sh(r#"sed -i -E '/^\[(ca|tls|oauth)\]/a key_passphrase = "007"' config.toml"#).await.ok();
    exchange.issue("arun", ARUN, "--class 2").await;
    exchange.restart().await;
    assert_eq!(exchange.client("arun").get("/oauth/jwks").await.ok()["keys"].as_array().unwrap().len(), 1);
}

#[tokio::test]
async fn a_node_renews_its_own_certificate_for_the_same_names_and_purpose() {
    let mut exchange = Exchange::new().await;
    exchange.issue("arun", ARUN, "--class 2").await;
    let short_lived = "openssl req -new -key server.key -subj /CN=old -addext subjectAltName=IP:127.0.0.1,DNS:a.example \
        -addext extendedKeyUsage=serverAuth | openssl x509 -req -copy_extensions copy -CA ca.pem -CAkey ca.key -days 5 -out server.pem";
    exchange.sh(short_lived).await.ok();
    let (old, shown) = (
        exchange.read("server.pem"),
        "openssl x509 -in server.pem -noout -subject -pubkey -ext subjectAltName,extendedKeyUsage | sort",
    );
    let before = exchange.sh(shown).await.ok();
    exchange.restart().await;
    eventually("the node serves a new certificate", async || {
        exchange.read("log").contains("a new server certificate is in use")
    })
    .await;
    assert_ne!(exchange.read("server.pem"), old);
    assert_eq!(exchange.sh(shown).await.ok(), before);
    exchange.sh("openssl x509 -in server.pem -checkend 30000000").await.ok();
    assert_eq!(exchange.admits(["arun"]).await, [true]);
}

#[tokio::test]
async fn a_thief_who_keeps_renewing_does_not_outrun_the_revocation() {
    let mut exchange = Exchange::new().await;
    let serial = exchange.issue("thief", ARUN, "--class 2").await;
    exchange.restart().await;
    let first = exchange.read("thief.pem");
    let renewing = async {
        while run(exchange.renewal("thief", "--cacert ca.pem --within 400"), b"").await.code == Some(0) {}
    };
    let revoking = async {
        eventually("the thief has renewed", async || exchange.read("thief.pem") != first).await;
        exchange.run(&format!("ca revoke --serial {serial} --stolen")).await.ok();
        assert!(!exchange.run("ca list").await.ok().contains("valid"));
    };
    tokio::join!(renewing, revoking);
    assert_eq!(exchange.admits(["thief"]).await, [false]);
}
