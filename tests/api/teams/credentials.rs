//! How a caller's credential limits what its role permits.

use super::*;
use crate::support::{Browser, Party, SmtpSink};

/// Whether the caller may read rules, give access, change rules, and change the team.
async fn powers(it: &Department, caller: &Client, name: &str) -> [bool; 4] {
    let answers = [
        caller.status_of("acl", json!({})).await,
        caller.status_of(POLICIES, it.grant(ARUN, name)).await,
        caller.status_of("acl/append", json!({"policy": "eve@uni.example can not access *"})).await,
        caller.status_of("team/add", json!({"email": RAVI, "role": "viewer"})).await,
    ];
    assert!(answers.iter().all(|status| [200, 401, 403].contains(status)), "{name}: {answers:?}");
    answers.map(|status| status == 200)
}

const NOTHING: [bool; 4] = [false; 4];

#[tokio::test]
async fn restricted_and_external_certificates_get_less_than_their_role() {
    let (app, national) =
        (TestApp::prepare("trust.external_roots = ['national.pem']").await, Party::new_root("National"));
    app.write("national.pem", national.pem());
    let it = Department::start(app).await;
    it.asha.adds_member(MEERA, "owner").await;
    let marked = |email, notice| it.app.caller(Subject::person(email, 3).with("notice", notice));
    for (name, notice) in
        [("app", "class:3;untrusted:true"), ("narrow", "class:3;can-access:*"), ("low", "class:1")]
    {
        assert_eq!(powers(&it, &marked(MEERA, notice).on_behalf_of(ASHA), name).await, NOTHING);
    }
    assert_eq!(powers(&it, &marked(ASHA, "class:3;can-access:*"), "own").await, [true, true, true, false]);
    let low = it.app.consumer(ASHA);
    assert_eq!(powers(&it, &low, "low").await, NOTHING);
    assert_eq!(powers(&it, &low.on_behalf_of(ASHA), "low").await, NOTHING);
    it.asha.post("team/add", json!({"email": ASHA, "role": "owner"})).await.expect(400);

    let outside = it.app.client(&national.issue(Subject::person(MEERA, 3)));
    assert_eq!(powers(&it, &outside.on_behalf_of(ASHA), "outside").await, [true, true, false, false]);
    outside.post("keys/create", json!({"name": "job", "provider": ASHA, "role": "editor"})).await.expect(403);
    for role in ["owner", "editor"] {
        it.asha.adds_member(MEERA, role).await;
        let left = outside.on_behalf_of(ASHA).post("team/remove", json!({ "email": MEERA })).await;
        assert!(left.error(403).contains("external root"));
    }
    it.asha.adds_member(MEERA, "viewer").await;
    assert_eq!(powers(&it, &outside.on_behalf_of(ASHA), "viewing").await, [true, false, false, false]);
    outside.on_behalf_of(ASHA).removes_member(MEERA).await;
}

#[tokio::test]
async fn a_providers_key_acts_for_it_alone_and_never_beyond_its_maker() {
    let it = Department::open().await;
    it.asha.adds_member(MEERA, "owner").await;
    let meera = it.app.provider(MEERA);
    meera.sets_policy("all can access *").await;
    let key_of = async |maker: &Client, role| maker.makes_key(json!({"provider": ASHA, "role": role})).await;
    let (editing, viewing) = (key_of(&meera, "editor").await, key_of(&meera, "viewer").await);
    let (editor, viewer) = (it.app.with_key(&editing), it.app.with_key(&viewing));
    let own = it.app.with_key(&key_of(&it.asha, "editor").await);
    assert_eq!(powers(&it, &viewer, "viewer").await, [true, false, false, false]);
    for (name, key) in [("own", &own), ("editor", &editor)] {
        assert_eq!(powers(&it, key, name).await, [true, true, true, false]);
        for (path, body) in [
            ("acl/reviewers/set", json!({"reviewers": []})),
            ("team/remove", json!({ "email": MEERA })),
            ("acl/approve", json!({"id": uuid::Uuid::nil()})),
            ("usage", json!({"role": "consumer"})),
            ("token/revoke", json!({"tokens": []})),
            (DELEGATIONS, json!({"email": RAVI, "role": "provider"})),
            (REQUESTS, json!({"itemId": meera.id(LIGHTS), "itemType": "RESOURCE"})),
        ] {
            assert_eq!(key.status_of(path, body).await, 403, "{name}: {path}");
        }
    }
    assert_eq!(it.asha.post("acl/history", json!({})).await.ok()["versions"][0]["by"], MEERA);
    assert_eq!(it.asha.get(POLICIES).await.ok()["results"][0]["actedBy"], MEERA);
    let naming =
        |key: &Client, named: &str| Reply::to(key.request(Method::POST, "acl").header("on-behalf-of", named));
    naming(&editor, MEERA).await.expect(403);

    for (maker, name) in [(&meera, "plain"), (&it.asha, "plain-own")] {
        let plain = it.app.with_key(&maker.makes_key(json!({})).await);
        assert_eq!(powers(&it, &plain, name).await, NOTHING);
        naming(&plain, ASHA).await.expect(403);
        Reply::to(plain.request(Method::GET, POLICIES).header("on-behalf-of", ASHA)).await.expect(403);
        plain.post("acl/proposals", json!({})).await.expect(403);
    }

    it.asha.adds_member(MEERA, "approver").await;
    assert_eq!(powers(&it, &editor, "demoted").await, [false, true, false, false]);
    assert_eq!(powers(&it, &viewer, "demoted-viewer").await, NOTHING);
    it.app.sql(&format!("UPDATE team_members SET member = '{RAVI}'")).await;
    it.asha.post(DELEGATIONS, json!({"email": MEERA, "role": "provider"})).await.ok();
    assert_eq!(powers(&it, &editor, "no-member").await, NOTHING);
    assert!(editor.post("acl", json!({})).await.error(403).contains("the maker of this API key"));
}

