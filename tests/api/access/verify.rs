//! `POST /verify`.

use rcgen::PublicKeyData;

use super::doubles::{Doubles, new_signer, sign};
use super::*;
use crate::support::Party;

pub fn aaa_server(app: &TestApp, signer: &Party, more: Value) -> User {
    let jwt = sign(signer, "ES256", merged(json!({"sub": "aaa.example", "aud": "apd.example"}), more));
    User::from(app.anonymous()).with("authorization", &format!("Bearer {jwt}"))
}

pub fn question(user: &str, owner: &str, item: &str, item_type: &str) -> Value {
    let name = json!({"firstName": "A", "lastName": "B"});
    json!({
        "user": {"id": uuid::Uuid::new_v4(), "email": user, "name": name},
        "owner": {"id": owner, "email": ASHA, "name": name},
        "item": {"itemId": item, "itemType": item_type},
        "context": {"anything": null},
    })
}

#[track_caller]
fn denied(reply: Reply) {
    let body = reply.expect(403).json();
    assert_eq!(
        body,
        json!({"type": "urn:apd:Deny", "title": "Forbidden", "detail": body["detail"].as_str().unwrap()})
    );
}

#[tokio::test]
async fn only_an_active_policy_of_that_owner_allows_and_only_postgres_is_asked() {
    let dx = Doubles::start().await;
    let signer = dx.state().signer.clone();
    let app = TestApp::prepare(&(dx.settings() + "aaa_key = 'aaa.pem'")).await;
    app.write("aaa.pem", pem::encode(&pem::Pem::new("PUBLIC KEY", signer.key.subject_public_key_info())));
    let app = app.started().await;
    let owner = dx.user(ASHA);
    let (asha, item, lapsed) = (dx.bearer(&app, &owner, "provider"), dx.item(&owner), dx.item(&owner));
    asha.allows(ARUN, &lapsed).await.ok();
    app.sql("UPDATE access_policies SET expires_at = now() - interval '1 second'").await;
    let policy = asha.allows_with(ARUN, &item, json!({"constraints": {"access": ["sub"]}})).await.id();
    dx.state().calls.clear();

    let aaa = aaa_server(&app, &signer, json!({}));
    let sound = question("Arun@Uni.example", &owner, &item, "resource");
    let allowed = aaa.post("/verify", sound.clone()).await.ok();
    assert_eq!(allowed, json!({"type": "urn:apd:Allow", "apdConstraints": {"access": ["sub"]}}));
    let unknown = uuid::Uuid::new_v4().to_string();
    for other in [
        question("ravi@uni.example", &owner, &item, "resource"),
        question("no address", &owner, &item, "resource"),
        question(ARUN, &unknown, &item, "resource"),
        question(ARUN, &owner, &unknown, "resource"),
        question(ARUN, &owner, &lapsed, "resource"),
        question(ARUN, &owner, &item, "resource_group"),
    ] {
        denied(aaa.post("/verify", other).await);
    }
    assert!(
        aaa.post("/verify", merged(sound.clone(), json!({"item": {}}))).await.fails(400).contains("itemId")
    );
    asha.deletes(POLICIES, &policy).await.ok();
    denied(aaa.post("/verify", sound).await);
    assert!(dx.state().calls.is_empty());
}

#[tokio::test]
async fn nobody_but_the_aaa_server_may_ask() {
    let dx = Doubles::start().await;
    let signer = dx.state().signer.clone();
    let mut app = TestApp::start().await;
    let (asha, _) = asha_and_arun(&app);
    asha.allows_with(ARUN, &asha.item("ward"), json!({"itemType": "RESOURCE_GROUP"})).await.ok();
    let owner = asha.rows(POLICIES).await[0]["provider"]["id"].as_str().unwrap().to_owned();
    let body = question(ARUN, &owner, &asha.item("ward"), "resource_group");
    let aaa = aaa_server(&app, &signer, json!({}));
    aaa.post("/verify", body.clone()).await.fails(401);

    app.configure(&dx.settings());
    app.restart().await;
    assert_eq!(aaa.post("/verify", body.clone()).await.ok()["apdConstraints"], json!({}));
    denied(aaa.post("/verify", question(ARUN, &owner, &asha.item("ward/7"), "resource")).await);
    aaa.get(POLICIES).await.fails(401);
    let bare =
        User::from(app.anonymous()).with("authorization", aaa.headers[0].1.trim_start_matches("Bearer "));
    let flaws =
        [json!({"aud": SERVER}), json!({"sub": owner}), json!({"iss": "other.example"}), json!({"exp": 1})];
    let flawed = flaws.map(|flaw| aaa_server(&app, &signer, flaw));
    let forged = aaa_server(&app, &new_signer(), json!({}));
    for caller in flawed.into_iter().chain([forged, bare, asha]) {
        caller.post("/verify", body.clone()).await.fails(401);
    }
}
