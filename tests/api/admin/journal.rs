//! Losing the database revives nobody.

use super::*;
use crate::support::{Party, Subject, TestApp};

const DESTROY: &str = "DROP SCHEMA public CASCADE; CREATE SCHEMA public";

impl Exchange {
    async fn loses_its_database(&mut self) {
        self.stop().await;
        self.database.as_ref().unwrap().sql(DESTROY).await;
    }

    /// Runs a command as on another machine, which has a journal of its own.
    async fn run_elsewhere(&self, line: &str) {
        self.sh(&format!("DX_AUTH_DATA_DIR=elsewhere dx-auth {line} --config config.toml")).await.ok();
    }

    async fn suspended(&self) -> String {
        self.database
            .as_ref()
            .unwrap()
            .sql("SELECT string_agg(split_part(subject, '@', 1), ' ' ORDER BY subject) FROM suspensions")
            .await
    }
}

#[tokio::test]
async fn revocations_come_back_also_of_what_the_backup_has_no_record_of() {
    let mut exchange = Exchange::new().await;
    let stolen = exchange.issue("stolen", ARUN, "--class 2").await;
    exchange.issue("stays", ASHA, "--class 3").await;
    exchange.issue("leaves", "leaves@uni.example", "--class 2").await;
    let later = exchange.issue("later", "later@uni.example", "--class 2").await;
    exchange.run("backup backup").await.ok();
    exchange.restart().await;
    exchange.renew_as("stolen", "thiefs", "ca.pem").await;
    exchange.renew_as("later", "forgotten", "ca.pem").await;
    let revoked = exchange.run(&format!("ca revoke --serial {stolen} --stolen")).await;
    assert!(!revoked.stderr.contains("may be missing"), "{revoked:?}");
    exchange.run("ca revoke --email leaves@uni.example").await.ok();

    exchange.loses_its_database().await;
    assert!(exchange.run("ca list").await.failure().contains("dx-auth restore"));
    assert!(exchange.run("restore backup").await.ok().contains("ca revoke --email leaves@uni.example"));
    exchange.restart().await;
    assert_eq!(exchange.admits(["stolen", "thiefs", "leaves", "stays"]).await, [false, false, false, true]);

    let revoked = exchange.run(&format!("ca revoke --serial {later} --stolen")).await;
    assert!(revoked.stderr.contains("dx-auth admin suspend"), "{revoked:?}");
    assert_eq!(exchange.admits(["later", "forgotten"]).await, [false, true]);
    exchange.run("ca revoke --email later@uni.example").await.ok();
    exchange.issue("fresh", "later@uni.example", "--class 2").await;
    exchange.renew_as("fresh", "renewed", "ca.pem").await;
    assert_eq!(exchange.admits(["forgotten", "fresh", "renewed"]).await, [false, true, true]);
}

#[tokio::test]
async fn what_a_node_renewed_on_the_empty_database_is_revoked_by_the_restore() {
    const LACK: &str = "holds revocations or suspensions of another database";
    let mut exchange = Exchange::new().await;
    exchange.run("ca list").await.ok();
    exchange.run("backup backup").await.ok();
    let stolen = exchange.issue("stolen", ARUN, "--class 2").await;
    exchange.issue("stays", ASHA, "--class 3").await;
    exchange.issue("leaves", "leaves@uni.example", "--class 2").await;
    exchange.database.as_ref().unwrap().sql("DELETE FROM ca_certificates WHERE email LIKE 'leaves%'").await;
    exchange.run(&format!("ca revoke --serial {stolen} --stolen")).await.ok();
    exchange.run("ca revoke --email leaves@uni.example").await.ok();
    exchange.issue("fresh", "leaves@uni.example", "--class 2").await;

    exchange.loses_its_database().await;
    exchange.restart().await;
    assert!(exchange.read("log").lines().any(|line| line.contains("ERROR") && line.contains(LACK)));
    assert!(exchange.run("check").await.ok().contains(LACK));
    for (old, new) in [
        ("stolen", "thiefs"),
        ("thiefs", "next"),
        ("leaves", "left"),
        ("stays", "stayed"),
        ("fresh", "fresher"),
    ] {
        exchange.renew_as(old, new, "ca.pem").await;
    }

    // The second restore has no record of any of them.
    exchange.stop().await;
    for (revoked, has_records) in [(3, true), (0, false)] {
        let said = exchange.run("restore backup").await.ok();
        assert_eq!(said.matches("renewed from a revoked certificate").count(), revoked, "{said}");
        exchange.restart().await;
        assert_eq!(exchange.admits(["stolen", "thiefs", "next", "leaves", "left"]).await, [false; 5]);
        assert_eq!(exchange.admits(["stays", "stayed", "fresh"]).await, [true; 3]);
        // Its node knew of no revocation and backdated it, so only its record spares it.
        assert_eq!(exchange.admits(["fresher"]).await, [has_records]);
        assert!(!exchange.run("check").await.ok().contains(LACK));
        exchange.loses_its_database().await;
    }
}

