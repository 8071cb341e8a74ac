//! Getting, using and revoking signed tokens.

use serde_json::json;
use sha2::{Digest, Sha256};

use super::*;
use crate::support::root;

async fn exchange(policy: &str) -> (TestApp, Client, Client, Client) {
    let app = signing("public_url = 'https://Auth.Example.org:443/'\noauth.max_seconds = 300")
        .await
        .started()
        .await;
    let (asha, arun, server) =
        (app.provider(ASHA), app.consumer(ARUN), app.resource_server("rs.city.example"));
    asha.sets_policy(policy).await;
    (app, asha, arun, server)
}

#[track_caller]
fn assert_error(reply: Reply, status: u16, code: &str, words: &str) {
    let body = reply.expect(status).json();
    let description = body["error_description"].as_str().unwrap();
    assert!(body["error"] == code && description.contains(words), "{body}");
    assert!(
        description.bytes().all(|byte| matches!(byte, b' '..=b'~') && !b"\"\\".contains(&byte)),
        "{body}"
    );
}

#[tokio::test]
async fn a_signed_token_says_what_was_granted_and_no_longer_than_its_rule() {
    let (_app, asha, arun, server) =
        exchange("all can access rs.city.example/brief for 1 minute; all can access * for 1 day").await;
    let (lights, pumps) = (asha.id(LIGHTS), asha.id("rs.city.example/pumps/*"));
    let reply = arun.asks_by("scope", &format!("write {lights}  {pumps} {lights}")).await;
    assert_eq!(reply.header("cache-control"), Some("no-store"));
    let granted = reply.ok();
    let token = granted["access_token"].as_str().unwrap();
    let (claims, scope) = (part_of(token, 1), format!("{lights} {pumps} write"));
    let detail = |id| json!({"type": "iudx", "id": id, "apis": ["/*"], "methods": ["*"], "scopes": ["write"], "environments": ["*"], "body": null});
    let expected = json!({
        "iss": "https://auth.example.org", "sub": ARUN, "client_id": ARUN, "credential": "certificate", "aud": "rs.city.example",
        "iat": claims["iat"], "exp": claims["iat"].as_i64().unwrap() + 300, "jti": claims["jti"],
        "scope": scope, "authorization_details": [detail(&lights), detail(&pumps)],
        "cnf": {"x5t#S256": BASE64_URL_SAFE_NO_PAD.encode(Sha256::digest(arun.party().certificate.der()))},
    });
    assert_eq!(claims, expected);
    let seen = server.sends_form("/oauth/introspect", &[("token", token)]).await.ok();
    for claim in ["iss", "sub", "credential", "aud", "iat", "exp", "scope", "authorization_details", "cnf"] {
        assert_eq!(seen[claim], claims[claim], "{claim}");
    }
    let expected = json!({
        "access_token": token, "token_type": "Bearer", "expires_in": 300,
        "scope": scope, "authorization_details": claims["authorization_details"],
    });
    assert_eq!(granted, expected);

    let brief = part_of(&arun.gets_signed_token(&asha.id("rs.city.example/brief")).await, 1);
    assert_eq!(brief["exp"].as_i64().unwrap() - brief["iat"].as_i64().unwrap(), 60);
    assert_ne!(brief["jti"], claims["jti"]);
}

#[tokio::test]
async fn the_scope_never_shows_more_than_was_granted() {
    let (app, asha, arun, server) = exchange("all can access rs.city.example/lights").await;
    let [lights, capped, free] =
        ["lights", "capped", "free"].map(|name| asha.id(&format!("rs.city.example/{name}")));
    let allow = |id, constraints| json!({"userEmail": ARUN, "itemId": id, "itemType": "RESOURCE", "constraints": constraints});
    let request = [allow(&capped, json!({"rows": 10})), allow(&free, json!({}))];
    asha.post("/dx/apd/acl/v1/policies", json!({ "request": request })).await.ok();
    let scope_at_introspection = async |token: &str| {
        server.sends_form("/oauth/introspect", &[("token", token)]).await.ok()["scope"].take()
    };

    let claims = part_of(&arun.gets_signed_token(&format!("{capped} {free}")).await, 1);
    assert_eq!(
        (&claims["scope"], &claims["authorization_details"][0]["constraints"]),
        (&json!(free), &json!({"rows": 10}))
    );
    // A reply with no scope would say that all was granted as asked.
    assert_eq!(arun.asks_by("scope", &capped).await.ok()["scope"], "");

    let details = json!([{"type": "iudx", "id": lights, "api": "/latest", "scopes": ["read", capped]}]);
    let granted = arun.asks_by("authorization_details", &details.to_string()).await.ok();
    let token = granted["access_token"].as_str().unwrap();
    assert_eq!((granted.get("scope"), part_of(token, 1).get("scope")), (None, None));
    assert_eq!(scope_at_introspection(token).await, Value::Null);
    assert_eq!(scope_at_introspection(&arun.gets_token(&details).await).await, "read");

    let meena = app.provider("meena@port.example");
    meena.sets_policy("all can access *").await;
    let token = arun.gets_signed_token(&format!("{lights} {}", meena.id(LIGHTS))).await;
    meena.post("token/revoke", json!({"token-hashes": [hex::encode(Sha256::digest(&token))]})).await.ok();
    assert_eq!(scope_at_introspection(&token).await, lights);
}

