//! What a change of members reads and waits for, where `policy.tokens_follow` makes it revoke tokens.

use super::following::{BOT, following};
use super::*;

const MEERA: &str = "meera@lab.example";

#[tokio::test]
async fn a_group_that_no_rule_tests_reads_no_token_and_pauses_no_issuing() {
    let (app, asha, id) =
        following("all can access * if consumer-in-group(crew) or tokens_per_day < 9").await;
    app.consumer(ARUN).gets_token(&id).await;
    let locks = format!(
        "LOCK token_entries; SELECT pg_advisory_xact_lock_shared(provider_issuing_locks(), issuing_lock('{}'))",
        asha.provider_id()
    );
    let _held = app.database().hold(&locks).await;
    assert_eq!(asha.adds(ARUN, "other", 1).await, 0);
    assert_eq!(
        asha.post("group/delete", json!({"consumer": "*", "group": "other"})).await.ok()["num-tokens-revoked"],
        0
    );
}

#[tokio::test]
async fn a_rule_can_test_a_group_in_another_case_or_without_naming_it() {
    let (app, asha, id) = following("all can access *").await;
    for test in ["groups = \"NEWCOMERS\"", "groups != \"\"", "not groups = \"\""] {
        asha.sets_policy(&format!("all can not access * if {test}; all can access *")).await;
        app.consumer(ARUN).gets_token(&id).await;
        assert_eq!(asha.adds(ARUN, "newcomers", 1).await, 1, "{test}");
        asha.post("group/delete", json!({"consumer": "*", "group": "newcomers"})).await.ok();
    }
}

#[tokio::test]
async fn a_change_of_members_notices_rules_that_begin_to_test_its_group() {
    let (app, asha, id) = following("all can access *").await;
    let (twin, tokens) = (app.twin().await, [app.consumer(ARUN).gets_token(&id).await]);
    let held = app.database().hold("LOCK policy_versions IN SHARE MODE").await;
    let adding = async {
        blocked(&app, 1).await;
        twin.provider(ASHA).adds(ARUN, "banned", 1).await
    };
    let releasing = async {
        blocked(&app, 2).await;
        drop(held);
    };
    let banning = asha.sets_policy("all can not access * if consumer-in-group(banned); all can access *");
    assert_eq!(tokio::join!(banning, adding, releasing).1, 1);
    assert_eq!(live(&app, &tokens).await, [false]);
}

#[tokio::test]
async fn the_tokens_of_others_are_not_replayed_for_their_counts() {
    let (app, asha, id) =
        following("all can access * if consumer-in-group(crew) or tokens_per_day < 9").await;
    app.consumer(MEERA).gets_token(&id).await;
    app.consumer(ARUN).gets_token(&id).await;
    // With this many groups, any replay that meets Meera's token fails.
    app.sql(&format!(
        "INSERT INTO memberships SELECT '{}', '{MEERA}', n, now(), now() + interval '1 day' FROM generate_series(0, 100000) n",
        asha.provider_id()
    ))
    .await;
    assert_eq!([asha.adds(BOT, "crew", 1).await, asha.adds(ARUN, "crew", 1).await], [0, 0]);
    let mut member = json!({"consumer": MEERA, "group": "crew", "valid-till": 1});
    let refusal = asha.post("group/add", member.clone()).await.error(400);
    assert!(refusal.contains(r#""revoke-tokens": false"#), "{refusal}");
    member["revoke-tokens"] = false.into();
    asha.post("group/add", member).await.ok();
}

#[tokio::test]
async fn a_delegates_token_is_judged_by_its_delegators_count_even_if_it_comes_late() {
    let (app, asha, id) = following(&format!(
        "{ARUN} can access * for 1 day if tokens_per_day in (2, 3); {ARUN} can access * for 1 minute;
         {BOT} can access * for 1 day if consumer-in-group(crew)"
    ))
    .await;
    asha.adds(BOT, "crew", 5).await;
    let (arun, bot) = (app.consumer(ARUN), app.consumer(BOT));
    arun.gets_token(&id).await;
    arun.gets_token(&id).await;
    let held = app.database().hold("LOCK memberships IN SHARE MODE").await;
    let after_the_first_pass = async {
        blocked(&app, 1).await;
        assert!(bot.asks_for_arun(&id).await["expires-in"].as_u64().unwrap() > 3600);
        drop(held);
    };
    assert_eq!(tokio::join!(asha.adds(BOT, "crew", 6), after_the_first_pass).0, 0);
    // This one lasts only if the one before it is counted once.
    assert!(bot.asks_for_arun(&id).await["expires-in"].as_u64().unwrap() > 3600);
    assert_eq!([asha.adds(BOT, "crew", 7).await, asha.adds(BOT, "crew", 1).await], [0, 2]);
}
