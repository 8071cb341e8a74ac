//! Every route and every action of the console, against every role and every credential.

mod callers;
mod rows;

use std::collections::BTreeSet;
use std::fs;

use futures_util::future::join_all;
use regex::Regex;
use serde_json::Value;

use self::callers::{ASHA, Caller, Role};
use self::rows::{Need, ROWS};
use crate::support::{KEYS_ON, Party, Reply, SmtpSink, TestApp, root, signing_key};

/// A digest of all that a refused request must leave as it was.
const STATE: &str = "SELECT md5(concat(
    ARRAY(SELECT t::text FROM policies t ORDER BY 1), ARRAY(SELECT t::text FROM memberships t ORDER BY 1),
    ARRAY(SELECT t::text FROM policy_reviewers t ORDER BY 1), ARRAY(SELECT t::text FROM team_members t ORDER BY 1),
    ARRAY(SELECT t::text FROM delegations t ORDER BY 1), ARRAY(SELECT t::text FROM access_policies t ORDER BY 1),
    ARRAY(SELECT t::text FROM access_requests t ORDER BY 1), ARRAY(SELECT id FROM api_keys ORDER BY 1),
    ARRAY(SELECT t::text FROM listings t ORDER BY 1),
    (SELECT count(*) FROM token_entries), (SELECT count(*) FROM console_visits), (SELECT count(*) FROM revoked_certificates)))";

/// These take `on-behalf-of` from anyone, since their result is the same without it.
const INDIFFERENT: [&str; 3] = ["/auth/v1/certificate-info", "/auth/v1/token/revoke", "/oauth/revoke"];

/// These serve both sides, and tell them apart by the caller alone.
const BOTH_SIDES: [&str; 5] = [
    "POST /auth/v1/acl/proposals",
    "GET /console/reviews",
    "GET /console/tokens",
    "GET /console/usage",
    "GET /console/usage.csv",
];

struct Request {
    route: &'static str,
    body: String,
    /// What a gateway sends with its question.
    headers: Vec<(&'static str, String)>,
    provider_id: String,
}

impl Request {
    async fn send(&self, caller: &Caller, names_asha: bool) -> Reply {
        let (method, path) = self.route.split_once(' ').unwrap();
        let path = path.replace("{domain}/{sha1}", &self.provider_id).replace(['{', '}'], "");
        let body = self.body.replace("$SERIAL", caller.serial.as_deref().unwrap_or("01"));
        let kind =
            if body.starts_with('{') { "application/json" } else { "application/x-www-form-urlencoded" };
        let mut request = caller.client.request(method.parse().unwrap(), &path);
        request = request.header("content-type", kind).header("sec-fetch-site", "same-origin").body(body);
        for (name, value) in &self.headers {
            request = request.header(*name, value);
        }
        Reply::to(match (names_asha, path.starts_with("/console")) {
            (false, _) => request,
            (true, true) => request.query(&[("for", ASHA)]),
            (true, false) => request.header("on-behalf-of", ASHA),
        })
        .await
    }
}

#[tokio::test]
async fn each_caller_may_do_just_what_its_role_and_its_credential_allow() {
    let (smtp, external_root) = (SmtpSink::start().await, Party::new_root("Outside"));
    let mut app = TestApp::prepare(KEYS_ON).await;
    app.configure(&format!("login.mail_domains = ['city.example']\n{}", smtp.settings()));
    app.configure("oauth.signing_keys = ['signing.key']\ntrust.external_roots = ['outside.pem']");
    app.configure("ca = { certificate = 'root.pem', key = 'root.key' }");
    app.write("signing.key", signing_key());
    app.write("root.key", root().key_pem());
    app.write("outside.pem", external_root.pem());
    let app = app.started().await;
    let asha = app.provider(ASHA);
    asha.sets_policy("all can access *").await;
    require_a_row_for_everything(&asha.get("/openapi.json").await.ok());

    let (callers, id) = (callers::all(&app, &smtp, &external_root).await, asha.id("rs.city.example/lights"));
    let token = app.consumer("arun@uni.example").gets_token(&id).await;
    let mut faults = Vec::new();
    for &(route, body, need) in ROWS {
        let body = body.replace("$ID", &id).replace("$TOKEN", &token).replace("$HASH", &"0".repeat(64));
        let headers = match route {
            "GET /auth/v1/authorize" => vec![
                ("token", token.clone()),
                ("x-resource-id", id.clone()),
                ("x-api", "/".into()),
                ("x-original-method", "GET".into()),
            ],
            "GET /auth/v1/forward/{domain}/{sha1}" => {
                vec![
                    ("token", token.clone()),
                    ("x-forwarded-uri", "/lights".into()),
                    ("x-forwarded-method", "GET".into()),
                ]
            }
            _ => Vec::new(),
        };
        let body = body.replace("$UUID", "00000000-0000-4000-8000-000000000000");
        let request = Request { route, body, headers, provider_id: asha.provider_id() };
        let wrong = if need == Need::Nothing {
            treats_all_alike(&request, &callers).await
        } else {
            admits_by_need(&app, &request, need, &callers).await
        };
        faults.extend(wrong.into_iter().map(|fault| format!("{route} {}: {fault}", request.body)));
    }
    assert!(faults.is_empty(), "{}", faults.join("\n"));

    let owners = "SELECT DISTINCT provider FROM (SELECT provider FROM policies UNION ALL SELECT provider FROM past_memberships
                  UNION ALL SELECT provider FROM access_policies) changed";
    assert_eq!(app.sql(owners).await.trim(), asha.provider_id(), "a change went to the caller's own data");
}

