//! `ca issue --until`: an end that no renewal passes.

use chrono::{Days, NaiveDate, Utc};
use serde_json::json;

use super::{Applicant, Letter, issue, root_ca, try_issue};
use crate::support::{SmtpSink, TestApp, dx_auth, run};

const GUEST: &str = "guest@uni.example";

fn in_days(days: u64) -> NaiveDate {
    Utc::now().date_naive() + Days::new(days)
}

impl Applicant {
    async fn end(&self) -> String {
        self.shows("-enddate -dateopt iso_8601").await.trim().replace("notAfter=", "")
    }

    async fn renewed(&self, app: &TestApp) -> Self {
        let new = Self::new().await;
        let reply = self.client(app).post("/ca/v1/renew", json!({"csr": new.csr()})).await.ok();
        new.receives(reply["certificate"].as_str().unwrap())
    }
}

#[tokio::test]
async fn no_chain_of_renewals_passes_it_even_without_the_records() {
    let app = root_ca("timezone = 'Asia/Kolkata'").await.started().await;
    let (day, applicant) = (in_days(20), Applicant::new().await);
    assert!(try_issue(&app, &applicant, GUEST, "--class 2 --days 7").await.stderr.contains("--until"));
    assert!(
        try_issue(&app, &applicant, GUEST, "--class 2 --until 2020-01-01")
            .await
            .failure()
            .contains("--until is over")
    );

    let first = issue(&app, GUEST, &format!("--class 2 --days 7 --until {day}")).await;
    assert!(first.end().await < in_days(9).to_string());
    assert!(app.run(&["ca", "list"]).await.ok().contains(&format!("renewable until {day} 18:29 UTC")));
    let second = first.renewed(&app).await;
    app.sql("DELETE FROM ca_certificates").await;
    let third = second.renewed(&app).await;
    let end = format!("{day} 18:29:59Z");
    assert_eq!([second.end().await, third.end().await], [end.as_str(); 2]);
    assert_eq!(third.identity(&app).await, format!("{GUEST} 2"));

    let mut renew = dx_auth();
    renew.current_dir(third.path("")).args(["renew", "--cert", "chain.pem", "--key", "key.pem", "--url"]);
    renew.arg(format!("https://127.0.0.1:{}", app.port));
    assert!(run(renew, b"").await.ok().contains("no renewal passes that end, so nothing is done"));
}

#[tokio::test]
async fn neither_does_a_request_by_mail_and_the_reminder_says_so() {
    let sink = SmtpSink::start().await;
    let app = root_ca(&sink.settings()).await;
    let day = in_days(20);
    issue(&app, GUEST, &format!("--class 3 --until {day}")).await;
    issue(&app, "asha@uni.example", &format!("--class 2 --untrusted --days 10 --until {day}")).await;
    let by_mail = async |sender: &str| {
        let applicant = Applicant::new().await;
        let answer = Letter::request(sender, &applicant).answer(&app, &sink, sender).await;
        applicant.receives_mail(&answer).end().await
    };
    for sender in [GUEST, "guest+2@uni.example"] {
        assert_eq!(by_mail(sender).await, format!("{day} 23:59:59Z"));
    }
    assert!(
        by_mail("asha@uni.example").await > in_days(360).to_string(),
        "an app's end does not bind its owner"
    );

    let mut node = app.twin().await;
    let (at_the_end, before_it) =
        (sink.wait_for(GUEST, 3).await.text(), sink.wait_for("asha@uni.example", 2).await.text());
    assert!(
        at_the_end.contains("no renewal passes it") && !at_the_end.contains("dx-auth renew"),
        "{at_the_end}"
    );
    assert!(before_it.contains(&format!("No renewal lasts beyond {day}")), "{before_it}");
    node.stop().await;

    app.sql("UPDATE ca_certificates SET renewable_until = now() - interval '1 day'").await;
    let refusal = Letter::request(GUEST, &Applicant::new().await).answer(&app, &sink, GUEST).await.text();
    assert!(refusal.contains("has set an end"), "{refusal}");
    issue(&app, GUEST, "--class 2").await;
    assert!(by_mail(GUEST).await > in_days(360).to_string());
}

#[tokio::test]
async fn it_is_refused_while_an_older_node_could_renew_past_it() {
    let app = root_ca("").await;
    app.run(&["ca", "list"]).await.ok();
    app.sql("UPDATE compatibility SET oldest_format = 2").await;
    let _older = app.database().hold("SET application_name = 'dx-auth 0123456789ab'").await;
    let options = format!("--class 2 --until {}", in_days(20));
    let said = try_issue(&app, &Applicant::new().await, GUEST, &options).await.failure();
    assert!(said.contains("older release"), "{said}");
}
