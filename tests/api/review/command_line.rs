use std::fs;

use serde_json::Value;

use crate::support::{Outcome, dx_auth, run};

const POLICY: &str =
    "# Evenings\n*@uni.example can access rs/* for 2 hours if time > 18:00 and cert.class >= 3\n";
const CASES: &str = r#"
[[cases]]
name = "evening"
consumer = "arun@uni.example"
request = "rs/air"
context = { time = 2027-01-04T19:00:00Z, cert.class = 3 }
expect = "allow"
"#;

/// `dx-auth policy ARGUMENTS`, in a folder with the files `policy` and `cases`.
async fn policy(arguments: &str, policy: impl AsRef<[u8]>, cases: impl AsRef<[u8]>) -> Outcome {
    let folder = tempfile::tempdir().unwrap();
    fs::write(folder.path().join("policy"), policy).unwrap();
    fs::write(folder.path().join("cases"), cases).unwrap();
    let mut command = dx_auth();
    command.current_dir(folder.path()).arg("policy").args(arguments.split(' '));
    run(command, b"").await
}

fn as_windows_saves(text: &str) -> Vec<u8> {
    format!("\u{feff}{}", text.replace('\n', "\r\n")).encode_utf16().flat_map(u16::to_le_bytes).collect()
}

#[tokio::test]
async fn an_error_is_underlined() {
    let said =
        policy("check policy", as_windows_saves("a can access b;\n“é” can access b if contry = IN"), "")
            .await;
    assert_eq!(said.code, Some(1));
    for part in [
        "policy:2:21",
        "did you mean `country`?",
        "2 | “é” can access b if contry = IN\n  |                     ^^^^^^ ",
    ] {
        assert!(said.stdout.contains(part), "{}", said.stdout);
    }
}

#[tokio::test]
async fn a_comparison_fails_on_a_gain_only_when_asked_to() {
    let (old, new) = ("a@b.org can access h/a", as_windows_saves("*@b.org can access h/a"));
    let said = policy("compare policy cases", old, &new).await.ok();
    assert!(said.starts_with("wider") && said.contains("anyone at b.org could now read h/a"), "{said}");
    let denied = policy("compare policy cases --deny-gains --json", old, &new).await;
    assert_eq!(
        (denied.code, &denied.stdout.parse::<Value>().unwrap()["gains"][0]["rule-after"]),
        (Some(1), &1.into())
    );
    assert!(policy("compare cases policy --deny-gains", old, &new).await.ok().starts_with("narrower"));
    assert_eq!(policy("compare policy cases --deny-gains", "", &new).await.code, Some(1));
    assert_eq!(policy("compare policy cases", "all can", &new).await.code, Some(1));
}

#[tokio::test]
async fn callers_with_no_certificate_count_unless_they_are_left_out() {
    let (old, new) =
        ("all can access h/a @ 5 INR if cert.class < 2; all can access h/*", "all can access h/*");
    let said = policy("compare policy cases --deny-gains", old, new).await;
    assert_eq!(said.code, Some(1));
    assert!(
        said.stdout.contains("h/a without a certificate") && said.stdout.contains("credential key"),
        "{}",
        said.stdout
    );
    assert!(
        policy("compare policy cases --deny-gains --certificates-only", old, new)
            .await
            .ok()
            .starts_with("same")
    );

    let rules = "a@b.org can not access h/a if cert.o = A and cert.o != A";
    assert_eq!(policy("check policy", rules, "").await.ok(), "policy is valid\n");
    assert!(policy("check policy --certificates-only", rules, "").await.ok().contains("never-true"));

    let said = policy("explain policy --consumer a@b.org --id h/a --set credential=key", old, "").await.ok();
    assert!(said.contains("its price of 5 INR still holds"), "{said}");
    let cases = CASES.replace("cert.class = 3", "credential = 'login'").replace("allow", "deny");
    assert_eq!(policy("test policy cases", POLICY, cases).await.ok(), "1 passed, 0 failed\n");
}

#[tokio::test]
async fn warnings_fail_only_when_asked_to() {
    assert!(policy("check policy", "all can access *", "").await.ok().contains("open-to-all"));
    assert_eq!(policy("check policy --deny-warnings", "all can access *", "").await.code, Some(1));
    assert_eq!(policy("check policy --deny-warnings", POLICY, "").await.ok(), "policy is valid\n");
}

#[tokio::test]
async fn cases_pass_in_toml_and_json_however_they_were_saved() {
    let json = r#"[{"consumer": "arun@firm.example", "request": {"id": "rs/air"}, "expect": "deny"}]"#;
    for cases in [CASES, json] {
        assert_eq!(policy("test policy cases", POLICY, cases).await.ok(), "1 passed, 0 failed\n");
        policy("test policy cases", as_windows_saves(POLICY), as_windows_saves(cases)).await.ok();
    }
}

#[tokio::test]
async fn a_failing_or_broken_case_is_named() {
    let failed = policy("test policy cases --timezone Asia/Kolkata", POLICY, CASES).await;
    assert_eq!(failed.code, Some(1));
    assert!(
        failed.stdout.contains("FAILED evening") && failed.stdout.contains("00:30:00 IST"),
        "{}",
        failed.stdout
    );

    let broken = policy("test policy cases", POLICY, CASES.replace("= 3", "= 'high'")).await.failure();
    assert!(broken.contains("cases: case 1 (\"evening\"): context: cert.class: write a class"), "{broken}");
    for (cases, cause) in [
        (CASES.replace("\"evening\"", "“evening”"), "curly quote"),
        ("[{“consumer”: 1}]".into(), "curly quote"),
        ("[{\u{a0}}]".into(), "no-break space"),
        (r"{\rtf1\ansi [[cases]]}".into(), "word processor"),
    ] {
        let said = policy("test policy cases", POLICY, cases).await.failure();
        assert!(said.contains(cause), "{said}");
    }
    assert!(policy("test policy cases", POLICY, "[]").await.failure().contains("no cases"));
}

#[tokio::test]
async fn explain_takes_any_variable() {
    let rule = "all can access rs/* for 1 minute if body.n::number < 5 and scope = write and groups match (b) and api = /x";
    let arguments = "explain policy --consumer a@uni.example --id rs/air --api /x --json \
                     --set body.n=4 --set scope=write --set groups=a,b";
    let said: Value = serde_json::from_str(&policy(arguments, rule, "").await.ok()).unwrap();
    assert_eq!(said["expires-in"], 60);
}

#[tokio::test]
async fn a_misplaced_table_fails_the_run_and_another_key_gets_a_warning() {
    let misplaced =
        policy("test policy cases", POLICY, format!("{CASES}[context]\ngroups = ['interns']")).await;
    assert!(misplaced.failure().contains("[cases.context]"));
    let said = policy("test policy cases", POLICY, format!("owner = 'x'\n{CASES}ticket = 7")).await.ok();
    assert!(said.contains("ticket: no such key") && said.contains("owner: no such key"), "{said}");
}

#[tokio::test]
async fn a_hundred_warnings_are_shown_each_on_the_line_that_the_parser_reads() {
    let rules =
        String::from_iter((0..130).map(|n| format!("# note\u{2028}all can not access rs/r{n}.;\u{c}")));
    let said = policy("check policy", rules, "").await.ok();
    assert_eq!(said.matches("warning[full-stop]").count(), 100);
    assert!(said.contains("4 | all can not access rs/r1.;\n") && !said.contains("# note"), "{said}");
    assert!(said.ends_with("and 30 more warnings\npolicy is valid, with 130 warnings\n"), "{said}");
}
