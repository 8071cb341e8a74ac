//! Headless Chromium, driven through WebDriver.

use std::process::Command;

use base64::prelude::*;
use serde_json::{Value, json};
use tempfile::TempDir;

use crate::support::{Process, Reply, eventually, free_port, require_program};

const FLAGS: [&str; 10] = [
    "--headless",
    "--disable-gpu",
    "--disable-quic",
    "--no-first-run",
    "--no-proxy-server",
    // Another program's page may ask for a font from the internet.
    "--host-resolver-rules=MAP * ~NOTFOUND, EXCLUDE 127.0.0.1, EXCLUDE localhost",
    "--disable-background-networking",
    "--disable-component-update",
    "--disable-sync",
    "--window-size=1280,1200",
];

/// Keys, as WebDriver spells them.
pub const ENTER: &str = "\u{e007}";
pub const SPACE: &str = " ";
const TAB: &str = "\u{e004}";

const PHONE_WIDTH: u32 = 360;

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

    /// Into the field with this name, on another program's page.
    pub async fn fills(&self, name: &str, text: &str) {
        self.on(&format!("//input[@name = '{name}']"), "value", json!({ "text": text })).await;
    }

    /// The check box with this id, on another program's page.
    pub async fn ticks(&self, id: &str) {
        self.on(&format!("//input[@id = '{id}']"), "click", json!({})).await;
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

    async fn evaluates(&self, expression: &str) -> Value {
        self.command("/execute/sync", json!({"script": format!("return {expression}"), "args": []}))
            .await
            .ok()["value"]
            .take()
    }

    pub async fn text_of(&self, selector: &str) -> String {
        self.evaluates(&format!("document.querySelector({selector:?}).innerText"))
            .await
            .as_str()
            .unwrap()
            .into()
    }

    async fn presses(&self, keys: &str) {
        let strokes =
            keys.chars().flat_map(|key| ["keyDown", "keyUp"].map(|kind| json!({"type": kind, "value": key})));
        let keyboard = json!({"type": "key", "id": "keyboard", "actions": Vec::from_iter(strokes)});
        self.command("/actions", json!({ "actions": [keyboard] })).await.expect(200);
    }

    /// Presses Tab until the focus shows on a control whose name starts with `name`, and then `keys`.
    pub async fn tabs_to(&self, name: &str, keys: &str) {
        let focused = "(it => it.matches(':focus-visible') ? it.ariaLabel || (it.labels?.[0] ?? it).innerText : '')(document.activeElement)";
        for _ in 0..100 {
            self.presses(TAB).await;
            if self.evaluates(focused).await.as_str().is_some_and(|text| text.trim().starts_with(name)) {
                return self.presses(keys).await;
            }
        }
        panic!("the keyboard does not reach {name:?}");
    }

    async fn devtools(&self, command: &str, parameters: Value) -> Value {
        self.command("/goog/cdp/execute", json!({"cmd": command, "params": parameters})).await.ok()["value"]
            .take()
    }

    async fn takes_width(&self, width: u32) {
        let screen = json!({"width": width, "height": 740, "deviceScaleFactor": 1, "mobile": false});
        self.devtools("Emulation.setDeviceMetricsOverride", screen).await;
    }

    pub async fn becomes_a_phone(&self) {
        self.takes_width(PHONE_WIDTH).await;
    }

    /// Nothing sticks out at the sides. If `SCREENSHOTS` names a folder, the page is saved there at two widths.
    pub async fn fits(&self, name: &str) {
        let outside = "[...document.querySelectorAll('body *')].filter(it => it.checkVisibility() && !it.closest('.unseen, .skip')
            && (box => box.left < -1 || box.right > innerWidth)(it.getBoundingClientRect())).map(it => it.outerHTML.slice(0, 80))";
        assert_eq!(self.evaluates(outside).await, json!([]), "{name}");
        let Ok(folder) = std::env::var("SCREENSHOTS") else { return };
        for width in [1280, PHONE_WIDTH] {
            self.takes_width(width).await;
            let height = self.evaluates("document.documentElement.scrollHeight").await;
            let clip = json!({"x": 0, "y": 0, "width": width, "height": height, "scale": 1});
            let shot = self
                .devtools("Page.captureScreenshot", json!({"captureBeyondViewport": true, "clip": clip}))
                .await;
            let picture = BASE64_STANDARD.decode(shot["data"].as_str().unwrap()).unwrap();
            std::fs::write(format!("{folder}/{name}-{width}.png"), picture).unwrap();
        }
    }

    /// Failed scripts, failed loads and breaches of the content security policy, so far.
    pub async fn errors(&self) -> Value {
        self.command("/se/log", json!({"type": "browser"})).await.ok()["value"].take()
    }
}
