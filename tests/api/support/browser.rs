//! As much of a browser as signing in needs: it keeps cookies and sends forms. It follows no redirect by itself.
//!
//! ```text
//! let smtp = SmtpSink::start().await;
//! let app = TestApp::start_with(&format!("login.mail_domains = ['uni.example']\n{}", smtp.settings())).await;
//! let arun = Browser::signed_in(&app, &smtp, "arun@uni.example").await;
//! arun.opens("/console/tokens").await.expect(200);
//! ```

use std::collections::BTreeMap;
use std::sync::Arc;

use parking_lot::Mutex;
use reqwest::{Method, RequestBuilder};

use super::{Client, Mail, Reply, SmtpSink, TestApp, eventually};

pub struct Browser {
    client: Client,
    cookies: Arc<Mutex<BTreeMap<String, String>>>,
}

impl Browser {
    /// It shows the client's certificate, if that has one.
    pub fn new(client: Client) -> Self {
        Self { client, cookies: Arc::default() }
    }

    /// With no certificate, and a session from a mailed link.
    pub async fn signed_in(app: &TestApp, smtp: &SmtpSink, email: &str) -> Self {
        let browser = Self::new(app.anonymous());
        browser.spends(&browser.gets_mailed_link(smtp, email).await).await.expect(303);
        browser
    }

    /// The same browser, sent to another node.
    pub fn at(&self, node: &TestApp) -> Self {
        Self { client: node.anonymous(), cookies: self.cookies.clone() }
    }

    /// Another browser, with the cookies that this one has now.
    pub fn copy(&self) -> Self {
        Self { client: self.client.clone(), cookies: Arc::new(self.cookies.lock().clone().into()) }
    }

    /// The `Cookie` header that it sends.
    pub fn cookie(&self) -> String {
        Vec::from_iter(self.cookies.lock().iter().map(|(name, value)| format!("{name}={value}"))).join("; ")
    }

    /// `url` is a path, or a link whose host is ignored.
    pub async fn opens(&self, url: &str) -> Reply {
        self.sends(self.client.request(Method::GET, url.get(url.find("/console").unwrap()..).unwrap())).await
    }

    /// Sends a form, as from one of the console's pages.
    pub async fn submits(&self, path: &str, form: &[(&str, &str)]) -> Reply {
        self.sends(self.client.request(Method::POST, path).header("sec-fetch-site", "same-origin").form(form))
            .await
    }

    async fn sends(&self, request: RequestBuilder) -> Reply {
        let reply = Reply::to(request.header("cookie", self.cookie())).await;
        for line in reply.headers.get_all("set-cookie") {
            match line.to_str().unwrap().split(';').next().unwrap().split_once('=').unwrap() {
                (name, "") => self.cookies.lock().remove(name),
                (name, value) => self.cookies.lock().insert(name.into(), value.into()),
            };
        }
        reply
    }

    pub async fn asks_for_link(&self, email: &str) -> Reply {
        self.submits("/console/login/mail", &[("email", email)]).await
    }

    pub async fn gets_mailed_link(&self, smtp: &SmtpSink, email: &str) -> String {
        let earlier = smtp.links_to(email).len();
        self.asks_for_link(email).await.expect(200);
        eventually("the link is mailed", async || smtp.links_to(email).len() > earlier).await;
        smtp.links_to(email).pop().unwrap()
    }

    /// Presses the button on a mailed link's page.
    pub async fn spends(&self, link: &str) -> Reply {
        self.submits("/console/login/link", &[("key", link.rsplit('=').next().unwrap())]).await
    }

    /// The address that the console shows, or `None` if it asks to sign in.
    pub async fn user(&self) -> Option<String> {
        let reply = self.opens("/console/requests").await;
        (reply.status != 401).then(|| {
            let page = reply.expect(200).text();
            page.split(r#"id="user">"#).nth(1).unwrap().split('<').next().unwrap().to_owned()
        })
    }
}

impl SmtpSink {
    /// The sign-in links that have come for this address, the oldest first.
    pub fn links_to(&self, email: &str) -> Vec<String> {
        let link = |mail: Mail| {
            mail.text().split_whitespace().find(|it| it.contains("/login/link?")).map(String::from)
        };
        self.mail_to(email).into_iter().filter_map(link).collect()
    }
}
