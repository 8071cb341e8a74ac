use serde_json::json;

use super::Exchange;
use crate::support::{Signal, TestApp, eventually};

fn text(text: &str) -> Vec<u8> {
    [&[0x40 | text.len() as u8], text.as_bytes()].concat()
}

fn number(number: u8) -> Vec<u8> {
    vec![0xa1, number]
}

fn double(number: f64) -> Vec<u8> {
    [&[0x68][..], &number.to_be_bytes()].concat()
}

fn array(items: &[Vec<u8>]) -> Vec<u8> {
    [vec![items.len() as u8, 4], items.concat()].concat()
}

fn map(fields: &[(&str, Vec<u8>)]) -> Vec<u8> {
    let entries = fields.iter().flat_map(|(key, value)| [text(key), value.clone()].concat());
    std::iter::once(0xe0 | fields.len() as u8).chain(entries).collect()
}

/// A MaxMind database that knows only 127.1.0.0/16: a chain of one node for each bit.
fn database(country: &str) -> Vec<u8> {
    const NODES: u8 = 16;
    let tree = (0..NODES).flat_map(|bit| {
        let onward = if bit + 1 < NODES { bit + 1 } else { NODES + 16 };
        let [left, right] = if 0x7f01_u16 >> (15 - bit) & 1 == 0 { [onward, NODES] } else { [NODES, onward] };
        [0, 0, left, 0, 0, right]
    });
    let place = map(&[
        ("country", map(&[("iso_code", text(country))])),
        ("subdivisions", array(&[map(&[("iso_code", text("MH"))])])),
        ("city", map(&[("names", map(&[("de", text("Puna")), ("en", text("Pune"))]))])),
        (
            "location",
            map(&[
                ("latitude", double(18.5)),
                ("longitude", double(73.75)),
                ("time_zone", text("Asia/Kolkata")),
            ]),
        ),
    ]);
    let metadata = map(&[
        ("binary_format_major_version", number(2)),
        ("binary_format_minor_version", number(0)),
        ("build_epoch", vec![1, 2, 1]),
        ("database_type", text("Test-City")),
        ("description", map(&[("en", text("One network"))])),
        ("ip_version", number(4)),
        ("languages", array(&[text("en")])),
        ("node_count", vec![0xc1, NODES]),
        ("record_size", number(24)),
    ]);
    [tree.collect(), vec![0; 16], place, b"\xab\xcd\xefMaxMind.com".to_vec(), metadata].concat()
}

#[tokio::test]
async fn a_location_decides_shows_in_the_audit_and_is_read_again() {
    let app = TestApp::prepare("geoip.database = 'places.mmdb'").await;
    app.write("places.mmdb", "a web page");
    assert!(app.run(&["serve"]).await.failure().contains("places.mmdb is no MaxMind database"));
    app.write("places.mmdb", database("IN"));
    let mut it = Exchange::at(app.started().await);
    it.asha
        .sets_policy("all can access * if country != US and region = mh and city = Pune and latitude > 18")
        .await;
    let (in_pune, lights) = (it.arun.calling_from("127.1.2.3"), it.lights());
    in_pune.gets_token(&lights).await;
    it.ask().await.expect(403);
    assert_eq!(
        it.asha.post("audit/tokens", json!({"hours": 1})).await.ok()["as-provider"][0]["geoip"],
        json!({"country": "IN", "region": "MH", "city": "Pune", "timezone": "Asia/Kolkata", "ll": [18.5, 73.75]})
    );

    it.app.write("places.mmdb", "damaged");
    it.app.process().signal(Signal::HUP);
    eventually("the bad file is reported", async || it.app.log().contains("the GeoIP database in use stays"))
        .await;
    in_pune.gets_token(&lights).await;
    it.app.write("places.mmdb", database("US"));
    it.app.process().signal(Signal::HUP);
    eventually("the new file counts", async || in_pune.asks_for(&lights).await.status == 403).await;
}