#[tokio::test]
async fn every_removal_deletes_the_members_keys_for_that_provider_alone() {
    let it = Department::open().await;
    let (meera, other) = (it.app.consumer(MEERA), it.app.provider("water@city.example"));
    other.adds_member(MEERA, "viewer").await;
    meera.makes_key(json!({"provider": "water@city.example", "role": "viewer"})).await;
    meera.makes_key(json!({})).await;
    let thief = it.app.provider(ASHA);
    let stolen = ["ca", "revoke", "--unrecorded", "--stolen", "--serial", &thief.party().serial()];
    for command in [None, Some(&["admin", "team", "remove", ASHA, MEERA][..]), Some(&stolen[..])] {
        thief.adds_member(MEERA, "owner").await;
        let key = it.app.with_key(&meera.makes_key(json!({"provider": ASHA, "role": "editor"})).await);
        key.post("acl", json!({})).await.ok();
        match command {
            Some(command) => drop(it.app.run(command).await.ok()),
            None => it.asha.removes_member(MEERA).await,
        }
        it.asha.adds_member(MEERA, "editor").await;
        key.post("acl", json!({})).await.expect(401);
        assert_eq!(meera.post("keys", json!({})).await.ok()["keys"].as_array().unwrap().len(), 2);
    }
}

#[tokio::test]
async fn a_weaker_credential_of_the_providers_address_undoes_nothing_of_the_providers() {
    let (smtp, national) = (SmtpSink::start().await, Party::new_root("National"));
    let mut app = TestApp::prepare("trust.external_roots = ['national.pem']").await;
    app.configure(&format!("login.mail_domains = ['city.example']\n{}", smtp.settings()));
    app.write("national.pem", national.pem());
    let it = Department::start(app).await;
    let signed_in = Browser::signed_in(&it.app, &smtp, ASHA).await;
    let key = it.asha.makes_key(json!({"provider": ASHA, "role": "editor"})).await;
    signed_in.submits("/console/keys", &[("do", "delete-key"), ("id", &key.id)]).await.expect(403);
    for weaker in [it.app.consumer(ASHA), it.app.client(&national.issue(Subject::person(ASHA, 3)))] {
        assert!(weaker.post("keys/delete", json!({"id": key.id})).await.error(403).contains("class 3"));
        weaker.post("keys/delete", json!({"id": it.asha.makes_key(json!({})).await.id})).await.ok();
    }
    it.asha.post("keys/delete", json!({"id": key.id})).await.ok();

    let (page, delegate) =
        ("/console/people?view=delegates", Browser::signed_in(&it.app, &smtp, MEERA).await);
    for (role, own_status) in [("consumer", 303), ("provider", 403)] {
        let made = it.asha.post(DELEGATIONS, json!({"email": MEERA, "role": role})).await.ok();
        let form = [("do", "dismiss"), ("id", made["results"][0]["id"].as_str().unwrap())];
        signed_in.submits(page, &form).await.expect(own_status);
        delegate.submits(page, &form).await.expect(if own_status == 303 { 404 } else { 303 });
    }
}

#[tokio::test]
async fn a_delegate_is_an_approver_that_ends_as_a_delegate() {
    let it = Department::open().await;
    let (appointing, meera) = (it.app.provider(ASHA), it.acting(MEERA));
    appointing.post(DELEGATIONS, json!({"email": MEERA, "role": "provider"})).await.ok();
    let listed = it.asha.post("team", json!({})).await.ok()["members"].take();
    assert_eq!([&listed[0]["email"], &listed[0]["role"], &listed[0]["added-by"]], [MEERA, "approver", ASHA]);
    assert_eq!(powers(&it, &meera, "delegate").await, [false, true, false, false]);
    appointing.post("/ca/v1/revoke", json!({"serial": appointing.party().serial()})).await.ok();
    assert_eq!(powers(&it, &meera, "revoked").await, NOTHING);
    assert_eq!(it.asha.post("team", json!({})).await.ok()["members"], json!([]));

    it.asha.post(DELEGATIONS, json!({"email": MEERA, "role": "provider"})).await.ok();
    it.asha.adds_member(MEERA, "viewer").await;
    assert_eq!(powers(&it, &meera, "viewer").await, [true, false, false, false]);
    it.asha.post(DELEGATIONS, json!({"email": MEERA, "role": "provider"})).await.ok();
    assert_eq!(powers(&it, &meera, "both").await, [true, true, false, false]);
    it.asha.removes_member(MEERA).await;
    assert_eq!(powers(&it, &meera, "removed").await, NOTHING);
}
