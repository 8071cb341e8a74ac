//! `pull`, `plan` and `apply`.

use std::fs;

use chrono::{Datelike, Utc};
use serde_json::{Value, json};

use super::{User, assert_says};
use crate::support::{KEYS_ON, Outcome, TestApp};

const RULES: &str = "# The course\nall can access rs.city.example/lab if consumer-in-group(cs101)\n";

fn next_year() -> i32 {
    Utc::now().year() + 1
}

#[track_caller]
fn exits_with(code: i32, outcome: Outcome) -> String {
    assert_eq!(outcome.code, Some(code), "{}{}", outcome.stdout, outcome.stderr);
    outcome.stdout
}

#[tokio::test]
async fn a_folder_is_planned_applied_and_reviewed() {
    let app = TestApp::start_with(KEYS_ON).await;
    let (provider, arun) = (app.provider("asha@city.example"), app.consumer("arun@uni.example"));
    let (asha, day) = (User::of(&app, &provider), format!("{}-04-30", next_year()));
    let key = provider.makes_key(json!({"provider": "asha@city.example", "role": "viewer"})).await;
    let (viewer, server) = (User::with_key(&app, &key), app.resource_server("rs.city.example"));
    let [lab, floods] = ["lab", "floods"].map(|name| provider.id(&format!("rs.city.example/{name}")));
    provider
        .post("group/add", json!({"consumer": "a@uni.example", "group": "old", "valid-till": 9}))
        .await
        .ok();
    asha.saves("a/rules.policy", RULES);
    asha.saves("a/groups/cs101.csv", format!("consumer,until\narun@uni.example,{day}\n"));
    let grants = format!(
        "consumer,id,until,quota,beneath\narun@uni.example,rs.city.example/floods,{day},5 calls per day,\n\
         etl@firm.example,rs.city.example/wards,{day},,yes\n"
    );
    asha.saves("a/grants.csv", &grants);

    let plan = exits_with(3, viewer.runs(&["plan", "a"]).await);
    assert_says(
        &plan,
        &[
            "+ anyone could now read rs.city.example/lab",
            "+ etl@firm.example gains rs.city.example/wards and all beneath it",
            &format!("+ arun@uni.example gains rs.city.example/floods until {day}, up to 5 calls per day"),
            "+ arun@uni.example joins cs101",
            "Unmanaged",
            "the group old",
            "need no review",
        ],
    );
    assert_says(&viewer.runs(&["apply", "a"]).await.failure(), &["403"]);
    asha.runs(&["apply", "a", "--no-new-access"]).await.failure();
    assert_eq!(provider.post("access", json!({})).await.ok()["grants"], json!([]));
    let applied = asha.runs(&["apply", "a", "--comment", "Spring term"]).await.ok();
    assert_eq!(applied.split("Unmanaged").next(), plan.split("Unmanaged").next());
    assert_eq!(provider.post("acl/history", json!({})).await.ok()["versions"][0]["comment"], "Spring term");
    let tokens = [arun.gets_token(&lab).await, arun.gets_token(&floods).await];

    // The same access, as Windows and spreadsheets save it.
    let wide =
        |text: &str| Vec::from_iter(format!("\u{feff}{text}").encode_utf16().flat_map(u16::to_le_bytes));
    asha.saves("b/Rules.policy", wide(&RULES.replace('\n', "\r\n")));
    asha.saves("b/Grants.CSV", wide(&grants.replace(',', "\t").replace("yes", "TRUE")));
    let row = format!(";Rao, Arun <Arun@uni.example>;30.04.{}\r\n;;\r\n", next_year());
    asha.saves(
        "b/groups/CS101.csv",
        [b"Class;;\r\n\r\nName;Consumer;UNTIL\r\nRen\xe9", row.as_bytes()].concat(),
    );
    asha.saves("b/groups/CS101.xlsx", "");
    asha.saves("b/groups/~$CS101.xlsx", "");
    assert_says(&viewer.runs(&["plan", "b"]).await.ok(), &["No change"]);

    // Git drops `groups/` with its last file.
    asha.saves("no groups/rules.policy", RULES);
    let said = viewer.runs(&["plan", "no groups"]).await.ok();
    assert_says(&said, &["No change", "Warning: The folder has no groups/", "groups/.gitkeep"]);

    // A part with no file stays as it is, and a file with only its header has no rows.
    asha.saves("c/groups/cs101.csv", "consumer,until\n");
    assert_says(
        &exits_with(3, asha.runs(&["plan", "c"]).await),
        &[
            "- arun@uni.example leaves cs101",
            "revoke 1 token",
            "\nThe folder has no rules.policy",
            "\nWarning: The folder has no grants.csv",
            "\nThe folder has no resources.csv",
        ],
    );
    asha.runs(&["apply", "c", "--keep-tokens"]).await.ok();
    server.introspects(&tokens[0]).await.expect(200);
    asha.saves("d/grants.csv", "consumer,id,until\n");
    let reply: Value = serde_json::from_str(&asha.runs(&["apply", "d", "--json"]).await.ok()).unwrap();
    assert_eq!(reply["plan"]["grants"]["removed"].as_array().unwrap().len(), 2);
    server.introspects(&tokens[1]).await.expect(403);
    asha.saves("e/rules.policy", "# No rules\n");
    asha.runs(&["apply", "e"]).await.ok();
    assert_eq!(provider.post("access", json!({})).await.ok()["policy"], Value::Null);

    let reviewers = json!({"reviewers": ["ravi@city.example"], "covers": "everything"});
    provider.post("acl/reviewers/set", reviewers).await.ok();
    assert_says(&exits_with(3, asha.runs(&["plan", "a"]).await), &["would wait for reviewers"]);
    assert_says(&exits_with(4, asha.runs(&["apply", "a"]).await), &["waits for reviewers, as proposal"]);
    arun.asks_for(&floods).await.expect(403);
}

