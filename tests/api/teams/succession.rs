//! The operator's part: succession, a restore and a rollback.

use super::*;
use crate::support::SmtpSink;

#[tokio::test]
async fn members_outlive_the_provider_unless_its_resources_are_suspended() {
    let it = Department::open().await;
    it.app.run(&["admin", "team", "add", ASHA, MEERA, "--role", "owner"]).await.ok();
    it.asha.post(DELEGATIONS, json!({"email": RAVI, "role": "provider"})).await.ok();
    let (meera, delegate) = (it.acting(MEERA), it.acting(RAVI));
    meera.adds_member("tara@town.example", "editor").await;
    let said = it.app.run(&["admin", "suspend", ASHA]).await.ok();
    assert!(said.contains(MEERA) && said.contains("tara@town.example") && !said.contains(RAVI), "{said}");
    it.asha.post("acl", json!({})).await.expect(403);
    delegate.post(POLICIES, it.grant(ARUN, "air")).await.expect(403);
    meera.post(POLICIES, it.grant(ARUN, "air")).await.ok();
    meera.sets_policy("all can access *").await;
    it.app.consumer(RAVI).gets_token(it.asha.id(LIGHTS)).await;

    let tara = it.acting("tara@town.example");
    assert!(it.app.run(&["admin", "suspend", MEERA]).await.ok().contains("tara@town.example: editor of"));
    meera.post("acl", json!({})).await.expect(403);
    tara.post("acl", json!({})).await.ok();
    assert!(
        it.app
            .run(&["admin", "show", MEERA])
            .await
            .ok()
            .contains("owner of asha@city.example, added by the admin")
    );

    assert!(
        !it.app.run(&["admin", "suspend", "@city.example", "--with-resources"]).await.ok().contains("tara")
    );
    tara.post("acl", json!({})).await.expect(403);
    tara.get(POLICIES).await.expect(403);
}

#[tokio::test]
async fn the_operator_makes_a_provider_that_never_had_a_certificate() {
    let smtp = SmtpSink::start().await;
    let app = TestApp::start_with(&smtp.settings()).await;
    let (office, arun) = ("water@city.example", app.consumer(ARUN));
    let id = app.provider(office).id(LIGHTS);
    let ask = |id: &str| arun.post(REQUESTS, json!({"itemId": id, "itemType": "RESOURCE"}));
    assert_eq!(ask(&format!("{id}/early")).await.ok()["warnings"][0]["code"], "unknown-provider");
    for is_new in [true, false] {
        let added = app.run(&["admin", "team", "add", office, MEERA, "--role", "owner"]).await;
        assert_eq!(added.stderr.contains("has never seen water@city.example"), is_new, "{added:?}");
        added.ok();
    }
    let meera = app.consumer(MEERA).on_behalf_of(office);
    assert_eq!(meera.get(REQUESTS).await.ok()["results"][0]["provider"]["email"], office);
    assert!(smtp.wait_for(MEERA, 1).await.text().contains("/early"));
    assert!(!ask(&id).await.ok().to_string().contains("unknown-provider"));
    meera.sets_policy("all can access *").await;
    arun.gets_token(&id).await;
    assert!(
        app.run(&["admin", "team", "list"])
            .await
            .ok()
            .starts_with("meera@city.example: owner of water@city.example")
    );
    assert!(app.run(&["admin", "team", "remove", office, RAVI]).await.failure().contains("not in the team"));
    meera.adds_member(RAVI, "editor").await;
    assert!(
        app.run(&["admin", "team", "remove", office, MEERA]).await.ok().contains("ravi@city.example: editor")
    );
}

