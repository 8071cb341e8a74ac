use serde_json::{Value, json};

use crate::support::TestApp;

const EVENINGS: &str =
    "all can not access rs/cctv*;\n*@uni.example can access rs/* if time > 18:00 and not city = Pune";

fn case(name: &str, resource: &str, expect: &str) -> Value {
    let context = json!({"time": "2027-01-04T19:00:00Z", "city": "Mysuru"});
    json!({"name": name, "consumer": "arun@uni.example", "request": resource, "context": context, "expect": expect})
}

#[tokio::test]
async fn a_check_reports_and_changes_nothing() {
    let app = TestApp::start().await;
    let asha = app.provider("asha@city.example");

    let report = asha.post("acl/check", json!({ "policy": EVENINGS })).await.ok();
    let warning = &report["warnings"][0];
    assert_eq!(report["valid"], true);
    assert_eq!(
        json!([warning["code"], warning["rule"], warning["line"], warning["column"]]),
        json!(["no-geoip", 2, 2, 55])
    );

    let report = asha.post("acl/check", json!({"policy": "all can access * if api like /a/"})).await.ok();
    assert_eq!((&report["valid"], &report["errors"][0]["code"]), (&json!(false), &json!("regex-off")));
    asha.post("acl", json!({})).await.expect(400);
}

#[tokio::test]
async fn only_a_provider_reviews_and_only_its_own_ids() {
    let app = TestApp::start().await;
    let (asha, arun) = (app.provider("asha@city.example"), app.consumer("arun@uni.example"));
    for route in ["acl/check", "acl/explain", "acl/test", "acl/impact"] {
        arun.post(route, json!({ "policy": EVENINGS })).await.expect(403);
        asha.post(route, json!({})).await.expect(400);
    }
    assert!(asha.post("acl/explain", case("", "rs/a", "allow")).await.error(400).contains("no policy"));
    asha.sets_policy(EVENINGS).await;
    assert!(
        asha.post("acl/explain", case("", &arun.id("rs/a"), "allow"))
            .await
            .error(400)
            .contains("another provider")
    );
}

#[tokio::test]
async fn a_trace_names_the_test_that_failed() {
    let app = TestApp::start().await;
    let mut case = case("", "rs/air", "allow");
    case["policy"] = EVENINGS.into();
    case["context"]["city"] = "Pune".into();

    let said = app.provider("asha@city.example").post("acl/explain", case).await.ok();
    assert_eq!((&said["allowed"], &said["rule"]), (&json!(false), &Value::Null));
    assert_eq!(
        said["trace"],
        json!([
            {"rule": 1, "matched": false, "reason": "the resource rs/air is not among `rs/cctv*`"},
            {"rule": 2, "matched": false, "reason": "`city = \"pune\"` is true, under a `not` (city is \"Pune\")"},
        ])
    );
}

#[tokio::test]
async fn cases_are_run_against_the_whole_policy_that_would_be_saved() {
    let app = TestApp::start().await;
    let asha = app.provider("asha@city.example");
    let cases = json!([case("air", "rs/air", "allow"), case("cameras", "rs/cctv.1", "deny")]);
    let saved = asha.post("acl/set", json!({"policy": EVENINGS, "cases": cases})).await.ok();
    assert_eq!((&saved["version"], &saved["warnings"][0]["code"]), (&json!(1), &json!("no-geoip")));

    let open = json!({"policy": "all can access rs/*", "cases": cases});
    let report = asha.post("acl/test", open.clone()).await.ok();
    let failure = &report["failures"][0];
    assert_eq!(
        json!([report["passed"], report["failed"], failure["name"], failure["rule"]]),
        json!([1, 1, "cameras", 1])
    );
    assert!(asha.post("acl/set", open.clone()).await.error(400).contains("\"cameras\" expects deny"));
    assert_eq!(asha.post("acl/append", open).await.ok()["version"], 2);
}

#[tokio::test]
async fn a_broken_case_is_named_with_its_field() {
    let app = TestApp::start().await;
    let asha = app.provider("asha@city.example");
    for (field, value, says) in [
        ("consumer", json!("arun"), "consumer: not an e-mail address"),
        ("request", Value::Null, "request: it is missing"),
        ("request", json!("lights"), "request: write the id as HOST/NAME"),
        ("request", json!({"id": "rs/a", "apis": []}), "request: apis:"),
        ("expect", json!("yes"), "expect: write \"allow\" or \"deny\""),
        ("expect", Value::Null, "expect: it is missing"),
        ("context", json!({"contry": "IN"}), "context: contry: no such variable; did you mean \"country\"?"),
        ("context", json!({"time": "04/01/2027"}), "context: time: write a time"),
        ("context", json!({"tokens_per_day": -1}), "context: tokens_per_day: write a whole number"),
        ("context", json!({"cert.class": 2, "cert": {"class": 3}}), "context: cert.class: it is given twice"),
        ("contexts", json!({}), "contexts: no such key here; did you mean \"context\"?"),
        ("Expect", json!("deny"), "Expect: no such key here; did you mean \"expect\"?"),
        ("groups", json!(["interns"]), "groups: no such key here; it belongs in a case's \"context\""),
        ("api", json!("/a"), "api: no such key here; it belongs in a case's \"request\""),
        (
            "request",
            json!({"id": "rs/a", "metod": "GET"}),
            "request: metod: no such key here; did you mean \"method\"?",
        ),
        (
            "request",
            json!({"id": "rs/a", "context": {}}),
            "request: context: no such key here; it belongs in a case itself",
        ),
    ] {
        let mut broken = case("second", "rs/a", "allow");
        broken[field] = value;
        let body = json!({"policy": EVENINGS, "cases": [case("first", "rs/a", "allow"), broken]});
        let message = asha.post("acl/test", body).await.error(400);
        assert!(message.starts_with(&format!("case 2 (\"second\"): {says}")), "{message}");
    }
}

