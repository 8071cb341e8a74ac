use super::*;

fn course() -> Value {
    json!({"policy": COURSE, "groups": {"cs101": [member(ARUN, 100)]}, "grants": [grant(ARUN, "floods", json!({}))]})
}

#[tokio::test]
async fn a_plan_tells_what_the_apply_then_does() {
    let app = TestApp::start().await;
    let cast = Cast::of(&app, ASHA);
    let nothing = json!({"policy": null, "groups": {}, "grants": [], "resources": []});
    assert_eq!(cast.asha.access().await, nothing);

    // The cases are decided by the members and grants that the apply brings, so its new group is not called empty either.
    let case = |name: &str| json!({"consumer": ARUN, "request": format!("{HOST}/{name}"), "expect": "allow"});
    let body = with(course(), json!({"cases": [case("lab"), case("floods")]}));
    let planned = cast.apply(with(body.clone(), json!({"dry-run": true}))).await.ok();
    assert_eq!((codes(&planned), cast.asha.access().await), (vec![], nothing));
    let applied = cast.apply(with(body, json!({"if-state": planned["state"]}))).await.ok();
    assert_eq!(
        applied["plan"]["members"]["added"],
        json!([{"group": "cs101", "consumer": ARUN, "until": day(100)}])
    );
    for part in ["members", "grants", "resources"] {
        assert_eq!(planned["plan"][part], applied["plan"][part]);
    }
    assert_eq!(applied["state"], cast.asha.post("access", json!({})).await.ok()["state"]);
    cast.apply(with(course(), json!({"if-state": planned["state"]}))).await.expect(409);

    let tokens = [cast.token("lab").await, cast.token("floods").await];
    let closing = json!({"policy": null, "grants": [], "revoke-tokens": true, "cases": [case("floods")]});
    assert!(cast.apply(closing.clone()).await.error(400).contains("case"));
    let closing = with(closing, json!({"cases": []}));
    assert_eq!(
        cast.apply(with(closing.clone(), json!({"dry-run": true}))).await.ok()["num-tokens-revoked"],
        2
    );
    assert!(cast.is_live(&tokens[0]).await && cast.is_live(&tokens[1]).await);
    assert_eq!(cast.apply(closing).await.ok()["num-tokens-revoked"], 2);
    assert!(!cast.is_live(&tokens[0]).await && !cast.is_live(&tokens[1]).await && !cast.reaches("lab").await);

    // A version with no rules can be appended to, compared with and gone back to.
    cast.given("by-hand", json!({})).await;
    assert!(cast.reaches("by-hand").await);
    assert_eq!(cast.asha.post("acl", json!({})).await.ok()["policy"], json!([]));
    cast.asha.post("acl/append", json!({ "policy": COURSE })).await.ok();
    assert!(cast.reaches("lab").await);
    cast.asha.post("acl/revert", json!({"no-new-access": true})).await.ok();
    assert_eq!(cast.asha.access().await["policy"], Value::Null);
    assert!(!cast.reaches("lab").await && cast.reaches("by-hand").await);
}

#[tokio::test]
async fn what_was_made_by_hand_stays_until_an_apply_names_it() {
    let app = TestApp::start().await;
    let cast = Cast::of(&app, ASHA);
    cast.asha
        .post("group/add", json!({"consumers": [ARUN, BELA, ARUN], "group": "Staff", "until": day(9)}))
        .await
        .ok();
    cast.given("by-hand", json!({"expiryTime": "2999-01-01T00:00:00.123456"})).await;
    cast.given(&format!("{}/like-an-id", "a".repeat(40)), json!({})).await;
    let applied = cast.apply(course()).await.ok();
    assert_eq!(applied["unmanaged"]["groups"], json!(["staff"]));
    assert_eq!(applied["unmanaged"]["grants"][1]["id"], format!("{HOST}/by-hand"));

    let empty = json!({"groups": {}, "grants": []});
    let removed = cast.apply(empty.clone()).await.ok();
    assert_eq!([sizes(&removed["plan"]["members"]), sizes(&removed["plan"]["grants"])], [[0, 0, 1]; 2]);
    assert!(cast.reaches("by-hand").await && !cast.reaches("floods").await);

    // What is read applies with no change, even an end that an apply could not set.
    let named = cast.apply(cast.asha.access().await).await.ok();
    assert_eq!(
        (&named["changed"], &named["unmanaged"]),
        (&json!(false), &json!({"groups": [], "grants": [], "resources": []}))
    );
    assert_eq!(sizes(&cast.apply(empty).await.ok()["plan"]["members"]), [0, 0, 2]);
    assert!(!cast.reaches("by-hand").await);
}

