//! Users of an AAA server, and items of a catalogue.

use super::doubles::{DELEGATES, Doubles, RELATIONSHIP, SEARCH, new_signer, sign};
use super::events::stored_events;
use super::mail::drained;
use super::*;
use crate::support::{SmtpSink, Subject};

#[tokio::test]
async fn the_whole_workflow_runs_on_jwts_and_catalogue_items() {
    let (dx, sink) = (Doubles::start().await, SmtpSink::start().await);
    let app = TestApp::start_with(&(dx.settings() + &sink.settings())).await;
    let (owner, asker, helper) = (dx.user(ASHA), dx.user("Arun@Uni.example"), dx.user("helper@city.example"));
    let (arun, item) = (dx.bearer(&app, &asker, "consumer"), dx.item(&owner));

    // An owner with no delegates does not stop the mail of one with some.
    arun.asks(&dx.item(&owner)).await.ok();
    drained(&app).await;
    dx.state().delegates = vec!["helper@city.example", "no address", "Helper@city.example", ASHA];
    let request = arun.asks(&item.to_uppercase()).await.id();
    assert!(sink.wait_for("helper@city.example", 1).await.text().contains(&item));

    let row = dx.bearer(&app, &owner, "provider").rows(REQUESTS).await.remove(0);
    let name = json!({"firstName": "Known", "lastName": "There"});
    assert_eq!(row["provider"], json!({"id": owner, "email": ASHA, "name": name}));
    assert_eq!(row["consumer"], json!({"id": asker, "email": ARUN, "name": name}));
    assert_eq!((&row["itemId"], &row["resourceServerUrl"]), (&json!(item), &json!(SERVER)));

    let delegate = dx.bearer_with(&app, &helper, "delegate", json!({"did": owner, "drl": "provider"}));
    delegate.decides(&request, "granted").await.ok();
    assert_eq!(arun.column(POLICIES, "actedBy").await, [&*helper]);
    let event = stored_events(&app).await.pop().unwrap();
    assert_eq!((&event["userid"], &event["actedBy"]), (&json!(owner), &json!(helper)));

    drained(&app).await;
    assert_eq!([ASHA, "helper@city.example", ARUN].map(|to| sink.mail_to(to).len()), [2, 1, 1]);
    let about = |user, role| format!("?userId={user}&role={role}&resourceServer={SERVER}");
    assert_eq!(dx.calls_to(SEARCH), [about(&asker, "consumer"), about(&owner, "provider")]);
    assert_eq!(dx.calls_to(DELEGATES)[0], about(&owner, "provider"));
    assert_eq!(dx.calls_to(RELATIONSHIP)[1], format!("?id={item}&rel=all"));
}