#[tokio::test]
async fn it_is_counted_audited_and_revoked_like_any_other() {
    let (app, asha, arun, server) = exchange("all can access * if tokens_per_day < 3").await;
    let (lights, other) = (asha.id(LIGHTS), app.twin().await);
    let plain = arun.gets_token(&lights).await;
    let (first, second) = (arun.gets_signed_token(&lights).await, arun.gets_signed_token(&lights).await);
    assert_error(arun.asks_by("scope", &lights).await, 400, "invalid_scope", "may not access");
    assert_eq!(
        asha.post("audit/tokens", json!({"hours": 1})).await.ok()["as-provider"].as_array().unwrap().len(),
        3
    );
    let extension = arun.post("token", json!({"request": lights, "existing-token": first})).await;
    assert!(extension.error(400).contains("signed token"));

    let elsewhere = other.client(server.party());
    let (signed, _) = first.rsplit_once('.').unwrap();
    elsewhere.introspects(&format!("{signed}.{}", second.rsplit('.').next().unwrap())).await.expect(403);
    app.resource_server("rs2.city.example").introspects(&first).await.expect(403);
    for token in [&first, &plain, "nonsense"] {
        asha.sends_form("/oauth/revoke", &[("token", token)]).await.expect(200);
    }
    for token in [&first, &plain] {
        elsewhere.introspects(token).await.expect(200);
        for _ in 0..2 {
            arun.sends_form("/oauth/revoke", &[("token", token), ("token_type_hint", "refresh_token")])
                .await
                .expect(200);
        }
        elsewhere.introspects(token).await.expect(403);
    }
    elsewhere.introspects(&second).await.expect(200);
    arun.post("token/revoke", json!({ "tokens": [second] })).await.expect(200);
    elsewhere.introspects(&second).await.expect(403);
}

#[tokio::test]
async fn each_refusal_has_its_code_and_stores_nothing() {
    let (app, asha, arun, server) =
        exchange("all can not access */cctv; all can access */paid @ 5 INR; all can access *").await;
    let id = |name: &str| asha.id(&format!("rs.city.example/{name}"));
    let many = |count| Vec::from_iter((0..count).map(|n: usize| id(&n.to_string()))).join(" ");
    for (scope, words) in [
        (id("cctv"), "may not access"),
        (id("paid"), "price"),
        (id("ä\"\\"), "only letters"),
        (format!("{} {}", id("a"), asha.id("rs2.city.example/a")), "ask twice"),
        (arun.id(LIGHTS), "no policy"),
        ("read".into(), "names no resource"),
        (String::new(), "names no resource"),
        (many(40), "8 KiB"),
        (many(200), "8 KiB"),
        (many(2000), "8 KiB"),
    ] {
        assert_error(arun.asks_by("scope", &scope).await, 400, "invalid_scope", words);
    }
    for (details, words) in [
        (json!([{"type": "iudx", "id": id("cctv")}]).to_string(), "may not access"),
        (json!([{"type": "payment", "id": id("a")}]).to_string(), "iudx"),
        (json!([id("a")]).to_string(), "iudx"),
        (json!({"type": "iudx", "id": id("a")}).to_string(), "array"),
        (
            json!([{"type": "iudx", "id": id("a"), "actions": ["GET"]}]).to_string(),
            "actions: this route does not obey it",
        ),
        ("[]".into(), "1 to 1,000"),
        (r#"[{"type": "iudx", "id": "a", "id": "b"}]"#.into(), "JSON"),
        ("[{".into(), "JSON"),
    ] {
        assert_error(
            arun.asks_by("authorization_details", &details).await,
            400,
            "invalid_authorization_details",
            words,
        );
    }
    let good = format!("grant_type=client_credentials&scope={}", id("a"));
    for (form, status, code, words) in [
        (good.replace("client_credentials", "password"), 400, "unsupported_grant_type", "client_credentials"),
        (good.replace("grant_type", "other"), 400, "invalid_request", "grant_type is missing"),
        (format!("{good}&sc%6Fpe=a"), 400, "invalid_request", "twice"),
        (format!("{good}&authorization_details=[]"), 400, "invalid_request", "not both"),
        (format!("{good}&client_id={ASHA}"), 401, "invalid_client", ARUN),
    ] {
        assert_error(arun.post_raw("/oauth/token", form).await, status, code, words);
    }
    for path in ["/oauth/token", "/oauth/revoke"] {
        assert_error(server.post_raw(path, good.clone()).await, 401, "invalid_client", "class 2");
        assert_error(
            app.anonymous().post_raw(path, good.clone()).await,
            401,
            "invalid_client",
            "certificate",
        );
    }
    assert_error(arun.post_raw("/oauth/revoke", "").await, 400, "invalid_request", "token is missing");
    assert_eq!(app.sql("SELECT count(*) FROM token_entries").await.trim(), "0");
    arun.post_raw("/oauth/token", format!("{good}&client_id=Arun%40Uni.example&authorization_details="))
        .await
        .expect(200);
}

#[tokio::test]
async fn a_certificate_that_was_just_revoked_is_an_invalid_client() {
    let app = signing("ca = { certificate = 'root.pem', key = 'root.key' }").await;
    app.write("root.key", root().key_pem());
    let app = app.started().await;
    let (asha, arun) = (app.provider(ASHA), app.consumer(ARUN));
    asha.sets_policy("all can access *").await;
    arun.gets_signed_token(&asha.id(LIGHTS)).await;
    app.revokes(arun.party()).await;
    assert_error(arun.asks_by("scope", &asha.id(LIGHTS)).await, 401, "invalid_client", "revoked");
}

#[tokio::test]
async fn openid_libraries_find_the_same_document() {
    let app = signing("").await.started().await;
    let found = app.anonymous().get("/.well-known/openid-configuration").await.ok();
    assert_eq!(found, app.anonymous().get("/.well-known/oauth-authorization-server").await.ok());
    assert_eq!(found["id_token_signing_alg_values_supported"], json!(["ES256"]));
}
