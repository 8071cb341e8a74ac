//! `token` and `call`, and how every command finds its server and its credential.

use serde_json::{Value, json};

use super::{User, assert_says};
use crate::support::{KEYS_ON, TestApp, run};

const AIR: &str = "asha@city.example/rs.city.example/air";

fn parsed(text: String) -> Value {
    serde_json::from_str(&text).unwrap()
}

#[tokio::test]
async fn call_reaches_any_route_and_token_prints_a_token_alone() {
    let app = TestApp::start().await;
    let (provider, consumer) = (app.provider("asha@city.example"), app.consumer("arun@uni.example"));
    let (asha, arun) = (User::of(&app, &provider), User::of(&app, &consumer));
    let policy = r#"{"policy": "all can access * if api = '/latest' and method = GET"}"#;
    asha.saves("policy.json", policy);
    asha.runs(&["call", "acl/set", r#"{"policy": "all can access a"}"#]).await.ok();
    asha.runs(&["call", "/auth/v1/acl/set", "@policy.json"]).await.ok();
    run(asha.command(&["call", "acl/set", "-"]), policy.as_bytes()).await.ok();
    assert_says(&asha.runs(&["call", "acl/set", "-"]).await.failure(), &["standard input", "empty"]);
    assert_says(&asha.runs(&["call", "acl/set", "@none.json"]).await.failure(), &["none.json"]);
    assert_says(&arun.runs(&["call", "acl"]).await.failure(), &["403", "class"]);

    let narrow = ["token", AIR, "--api", "/latest", "--method", "GET"];
    let printed = arun.runs(&narrow).await.ok();
    app.resource_server("rs.city.example").introspects(printed.strip_suffix('\n').unwrap()).await.ok();
    let two_hosts = [&narrow[..], &["asha@city.example/rs2.city.example/air"]].concat();
    assert_says(&arun.runs(&two_hosts).await.stderr, &["several hosts", "--json"]);
    let whole = parsed(arun.runs(&[&two_hosts[..], &["--json"]].concat()).await.ok());
    assert!(whole["server-token"]["rs2.city.example"].is_string(), "{whole}");
    let refused = arun.runs(&["token", AIR]).await;
    assert_eq!(refused.stdout, "");
    assert_says(&refused.failure(), &["403"]);

    let requests = "/dx/apd/acl/v1/policies/requests";
    let purpose = "\u{1b}[2J\u{9b}\u{202e}";
    let asked = json!({"itemId": AIR, "itemType": "RESOURCE", "additionalInfo": {"purpose": purpose}});
    arun.runs(&["call", requests, &asked.to_string()]).await.ok();
    let listed = asha.runs(&["call", requests]).await.ok();
    assert!(listed.is_ascii() && !listed.contains('\u{1b}'), "{listed}");
    let request = &parsed(listed)["results"][0];
    assert_eq!(request["additionalInfo"]["purpose"], purpose);
    arun.runs(&["call", requests, &json!({"id": request["requestId"]}).to_string(), "-X", "delete"])
        .await
        .ok();
    let usage = arun.runs(&["call", "usage", r#"{"by": ["id"], "format": "csv"}"#]).await.ok();
    assert!(usage.starts_with("id,tokens,calls,bytes\r\n"), "{usage}");

    provider.post("acl/reviewers/set", json!({"reviewers": ["arun@uni.example"]})).await.ok();
    let proposed = asha.runs(&["call", "acl/set", r#"{"policy": "all can access *"}"#]).await;
    assert_says(&proposed.stdout, &["\"proposal\""]);
    assert_says(&proposed.failure(), &["not in force", "reviewers"]);
}

#[tokio::test]
async fn a_caller_comes_from_flags_or_variables_and_a_key_is_never_shown() {
    let app = TestApp::start_with(KEYS_ON).await;
    let (provider, member) = (app.provider("asha@city.example"), app.consumer("ravi@city.example"));
    let (_, ravi) = (User::of(&app, &provider), User::of(&app, &member));
    let key = member.makes_key(json!({})).await;
    let program = User::with_key(&app, &key);
    let who =
        async |user: &User, flags: &[&str]| user.runs(&[&["call", "certificate-info"], flags].concat()).await;

    assert_eq!(parsed(who(&program.with("DX_CERT", ""), &[]).await.ok())["credential"], "key");
    ravi.saves("both.pem", provider.party().key_pem() + &provider.party().chain_pem());
    let flags = ["--cert", "asha@city.example.pem", "--key", "asha@city.example.key"];
    for (user, flags) in [(&ravi, &flags[..]), (&program, &["--cert", "both.pem"])] {
        assert_eq!(parsed(who(user, flags).await.ok())["id"], "asha@city.example");
    }
    provider.post("team/add", json!({"email": "ravi@city.example", "role": "viewer"})).await.ok();
    ravi.runs(&["call", "team"]).await.failure();
    ravi.runs(&["call", "team", "--for", "asha@city.example"]).await.ok();
    ravi.with("DX_FOR", "asha@city.example").runs(&["call", "team"]).await.ok();

    let with_password = format!("https://a:{}@127.0.0.1:{}", key.secret, app.port);
    for (user, cause) in [
        (program.with("DX_API_KEY", &key.secret), "ID:SECRET"),
        (program.with("DX_API_KEY", &format!("{}:{}x", key.id, key.secret)), "401"),
        (program.with("DX_CERT", "both.pem"), "unset one"),
        (program.with("DX_URL", &format!("http://127.0.0.1:{}", app.port)), "https"),
        (program.with("DX_URL", &with_password), "password"),
        (program.with("DX_URL", ""), "DX_URL"),
        (program.with("DX_CACERT", ""), "--cacert"),
        (program.with("DX_FOR", "asha"), "--for"),
        (ravi.with("DX_KEY", "asha@city.example.key"), "is not the key of"),
        (ravi.with("DX_CERT", ""), "DX_CERT"),
        (User::anonymous(&app), "DX_API_KEY"),
    ] {
        let said = who(&user, &[]).await.failure();
        assert!(said.contains(cause) && !said.contains(key.random_part()), "{cause}: {said}");
    }
    assert!(!who(&program, &["--help"]).await.ok().contains(key.random_part()));
}