#[tokio::test]
async fn a_restore_names_the_team_and_gives_back_no_role_that_was_taken_away() {
    let mut it = Department::open().await;
    let address = |name: &str| format!("{name}@city.example");
    for (name, role) in
        [("demoted", "owner"), ("dismissed", "owner"), ("promoted", "viewer"), ("removed", "editor")]
    {
        it.asha.adds_member(&address(name), role).await;
    }
    it.app.run(&["backup", "backup"]).await.ok();
    for (name, role) in [("demoted", "viewer"), ("promoted", "owner"), ("added", "owner")] {
        it.asha.adds_member(&address(name), role).await;
    }
    it.asha.removes_member(&address("removed")).await;
    it.app.run(&["admin", "team", "remove", ASHA, &address("dismissed")]).await.ok();
    it.app.stop().await;

    let said = it.app.run(&["restore", "backup"]).await.ok();
    for line in [
        "asha@city.example: team",
        "demoted@city.example is viewer of asha@city.example, and no longer owner",
        "removed@city.example is no longer editor of asha@city.example",
    ] {
        assert!(said.contains(line), "{said}");
    }
    assert_eq!(it.roster().await, "demoted:viewer promoted:viewer");

    // After a loss, only the journal tells of what came later.
    it.app.sql("DROP SCHEMA public CASCADE; CREATE SCHEMA public").await;
    let restored = it.app.run(&["restore", "backup"]).await;
    assert!(restored.stderr.contains("may be back"), "{restored:?}");
    assert!(restored.ok().contains("admin team remove asha@city.example dismissed@city.example"));
    assert_eq!(it.roster().await, "demoted:owner promoted:viewer removed:editor");
}

#[tokio::test]
async fn the_journal_repeats_a_removal_whatever_id_the_member_had_before() {
    let mut it = Department::open().await;
    for member in [ARUN, MEERA, RAVI] {
        it.asha.adds_member(member, "owner").await;
    }
    it.app.run(&["admin", "team", "add", "water@city.example", MEERA, "--role", "owner"]).await.ok();
    it.app.run(&["backup", "first"]).await.ok();
    it.asha.adds_member(MEERA, "viewer").await;
    it.asha.removes_member(RAVI).await;
    it.asha.adds_member(RAVI, "owner").await;
    it.app.run(&["backup", "second"]).await.ok();
    it.asha.adds_member(MEERA, "approver").await;
    for member in [MEERA, RAVI] {
        it.app.run(&["admin", "team", "remove", ASHA, member]).await.ok();
    }
    it.asha.adds_member(RAVI, "editor").await;
    // This backup lacks the removals' entries, as after a rollback, but has Ravi from after his.
    it.app.sql("DELETE FROM journaled_changes").await;
    it.app.run(&["backup", "third"]).await.ok();
    it.app.stop().await;

    for (backup, roster) in [("third", "arun:owner ravi:editor"), ("first", "arun:owner")] {
        it.app.sql("DROP SCHEMA public CASCADE; CREATE SCHEMA public").await;
        it.app.run(&["restore", backup]).await.ok();
        assert_eq!(it.roster().await, roster, "{backup}");
    }
    assert!(it.app.run(&["admin", "team", "list", "water@city.example"]).await.ok().contains(MEERA));

    // Nor do they come back from a replaced database that has them from before the removal.
    let journal = it.app.path("data/journal");
    let entries = std::fs::read(&journal).unwrap();
    std::fs::write(&journal, "").unwrap();
    it.app.sql("DROP SCHEMA public CASCADE; CREATE SCHEMA public").await;
    it.app.run(&["restore", "second"]).await.ok();
    assert_eq!(it.roster().await, "arun:owner meera:viewer ravi:owner");
    std::fs::write(&journal, entries).unwrap();
    it.app.run(&["restore", "first"]).await.ok();
    assert_eq!(it.roster().await, "arun:owner");
}

#[tokio::test]
async fn a_rollback_brings_back_no_removed_or_demoted_member() {
    let it = Department::open().await;
    let (meera, ravi) = (it.member(MEERA, "owner").await, it.member(RAVI, "owner").await);
    let stays = it.member(ARUN, "viewer").await;
    it.app.sql("CREATE TABLE earlier AS TABLE team_members").await;
    it.asha.removes_member(MEERA).await;
    it.asha.adds_member(RAVI, "viewer").await;
    it.app
        .sql(
            "DELETE FROM team_members; DELETE FROM credential_ends; INSERT INTO team_members TABLE earlier;
             UPDATE change_log SET id = gen_random_uuid()",
        )
        .await;
    for member in [meera, ravi] {
        member.post("acl/set", open_policy()).await.expect(403);
    }
    stays.post("acl", json!({})).await.ok();
    assert_eq!(it.roster().await, "arun:viewer");
}
