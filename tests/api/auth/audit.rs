use serde_json::{Value, json};

use super::{Exchange, hash, texts};
use crate::support::{Client, eventually};

async fn audit(who: &Client, hours: u32) -> Value {
    who.post("audit/tokens", json!({"hours": hours})).await.ok()
}

#[tokio::test]
async fn each_side_sees_its_own() {
    let it = Exchange::open().await;
    let meena = it.second_provider().await;
    let cranes = meena.id("rs.city.example/cranes");
    let token = meena.gets_token([&cranes, &it.lights(), &it.lights()]).await;
    let (ashas, meenas) = (audit(&it.asha, 1).await, audit(&meena, 1).await);
    assert_eq!(
        (&ashas["as-consumer"], texts(&ashas["as-provider"], "token-hash")),
        (&json!([]), vec![hash(&token)])
    );
    let row = &ashas["as-provider"][0];
    assert_eq!(texts(&row["request"], "id"), [it.lights(), it.lights()]);
    assert_eq!(
        [&row["consumer"], &row["certificate-serial-number"]],
        ["meena@port.example", &meena.party().serial()]
    );
    assert_eq!(texts(&meenas["as-consumer"][0]["request"], "id").len(), 3);
    assert_eq!(texts(&meenas["as-provider"][0]["request"], "id"), [cranes]);
}

#[tokio::test]
async fn rows_tell_what_happened_newest_first() {
    let it = Exchange::open().await;
    it.token().await;
    it.age_tokens("90 minutes").await;
    let (used, revoked) = (it.token().await, it.token().await);
    it.server.introspects(&used).await.expect(200);
    it.asha.post("token/revoke", json!({"token-hashes": [hash(&revoked)]})).await.expect(200);
    it.server.introspects(&revoked).await.expect(403);
    let rows = audit(&it.asha, 2).await["as-provider"].take();
    let states = rows
        .as_array()
        .unwrap()
        .iter()
        .map(|row| json!([row["revoked"], row["introspected"], row["expired"]]));
    assert_eq!(
        Value::from_iter(states),
        json!([[true, false, false], [false, true, false], [false, false, true]])
    );
    assert_eq!(texts(&audit(&it.asha, 1).await["as-provider"], "token-hash"), [hash(&revoked), hash(&used)]);
}

#[tokio::test]
async fn pages_hold_every_row_of_both_lists_once() {
    let it = Exchange::open().await;
    let mut expected = [vec![], vec![]];
    for n in 0..9 {
        let token = hash(&[&it.asha, &it.arun][n % 2].gets_token(it.lights()).await);
        expected[0].extend((n % 2 == 0).then(|| token.clone()));
        expected[1].push(token);
    }
    // Rows of the very same moment must not fall between pages.
    it.app.sql("UPDATE token_entries SET granted_at = now() - interval '1 minute'").await;
    let (mut seen, mut cursor, mut pages) = ([vec![], vec![]], Value::Null, 0);
    while pages == 0 || !cursor.is_null() {
        let mut page =
            it.asha.post("audit/tokens", json!({"hours": 1, "limit": 3, "cursor": cursor})).await.ok();
        seen[0].extend(texts(&page["as-consumer"], "token-hash"));
        seen[1].extend(texts(&page["as-provider"], "token-hash"));
        (cursor, pages) = (page["next-cursor"].take(), pages + 1);
    }
    seen.iter_mut().chain(&mut expected).for_each(|hashes| hashes.sort());
    assert_eq!((seen, pages), (expected, 3));
    for bad in [json!({"hours": 43_801}), json!({"hours": 1, "limit": 0}), json!({"hours": 1, "cursor": "?"})]
    {
        it.asha.post("audit/tokens", bad).await.expect(400);
    }
}

#[tokio::test]
async fn retention_removes_only_what_expired_longer_ago() {
    let mut it = Exchange::open().await;
    it.server.introspects(&it.token().await).await.expect(200);
    it.age_tokens("2 days").await;
    let recent = it.token().await;
    it.age_tokens("2 days").await;
    let live = it.token().await;
    it.app.configure("operations.retention_days = 3");
    it.app.restart().await;
    eventually("the old token is gone", async || {
        it.app.sql("SELECT count(*) FROM introspected_tokens").await == "0"
    })
    .await;
    let kept = audit(&it.app.provider("asha@city.example"), 1000).await;
    assert_eq!(texts(&kept["as-provider"], "token-hash"), [hash(&live), hash(&recent)]);
}

#[tokio::test]
async fn retention_finds_old_tokens_on_every_page() {
    let mut it = Exchange::open().await;
    it.token().await;
    // Several ranges of pages, in which every third row is old.
    let copies = "INSERT INTO token_entries
         SELECT copy.* FROM token_entries e, generate_series(1, 6000) n, jsonb_populate_record(e, jsonb_build_object(
             'position', n, 'origin', repeat('x', 800), 'expires_at', now() - n % 3 * interval '2 days')) copy;
         INSERT INTO introspected_tokens VALUES (sha256(''), 0);
         SELECT pg_relation_size('token_entries') > 4 << 20";
    assert_eq!(it.app.sql(copies).await, "t");
    it.app.configure("operations.retention_days = 3");
    it.app.restart().await;
    eventually("the sweep is over", async || it.app.log().contains("before the retention period")).await;
    let left = "SELECT count(*), count(*) FILTER (WHERE position % 3 = 2) FROM token_entries";
    assert_eq!(it.app.sql(left).await, "4001|0");

    // The marks were looked up by their index. A backend reports its statistics as it ends.
    it.app.stop().await;
    let scans =
        "SELECT seq_tup_read FROM pg_stat_user_tables WHERE relname = 'introspected_tokens' AND idx_scan > 0";
    eventually("the scans are reported", async || !it.app.sql(scans).await.is_empty()).await;
    assert_eq!(it.app.sql(scans).await, "0");
}

#[tokio::test]
async fn a_token_whose_first_rows_are_gone_is_not_live() {
    let mut it = Exchange::open().await;
    let token = it.token().await;
    it.arun.post("token", json!({"request": it.lights(), "existing-token": token})).await.ok();
    it.server.introspects(&token).await.expect(200);
    // As retention does, once a second import has shortened a token that was extended here.
    it.app.sql("DELETE FROM token_entries WHERE position = 0").await;
    it.app.restart().await;
    Exchange::at(it.app).server.introspects(&token).await.expect(403);
}
