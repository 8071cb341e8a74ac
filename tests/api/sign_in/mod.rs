//! Signing in without a certificate: by a mailed link, by invitation, and at OpenID providers.

mod bad_answers;
mod by_mail;
mod in_chromium;
mod invitations;
mod mock_provider;
mod openid;
mod real_providers;

use crate::support::{Browser, SmtpSink, TestApp};

const ASHA: &str = "asha@city.example";
const ARUN: &str = "arun@uni.example";
const LIGHTS: &str = "rs.city.example/lights";

/// An exchange that mails links to `uni.example`. `more` is TOML.
async fn mailing(more: &str) -> (TestApp, SmtpSink) {
    let smtp = SmtpSink::start().await;
    let mut app =
        TestApp::prepare(&format!("login.mail_domains = ['Uni.example']\n{}", smtp.settings())).await;
    app.configure(more);
    (app.started().await, smtp)
}

fn stranger(app: &TestApp) -> Browser {
    Browser::new(app.anonymous())
}

impl Browser {
    async fn gets_token(&self, id: &str) -> String {
        let page =
            self.submits("/console/tokens/new", &[("do", "get"), ("resource", id)]).await.expect(200).text();
        regex::Regex::new(r"token: ([^\s&']+)").unwrap().captures(&page).unwrap()[1].to_owned()
    }
}
