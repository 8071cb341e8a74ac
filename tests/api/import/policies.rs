use serde_json::json;

use super::Move;
use crate::support::Subject;

#[tokio::test]
async fn a_policy_comes_with_its_previous_one_and_its_text_intact() {
    let it = Move::new().await;
    let rule = "all can access * if cert.o = \"ಬೆಂಗಳೂರು Müller\"";
    it.old
        .sets_policy(
            &it.asha.provider_id().to_uppercase(),
            rule,
            Some("all can access rs.city.example/lights"),
        )
        .await;
    assert!(!it.import().await.contains("policy of"));

    let stored = it.asha.post("acl", json!({})).await.ok();
    assert_eq!(stored["policy"], json!([rule]));
    assert_eq!(stored["previous-policy"], json!(["all can access rs.city.example/lights"]));
    assert_eq!(stored["last-updated"], "2021-03-04T00:00:00.000Z");
    assert_eq!(stored["api-called-from"], "https://panel.city.example");
    it.app
        .caller(Subject::person("ravi@firm.example", 2).with("o", "ಬೆಂಗಳೂರು Müller"))
        .gets_token(&it.lights)
        .await;
    it.consumer.asks_for(&it.lights).await.expect(403);

    it.asha.post("acl/revert", json!({})).await.expect(200);
    it.consumer.gets_token(&it.lights).await;
}

#[tokio::test]
async fn a_refused_policy_is_named_and_its_previous_one_does_not_take_its_place() {
    let it = Move::new().await;
    let (asha, bela) = (it.asha.provider_id(), it.bela.provider_id());
    it.old.sets_policy(&asha, "all can access * if contry = \"IN\"", Some("all can access *")).await;
    it.old
        .sets_policy(&bela, "all can access *", Some("all can access * if authorized-by(telegram:bela)"))
        .await;
    it.old.sets_policy("no provider\u{1b}[2J", "all can access *", None).await;
    it.old
        .0
        .sql(&format!(
            "INSERT INTO policy VALUES ('a.example/{0}', '%'), ('b.example/{0}', '/w==')",
            "0".repeat(40)
        ))
        .await;

    let report = it.import().await;
    let line_with = |text: &str| report.lines().find(|line| line.contains(text)).unwrap_or_default();
    assert!(line_with(&asha).contains("refused") && line_with(&asha).contains("country"), "{report}");
    assert!(line_with(&bela).starts_with("previous policy"), "{report}");
    assert!(
        line_with("a.example/").contains("Base64") && line_with("b.example/").contains("UTF-8"),
        "{report}"
    );
    assert!(line_with("no provider").contains("refused") && !report.contains('\u{1b}'), "{report}");
    assert_eq!(line_with("policies:"), "policies: 1 copied, 0 unchanged, 4 left out");

    it.consumer.asks_for(&it.lights).await.expect(400);
    it.consumer.gets_token(&it.buses).await;
    it.bela.post("acl/revert", json!({})).await.expect(400);
}

#[tokio::test]
async fn a_policy_that_decides_differently_is_named_and_copied() {
    let mut it = Move::new().await;
    let (asha, bela) = (it.asha.provider_id(), it.bela.provider_id());
    it.old.sets_policy(&asha, "all can not access * if cert.class = 2; all can access *", None).await;
    it.old.sets_policy(&bela, "all can access * if time > 09:00:00", None).await;

    let report = it.import().await;
    assert!(report.contains(&format!("{asha}: decides differently in rule 1: a `can not`")), "{report}");
    assert!(!report.contains(&bela), "{report}");
    it.consumer.asks_for(&it.lights).await.expect(403);

    it.app.configure("timezone = 'Asia/Kolkata'");
    assert!(it.import().await.contains(&format!("{bela}: decides differently in rule 1: `time`")));
}