#[tokio::test]
async fn a_node_makes_no_embedded_database_beside_the_journal_of_a_lost_one() {
    let mut exchange = Exchange::on(None).await;
    exchange.restart().await;
    exchange.run(&format!("admin suspend {ARUN}")).await.ok();
    exchange.stop().await;
    exchange.sh("mv data/postgres lost").await.ok();
    let refused = exchange.run("serve").await.failure();
    assert!(refused.contains("dx-auth restore") && refused.contains("move the journal away"), "{refused}");
    assert!(exchange.run("check").await.stdout.contains("FAULT  data_dir"));
    assert!(!exchange.path("data/postgres").exists());

    exchange.sh("mv data/journal kept").await.ok();
    assert!(exchange.run("check").await.ok().contains("dx-auth restore"));
    exchange.restart().await;
}

#[tokio::test]
async fn joined_journals_keep_the_resources_closed_in_either_order() {
    let mut exchange = Exchange::new().await;
    exchange.run("ca list").await.ok();
    exchange.run("backup backup").await.ok();
    exchange.run_elsewhere("admin suspend first@x.example").await;
    exchange.run("admin suspend first@x.example --with-resources").await.ok();
    exchange.run("admin suspend second@x.example").await.ok();
    exchange.run_elsewhere("admin suspend second@x.example --with-resources").await;
    exchange.loses_its_database().await;
    exchange.sh("cat elsewhere/journal >> data/journal").await.ok();
    exchange.run("restore backup").await.ok();
    assert_eq!(exchange.run("admin suspended").await.ok().matches("with resources").count(), 2);
}

#[tokio::test]
async fn revoking_a_sub_cas_address_ends_all_below_it_though_it_has_no_record() {
    let (own, app) =
        (Party::new_root("Own"), TestApp::prepare("ca = { certificate = 'ca.pem', key = 'ca.key' }").await);
    app.write("ca.pem", own.pem());
    app.write("ca.key", own.key_pem());
    let app = app.started().await;
    let [used, unseen, other] = ["uni.example", "uni.example", "lab.example"].map(|domain| {
        let sub_ca = own.issue(Subject::sub_ca(domain));
        (app.client(&sub_ca.issue(Subject::person(&format!("arun@{domain}"), 2))), sub_ca.serial())
    });
    let (asha, server) = (app.provider(ASHA), app.resource_server("rs.city.example"));
    asha.sets_policy("all can access *").await;
    let (ended, spared) =
        (used.0.gets_token(asha.id(LIGHTS)).await, other.0.gets_token(asha.id(LIGHTS)).await);

    let said = app.run(&["ca", "revoke", "--email", "iudx.sub.ca@uni.example"]).await.ok();
    assert!(said.contains(&format!("{}, which was not on record", used.1)), "{said}");
    server.introspects(&ended).await.expect(403);
    server.introspects(&spared).await.expect(200);
    for (holder, _) in [used, unseen] {
        assert!(holder.asks_for(asha.id(LIGHTS)).await.error(403).contains("revoked"));
    }
    other.0.gets_token(asha.id(LIGHTS)).await;
}

