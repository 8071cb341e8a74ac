//! The pages that providers, consumers and resource servers follow against `dev`.

use super::Terminal;
use crate::support::example;

const DEV: &str = "cargo run -- dev";

/// What `provider@example.org` stands for in an id.
const PROVIDER: &str = "example.org/934014d707faca02deb5535511429ad14fce19da";

pub async fn the_readme_leads_to_a_checked_token(terminal: Terminal) {
    let pasted = terminal.paste("", "").await;
    pasted.shows("acl/set", &[r#""success": true"#]);
    let id = format!("{PROVIDER}/rs.example.org/streetlights");
    pasted.shows("token/introspect", &[r#""consumer": "consumer@example.org""#, &id]);
}

pub async fn a_provider_gives_access_and_takes_it_away(terminal: Terminal) {
    let after = "cp new.policy access/rules.policy
        dx-auth apply access --no-new-access || echo the gate holds
        dx-auth call /dx/apd/acl/v1/policies
        dx-auth call acl/reviewers";
    let pasted = terminal.paste(DEV, after).await;
    pasted.shows("console/link", &["/console/enter?key="]);
    pasted.shows("policy explain", &["2 passed", "rule 1"]);
    pasted.shows("First rules", &["only a plan", "now in force"]);
    pasted.shows("new.policy", &["anyone at uni.example could now read rs.example.org/air after 18:00"]);
    pasted.shows("$PLAN_KEY", &["No change"]);
    pasted.shows("$APPLY_KEY", &["No change"]);
    pasted.shows("acl/who", &[r#""consumer": "consumer@example.org""#, "consumer,tokens,calls,bytes"]);
    pasted.shows("group/delete", &[r#""num-consumers-deleted": 1"#]);
    pasted.shows("acl/approve", &[r#""success": false"#, r#""state": "pending""#, r#""state": "applied""#]);
    pasted.shows(after, &["the gate holds", r#""status": "DELETED""#, r#""reviewers": []"#]);
}

pub async fn a_folder_is_pulled_planned_and_applied(terminal: Terminal) {
    let pasted = terminal.paste(DEV, "").await;
    pasted.shows("pull", &["Wrote access/grants.csv", "No change"]);
    let page = include_str!("../../../docs/guides/access-as-code.md");
    pasted.shows("cs101.csv", &[example(page, "text", "Rules:")]);
    pasted.shows("Spring term", &["now in force"]);
    pasted.shows("echo consumer,id,until", &["- etl@firm.example loses rs.example.org/floods"]);
}

pub async fn a_team_works_and_is_handed_over(terminal: Terminal) {
    let after = "dx-auth call /auth/v1/team";
    let pasted = terminal.paste(DEV, after).await;
    pasted.shows("acl/history", &[r#""version": 1"#, r#""by": "ravi@example.org""#]);
    pasted.shows("group/add", &[r#""group": "police""#]);
    pasted
        .shows("admin suspend", &["meera@example.org: owner of provider@example.org", r#""role": "owner""#]);
    pasted.shows(after, &[r#""members": []"#]);
}

pub async fn a_consumer_gets_a_certificate_and_tokens(terminal: Terminal) {
    let after = "dx-auth call certificate-info || true";
    let pasted = terminal.paste(DEV, after).await;
    pasted.shows("ca issue", &[r#""id": "ravi@example.org""#, r#""certificate-class": 2"#]);
    pasted.shows("search", &[r#""access": "yes""#]);
    pasted.shows("--json", &[r#""token": "localhost/ravi@example.org/"#]);
    pasted.shows("token/revoke", &["/rs.example.org/air,2,0,0", r#""num-tokens-revoked": 1"#]);
    pasted.shows("/oauth/token", &[r#""token_type": "Bearer""#]);
    pasted.shows("policies/requests", &["PENDING"]);
    pasted.shows("--for", &["localhost/consumer@example.org/"]);
    pasted.shows(after, &["revoked"]);
}

pub async fn a_program_calls_with_a_key(terminal: Terminal) {
    let after =
        r#"curl -sS --cacert ca.pem --user "$key" https://localhost:8443/auth/v1/certificate-info -X POST"#;
    let pasted = terminal.paste(DEV, after).await;
    pasted.shows("v1/token", &[r#""token":"localhost/consumer@example.org/"#]);
    pasted.shows("dx-auth token", &["localhost/consumer@example.org/"]);
    pasted.shows("/oauth/token", &[r#""token_type": "Bearer""#]);
    pasted.shows("acl/append", &[r#""version": 2"#]);
    pasted.shows("keys/delete", &[r#""name": "Air dashboard""#, r#""success": true"#]);
    pasted.shows(after, &["the key has ended"]);
}

pub async fn a_resource_server_checks_tokens_and_reports(terminal: Terminal) {
    let pasted = terminal.paste(DEV, "").await;
    pasted.shows("token/check", &[r#""consumer": "consumer@example.org""#, r#""left": 999"#]);
    pasted.shows("token/introspect", &[r#""consumer": "consumer@example.org""#, r#""left": 998"#]);
    pasted.shows("/oauth/introspect", &[r#""active": true"#]);
    pasted.shows("v1/authorize", &["x-consumer: consumer@example.org"]);
    pasted.shows("v1/forward", &["x-consumer: consumer@example.org"]);
    pasted.shows("usage/report", &["consumer,tokens,calls,bytes\nconsumer@example.org,1,5,52000\n"]);
}
