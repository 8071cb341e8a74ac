//! One node of the real server.

use std::fs;
use std::path::PathBuf;
use std::process::{Command, ExitStatus};
use std::sync::Arc;

use chrono::{Timelike, Utc};
use reqwest::Method;
use tempfile::TempDir;
use toml::{Table, Value};

use super::{
    Client, Outcome, Party, Process, Reply, Signal, Subject, TestDatabase, dx_auth, eventually, free_port,
    root, run,
};

/// Settings given by a test are merged into these, table by table.
const DEFAULTS: &str = r#"
name = "auth.test"
tls = { certificate = "server.pem", key = "server.key" }
trust = { roots = ["root.pem"], refresh_seconds = 1 }
limits = { tokens_per_minute = 0, requests_per_second = 0, connections_per_second = 0 }

[resource_servers.hosts]
"rs.city.example" = ["127.0.0.1"]
"rs2.city.example" = ["127.0.0.1"]
"far.city.example" = ["127.0.0.9"]
"#;

/// The setting for a time zone where it is about noon, so that no day ends during a test.
pub fn at_noon() -> String {
    format!("timezone = 'Etc/GMT{:+}'", i64::from(Utc::now().hour()) - 12)
}

pub struct TestApp {
    pub port: u16,
    pub operations_port: u16,
    // Dropped in this order: the server before what it uses.
    process: Option<Process>,
    database: Option<Arc<TestDatabase>>,
    folder: TempDir,
    settings: Table,
}

impl TestApp {
    pub async fn start() -> Self {
        Self::start_with("").await
    }

    /// `settings` is TOML.
    pub async fn start_with(settings: &str) -> Self {
        Self::prepare(settings).await.started().await
    }

    /// Not yet serving, so that a test can `write` files and `run` commands first.
    pub async fn prepare(settings: &str) -> Self {
        Self::prepare_on(Some(TestDatabase::new().await), settings)
    }

    /// With no database, the server runs its embedded one.
    pub fn prepare_on(database: Option<Arc<TestDatabase>>, settings: &str) -> Self {
        let (port, operations_port) = (free_port(), free_port());
        let folder = tempfile::tempdir().unwrap();
        let mut app = Self { port, operations_port, process: None, database, folder, settings: Table::new() };
        let mut server = Subject::localhost();
        server.params.subject_alt_names.push(rcgen::SanType::DnsName("auth.test".try_into().unwrap()));
        let server = root().issue(server);
        app.write("root.pem", root().pem());
        app.write("server.pem", server.chain_pem());
        app.write("server.key", server.key_pem());
        app.configure(DEFAULTS);
        app.configure(&app.addresses());
        if let Some(database) = app.database.clone() {
            app.configure(&format!("database.url = {:?}", database.url));
        }
        app.configure(settings);
        app
    }

    /// Another node, not yet serving, with the same database and settings and a copy of the files.
    pub fn prepare_twin(&self) -> Self {
        let mut twin = Self::prepare_on(self.database.clone(), &self.settings.to_string());
        for file in fs::read_dir(self.path("")).unwrap().map(Result::unwrap) {
            if file.path().is_file() && file.file_name() != "log" {
                fs::copy(file.path(), twin.path("").join(file.file_name())).unwrap();
            }
        }
        twin.configure(&twin.addresses());
        twin
    }

    pub async fn twin(&self) -> Self {
        self.prepare_twin().started().await
    }

    fn addresses(&self) -> String {
        format!(
            "listen = '127.0.0.1:{}'\noperations.listen = '127.0.0.1:{}'",
            self.port, self.operations_port
        )
    }

    /// Merges more TOML into `config.toml`, for the next start.
    pub fn configure(&mut self, settings: &str) {
        merge(&mut self.settings, settings.parse().unwrap());
        self.write("config.toml", self.settings.to_string());
    }

    /// In the folder of `config.toml`, where relative paths in the settings start.
    pub fn path(&self, name: &str) -> PathBuf {
        self.folder.path().join(name)
    }