#[tokio::test]
async fn misspelt_cases_let_no_change_in() {
    let app = TestApp::start().await;
    let (asha, mut noted) = (app.provider("asha@city.example"), case("first", "rs/a", "deny"));
    noted["reason"] = "why".into();
    asha.post("acl/set", json!({"policy": "all can not access *", "Case": [noted]})).await.expect(400);
    asha.post("acl/test", json!({"polcy": "all can not access *", "cases": []})).await.expect(400);
    asha.post("acl", json!({})).await.expect(400);
    let saved = asha
        .post("acl/set", json!({"policy": "all can not access *", "cases": [noted], "x": 1.5}))
        .await
        .ok();
    assert_eq!([0, 1].map(|at| saved["warnings"][at]["code"].clone()), ["unknown-key"; 2]);
}

#[tokio::test]
async fn a_group_with_no_member_gets_a_warning_with_a_near_name() {
    let app = TestApp::start().await;
    let asha = app.provider("asha@city.example");
    asha.post("group/add", json!({"consumer": "a@uni.example", "group": "Banned", "valid-till": 1}))
        .await
        .ok();
    let policy = "all can not access * if consumer-in-group(BANNED) or groups = '';\n\
                  all can not access rs/* if groups in (baned)";
    for route in ["acl/check", "acl/set"] {
        let warnings = asha.post(route, json!({ "policy": policy })).await.ok()["warnings"].take();
        let expected = json!([{"code": "empty-group", "rule": 2, "line": 2, "column": 28,
            "message": "the group `baned` has no member; did you mean `banned`?"}]);
        assert_eq!(warnings, expected);
    }
}

#[tokio::test]
async fn a_reply_holds_a_hundred_warnings_and_counts_the_rest() {
    let app = TestApp::start().await;
    let asha = app.provider("asha@city.example");
    let counts = |reply: serde_json::Value| {
        (reply["warnings"].as_array().unwrap().len(), reply["warnings-omitted"].as_u64())
    };
    let policy = |count| String::from_iter((0..count).map(|n| format!("all can not access rs/r{n}.;")));
    assert_eq!(counts(asha.post("acl/check", json!({ "policy": policy(100) })).await.ok()), (100, None));
    for route in ["acl/check", "acl/set"] {
        assert_eq!(counts(asha.post(route, json!({ "policy": policy(250) })).await.ok()), (100, Some(150)));
    }

    let mut case = json!({"consumer": "a@uni.example", "request": "rs/a", "expect": "deny"});
    (0..130).for_each(|n| case[format!("ticket-{n}")] = n.into());
    assert_eq!(counts(asha.post("acl/explain", case.clone()).await.ok()), (100, Some(30)));
    assert_eq!(counts(asha.post("acl/test", json!({"cases": [case, case]})).await.ok()), (100, Some(160)));
    asha.post("acl/reviewers/set", json!({"reviewers": ["dev@city.example"]})).await.ok();
    let proposed = asha.post("acl/append", json!({"policy": "a@u can access rs/b", "cases": [case]})).await;
    assert_eq!(counts(proposed.expect(202).json()), (100, Some(280)));
}

#[tokio::test]
async fn no_example_or_case_has_a_class_that_gets_no_token() {
    let app = TestApp::start().await;
    let asha = app.provider("asha@city.example");
    asha.sets_policy("a@u can access rs/a if cert.class >= 2").await;
    let compared =
        asha.post("acl/compare", json!({"policy": "a@u can access rs/a if cert.class >= 1"})).await;
    assert_eq!(compared.ok()["verdict"], "same");
    let explain = async |class: u8| {
        asha.post(
            "acl/explain",
            json!({"consumer": "a@u.org", "request": "rs/a", "context": {"cert.class": class}}),
        )
        .await
    };
    for class in [0, 1, 6] {
        assert!(explain(class).await.error(400).contains("from 2 to 5"));
    }
    explain(5).await.expect(200);
}
