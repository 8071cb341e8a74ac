//! `get` through the shipped nginx site, and servers that are busy or that redirect.

use std::fs::{self, File};
use std::os::unix::fs::PermissionsExt;
use std::process::Command;

use serde_json::json;

use super::{User, assert_says};
use crate::nginx::first_site;
use crate::support::{
    Client, KEYS_ON, Process, Signal, Subject, TestApp, eventually, free_port, require_program, root, run,
    shell, start_nginx,
};

/// These go beside the site, in nginx's `http` block.
const SETTINGS: &str = "ssl_verify_client optional_no_ca;
    map $uri $rate { /files/slow 20k; default 0; } limit_rate $rate;";

/// These go into the site, for what other servers may do.
const LOCATIONS: &str = r#"
    location = /echo { return 200 "$ssl_client_verify $http_authorization"; }
    location = /moved { return 302 https://localhost:$server_port/echo; }
    location = /circle { return 302 https://localhost:$server_port/circle; }
    location = /away { return 307 https://127.0.0.1:$server_port/echo; }
    location = /busy { add_header retry-after 1 always; if (-f FOLDER/calm) { return 200 "at last"; } return 503; }
    location = /early { add_header x-nothing-done true always; if (-f FOLDER/calm) { return 200 "at last"; } return 503; }
    location = /auth/v1/acl { if (-f FOLDER/calm) { return 200 "at last"; } return 503; }
    location = /auth/v1/access { return 400; }
    location = /auth/v1/access/apply { if (-f FOLDER/calm) { return 200 'NO_CHANGE'; } return 503; }
    location = /spent { add_header retry-after 3600 always; return 429 '{"error": {"message": "a\\u001b[2Jb"}}'; }
    location / {"#;

struct Site {
    nginx: Process,
    port: u16,
    provider: Client,
    consumer: Client,
    arun: User,
    app: TestApp,
}

impl Site {
    /// Serves files of these sizes, which take no room on the disk.
    async fn start(files: &[(&str, u64)]) -> Option<Self> {
        let program = require_program("nginx")?;
        let app =
            TestApp::start_with(&format!("{KEYS_ON}\nresource_servers.hosts.localhost = ['127.0.0.1']"))
                .await;
        let identity = root().issue(Subject::resource_server("localhost"));
        app.write("ca.pem", root().pem());
        app.write("resource-server.pem", identity.chain_pem());
        app.write("resource-server.key", identity.key_pem());
        let (port, folder) = (free_port(), app.path("").display().to_string());
        let site = first_site(&app, port).replace("/rs.example.org/$name", "/localhost/$name");
        let locations = LOCATIONS.replace("FOLDER", &folder).replace("NO_CHANGE", &no_change());
        let site = site.replace("location / {", &locations);
        let nginx = start_nginx(&program, &app.path(""), port, &format!("{SETTINGS}{site}")).await;

        let (provider, consumer) = (app.provider("provider@example.org"), app.consumer("arun@uni.example"));
        provider
            .sets_policy("all can not access */secret; all can access * if api = '/files' and method = GET")
            .await;
        let this = Self { nginx, port, provider, arun: User::of(&app, &consumer), consumer, app };
        for folder in ["data", "out", ""] {
            fs::create_dir_all(this.app.path(folder)).unwrap();
            fs::set_permissions(this.app.path(folder), fs::Permissions::from_mode(0o755)).unwrap();
        }
        for (name, size) in files {
            let file = File::create(this.app.path(&format!("data/{name}"))).unwrap();
            file.set_len(*size)
                .and_then(|()| file.set_permissions(fs::Permissions::from_mode(0o644)))
                .unwrap();
            this.list(name, &format!("files/{name}")).await;
        }
        Some(this)
    }

    async fn list(&self, name: &str, path: &str) {
        let url = format!("https://localhost:{}/{path}", self.port);
        let entry = json!({"id": format!("localhost/{name}"), "title": name, "url": url, "api": "/files"});
        self.provider.post("resources/set", json!({ "resources": [entry] })).await.ok();
    }

    /// Starts `get --out out/kept`, and waits until its first bytes are on the disk.
    async fn begins_slow_transfer(&self) -> Process {
        let command = self.arun.command(&["get", &id("slow"), "--out", "out/kept"]);
        let process = Process::spawn(command, &self.app.path("get.log"));
        let has_begun =
            async || self.app.path("out/kept.partial").metadata().is_ok_and(|file| file.len() > 0);
        eventually("the transfer has begun", has_begun).await;
        process
    }
}

/// The reply to an apply of what is in force.
fn no_change() -> String {
    let rows = json!({"added": [], "changed": [], "removed": []});
    let plan = json!({"rules": {"verdict": "same", "gains": [], "losses": []}, "text-changed": false,
        "members": rows, "grants": rows, "resources": rows});
    let unmanaged = json!({"groups": [], "grants": [], "resources": []});
    json!({"changed": false, "needs-review": false, "plan": plan, "unmanaged": unmanaged}).to_string()
}

fn id(name: &str) -> String {
    format!("provider@example.org/localhost/{name}")
}

#[tokio::test]
async fn a_file_arrives_whole_or_not_at_all() {
    let files = [("air.csv", 0), ("secret", 1), (".profile", 1), ("large", 1 << 20), ("slow", 1 << 30)];
    let Some(site) = Site::start(&files).await else { return };
    let (arun, air) = (&site.arun, id("air.csv"));
    arun.saves("data/air.csv", "pm10,41\n");

    assert_eq!(arun.runs(&["get", &air]).await.ok(), "pm10,41\n");
    arun.saves("out/air.csv.partial", "mine");
    assert_says(
        &arun.runs(&["get", &air, "--out", "out"]).await.failure(),
        &["air.csv.partial is in the way"],
    );
    assert_eq!(arun.reads("out/air.csv.partial"), "mine");
    fs::remove_file(site.app.path("out/air.csv.partial")).unwrap();
    arun.runs(&["get", &air, "--out", "out"]).await.ok();
    assert_says(&arun.runs(&["get", &air, "--out", "out"]).await.failure(), &["air.csv exists"]);
    arun.saves("out/kept", "old");
    arun.runs(&["get", &air, "--out", "out/kept"]).await.ok();
    site.list("gone", "files/gone").await;
    for (name, cause) in [("secret", "403"), ("unlisted", "no URL"), ("gone", "404")] {
        assert_says(&arun.runs(&["get", &id(name), "--out", "out/kept"]).await.failure(), &[cause]);
    }
    assert_says(&arun.runs(&["get", &id(".profile"), "--out", "out"]).await.failure(), &["--out"]);

    // A limit on the size of files fails a write as a full disk does.
    let script = format!("trap '' XFSZ; ulimit -f 64; dx-auth get {} --out out/kept", id("large"));
    let limited = arun.prepare(shell(&site.app.path(""), &script));
    assert_says(&run(limited, b"").await.failure(), &["cannot write", "kept"]);
    assert_eq!(arun.lists("out"), ["air.csv", "kept"]);

    let mut interrupted = site.begins_slow_transfer().await;
    interrupted.signal(Signal::INT);
    assert_eq!(interrupted.exit_status().await.code(), Some(1));
    assert_eq!(arun.lists("out"), ["air.csv", "kept"]);

    let mut cut = site.begins_slow_transfer().await;
    eventually("it shows its progress", async || arun.reads("get.log").contains(" of 1073.7 MB")).await;
    site.nginx.signal_group(Signal::KILL);
    assert_eq!(cut.exit_status().await.code(), Some(1));
    assert_says(&arun.reads("get.log"), &["interrupted", "broke off"]);
    assert_eq!(arun.lists("out"), ["air.csv", "kept"]);
    assert_eq!([arun.reads("out/air.csv"), arun.reads("out/kept")], ["pm10,41\n"; 2]);
}

#[tokio::test]
async fn a_token_stays_on_its_host_and_a_busy_server_is_waited_for() {
    let Some(site) = Site::start(&[]).await else { return };
    for name in ["echo", "moved", "circle", "away", "busy"] {
        site.list(name, name).await;
    }
    let (arun, program) = (&site.arun, User::with_key(&site.app, &site.consumer.makes_key(json!({})).await));
    for (user, name) in [(arun, "echo"), (&program, "echo"), (arun, "moved")] {
        let seen = user.runs(&["get", &id(name)]).await.ok();
        assert!(seen.starts_with("NONE Bearer auth.test/arun@uni.example/"), "{seen}");
    }
    assert_says(&arun.runs(&["get", &id("away")]).await.failure(), &["redirect to https://127.0.0.1"]);
    assert_says(&arun.runs(&["get", &id("circle")]).await.failure(), &["redirects over"]);
    site.app
        .sql(&format!(
            "UPDATE listings SET url = 'https://127.0.0.1:{}/echo' WHERE title = 'echo'",
            site.port
        ))
        .await;
    assert_says(&arun.runs(&["get", &id("echo")]).await.failure(), &["no token is sent"]);

    let at_nginx = program.with("DX_URL", &format!("https://localhost:{}", site.port));
    assert_says(&at_nginx.runs(&["call", "/away"]).await.failure(), &["307", "no credential is sent"]);
    assert_says(&at_nginx.runs(&["call", "/spent"]).await.failure(), &["429", r"a\u001b[2Jb", "3600 s"]);
    let change = at_nginx.runs(&["call", "/busy", "{}"]).await.failure();
    assert!(change.contains("may have taken effect") && !change.contains("again"), "{change}");
    arun.saves("access/rules.policy", "all can access a");
    let mut waiting = [
        ("get.log", arun.command(&["get", &id("busy")]), "at last"),
        ("call.log", at_nginx.command(&["call", "/busy"]), "at last"),
        ("read.log", at_nginx.command(&["call", "acl"]), "at last"),
        ("early.log", at_nginx.command(&["call", "/early", "{}"]), "at last"),
        ("plan.log", at_nginx.command(&["plan", "access"]), "in force.\nThe folder has no"),
        (
            "apply.log",
            at_nginx.command(&["apply", "access"]),
            "in force.\nAn earlier attempt failed, but may",
        ),
    ]
    .map(|(log, command, end)| (log, Process::spawn(command, &site.app.path(log)), end));
    eventually("all wait", async || waiting.iter().all(|(log, ..)| arun.reads(log).contains("trying again")))
        .await;
    arun.saves("calm", "");
    for (log, process, end) in &mut waiting {
        assert!(process.exit_status().await.success(), "{}", arun.reads(log));
        assert_says(&arun.reads(log), &[*end]);
    }
}

#[tokio::test]
#[ignore = "it writes 2 GiB, and needs GNU time"]
async fn a_large_file_takes_little_more_memory_than_a_small_one() {
    let files = [("small", 1 << 10), ("huge", 2 << 30)];
    let (Some(time), Some(site)) = (require_program("time"), Site::start(&files).await) else { return };
    let mut peaks = Vec::new();
    for (name, size) in files {
        let mut command = site.arun.prepare(Command::new(&time));
        command.args([
            "-f",
            "%M %e",
            "-o",
            "peak",
            env!("CARGO_BIN_EXE_dx-auth"),
            "get",
            &id(name),
            "--out",
            "out",
        ]);
        run(command, b"").await.ok();
        assert_eq!(site.app.path(&format!("out/{name}")).metadata().unwrap().len(), size);
        let measured = site.arun.reads("peak");
        let (kib, seconds) = measured.trim().split_once(' ').unwrap();
        println!("{size} bytes: {kib} KiB at the peak, in {seconds} s");
        peaks.push(kib.parse::<u64>().unwrap());
    }
    assert!(peaks[1] < peaks[0] + (32 << 10), "{peaks:?}");
}
