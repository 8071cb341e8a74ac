//! What a key may do, and what others are told of its tokens.

use base64::prelude::*;
use percent_encoding::{NON_ALPHANUMERIC, utf8_percent_encode};

use super::*;
use crate::support::Subject;

const REQUESTS: &str = "/dx/apd/acl/v1/policies/requests";
const DELEGATIONS: &str = "/dx/apd/acl/v1/delegations";

#[tokio::test]
async fn every_reply_names_the_credential_and_a_keys_token_is_bound_to_no_certificate() {
    let it = Exchange::with("").await;
    let key = it.asha.makes_key(json!({})).await;
    let pem = utf8_percent_encode(&it.asha.party().pem(), NON_ALPHANUMERIC).to_string();
    for (caller, credential, class) in [(&it.asha, "certificate", 3), (&it.app.with_key(&key), "key", 2)] {
        let has_certificate = credential == "certificate";
        let info = caller.post("certificate-info", json!({})).await.ok();
        assert_eq!(
            json!([info["id"], info["credential"], info["certificate-class"]]),
            json!([ASHA, credential, class])
        );
        assert_eq!([info["serial"] != "", info["fingerprint"] != ""], [has_certificate; 2]);

        let token = caller.gets_token(it.id("air")).await;
        let seen = it.server.introspects(&token).await.ok();
        assert_eq!(
            json!([seen["credential"], seen["consumer-certificate-class"]]),
            json!([credential, class])
        );
        let row = it.asha.post("audit/tokens", json!({"hours": 1})).await.ok()["as-provider"][0].take();
        assert_eq!(
            json!([row["credential"], row["certificate-serial-number"]]),
            json!([credential, info["serial"]])
        );
        let authorize = async |certificate: &str| {
            let request = it.server.request(Method::GET, "authorize").header("token", &token);
            let request = request.header("x-resource-id", it.id("air")).header("x-api", "/");
            Reply::to(request.header("x-original-method", "GET").header("x-client-certificate", certificate))
                .await
        };
        assert_eq!(authorize("").await.expect(200).header("x-credential"), Some(credential));
        authorize(&pem).await.expect(if has_certificate { 200 } else { 403 });

        let form = [("grant_type", "client_credentials"), ("scope", &it.id("air"))];
        let signed = caller.posts_form("/oauth/token", &form).await.ok()["access_token"].take();
        let signed = signed.as_str().unwrap();
        let claims = BASE64_URL_SAFE_NO_PAD.decode(signed.split('.').nth(1).unwrap()).unwrap();
        let claims: Value = serde_json::from_slice(&claims).unwrap();
        assert_eq!(claims["client_id"], if has_certificate { ASHA } else { &key.id });
        for said in [claims, it.server.posts_form("/oauth/introspect", &[("token", signed)]).await.ok()] {
            assert_eq!(json!([said["sub"], said["credential"]]), json!([ASHA, credential]));
            assert_eq!(said.get("cnf").is_some(), has_certificate);
        }
    }
    let info = it.asha.post("certificate-info", json!({})).await.ok();
    assert_eq!(it.asha.post("token/revoke-all", info).await.ok()["num-tokens-revoked"], 2);
}

#[tokio::test]
async fn a_token_joins_only_certificates_or_one_key_and_never_outlives_its_key() {
    let it = Exchange::with("").await;
    let (one, other) = (it.arun.makes_key(json!({"days": 2})).await, it.arun.makes_key(json!({})).await);
    let callers = [it.arun.clone(), it.app.consumer(ARUN), it.app.with_key(&one), it.app.with_key(&other)];
    for (first, days) in [365, 365, 2, 30].into_iter().enumerate() {
        for (second, extender) in callers.iter().enumerate() {
            let granted = callers[first].asks_for(it.id("air")).await.ok();
            assert_eq!((granted["expires-in"].as_i64().unwrap() + 43_200) / 86_400, days);
            let body = json!({"request": it.id("noise"), "existing-token": granted["token"]});
            let joins = first == second || first.max(second) < 2;
            extender.post("token", body).await.expect(if joins { 200 } else { 403 });
        }
    }
}

