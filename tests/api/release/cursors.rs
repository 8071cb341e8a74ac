//! A cursor that a release gave still leads to the page that it led to.
//!
//! Cursors hold times, so every run needs a copy with the same times. That copy lies in a far future: rows at their
//! own times would expire, and drop out of the five years that the audit reaches back.

use std::collections::BTreeMap;

use regex::Regex;
use reqwest::Method;
use serde::{Deserialize, Serialize};
use serde_json::{Value, json};

use super::answers::APD;
use super::console::console_cookie;
use super::parties::Parties;
use super::{Recording, assert_kept, read_recording, restore_at};
use crate::support::{Client, Reply, TestApp};

/// The certificates of `Parties` last beyond this.
const DUMPED_AT: &str = "2150-01-03T12:00:00Z";
const FIRST_DAY: &str = "2149-12-01";
const LAST_DAY: &str = "2150-01-31";

/// For each list by name, the pages after its first.
pub type Cursors = BTreeMap<String, Vec<Turn>>;

#[derive(Serialize, Deserialize)]
pub struct Turn {
    cursor: String,
    /// The page lacks its own cursor, which a later release may spell in another way.
    page: Value,
}

enum List {
    /// A route of `/auth/v1`, and its body.
    Auth(Client, &'static str, Value),
    /// A path with its query, as for `Console`.
    Apd(Client, String),
    Console {
        browser: Client,
        cookie: String,
        path: String,
    },
}

impl List {
    /// Gives a page, and the cursor of the next. A cursor that goes into a URL is kept as it stands there.
    async fn page(&self, cursor: Option<&str>) -> (Value, Option<String>) {
        let at = |path: &str| cursor.map_or(path.to_owned(), |cursor| format!("{path}&cursor={cursor}"));
        let split = |mut page: Value, key: &str| {
            let next = page.as_object_mut().unwrap().remove(key);
            (page, next.and_then(|next| next.as_str().map(String::from)))
        };
        match self {
            Self::Auth(client, route, body) => {
                let mut body = body.clone();
                body["cursor"] = cursor.into();
                split(client.post(route, body).await.ok(), "next-cursor")
            }
            Self::Apd(client, path) => split(client.get(&at(path)).await.ok(), "nextCursor"),
            Self::Console { browser, cookie, path } => {
                let request = browser.request(Method::GET, &at(path)).header("cookie", cookie);
                let html = Reply::to(request).await.expect(200).text();
                let next = Regex::new(r#"rel="next" href="[^"]*cursor=([^"&]+)"#).unwrap().captures(&html);
                (row_names(&html), next.map(|found| found[1].to_owned()))
            }
        }
    }
}

/// A page's markup is free to change, so only the names of its rows count. Its cursors may hold a name too.
fn row_names(html: &str) -> Value {
    let mut names = Vec::new();
    for found in Regex::new(r#"cursor=[^"&]*|(row-\d\d)\b"#).unwrap().captures_iter(html) {
        let name = found.get(1).map(|name| name.as_str());
        names.extend(name.filter(|name| !names.contains(name)));
    }
    names.into()
}

async fn lists(app: &TestApp) -> BTreeMap<String, List> {
    let parties = Parties::new();
    let [farah, gita, arun, chitra] =
        [&parties.farah, &parties.gita, &parties.arun, &parties.chitra].map(|party| app.client(party));
    let mut lists = BTreeMap::new();
    for (name, client, route, body) in [
        ("audit, as a provider", &farah, "audit/tokens", json!({"hours": 24, "limit": 6})),
        ("audit, as a consumer", &arun, "audit/tokens", json!({"hours": 24, "limit": 6})),
        ("history", &farah, "acl/history", json!({"limit": 1})),
        ("proposals", &farah, "acl/proposals", json!({"limit": 2})),
    ] {
        lists.insert(name.into(), List::Auth(client.clone(), route, body));
    }
    for (client, role, by, limit) in [
        (&farah, "provider", &["consumer", "id"][..], 6),
        (&farah, "provider", &["consumer"], 1),
        (&farah, "provider", &["day"], 1),
        (&gita, "consumer", &["day", "id"], 6),
        (&gita, "consumer", &["month", "consumer", "id"], 6),
    ] {
        let body = json!({"role": role, "by": by, "limit": limit, "from": FIRST_DAY, "to": LAST_DAY});
        lists.insert(format!("usage by {}", by.join(", ")), List::Auth(client.clone(), "usage", body));
    }
    for list in ["policies", "policies/requests", "delegations"] {
        lists.insert(list.into(), List::Apd(chitra.clone(), format!("{APD}/{list}?limit=12")));
    }
    let cookie = console_cookie(app, &chitra).await;
    for (name, path) in [
        ("history", "policy/history?"),
        ("reviews", "reviews?"),
        ("members", "people?"),
        ("delegates", "people?view=delegates"),
        ("requests", "requests?view=requests"),
        ("access", "requests?view=access"),
        ("tokens", &format!("tokens?from={FIRST_DAY}&to={LAST_DAY}")),
    ] {
        let list = List::Console {
            browser: app.anonymous(),
            cookie: cookie.clone(),
            path: format!("/console/{path}"),
        };
        lists.insert(format!("console: {name}"), list);
    }
    lists
}

async fn start(format: &str, recording: &Recording) -> TestApp {
    restore_at(format, recording, DUMPED_AT.parse().unwrap()).await.0.started().await
}

pub async fn record(format: &str, recording: &Recording) -> Cursors {
    let (app, mut cursors) = (start(format, recording).await, Cursors::new());
    for (name, list) in lists(&app).await {
        let (mut turns, mut next) = (Vec::new(), list.page(None).await.1);
        while let Some(cursor) = next {
            let page;
            (page, next) = list.page(Some(&cursor)).await;
            turns.push(Turn { cursor, page });
        }
        assert!(!turns.is_empty(), "{name} has only one page");
        cursors.insert(name, turns);
    }
    cursors
}

#[tokio::test]
async fn a_cursor_of_format_2_leads_to_the_page_that_it_led_to() {
    let recording = read_recording("2");
    let app = start("2", &recording).await;
    let lists = lists(&app).await;
    assert!(!recording.cursors.is_empty());
    for (name, turns) in &recording.cursors {
        // A cursor's holder has read the first page, and a usage report adds up the queued counts only then.
        lists[name].page(None).await;
        for (place, turn) in turns.iter().enumerate() {
            let (page, next) = lists[name].page(Some(&turn.cursor)).await;
            assert_kept(&format!("{name}[{place}]"), &turn.page, &page);
            // A caller who began with the release's cursor goes on with today's.
            let following = turns.get(place + 1);
            assert_eq!(next.is_some(), following.is_some(), "whether {name}[{place}] has a next page");
            if let Some(following) = following {
                let (page, _) = lists[name].page(next.as_deref()).await;
                assert_kept(&format!("the page after {name}[{place}]"), &following.page, &page);
            }
        }
    }
}
