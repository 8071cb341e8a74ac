//! Grouping, filters, pages and CSV.

use std::collections::BTreeMap;

use serde_json::{Value, json};

use super::{ARUN, Exchange, HOST};
use crate::support::{Client, Subject};

const FIELDS: [&str; 4] = ["month", "day", "consumer", "id"];

/// Rows on some of the days around the end of January 2021.
async fn with_past_use() -> (Exchange, Vec<Value>) {
    let it = Exchange::with_policy("all can access *").await;
    let (other, mut rows, mut inserts) = (it.app.provider("meena@port.example"), Vec::new(), Vec::new());
    for n in (0..72).filter(|n| n % 5 != 0) {
        let day = ["2021-01-30", "2021-01-31", "2021-02-02"][n % 3];
        let (consumer, provider) =
            ([ARUN, "bela@uni.example", "chitra@uni.example"][n / 3 % 3], [&it.asha, &other][n / 9 % 2]);
        let (resource, owner) =
            (format!("{HOST}/{}", ["a", "a_b", "axb", "ward/*"][n / 18]), provider.provider_id());
        inserts.push(format!(
            "(1, {n}, 10, '{day}', false, {}, '{consumer}', '{owner}', '{resource}')",
            n % 2 == 0
        ));
        rows.push(json!({"day": day, "month": day.rsplit_once('-').unwrap().0, "consumer": consumer, "id": provider.id(&resource), "calls": n}));
    }
    it.app.sql(&format!("INSERT INTO daily_usage VALUES {}", inserts.join(", "))).await;
    (it, rows)
}

async fn all_pages(caller: &Client, mut query: Value) -> Vec<Value> {
    let mut rows = Vec::new();
    (query["from"], query["to"], query["limit"]) = (json!("2021-01-01"), json!("2021-12-31"), json!(4));
    loop {
        let mut page = caller.post("usage", query.clone()).await.ok();
        rows.extend(page["rows"].as_array().unwrap().clone());
        query["cursor"] = page["next-cursor"].take();
        if query["cursor"].is_null() {
            return rows;
        }
        assert_eq!(rows.len() % 4, 0);
    }
}

fn summed<'a>(rows: impl Iterator<Item = &'a Value>, by: &[&str]) -> Vec<Value> {
    let mut sums = BTreeMap::<Vec<&str>, [u64; 2]>::new();
    for row in rows {
        let [count, calls] =
            sums.entry(by.iter().map(|field| row[field].as_str().unwrap()).collect()).or_default();
        (*count, *calls) = (*count + 1, *calls + row["calls"].as_u64().unwrap());
    }
    let row = |(key, [count, calls]): (Vec<&str>, [u64; 2])| {
        let numbers = [("tokens", count), ("calls", calls), ("bytes", 10 * count)]
            .map(|(name, sum)| (name, json!(sum)));
        by.iter().copied().zip(key.into_iter().map(Value::from)).chain(numbers).collect()
    };
    sums.into_iter().map(row).collect()
}

#[tokio::test]
async fn every_grouping_gives_each_side_its_own_sums_in_order_page_by_page() {
    let (it, rows) = with_past_use().await;
    for chosen in 0..16 {
        let by = Vec::from_iter((0..4).filter(|bit| chosen >> bit & 1 == 1).map(|bit| FIELDS[bit]));
        let provided = rows.iter().filter(|row| row["id"].as_str().unwrap().starts_with(&it.id("")));
        assert_eq!(
            all_pages(&it.asha, json!({"role": "provider", "by": by})).await,
            summed(provided, &by),
            "{by:?}"
        );
        let consumed = rows.iter().filter(|row| row["consumer"] == ARUN);
        assert_eq!(all_pages(&it.arun, json!({ "by": by })).await, summed(consumed, &by), "{by:?}");
    }
}

#[tokio::test]
async fn todays_tokens_are_paged_in_order_whatever_was_asked_for_together() {
    let it = Exchange::with_policy("all can access *").await;
    for names in [&["a"][..], &["a", "c"], &["b*"], &["b*", "c"], &["d", "z*"]] {
        it.token(names).await;
    }
    it.app.consumer("bela@uni.example").gets_token([it.id("a"), it.id("b*")]).await;
    let (ids, pairs) = (json!(["id"]), json!(["consumer", "id"]));
    for (caller, role, by, expected) in [
        (&it.asha, "provider", &ids, "a 3, b* 3, c 2, d 1, z* 1"),
        (&it.asha, "provider", &pairs, "a 2, b* 2, c 2, d 1, z* 1, a 1, b* 1"),
        (&it.arun, "consumer", &pairs, "a 2, b* 2, c 2, d 1, z* 1"),
    ] {
        let (mut query, mut rows) = (json!({"role": role, "by": by, "limit": 1}), Vec::new());
        while rows.is_empty() || !query["cursor"].is_null() {
            let mut page = caller.post("usage", query.clone()).await.ok();
            let row = page["rows"][0].take();
            rows.push(format!("{} {}", row["id"].as_str().unwrap().replace(&it.id(""), ""), row["tokens"]));
            query["cursor"] = page["next-cursor"].take();
        }
        assert_eq!(rows.join(", "), expected);
    }
}

