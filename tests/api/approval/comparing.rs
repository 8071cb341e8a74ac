//! `acl/compare`, `no-new-access`, `acl/who` and `acl/reach`. The verdicts are tried in `aperture::analysis`.

use super::*;

#[tokio::test]
async fn each_example_is_a_case_that_explain_decides_as_it_says() {
    let app = TestApp::start_with("timezone = 'Asia/Kolkata'").await;
    let asha = app.provider(ASHA);
    let compare = async |draft: &str| asha.post("acl/compare", json!({ "policy": draft })).await.ok();
    assert_eq!(compare("all can not access *").await["verdict"], "narrower");
    assert_eq!(compare("all can access h/a").await["gains"][0]["rule-before"], Value::Null);

    for (old, new) in [
        ("time > 18:00 and time::day = Sun", "time < 9:00"),
        ("api = \"/caf%C3%A9 x\"", "api = \"/*\""),
        ("method = GET", "method in (POST, \"*\")"),
        ("scope = read and environment = test", "scope = write"),
        ("ip = 10.0.0.0/8", "ip = 2001:db8::/32"),
        ("country = IN and latitude > 12.5", "city = Pune and timezone = Asia/Kolkata"),
        ("cert.class > 3 and cert.o = IISc", "cert.issuer.cn = Root"),
        ("consumer-in-group(police)", "not consumer-in-group(press, police)"),
        ("tokens_per_day > 5", "tokens_per_day < 2"),
        ("body.a.b > 7 and body.c contains x", "body.a.b::date < 2027-01-01"),
    ] {
        let [old, new] =
            [old, new].map(|condition| format!("*@*.uni.example can access h/cctv/* if {condition}"));
        asha.sets_policy(&old).await;
        let found = compare(&new).await;
        assert_eq!(found["verdict"], "both", "{new}: {found}");
        for (list, allowed) in [("gains", [false, true]), ("losses", [true, false])] {
            for (policy, is_allowed) in [&old, &new].into_iter().zip(allowed) {
                let mut case = found[list][0]["case"].clone();
                case["policy"] = json!(policy);
                let said = asha.post("acl/explain", case.clone()).await.ok();
                assert_eq!(said["allowed"], is_allowed, "{case}: {said}");
            }
        }
    }
    assert!(asha.post("acl/compare", json!({"policy": "all can"})).await.error(400).contains("line 1"));
}

#[tokio::test]
async fn no_new_access_lets_only_a_proved_change_through() {
    let app = TestApp::start_with("policy.allow_regex = true").await;
    let asha = app.provider(ASHA);
    asha.sets_policy("*@uni.example can access h/* if cert.cn like /^[a-c]{9}x$/").await;
    for (route, policy, verdict) in [
        ("acl/append", "all can access h/a", "wider"),
        ("acl/set", "*@uni.example can access h/* if cert.cn like /^[abc]{9}x$/", "unknown"),
    ] {
        let refusal =
            asha.post(route, json!({"policy": policy, "no-new-access": true})).await.expect(400).json();
        assert_eq!(refusal["comparison"]["verdict"], verdict, "{refusal}");
    }
    let narrower = json!({"policy": "a@uni.example can access h/a if cert.cn like /^[a-c]{9}x$/", "no-new-access": true});
    assert_eq!(asha.post("acl/set", narrower).await.ok()["version"], 2);
    asha.post("acl/revert", json!({"no-new-access": true})).await.expect(400);
    assert_eq!(asha.version().await, 2);
}

#[tokio::test]
async fn who_and_reach_list_what_can_decide_and_only_the_providers_own() {
    let app = TestApp::start().await;
    let (asha, arun) = (app.provider(ASHA), app.consumer(ARUN));
    asha.sets_policy(&format!(
        "eve@firm.example can not access *; all can access {HOST}/cctv/* if consumer-in-group(police);
         {ARUN} can access {HOST}/cctv/7 if consumer-in-group(police); *@uni.example can access {HOST}/air"
    ))
    .await;
    for (consumer, group) in [(ARUN, "police"), (ARUN, "choir"), ("meera@lab.example", "police")] {
        asha.post("group/add", json!({"consumer": consumer, "group": group, "valid-till": 1})).await.ok();
    }
    let grant =
        json!({"userEmail": ARUN, "itemId": asha.id(&format!("{HOST}/buses")), "itemType": "RESOURCE"});
    asha.post("/dx/apd/acl/v1/policies", json!({ "request": [grant] })).await.ok();
    for name in ["cctv/*", "air"] {
        arun.gets_token(asha.id(&format!("{HOST}/{name}"))).await;
    }
    let summary = async |provider: &Client, route, question| {
        let found = provider.post(route, question).await.ok();
        let column = |list: &str, field: &str| {
            Value::from_iter(found[list].as_array().unwrap().iter().map(|row| row[field].clone()))
        };
        json!([
            column("rules", "rule"),
            column("groups", "consumer"),
            found["access-policies"].as_array().unwrap().len(),
            found["live-tokens"]
        ])
    };
    let camera = json!({"id": format!("{HOST}/cctv/7")});
    assert_eq!(
        summary(&asha, "acl/who", camera.clone()).await,
        json!([[1, 2], [ARUN, "meera@lab.example"], 0, 1])
    );
    assert_eq!(
        summary(&asha, "acl/who", json!({"id": asha.id(&format!("{HOST}/buses"))})).await,
        json!([[1], [], 1, 0])
    );
    assert_eq!(summary(&asha, "acl/reach", json!({ "consumer": ARUN })).await, json!([[2, 4], [ARUN], 1, 2]));

    let ravi = app.provider("ravi@town.example");
    assert_eq!(summary(&ravi, "acl/who", camera).await, json!([[], [], 0, 0]));
    ravi.post("acl/who", json!({"id": asha.id(&format!("{HOST}/air"))})).await.expect(403);
    asha.post("acl/reach", json!({"consumer": "arun"})).await.expect(400);
}