#[tokio::test]
async fn what_the_server_refuses_is_traced_to_its_file_and_row() {
    let app = TestApp::start().await;
    let (asha, year) = (User::of(&app, &app.provider("asha@city.example")), next_year());
    let grants =
        format!("Ours\n\nconsumer,id,until,quota\na@b.example,rs/a,{year}-04-30,\n\nc@b.example,rs/a,");
    let failing = r#"[{"consumer": "a@b.example", "request": "rs/a", "expect": "allow"}]"#;
    for (number, (file, content, expected)) in [
        ("grants.csv", format!("{grants}{year}-04-30,lots"), "grants.csv: row 6: quota"),
        ("grants.csv", format!("{grants}{year}-04-30,\nc@b.example,rs/a,{year}-05-30"), "in row 6 too"),
        ("groups/a[1].csv", "consumer,until\n\na@b.example,9000-01-01".into(), "a[1].csv: row 3: until"),
        ("resources.csv", "id,title,url\nrs/a,A,https://other.example/a".into(), "resources.csv: row 2: url"),
        ("rules.policy", "all can access a;\nall cann access b".into(), "rules.policy: rule 2, line 2"),
        ("cases.json", "[{}]".into(), "cases.json: "),
        ("cases.json", failing.into(), "cases.json: "),
    ]
    .into_iter()
    .enumerate()
    {
        asha.saves(&format!("{number}/{file}"), content);
        assert_says(&asha.runs(&["apply", &number.to_string()]).await.failure(), &[expected]);
    }
    let members =
        format!("# name,consumer,until\n# Asha Rao,a@b.example,{year}-04-30\nRavi,r@b.example,{year}-04-30");
    asha.saves("typed/groups/a.csv", members);
    asha.saves(
        "typed/resources.csv",
        "id, title, description\nrs/f, \"Air, \"\"hourly\"\", \"\"raw\"\"\" , 5\" wide\n",
    );
    let plan = exits_with(3, asha.runs(&["plan", "typed"]).await);
    assert_says(&plan, &["Groups:\n  + r@b.example joins a", "“Air, \"hourly\", \"raw\"”"]);
    assert!(!plan.contains("a@b.example"), "{plan}");
    asha.saves("old/grants.csv", format!("{grants}2020-01-01,"));
    assert_says(&exits_with(3, asha.runs(&["plan", "old"]).await), &["Warnings", "grants.csv: row 6"]);
}

#[tokio::test]
async fn whatever_is_pulled_gives_an_empty_plan_and_overwrites_nothing() {
    let app = TestApp::start().await;
    let provider = app.provider("asha@city.example");
    let (asha, day) = (User::of(&app, &provider), format!("{}-04-30", next_year()));
    asha.runs(&["pull", "nothing"]).await.ok();
    asha.runs(&["plan", "nothing"]).await.ok();
    assert_eq!(asha.lists("nothing/groups"), [".gitkeep"]);
    asha.saves("top/all/groups/.gitkeep", "");

    let people = ["=1+1@uni.example", "'a@uni.example", "#b@uni.example", "c@localhost"];
    let members = people.map(|consumer| json!({"consumer": consumer, "until": format!("{day}T10:00:00.5Z")}));
    let long = ["é".repeat(127), "é".repeat(126) + "/"];
    let names = ["../../escaped", "/", ".hidden", "a%2fb", "nul", "x.csv", "वायु", &long[0], &long[1]];
    let access = json!({
        "policy": "# Ours\r\nall can access a;\r\nall can access b",
        "groups": Value::from_iter(names.map(|name| (name, json!(members)))),
        "grants": [{"consumer": "-c@firm.example", "id": "rs/a", "until": day, "quota": "5 calls per day, 1 GB per month",
                    "constraints": {"rows": 1.50, "note": "a;\"b\"\r\n"}, "beneath": true}],
        "resources": [{"id": "rs/a", "title": "=HYPERLINK(\"x\")", "description": "'One',\r\n\r\ntwo; é ", "contact": "+91 80"}],
    });
    provider.post("access/apply", access).await.ok();
    provider
        .post("group/add", json!({"consumer": "a@uni.example", "group": "by hand", "valid-till": 9}))
        .await
        .ok();
    let by_hand =
        json!({"userEmail": "a@uni.example", "itemId": provider.id("rs/b"), "itemType": "RESOURCE"});
    provider.post("/dx/apd/acl/v1/policies", json!({ "request": [by_hand] })).await.ok();

    asha.runs(&["pull", "top/all"]).await.ok();
    assert_eq!(
        (asha.lists("top"), asha.lists("top/all/groups").len()),
        (vec!["all".into()], names.len() + 2)
    );
    assert_says(&asha.reads("top/all/resources.csv"), &["\"'=HYPERLINK", "'+91"]);
    assert_says(&asha.reads("top/all/groups/%2F.csv"), &["\n'=1+1@"]);
    assert_says(&asha.runs(&["plan", "top/all"]).await.ok(), &["No change"]);

    for (folder, file) in [("one", "Resources.csv"), ("two", "groups/other.csv")] {
        asha.saves(&format!("{folder}/{file}"), "mine");
        assert_says(&asha.runs(&["pull", folder]).await.failure(), &[file, "nothing is written"]);
        assert_eq!((asha.lists(folder).len(), asha.reads(&format!("{folder}/{file}"))), (1, "mine".into()));
    }
    fs::create_dir(app.path("linked")).unwrap();
    std::os::unix::fs::symlink(app.path("top"), app.path("linked/groups")).unwrap();
    asha.runs(&["pull", "linked"]).await.failure();
    assert_eq!(asha.lists("top"), ["all"]);
}