#[tokio::test]
async fn revoking_an_address_ends_the_tokens_and_delegations_of_a_certificate_with_no_record() {
    let (own, app) =
        (Party::new_root("Own"), TestApp::prepare("ca = { certificate = 'ca.pem', key = 'ca.key' }").await);
    app.write("ca.pem", own.pem());
    app.write("ca.key", own.key_pem());
    let app = app.started().await;
    let [with_token, delegator, unseen] = [(); 3].map(|()| app.client(&own.issue(Subject::person(ARUN, 2))));
    let (asha, server) = (app.provider(ASHA), app.resource_server("rs.city.example"));
    asha.sets_policy("all can access *").await;
    let token = with_token.gets_token(asha.id(LIGHTS)).await;
    let delegation = json!({"email": "meera@uni.example", "role": "consumer"});
    delegator.post("/dx/apd/acl/v1/delegations", delegation).await.ok();

    let said = app.run(&["ca", "revoke", "--email", ARUN]).await.ok();
    for holder in [&with_token, &delegator] {
        assert!(said.contains(&format!("{}, which was not on record", holder.party().serial())), "{said}");
    }
    server.introspects(&token).await.expect(403);
    assert!(unseen.asks_for(asha.id(LIGHTS)).await.error(403).contains("revoked"));
    unseen.post("/ca/v1/revoke", json!({"serial": "01"})).await.expect(403);
    // Another CA's certificate, and another address, are left alone.
    app.consumer(ARUN).gets_token(asha.id(LIGHTS)).await;
    app.client(&own.issue(Subject::person("arun+lab@uni.example", 2))).gets_token(asha.id(LIGHTS)).await;
}

#[tokio::test]
async fn the_last_word_on_each_person_holds_whichever_machine_spoke_it() {
    let mut exchange = Exchange::new().await;
    let here =
        async |exchange: &Exchange, line: &str| exchange.run(&format!("admin {line}@x.example")).await.ok();
    for line in
        ["suspend lifted-early", "suspend again-early", "resume again-early", "suspend back", "suspend again"]
    {
        here(&exchange, line).await;
    }
    exchange.run_elsewhere("admin resume lifted-early@x.example").await;
    exchange.run_elsewhere("admin suspend again-early@x.example").await;
    exchange.run("backup backup").await.ok();
    for line in [
        "resume back",
        "resume again",
        "suspend brief",
        "resume brief",
        "suspend twice",
        "resume twice",
        "suspend twice",
        "suspend lifted",
    ] {
        here(&exchange, line).await;
    }
    exchange.run_elsewhere("admin suspend again@x.example").await;
    exchange.run_elsewhere("admin resume lifted@x.example").await;
    assert_eq!(exchange.suspended().await, "again-early again twice");

    exchange.run("restore backup").await.ok();
    assert_eq!(exchange.suspended().await, "again-early again twice");

    // With the database, the other machine's later changes are lost, unless its journal is added.
    exchange.loses_its_database().await;
    assert!(exchange.run("restore backup").await.stderr.contains("on another machine"));
    assert_eq!(exchange.suspended().await, "again-early lifted twice");
    exchange.loses_its_database().await;
    exchange.sh("cat elsewhere/journal >> data/journal").await.ok();
    exchange.run("restore backup").await.ok();
    assert_eq!(exchange.suspended().await, "again-early again twice");
}

#[tokio::test]
async fn a_torn_line_another_databases_lines_and_a_journal_that_cannot_be_written_are_told() {
    let (mut exchange, other) = (Exchange::new().await, Exchange::new().await);
    other.run("admin suspend foreign@x.example").await.ok();
    exchange.run("admin suspended").await.ok();
    exchange.run("backup backup").await.ok();
    exchange.run("admin suspend torn@x.example").await.ok();
    let torn = other.read("data/journal") + exchange.read("data/journal").get(..70).unwrap();
    fs::write(exchange.path("data/journal"), torn).unwrap();
    exchange.run("admin suspend whole@x.example --with-resources").await.ok();

    // What is done in a database that stands in for the lost one counts too, also after a second loss.
    exchange.loses_its_database().await;
    exchange.run("admin suspend meanwhile@x.example").await.ok();
    exchange.run("restore backup").await.ok();
    exchange.loses_its_database().await;
    let restored = exchange.run("restore backup").await;
    assert!(
        restored.stderr.contains("Line 2 of the journal") && restored.stderr.contains("suspend foreign@"),
        "{restored:?}"
    );
    assert!(restored.ok().contains("admin suspend whole@x.example --with-resources"));
    assert_eq!(exchange.suspended().await, "meanwhile whole");

    exchange.sh("rm data/journal; mkdir data/journal").await.ok();
    for line in
        ["admin suspend a@x.example", "admin resume a@x.example", "ca revoke --serial 0a --unrecorded"]
    {
        let done = exchange.run(line).await;
        assert!(done.stderr.contains("is not in the journal"), "{done:?}");
        done.ok();
    }
}
