//! What each role may do, and that a member is never answered with its own data.

use sha2::{Digest, Sha256};

use super::*;
use crate::support::SmtpSink;

#[tokio::test]
async fn each_role_may_do_just_its_part() {
    let it = Department::open().await;
    for (role, expected) in [
        ("viewer", [200, 200, 200, 200, 401, 403, 403, 403, 403, 403]),
        ("approver", [403, 403, 403, 200, 200, 403, 403, 403, 403, 403]),
        ("editor", [200, 200, 200, 200, 200, 200, 200, 200, 403, 403]),
        ("owner", [200; 10]),
        ("stranger", [403; 10]),
    ] {
        let email = format!("{role}@city.example");
        let member = if role == "stranger" { it.acting(&email) } else { it.member(&email, role).await };
        it.asha.post(POLICIES, it.grant(ARUN, &format!("listed/{role}"))).await.ok();
        let token = it.app.consumer(ARUN).gets_token(it.asha.id(LIGHTS)).await;
        let answers = [
            member.status_of("acl", json!({})).await,
            member.status_of("acl/compare", open_policy()).await,
            member.status_of("team", json!({})).await,
            member.get(&format!("{POLICIES}?role=provider")).await.status,
            member.status_of(POLICIES, it.grant(ARUN, role)).await,
            member.status_of("acl/append", json!({"policy": "eve@uni.example can not access *"})).await,
            member.status_of("group/add", json!({"consumer": ARUN, "group": role, "valid-till": 1})).await,
            member
                .status_of("token/revoke", json!({"token-hashes": [hex::encode(Sha256::digest(&token))]}))
                .await,
            member.status_of("acl/reviewers/set", json!({"reviewers": []})).await,
            member.status_of("team/add", json!({"email": RAVI, "role": "viewer"})).await,
        ];
        assert_eq!(answers, expected, "{role}");
        member.asks_for(it.asha.id(LIGHTS)).await.expect(403);
        it.app.consumer(&email).asks_for(it.asha.id(LIGHTS)).await.expect(403);
        member.post(DELEGATIONS, json!({"email": RAVI, "role": "provider"})).await.expect(403);
        let ask = json!({"itemId": it.asha.id(LIGHTS), "itemType": "RESOURCE"});
        member.post(REQUESTS, ask).await.expect(if role == "stranger" { 403 } else { 401 });
    }
}

#[tokio::test]
async fn a_member_with_data_of_its_own_sees_and_changes_only_the_providers() {
    let it = Department::open().await;
    let (meera, arun) = (it.app.provider(MEERA), it.app.consumer(ARUN));
    meera.sets_policy("all can access rs.city.example/own").await;
    let own_id = meera.id("rs.city.example/own");
    arun.gets_token(it.asha.id(LIGHTS)).await;
    let (held_by_asha, held_by_meera) = (it.asha.gets_token(&own_id).await, meera.gets_token(&own_id).await);
    meera.post("acl/reviewers/set", json!({"reviewers": [RAVI]})).await.ok();
    meera.post("acl/set", open_policy()).await.expect(202);
    let acting = meera.on_behalf_of(ASHA);
    for (path, body) in
        [("usage", json!({})), ("acl/proposals", json!({})), ("audit/tokens", json!({"hours": 1}))]
    {
        acting.post(path, body).await.expect(403);
    }

    it.asha.adds_member(MEERA, "editor").await;
    let rows = acting.post("usage", json!({"by": ["id"]})).await.ok()["rows"].take();
    assert_eq!((rows.as_array().unwrap().len(), &rows[0]["id"]), (1, &json!(it.asha.id(LIGHTS))));
    acting.post("usage", json!({"role": "consumer"})).await.expect(403);
    assert_eq!(acting.post("acl/proposals", json!({})).await.ok()["proposals"], json!([]));
    let audit = acting.post("audit/tokens", json!({"hours": 1})).await.ok();
    assert_eq!((&audit["as-consumer"], audit["as-provider"].as_array().unwrap().len()), (&json!([]), 1));

    let server = it.app.resource_server("rs.city.example");
    for (holder, token) in [(&it.asha, &held_by_asha), (&meera, &held_by_meera)] {
        let info = holder.post("certificate-info", json!({})).await.ok();
        let named = json!({"serial": info["serial"], "fingerprint": info["fingerprint"]});
        assert_eq!(acting.post("token/revoke-all", named).await.ok()["num-tokens-revoked"], 0);
        server.introspects(token).await.expect(200);
    }

    acting.sets_policy("all can not access *").await;
    let versions = it.asha.post("acl/history", json!({})).await.ok()["versions"].take();
    assert_eq!([&versions[0]["by"], &versions[1]["by"]], [MEERA, ASHA]);
    assert_eq!(meera.post("acl", json!({})).await.ok()["version"], 1);
    it.app.sql("UPDATE policy_versions SET changed_by = NULL WHERE version = 1").await;
    assert_eq!(acting.post("acl/history", json!({})).await.ok()["versions"][1]["by"], ASHA);
}

#[tokio::test]
async fn mail_for_a_provider_goes_to_the_members_who_can_act_on_it() {
    let smtp = SmtpSink::start().await;
    let it = Department::start(TestApp::prepare(&smtp.settings()).await).await;
    let address = |role: &str| format!("{role}@city.example");
    for role in ["viewer", "approver", "editor", "owner"] {
        it.asha.adds_member(&address(role), role).await;
    }
    let ask = async |name: &str| {
        let body = json!({"itemId": it.asha.id(&format!("rs.city.example/{name}")), "itemType": "RESOURCE"});
        it.app.consumer(ARUN).post(REQUESTS, body).await.ok();
    };
    ask("air").await;
    smtp.wait_for(ASHA, 1).await;
    for role in ["approver", "editor", "owner"] {
        let text = smtp.wait_for(&address(role), 1).await.text();
        assert!(text.contains("/console/requests?for=asha%40city.example"), "{text}");
    }

    it.asha.post("acl/reviewers/set", json!({"reviewers": [RAVI]})).await.ok();
    let id =
        it.acting(&address("editor")).post("acl/set", open_policy()).await.expect(202).json()["proposal"]
            .take();
    let asked = smtp.wait_for(RAVI, 1).await.subject();
    assert_eq!(asked, "editor@city.example proposes a change of the rules of asha@city.example");
    it.app.consumer(RAVI).post("acl/reject", json!({ "id": id })).await.ok();
    for told in [ASHA.to_owned(), address("editor"), address("owner")] {
        assert_eq!(smtp.wait_for(&told, 2).await.subject(), "A proposal for asha@city.example was rejected");
    }

    it.app.run(&["admin", "suspend", ASHA]).await.ok();
    ask("floods").await;
    assert!(smtp.wait_for(&address("approver"), 2).await.text().contains("floods"));

    let approver = it.acting(&address("approver"));
    approver.post(POLICIES, it.grant(&address("approver"), "cctv")).await.ok();
    approver.removes_member(&address("approver")).await;
    let owners_mail =
        async || smtp.mail_to(&address("owner")).iter().any(|mail| mail.text().contains("/cctv"));
    crate::support::eventually("the owner hears what the leaver gave itself", owners_mail).await;
    assert_eq!((smtp.mail_to(&address("viewer")).len(), smtp.mail_to(ASHA).len()), (0, 2));
}
