//! How a key is sent, and the answers to one that is wrong.

use base64::prelude::*;

use super::*;

#[tokio::test]
async fn a_wrong_key_is_challenged_and_one_beside_a_certificate_is_refused() {
    let it = Exchange::with("").await;
    let (key, other) = (it.arun.makes_key(json!({})).await, it.arun.makes_key(json!({})).await);
    let token = it.token_by(&key).await;
    let basic = |pair: String| format!("Basic {}", BASE64_STANDARD.encode(pair));
    let routes =
        [(Method::POST, "token"), (Method::GET, "/dx/apd/acl/v1/policies"), (Method::POST, "/oauth/token")];
    let anyone = it.app.anonymous();
    for (header, has_secret) in [
        (basic(format!("{}:{}", key.id, other.secret)), true),
        (basic(format!("{}:{}", uuid::Uuid::new_v4(), key.secret)), true),
        (basic(format!("{ARUN}:{}", key.secret)), true),
        (basic(format!("{}:", key.secret)), true),
        (format!("Bearer {}", key.secret), true),
        (basic(format!("{}:{}", key.id, key.random_part())), false),
        (basic(format!("{}:", key.id)), false),
        ("Basic !".into(), false),
    ] {
        for (method, route) in &routes {
            let send = |caller: &Client| {
                Reply::to(caller.request(method.clone(), route).header("authorization", &header))
            };
            let reply = send(&anyone).await.expect(401);
            assert!(reply.header("www-authenticate").unwrap().starts_with("Basic realm="), "{route}");
            assert!(!reply.text().contains(key.random_part()));
            if has_secret {
                assert!(
                    send(&it.arun).await.expect(400).text().contains("both a certificate and"),
                    "{route}"
                );
            }
        }
        let beside = it.arun.request(Method::POST, "certificate-info").header("authorization", &header);
        Reply::to(beside).await.expect(if has_secret { 400 } else { 200 });
    }
    assert!(!it.app.log().contains(key.random_part()));
    assert!(anyone.post("token", json!({})).await.expect(401).header("www-authenticate").is_some());
    let twice = anyone.request(Method::POST, "certificate-info").header("authorization", key.basic());
    Reply::to(twice.header("authorization", other.basic())).await.expect(400);
    it.arun.sending(&key).post("certificate-info", json!({})).await.expect(400);

    // A gateway passes on the headers of the request for data.
    let gateway = it.server.sending(&key);
    let request =
        gateway.request(Method::GET, &format!("forward/{}", it.asha.provider_id())).header("token", &token);
    Reply::to(request.header("x-forwarded-method", "GET").header("x-forwarded-uri", "/air"))
        .await
        .expect(200);
    assert_eq!(gateway.posts_form("/oauth/introspect", &[("token", &token)]).await.ok()["active"], true);
    it.app.with_key(&key).posts_form("/oauth/introspect", &[("token", &token)]).await.expect(401);
}

#[tokio::test]
async fn oauth_takes_one_secret_in_the_header_or_the_form() {
    let it = Exchange::with("").await;
    let (key, other) = (it.arun.makes_key(json!({})).await, it.arun.makes_key(json!({})).await);
    let (anyone, by_header, air) = (it.app.anonymous(), it.app.with_key(&key), it.id("air"));
    let (id, secret) = (("client_id", &*key.id), ("client_secret", &*key.secret));
    for (caller, fields, status) in [
        (&anyone, &[id, secret][..], 200),
        (&by_header, &[], 200),
        (&by_header, &[id], 200),
        (&by_header, &[("client_id", &*other.id)], 401),
        (&by_header, &[id, secret], 400),
        (&anyone, &[id, secret, secret], 400),
        (&anyone, &[secret], 401),
        (&anyone, &[id], 401),
        (&anyone, &[id, ("client_secret", &*other.secret)], 401),
        (&it.arun, &[id, secret], 400),
        (&it.arun, &[("client_secret", "unused")], 200),
    ] {
        let form = [fields, &[("grant_type", "client_credentials"), ("scope", &air)]].concat();
        assert_eq!(caller.posts_form("/oauth/token", &form).await.status, status, "{fields:?}");
        let token = it.token_by(&key).await;
        caller.posts_form("/oauth/revoke", &[fields, &[("token", &token)]].concat()).await.expect(status);
        it.server.introspects(&token).await.expect(if status == 200 { 403 } else { 200 });
    }
    anyone.posts_form("certificate-info", &[id, secret]).await.expect(401);

    let metadata = anyone.get("/.well-known/oauth-authorization-server").await.ok();
    let methods = |endpoint| &metadata[format!("{endpoint}_endpoint_auth_methods_supported")];
    let all = json!(["tls_client_auth", "client_secret_basic", "client_secret_post"]);
    assert_eq!(
        ["token", "revocation", "introspection"].map(methods),
        [&all, &all, &json!(["tls_client_auth"])]
    );
}