#[tokio::test]
async fn filters_narrow_a_report_and_never_widen_it() {
    let (it, _) = with_past_use().await;
    for (filter, names) in [
        (it.id("a_b"), &["a_b"][..]),
        (it.id("a*"), &["a", "a_b", "axb"]),
        (format!("{HOST}/*b"), &["a_b", "axb"]),
        ("*/ward/*".into(), &["ward/*"]),
        ("port.example/*".into(), &[]),
    ] {
        let rows = all_pages(&it.asha, json!({"role": "provider", "by": ["id"], "id": filter})).await;
        let ids = Vec::from_iter(rows.iter().map(|row| row["id"].as_str().unwrap()));
        assert_eq!(ids, Vec::from_iter(names.iter().map(|name| it.id(name))), "{filter}");
    }
    let of_bela = json!({"by": ["consumer"], "consumer": "Bela@uni.example"});
    assert_eq!(all_pages(&it.arun, of_bela).await, [json!(null); 0]);
    let one_day = json!({"by": ["day"], "from": "2021-01-31", "to": "2021-02-01", "consumer": ARUN});
    let rows = it.usage(one_day).await.ok()["rows"].take();
    assert_eq!((&rows[0]["day"], rows.get(1)), (&json!("2021-01-31"), None));
    assert_eq!(it.usage(json!({})).await.ok()["rows"], json!([]));
    assert_eq!(
        it.usage(json!({"by": []})).await.ok()["rows"],
        json!([{"tokens": 0, "calls": 0, "bytes": 0}])
    );
}

#[tokio::test]
async fn a_bad_query_is_named_and_a_limited_certificate_gets_no_report() {
    let it = Exchange::with_policy("all can access *").await;
    for (field, value) in [
        ("from", json!("2027-02-30")),
        ("from", json!("9999-01-01")),
        ("to", json!("2027-1-1")),
        ("by", json!(["week"])),
        ("by", json!("day")),
        ("consumer", json!("*")),
        ("id", json!("a b/c")),
        ("format", json!("xml")),
        ("limit", json!(0)),
        ("cursor", json!("x")),
    ] {
        let message = it.usage(json!({ field: value })).await.error(400);
        assert!(message.starts_with(field), "{message}");
    }
    it.usage(json!({"from": "0000-01-01", "to": "9999-12-31", "by": ["day"]})).await.ok();
    it.arun.post("usage", json!({"role": "provider"})).await.expect(403);
    it.server.post("usage", json!({})).await.expect(403);
    let app = it.app.caller(Subject::person(ARUN, 2).with("notice", "class:2;can-access:*/a"));
    app.post("usage", json!({})).await.expect(403);
}

#[tokio::test]
async fn csv_holds_every_row_and_no_formula() {
    let it = Exchange::with_policy("all can access *").await;
    let people = ["'a@uni.example", "+a@uni.example", "-a@uni.example", "=a@uni.example", "a=b@uni.example"];
    it.report(&people.map(|consumer| it.record("a", json!({"consumer": consumer, "calls": 2})))).await.ok();
    let reply =
        it.usage(json!({"by": ["consumer", "consumer"], "format": "csv", "limit": 1})).await.expect(200);
    assert_eq!(reply.header("content-type"), Some("text/csv; charset=utf-8"));
    let lines = people.map(|it| format!("{}{it},0,2,0\r\n", if it.starts_with('a') { "" } else { "'" }));
    assert_eq!(reply.text(), format!("consumer,tokens,calls,bytes\r\n{}", lines.concat()));

    let odd = format!("@x.example/{}/{HOST}/a", "0".repeat(40));
    it.report(&[it.record("", json!({"id": odd, "bytes": 3}))]).await.ok();
    let own = it.arun.post("usage", json!({"by": ["id"], "format": "csv"})).await.expect(200);
    assert_eq!(own.text(), format!("id,tokens,calls,bytes\r\n'{odd},0,0,3\r\n"));

    let many = format!(
        "INSERT INTO daily_usage SELECT 0, 1, 0, current_date - 2 - n % 3, false, false, '{ARUN}', '{}', '{HOST}/r' || n
         FROM generate_series(1, 20500) n",
        it.asha.provider_id()
    );
    it.app.sql(&many).await;
    let text = it.usage(json!({"consumer": ARUN, "format": "csv"})).await.expect(200).text();
    assert!(text.lines().skip(1).is_sorted_by(|one, next| one < next));
    assert_eq!(text.lines().count(), 1 + 20_500);
}