#[tokio::test]
async fn a_plain_key_is_a_consumer_and_nothing_more() {
    let it = Exchange::with("").await;
    let meena = it.app.provider("meena@port.example");
    meena.sets_policy("all can not access *").await;
    let plain = it.app.with_key(&meena.makes_key(json!({})).await);
    let token = plain.gets_token(it.id("air")).await;
    assert_eq!(plain.post("usage", json!({"role": "consumer"})).await.ok()["rows"][0]["tokens"], 1);
    plain.post(REQUESTS, json!({"itemId": it.id("water"), "itemType": "RESOURCE"})).await.ok();
    assert!(plain.get(REQUESTS).await.expect(200).text().contains("PENDING"));
    plain.post("token/revoke", json!({"tokens": [token]})).await.ok();

    let appointment = json!({"email": "meena@port.example", "role": "consumer"});
    let delegation = it.arun.post(DELEGATIONS, appointment).await.ok()["results"][0]["id"].take();
    let for_arun = plain.request(Method::POST, "token").header("on-behalf-of", ARUN);
    let token = Reply::to(for_arun.json(&json!({"request": it.id("air")}))).await.ok()["token"].take();
    assert_eq!(it.server.introspects(token.as_str().unwrap()).await.ok()["on-behalf-of"], ARUN);

    it.asha.sets_policy("all can not access *").await;
    it.asha.post("acl/reviewers/set", json!({"reviewers": ["meena@port.example"]})).await.ok();
    let proposal = it.asha.post("acl/set", json!({"policy": "all can access *"})).await.expect(202).json();
    let proposal = json!({"id": proposal["proposal"]});
    for (route, body) in [
        ("console/link", json!({})),
        (DELEGATIONS, json!({"email": ARUN, "role": "consumer"})),
        ("/ca/v1/renew", json!({"csr": ""})),
        ("/ca/v1/revoke", json!({"serial": meena.party().serial()})),
        ("acl/approve", proposal.clone()),
        ("acl/reject", proposal),
        ("acl/proposals", json!({})),
        ("acl", json!({})),
        ("acl/set", json!({"policy": "all can access *"})),
        ("audit/tokens", json!({"hours": 1})),
        ("usage", json!({"role": "provider"})),
    ] {
        assert_eq!(plain.post(route, body).await.status, 403, "{route}");
    }
    plain.post("token/introspect", json!({"token": token})).await.expect(401);
    plain.get(DELEGATIONS).await.expect(403);
    Reply::to(plain.request(Method::DELETE, DELEGATIONS).json(&json!({"id": delegation}))).await.expect(403);
    for page in ["/console", "/console/keys", "/console/tokens"] {
        assert_eq!(plain.get(page).await.expect(401).header("www-authenticate"), None);
    }
}

#[tokio::test]
async fn a_limited_key_reaches_nothing_else_of_its_makers() {
    let it = Exchange::with("").await;
    let meena = it.app.provider("meena@port.example");
    let token = meena.gets_token(it.id("secret")).await;
    meena.post(REQUESTS, json!({"itemId": it.id("water"), "itemType": "RESOURCE"})).await.ok();
    let narrow = it.app.with_key(&meena.makes_key(json!({"can-access": format!("*/{HOST}/air*")})).await);
    narrow.asks_for(it.id("air/7")).await.ok();
    assert!(narrow.asks_for(it.id("*")).await.error(403).contains("key's can-access"));
    narrow.post("usage", json!({"role": "consumer"})).await.expect(403);

    let for_provider = meena.makes_key(json!({"provider": "meena@port.example", "role": "editor"})).await;
    let deployer = it.app.with_key(&for_provider);
    assert!(deployer.asks_for(it.id("air")).await.error(403).contains("only for the provider"));
    let form = [("grant_type", "client_credentials"), ("scope", &it.id("air"))];
    deployer.posts_form("/oauth/token", &form).await.expect(401);
    deployer.posts_form("/oauth/revoke", &[("token", &token)]).await.expect(401);
    deployer.post("token/revoke", json!({"tokens": [token]})).await.expect(403);
    deployer.post("usage", json!({"role": "consumer"})).await.expect(403);
    assert_ne!(
        deployer.post(REQUESTS, json!({"itemId": it.id("noise"), "itemType": "RESOURCE"})).await.status,
        200
    );
    let audit = deployer.post("audit/tokens", json!({"hours": 1})).await;
    for reply in
        [audit, deployer.get(REQUESTS).await, deployer.get(&format!("{REQUESTS}?role=consumer")).await]
    {
        assert!(!reply.text().contains(&it.asha.provider_id()), "{}", reply.text());
    }
    it.server.introspects(&token).await.ok();
}

#[tokio::test]
async fn limits_counts_and_quotas_follow_the_address() {
    let it = Exchange::with("limits.tokens_per_minute = 4").await;
    it.asha.sets_policy("all can access * up to 2 calls per day if tokens_per_day < 3").await;
    let (one, other) = (it.arun.makes_key(json!({})).await, it.arun.makes_key(json!({})).await);
    let stranger = it.app.with_key(&ApiKey { secret: other.secret.clone(), ..one.clone() });
    for _ in 0..5 {
        stranger.asks_for(it.id("air")).await.expect(401);
    }
    let tokens = [it.arun.gets_token(it.id("air")).await, it.token_by(&one).await, it.token_by(&other).await];
    for (token, status) in tokens.iter().zip([200, 200, 429]) {
        it.server.introspects(token).await.expect(status);
    }
    for status in [403, 429] {
        it.app.with_key(&one).asks_for(it.id("air")).await.expect(status);
    }
    it.app.caller(Subject::person(ARUN, 3)).asks_for(it.id("air")).await.expect(429);
}