#[tokio::test]
async fn only_a_sound_jwt_is_taken_and_then_it_alone_decides() {
    let dx = Doubles::start().await;
    let app = TestApp::start_with(&dx.settings()).await;
    let (user, now) = (dx.user(ARUN), Utc::now().timestamp());
    let (asha, _) = asha_and_arun(&app);
    asha.allows("other@uni.example", &asha.item("lights")).await.ok();
    let listing = async |jwt: &str| asha.with("authorization", jwt).get(POLICIES).await;

    let cased = json!({"iss": "AAA.example", "aud": "RS.city.example", "iid": "rs:rs.CITY.example"});
    for sound in [json!({"exp": now - 5}), cased] {
        let jwt = dx.jwt(&user, "consumer", sound);
        for prefix in ["", "Bearer ", "bearer "] {
            listing(&format!("{prefix}{jwt}")).await.fails(404);
        }
    }
    let bearer = dx.bearer(&app, &user, "consumer");
    bearer.acting_for(ARUN).get(POLICIES).await.fails(404);
    assert!(
        bearer.acting_for("other@uni.example").get(POLICIES).await.fails(403).contains("does not act for")
    );
    let with_refused_certificate = User::from(app.caller(Subject::person(ARUN, 9)));
    with_refused_certificate
        .with("authorization", &dx.jwt(&user, "consumer", json!({})))
        .get(POLICIES)
        .await
        .fails(404);

    for (flaw, cause) in [
        (json!({"exp": now - 40}), "expired"),
        (json!({"exp": null}), "JWT"),
        (json!({"nbf": now + 600}), "not valid yet"),
        (json!({"iss": "other.example"}), "iss"),
        (json!({"aud": "rs2.city.example"}), "iid"),
        (json!({"iid": null}), "iid"),
        (json!({"role": "admin"}), "role"),
        (json!({"role": "delegate", "drl": "consumer"}), "did"),
        (json!({"role": "delegate", "did": user, "drl": "delegate"}), "role"),
        (json!({"sub": "arun"}), "sub"),
        (json!({"sub": uuid::Uuid::new_v4()}), "knows no"),
    ] {
        let detail = listing(&dx.jwt(&user, "consumer", flaw)).await.fails(401);
        assert!(detail.contains(cause), "{cause}: {detail}");
    }
    let claims = json!({"sub": user, "role": "consumer", "aud": SERVER, "iid": format!("rs:{SERVER}")});
    let signer = dx.state().signer.clone();
    let forged = sign(&new_signer(), "ES256", claims.clone());
    let [unsigned, symmetric] = ["none", "HS256"].map(|algorithm| sign(&signer, algorithm, claims.clone()));
    for jwt in [&forged, &unsigned, &symmetric, "", "Bearer", "a.b.c", "Basic YTpi"] {
        listing(jwt).await.fails(401);
    }
}

#[tokio::test]
async fn a_jwt_reaches_one_role_on_one_server() {
    let dx = Doubles::start().await;
    let app = TestApp::start_with(&dx.settings()).await;
    let (owner, asker) = (dx.user(ASHA), dx.user(ARUN));
    let (asha, arun, item) =
        (dx.bearer(&app, &owner, "provider"), dx.bearer(&app, &asker, "consumer"), dx.item(&owner));
    let request = arun.asks(&item).await.id();
    let policy = asha.allows(ARUN, &dx.item(&owner)).await.id();

    let elsewhere = json!({"aud": "rs2.city.example", "iid": "rs:rs2.city.example"});
    let far_asha = dx.bearer_with(&app, &owner, "provider", elsewhere.clone());
    far_asha.allows(ARUN, &item).await.fails(403);
    far_asha.decides(&request, "granted").await.fails(403);
    far_asha.deletes(POLICIES, &policy).await.fails(403);
    let far_arun = dx.bearer_with(&app, &asker, "consumer", elsewhere);
    far_arun.asks(&item).await.fails(404);
    far_arun.deletes(REQUESTS, &request).await.fails(404);
    for blind in
        [far_asha, far_arun, dx.bearer(&app, &owner, "consumer"), dx.bearer(&app, &asker, "provider")]
    {
        blind.get(POLICIES).await.fails(404);
        blind.get(REQUESTS).await.fails(404);
    }
    asha.asks(&item).await.fails(401);
    arun.decides(&request, "granted").await.fails(401);
    asha.appoints(ARUN, "provider").await.fails(401);
    asha.get(DELEGATIONS).await.fails(401);
}

#[tokio::test]
async fn consumers_meet_by_address_but_owners_never_do() {
    let dx = Doubles::start().await;
    let app = TestApp::start_with(&dx.settings()).await;
    let (asha, arun) = asha_and_arun(&app);
    let (owner, asker) = (dx.user(ASHA), dx.user(ARUN));
    let (jwt_asha, jwt_arun) = (dx.bearer(&app, &owner, "provider"), dx.bearer(&app, &asker, "consumer"));
    let (lights, item) = (asha.item("lights"), dx.item(&owner));

    let for_lights = jwt_arun.asks(&lights).await.id();
    let for_item = arun.asks(&item).await.id();
    arun.asks(&lights).await.fails(409);
    assert_eq!(arun.column(REQUESTS, "requestId").await, jwt_arun.column(REQUESTS, "requestId").await);
    asha.decides(&for_item, "granted").await.fails(403);
    asha.allows(ARUN, &item).await.fails(403);

    // Not even an AAA user with the holder's own id.
    let holders_id = asha.rows(REQUESTS).await[0]["provider"]["id"].as_str().unwrap().to_owned();
    dx.state().users.insert(holders_id.clone(), ASHA.into());
    for pretender in [jwt_asha, dx.bearer(&app, &holders_id, "provider")] {
        pretender.decides(&for_lights, "granted").await.fails(403);
        pretender.allows(ARUN, &lights).await.fails(403);
    }
    asha.decides(&for_lights, "granted").await.ok();
    arun.asks_for_token(&lights).await.ok();
}