#[tokio::test]
async fn a_bad_row_is_named_and_changes_nothing() {
    let app = TestApp::start_with("timezone = 'Asia/Kolkata'").await;
    let cast = Cast::of(&app, ASHA);
    let second = |more| json!({"grants": [grant(BELA, "a", json!({})), grant(ARUN, "a", more)]});
    let in_group = |row: Value| json!({"groups": {"CS101": [member(BELA, 5), row]}});
    for (fault, start) in [
        (second(json!({"consumer": "nobody"})), "grants[1].consumer: "),
        (second(json!({"consumer": BELA.to_uppercase()})), "grants[1]: the grant to bela@uni.example"),
        (second(json!({"id": "other@city.example/rs/a"})), "grants[1].id: that is another provider's"),
        (second(json!({"id": "rs/a/*"})), "grants[1].id: "),
        (second(json!({"until": "03/04/2029"})), "grants[1].until: not a day"),
        (second(json!({"until": day(3700)})), "grants[1].until: it is over ten years"),
        (second(json!({"quota": "lots"})), "grants[1].quota: "),
        (second(json!({"constraints": [1]})), "grants[1].constraints: "),
        (in_group(member(BELA, 6)), "groups.CS101[1]: bela@uni.example is at groups.CS101[0] too"),
        (in_group(member(ARUN, 3700)), "groups.CS101[1].until: "),
        (in_group(json!({"consumer": ARUN})), "groups.CS101[1]: the field \"until\" is missing"),
        (in_group(with(member(ARUN, 5), json!({"quota": "1 call per day"}))), "groups.CS101[1].quota: "),
        (json!({"groups": {"a": [], "A": []}}), "groups.a: "),
        (json!({"groups": null}), "groups: "),
        (json!({"resources": [{"id": "rs/a", "title": " "}]}), "resources[0].title: "),
        (json!({"policy": ""}), "policy: "),
        (
            json!({"no-new-access": true, "policy": null}),
            "no-new-access is set, but arun@uni.example gets a grant",
        ),
    ] {
        let said = cast.apply(with(course(), fault)).await.error(400);
        assert!(said.starts_with(start), "{start}: {said}");
    }
    assert_eq!(
        app.sql("SELECT count(*) FROM (SELECT FROM memberships UNION ALL SELECT FROM policies) rows").await,
        "0"
    );

    let applied = cast.apply(json!({"groups": {"cs101": [member(ARUN, -3), member(BELA, 30)]}})).await.ok();
    assert_eq!(codes(&applied), ["expired"]);
    let listed = cast.asha.post("group/list", json!({})).await.ok();
    assert_eq!(
        listed,
        json!([{"consumer": BELA, "group": "cs101", "valid-till": format!("{}T18:29:59.000Z", day(30))}])
    );
}

#[tokio::test]
async fn a_dry_run_by_an_older_route_changes_nothing() {
    let app = TestApp::start().await;
    let cast = Cast::of(&app, ASHA);
    cast.asha.sets_policy("all can access *").await;
    cast.apply(course()).await.ok();
    let (token, before) = (cast.token("lab").await, cast.asha.post("access", json!({})).await.ok());
    for (route, body, revoked) in [
        ("acl/set", json!({"policy": "all can not access *"}), 1),
        ("acl/append", json!({"policy": "all can access *"}), 0),
        ("acl/revert", json!({}), 0),
        ("group/add", json!({"consumer": BELA, "group": "cs101", "valid-till": 1}), 0),
        ("group/delete", json!({"consumer": "*", "group": "cs101"}), 1),
    ] {
        let reply =
            cast.asha.post(route, with(body, json!({"dry-run": true, "revoke-tokens": true}))).await.ok();
        assert_eq!(
            (&reply["dry-run"], &reply["changed"], &reply["num-tokens-revoked"]),
            (&json!(true), &json!(true), &json!(revoked)),
            "{route}"
        );
    }
    assert!(cast.is_live(&token).await);
    assert_eq!(cast.asha.post("access", json!({})).await.ok(), before);

    let add = json!({"group": "cs101", "consumer": BELA, "until": day(1)});
    for fault in [
        json!({"consumers": [ARUN]}),
        json!({"valid-till": 1}),
        json!({"until": day(-2)}),
        json!({"until": day(3700)}),
    ] {
        cast.asha.post("group/add", with(add.clone(), fault)).await.expect(400);
    }
}

#[tokio::test]
async fn only_an_apply_takes_a_larger_body() {
    let app = TestApp::start_with("[limits]\nbody_bytes = 10000").await;
    let cast = Cast::of(&app, ASHA);
    let members = |count| json!({"groups": {"all": Vec::from_iter((0..count).map(|n| member(&format!("u{n}@uni.example"), 9)))}});
    assert_eq!(sizes(&cast.apply(members(1000)).await.ok()["plan"]["members"]), [1000, 0, 0]);
    cast.apply(members(2000)).await.expect(413);
    app.anonymous().post("access/apply", members(1000)).await.expect(413);
    cast.apply(json!({ "policy": format!("all can access *\n#{}", "x".repeat(10_000)) })).await.expect(413);
}