/// A key may also be refused, as it is anywhere in the console.
async fn treats_all_alike(request: &Request, callers: &[Caller]) -> Vec<String> {
    let (status, mut faults) = (request.send(&callers[0], false).await.status, Vec::new());
    for caller in callers {
        let reply = request.send(caller, false).await;
        if reply.status >= 500 || reply.status != status && !(caller.is_key() && is_refusal(&reply)) {
            faults.push(describe(caller, &format!("should get {status}"), &reply));
        }
    }
    faults
}

async fn admits_by_need(app: &TestApp, request: &Request, need: Need, callers: &[Caller]) -> Vec<String> {
    let (in_console, mut faults) = (request.route.contains(" /console"), Vec::new());
    let names_asha = |caller: &Caller| {
        need.is_for_a_provider() && caller.role != Role::Provider && !caller.is_providers_key()
    };
    let serves_both_sides = BOTH_SIDES.contains(&request.route)
        || request.body.starts_with("do=revoke") && request.route == "POST /console/tokens";
    let (admitted, refused): (Vec<_>, Vec<_>) =
        callers.iter().partition(|caller| caller.may(need, in_console));

    let before = app.sql(STATE).await;
    let replies = join_all(refused.iter().map(|caller| request.send(caller, names_asha(caller)))).await;
    for (caller, reply) in refused.into_iter().zip(replies) {
        // The route's other row covers a caller who names nobody, and so gets the other side.
        let gets_other_side = match need.is_for_a_provider() {
            true => serves_both_sides && caller.role == Role::Provider && !caller.is_providers_key(),
            false => serves_both_sides && caller.is_providers_key(),
        };
        if !is_refusal(&reply) && !gets_other_side {
            faults.push(describe(caller, "should be refused", &reply));
        }
    }
    let is_personal =
        !need.is_for_a_provider() && !INDIFFERENT.iter().any(|path| request.route.ends_with(path));
    for caller in admitted.iter().filter(|caller| is_personal && caller.role == Role::Owner) {
        let reply = request.send(caller, true).await;
        let is_a_providers_too =
            request.route.starts_with("GET /console") || BOTH_SIDES.contains(&request.route);
        if !is_refusal(&reply) && !is_a_providers_too {
            faults.push(describe(caller, "should be refused on behalf of the provider", &reply));
        }
    }
    if app.sql(STATE).await != before {
        faults.push("a refused request changed something".into());
    }
    for caller in admitted {
        let reply = request.send(caller, names_asha(caller)).await;
        if is_refusal(&reply) || reply.status >= 500 {
            faults.push(describe(caller, "should be admitted", &reply));
        }
    }
    faults
}

fn is_refusal(reply: &Reply) -> bool {
    matches!(reply.status, 401 | 403) || reply.status == 400 && reply.text().contains("invalid_scope")
}

fn describe(caller: &Caller, expectation: &str, reply: &Reply) -> String {
    let said = if reply.body.starts_with(b"{") { reply.text() } else { String::new() };
    format!("{:?} with {:?} {expectation}, but got {} {said}", caller.role, caller.credential, reply.status)
}

fn bare(route: &str) -> &str {
    route.split('?').next().unwrap()
}

/// The API's routes come from its OpenAPI document, the console's from its router, and its actions from its templates.
fn require_a_row_for_everything(document: &Value) {
    let mut all = BTreeSet::new();
    for (path, methods) in document["paths"].as_object().unwrap() {
        all.extend(
            methods.as_object().unwrap().keys().map(|method| format!("{} {path}", method.to_uppercase())),
        );
    }
    let router = include_str!("../../../src/console/mod.rs");
    let method = Regex::new(r"\b(get|post|put|patch|delete)\(").unwrap();
    for route in router.split(".route(").skip(1) {
        let path = route.split('"').nth(1).unwrap();
        all.extend(method.captures_iter(route).map(|found| format!("{} {path}", found[1].to_uppercase())));
    }
    let action = Regex::new(r#"(?:cx\.form\(|name="do" value=)"([a-z-]+)""#).unwrap();
    for file in fs::read_dir(concat!(env!("CARGO_MANIFEST_DIR"), "/templates/console")).unwrap() {
        let template = fs::read_to_string(file.unwrap().path()).unwrap();
        all.extend(action.captures_iter(&template).map(|found| format!("do={}", &found[1])));
    }

    let mut listed = BTreeSet::from_iter(ROWS.iter().map(|(route, ..)| bare(route).to_owned()));
    let actions =
        ROWS.iter().filter_map(|(_, body, _)| body.split('&').find(|field| field.starts_with("do=")));
    listed.extend(actions.map(String::from));
    assert_eq!(Vec::from_iter(all.difference(&listed)), [""; 0], "these need a row in permissions/rows.rs");
    listed.remove("do=try");
    assert_eq!(Vec::from_iter(listed.difference(&all)), [""; 0], "these rows are for nothing");
}