#[tokio::test]
async fn a_catalogue_item_must_be_a_resource_of_this_apd() {
    let dx = Doubles::start().await;
    let app = TestApp::start_with(&dx.settings()).await;
    let owner = dx.user(ASHA);
    let (asha, arun) = (dx.bearer(&app, &owner, "provider"), dx.bearer(&app, &dx.user(ARUN), "consumer"));
    let [resource, group, provider, server] = dx.family(&owner, "RS.city.example", "APD.example");
    let [foreign, ..] = dx.family(&owner, SERVER, "other-apd.example");
    let unknown = uuid::Uuid::new_v4().to_string();
    for (item, to_provider, to_consumer) in [
        (group, 400, 400),
        (provider, 400, 400),
        (server, 400, 400),
        (foreign, 403, 403),
        (unknown, 400, 404),
    ] {
        asha.post(POLICIES, json!({"request": [entry(ARUN, &resource), entry(ARUN, &item)]}))
            .await
            .fails(to_provider);
        arun.asks(&item).await.fails(to_consumer);
    }
    arun.asks_with(&resource, json!({"itemType": "RESOURCE_GROUP"})).await.fails(400);
    asha.allows(ARUN, &dx.item(&dx.user("ravi@city.example"))).await.fails(403);

    dx.state().calls.clear();
    let entries: Vec<_> = (0..20).map(|n| entry(&format!("student{n}@uni.example"), &resource)).collect();
    asha.post(POLICIES, json!({ "request": entries })).await.ok();
    assert_eq!((asha.rows(POLICIES).await.len(), dx.calls_to(RELATIONSHIP).len()), (20, 1));
}

#[tokio::test]
async fn a_suspension_holds_for_jwts_and_for_the_aaa_servers_question_on_both_nodes() {
    let dx = Doubles::start().await;
    let app = TestApp::start_with(&dx.settings()).await;
    let (other, [owner, asker, helper]) =
        (app.twin().await, [ASHA, ARUN, "helper@city.example"].map(|it| dx.user(it)));
    let (item, signer) = (dx.item(&owner), dx.state().signer.clone());
    dx.bearer(&app, &owner, "provider").allows(ARUN, &item).await.ok();
    for (subject, statuses) in [
        (&[ARUN][..], [403, 200, 200, 403]),
        (&[ASHA], [200, 403, 403, 200]),
        (&[ASHA, "--with-resources"], [200, 403, 403, 403]),
        (&["helper@city.example"], [200, 200, 403, 200]),
    ] {
        app.run(&[&["admin", "suspend"], subject].concat()).await.ok();
        for node in [&app, &other] {
            let delegate =
                dx.bearer_with(node, &helper, "delegate", json!({"did": owner, "drl": "provider"}));
            let asked = super::verify::question(ARUN, &owner, &item, "resource");
            let replies = [
                dx.bearer(node, &asker, "consumer").get(POLICIES).await,
                dx.bearer(node, &owner, "provider").get(POLICIES).await,
                delegate.get(POLICIES).await,
                super::verify::aaa_server(node, &signer, json!({})).post("/verify", asked).await,
            ];
            assert_eq!(replies.map(|reply| reply.status), statuses, "{subject:?}");
        }
        app.run(&["admin", "resume", subject[0]]).await.ok();
    }
}