    /// In one step, so that the server never reads half a file.
    pub fn write(&self, name: &str, content: impl AsRef<[u8]>) {
        fs::write(self.path("draft"), content).unwrap();
        fs::rename(self.path("draft"), self.path(name)).unwrap();
    }

    pub async fn started(mut self) -> Self {
        self.restart().await;
        self
    }

    /// Kills the server if it runs, starts it, and waits until it answers.
    pub async fn restart(&mut self) {
        self.restart_as(self.command(&["serve"])).await;
    }

    /// For a `serve` command with its own environment or limits.
    pub async fn restart_as(&mut self, command: Command) {
        self.kill();
        self.process = Some(Process::spawn(command, &self.path("log")));
        // From an address of its own, to leave the tests' rate limits untouched.
        let source = cfg!(target_os = "linux").then_some([127, 0, 0, 2].into());
        let probe =
            self.anonymous().tuned(|it| it.tls_danger_accept_invalid_certs(true).local_address(source));
        eventually("the server answers", async || {
            assert!(!self.process().has_exited(), "the server did not start");
            probe.request(Method::GET, "/").send().await.is_ok()
        })
        .await;
    }

    /// `kill -9` of its process group.
    pub fn kill(&mut self) {
        self.process = None;
    }

    /// `SIGTERM`, and the wait for its end.
    pub async fn stop(&mut self) -> ExitStatus {
        self.process().signal(Signal::TERM);
        self.process().exit_status().await
    }

    pub fn process(&mut self) -> &mut Process {
        self.process.as_mut().expect("a started server")
    }

    /// All that the server has written, over restarts too.
    pub fn log(&self) -> String {
        fs::read_to_string(self.path("log")).unwrap()
    }

    /// `dx-auth ARGUMENTS --config …`, to be run in this node's folder.
    pub fn command(&self, arguments: &[&str]) -> Command {
        let mut command = dx_auth();
        command.current_dir(self.path("")).args(arguments).arg("--config").arg(self.path("config.toml"));
        command
    }

    pub async fn run(&self, arguments: &[&str]) -> Outcome {
        run(self.command(arguments), b"").await
    }

    /// With the CA's command. `[ca]` must name its issuer.
    pub async fn revokes(&self, party: &Party) {
        self.run(&["ca", "revoke", "--serial", &party.serial(), "--unrecorded"]).await.ok();
    }

    pub fn database(&self) -> &Arc<TestDatabase> {
        self.database.as_ref().expect("a database that is not the server's embedded one")
    }

    /// See `TestDatabase::sql`.
    pub async fn sql(&self, statements: &str) -> String {
        self.database().sql(statements).await
    }

    /// `GET` on the operator's port: `/health`, `/ready` or `/metrics`.
    pub async fn operations(&self, path: &str) -> Reply {
        let http = reqwest::Client::builder().tls_certs_only([]).no_proxy().build().unwrap();
        Reply::to(http.get(format!("http://127.0.0.1:{}{path}", self.operations_port))).await
    }

    pub fn client(&self, party: &Party) -> Client {
        Client::new(self.port, Some(party))
    }

    pub fn anonymous(&self) -> Client {
        Client::new(self.port, None)
    }

    /// A caller whose certificate the trusted root issued.
    pub fn caller(&self, subject: Subject) -> Client {
        self.client(&root().issue(subject))
    }

    pub fn provider(&self, email: &str) -> Client {
        self.caller(Subject::person(email, 3))
    }

    pub fn consumer(&self, email: &str) -> Client {
        self.caller(Subject::person(email, 2))
    }

    /// `rs.city.example` and `rs2.city.example` may call from 127.0.0.1, `far.city.example` from 127.0.0.9.
    pub fn resource_server(&self, host: &str) -> Client {
        self.caller(Subject::resource_server(host))
    }
}

fn merge(into: &mut Table, from: Table) {
    for (key, value) in from {
        match (into.get_mut(&key), value) {
            (Some(Value::Table(old)), Value::Table(new)) => merge(old, new),
            (_, value) => drop(into.insert(key, value)),
        }
    }
}