#[tokio::test]
async fn the_openapi_document_says_truly_which_routes_need_a_credential_and_take_a_key() {
    let it = Exchange::with("").await;
    let document = it.asha.get("/openapi.json").await.ok();
    assert_eq!(document["components"]["securitySchemes"]["key"]["scheme"], "basic");
    let plain = it.app.with_key(&it.asha.makes_key(json!({})).await);
    let editor = it.app.with_key(&it.asha.makes_key(json!({"provider": ASHA, "role": "editor"})).await);
    let anyone = it.app.anonymous();
    for (path, methods) in document["paths"].as_object().unwrap() {
        for (method, described) in methods.as_object().unwrap() {
            let status = async |caller: &Client| {
                Reply::to(
                    caller.request(method.to_uppercase().parse().unwrap(), &path.replace(['{', '}'], "")),
                )
                .await
                .status
            };
            let security = described["security"].as_array().unwrap();
            assert_eq!(status(&anyone).await == 401, !security.is_empty(), "{method} {path}");
            let statuses = [status(&plain).await, status(&editor).await];
            if security.contains(&json!({"key": []})) {
                assert!(statuses.iter().any(|it| ![401, 403].contains(it)), "{method} {path}: {statuses:?}");
            } else if !security.is_empty() {
                assert!(!statuses.contains(&200), "{method} {path}");
            }
        }
    }
}

#[tokio::test]
async fn wrong_keys_count_toward_the_limit_of_their_ip_address() {
    let it =
        Exchange::with("limits = { requests_per_second = 2, ban_seconds = 0, exempt = ['127.0.0.1'] }").await;
    let key = it.arun.makes_key(json!({})).await;
    let wrong = ApiKey { secret: format!("dxk_{}", "0".repeat(64)), ..key.clone() };
    for (address, route) in [("127.0.0.3", "token"), ("127.0.0.4", "token/introspect")] {
        let (guesser, mut statuses) = (it.app.anonymous().calling_from(address), Vec::new());
        for _ in 0..20 {
            let request = guesser.request(Method::POST, route).header("authorization", wrong.basic());
            statuses.push(Reply::to(request).await.status);
        }
        assert!(statuses[0] == 401 && statuses.contains(&429), "{route}: {statuses:?}");
    }
    it.token_by(&key).await;
}

#[tokio::test]
async fn a_known_key_and_what_cannot_be_one_need_no_read() {
    let it = Exchange::with("").await;
    let key = it.arun.makes_key(json!({})).await;
    it.token_by(&key).await;
    let _unreadable = it.app.database().hold("LOCK api_keys, api_key_history").await;
    it.token_by(&key).await;
    let wrong_secret = ApiKey { secret: format!("dxk_{}", "0".repeat(64)), ..key };
    for wrong in [wrong_secret, ApiKey { id: uuid::Uuid::new_v4().to_string(), secret: "dxk_1".into() }] {
        it.app.with_key(&wrong).asks_for(it.id("air")).await.expect(401);
    }
}
