//! Headless Chromium, driven through WebDriver.

use std::process::Command;

use serde_json::{Value, json};
use tempfile::TempDir;

use crate::support::{Process, Reply, eventually, free_port, require_program};

const FLAGS: [&str; 9] = [
    "--headless",
    "--disable-gpu",
    "--disable-quic",
    "--no-first-run",
    "--no-proxy-server",
    "--disable-background-networking",
    "--disable-component-update",
    "--disable-sync",
    "--window-size=1280,1200",
];

pub struct Chromium {
    http: reqwest::Client,
    /// What every command's path is added to.
    address: String,
    // Dropped in this order. The browser is in its driver's process group, and ends with it.
    _driver: Process,
    _folder: TempDir,
}

impl Chromium {
    /// `None` if it is not installed.
    pub async fn start() -> Option<Self> {
        let (browser, driver) = (require_program("chromium")?, require_program("chromedriver")?);
        let (folder, port) = (tempfile::tempdir().unwrap(), free_port());
        let mut command = Command::new(driver);
        command.arg(format!("--port={port}")).env("HOME", folder.path()).env("TMPDIR", folder.path());
        let mut driver = Process::spawn(command, &folder.path().join("log"));
        driver.listens_on(port).await;

        let mut flags = FLAGS.to_vec();
        flags.extend(rustix::process::geteuid().is_root().then_some("--no-sandbox"));
        let wanted = json!({
            "acceptInsecureCerts": true,
            "goog:chromeOptions": {"binary": browser, "args": flags},
            "goog:loggingPrefs": {"browser": "SEVERE"},
        });
        let http = reqwest::Client::builder().tls_certs_only([]).no_proxy().build().unwrap();
        let mut it = Self {
            http,
            address: format!("http://127.0.0.1:{port}/session"),
            _driver: driver,
            _folder: folder,
        };
        let session = it.command("", json!({"capabilities": {"alwaysMatch": wanted}})).await.ok();
        it.address += &format!("/{}", session["value"]["sessionId"].as_str().unwrap());
        Some(it)
    }

    async fn command(&self, path: &str, body: Value) -> Reply {
        Reply::to(self.http.post(format!("{}{path}", self.address)).json(&body)).await
    }

    /// Tries until the page has the element, and it takes the command.
    async fn on(&self, xpath: &str, command: &str, body: Value) {
        eventually(&format!("{xpath} takes {command}"), async || {
            let found = self.command("/element", json!({"using": "xpath", "value": xpath})).await.json();
            let Some(element) = found["value"]["element-6066-11e4-a52e-4f735466cecf"].as_str() else {
                return false;
            };
            self.command(&format!("/element/{element}/{command}"), body.clone()).await.status == 200
        })
        .await;
    }

    pub async fn opens(&self, url: &str) {
        self.command("/url", json!({ "url": url })).await.expect(200);
    }

    /// The first link or button with this text.
    pub async fn clicks(&self, text: &str) {
        let xpath = format!("//*[self::a or self::button or self::summary][normalize-space() = '{text}']");
        self.on(&xpath, "click", json!({})).await;
    }

    /// Into the first field with this label, over what is selected or else at its end.
    pub async fn types(&self, label: &str, text: &str) {
        self.on(&format!("//*[@id = //label[. = '{label}']/@for]"), "value", json!({ "text": text })).await;
    }

    /// Waits until an element that fits the CSS `selector` shows `text`.
    pub async fn sees(&self, selector: &str, text: &str) {
        let script = "return [...document.querySelectorAll(arguments[0])]
            .some(it => it.checkVisibility() && (it.innerText || it.value || '').includes(arguments[1]))";
        let look = json!({"script": script, "args": [selector, text]});
        eventually(&format!("{selector} shows {text:?}"), async || {
            self.command("/execute/sync", look.clone()).await.json()["value"] == true
        })
        .await;
    }

    /// Failed scripts, failed loads and breaches of the content security policy, so far.
    pub async fn errors(&self) -> Value {
        self.command("/se/log", json!({"type": "browser"})).await.ok()["value"].take()
    }
}
