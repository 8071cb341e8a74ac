//! Adding and removing members.

use super::*;

#[tokio::test]
async fn a_team_is_listed_changed_and_bounded() {
    let it = Department::open().await;
    let other_node = it.app.twin().await;
    let meera = it.member(MEERA, "owner").await;
    meera.adds_member("Ravi@City.example", "editor").await;
    let ravi = other_node.consumer(RAVI).on_behalf_of(ASHA);
    let listed = ravi.post("team", json!({})).await.ok()["members"].take();
    assert_eq!([&listed[1]["email"], &listed[1]["role"], &listed[1]["added-by"]], [RAVI, "editor", MEERA]);
    assert!(listed[1]["added"].is_string());
    for body in [
        json!({"email": RAVI, "role": "king"}),
        json!({"email": "ravi", "role": "owner"}),
        json!({ "email": RAVI }),
        json!({"email": "Meera+x@city.example", "role": "owner"}),
    ] {
        meera.post("team/add", body).await.expect(400);
    }
    meera.post("team/remove", json!({ "email": ARUN })).await.expect(400);
    ravi.post("team/remove", json!({ "email": MEERA })).await.expect(403);

    meera.adds_member(RAVI, "approver").await;
    assert!(ravi.post("acl/set", open_policy()).await.error(403).contains("your role is approver"));
    let stay = it.asha.post("team/remove", json!({ "email": MEERA })).await.ok()["added-members"].take();
    assert_eq!(json!([stay[0]["email"], stay[0]["role"], stay[1]]), json!([RAVI, "approver", null]));
    assert_eq!(it.roster().await, "ravi:approver");
    ravi.removes_member(RAVI).await;
    ravi.get(POLICIES).await.expect(403);
    let events = "SELECT count(*) FROM audit_events WHERE event->>'api' LIKE '/auth/v1/team/%'";
    assert_eq!(it.app.sql(events).await, "5");

    it.asha.post(DELEGATIONS, json!({"email": RAVI, "role": "provider"})).await.ok();
    for number in 1..100 {
        it.asha.adds_member(&format!("officer{number}@city.example"), "viewer").await;
    }
    assert!(
        it.asha.post("team/add", json!({"email": MEERA, "role": "viewer"})).await.error(400).contains("100")
    );
    it.asha.post(DELEGATIONS, json!({"email": MEERA, "role": "provider"})).await.expect(400);
    it.asha.adds_member(RAVI, "editor").await;

    it.app.sql("UPDATE team_additions SET additions = 1000, day = day + 1").await;
    it.asha.post("team/add", json!({"email": RAVI, "role": "owner"})).await.expect(429);
    it.asha.adds_member(RAVI, "viewer").await;
    it.asha.removes_member(RAVI).await;
}

#[tokio::test]
async fn what_a_member_gives_itself_is_marked_and_listed_when_it_is_removed() {
    let it = Department::open().await;
    let (meera, tagged) = (it.member(MEERA, "editor").await, "meera+home@city.example");
    let add = |consumer, group, revokes| json!({"consumer": consumer, "group": group, "valid-till": 9, "revoke-tokens": revokes});
    it.asha
        .post("acl/append", json!({"policy": format!("{MEERA} can access rs.city.example/given")}))
        .await
        .ok();
    let own_rule = format!("{tagged} can access rs.city.example/taken");
    meera.post("acl/append", json!({ "policy": own_rule })).await.ok();
    it.asha.post(POLICIES, it.grant(MEERA, "given")).await.ok();
    meera.post(POLICIES, it.grant(ARUN, "other")).await.ok();
    meera.post(POLICIES, it.grant(tagged, "taken")).await.ok();
    for body in
        [add(ARUN, "a", false), add(MEERA, "b", false), add(tagged, "c", true), add(MEERA, "d", false)]
    {
        meera.post("group/add", body).await.ok();
    }
    it.asha.post("group/add", add(MEERA, "d", false)).await.ok();

    let marks = |rows: &Value, name: &str| {
        Vec::from_iter(rows.as_array().unwrap().iter().map(|row| row[name] == true))
    };
    assert_eq!(marks(&it.asha.get(POLICIES).await.ok()["results"], "selfGranted"), [true, false, false]);
    assert_eq!(
        marks(&it.asha.post("group/list", json!({})).await.ok(), "self-granted"),
        [false, true, true, false]
    );

    let kept = it.asha.post("team/remove", json!({ "email": MEERA })).await.ok()["self-granted"].take();
    let column = |list: &str, name: &str| {
        Value::from_iter(kept[list].as_array().unwrap().iter().map(|row| row[name].clone()))
    };
    assert_eq!(column("access-policies", "itemId"), json!([it.asha.id("rs.city.example/taken")]));
    assert_eq!((column("groups", "group"), &kept["rules"]), (json!(["b", "c"]), &json!([own_rule])));

    it.asha.adds_member(MEERA, "viewer").await;
    let said = it.app.run(&["admin", "team", "remove", ASHA, MEERA]).await.ok();
    assert!(
        said.contains("/taken for meera+home") && said.contains("group \"b\"") && !said.contains("given"),
        "{said}"
    );
    it.asha.adds_member(RAVI, "editor").await;
    assert_eq!(it.asha.post("team/remove", json!({ "email": RAVI })).await.ok(), json!({"success": true}));
}
