//! Administration: a new exchange, the runbooks, suspension, certificates' upkeep, backup and restore.

mod backup;
mod certificates;
mod check;
mod init;
mod journal;
mod many_suspensions;
mod renew;
mod right_database;
mod runbooks;
mod suspension;

use std::fs;
use std::path::PathBuf;
use std::process::Command;
use std::sync::Arc;
use std::time::{Duration, Instant};

use reqwest::{Certificate, Identity};
use serde_json::{Value, json};
use tempfile::TempDir;

use crate::support::{
    Client, Outcome, Process, Signal, TestDatabase, dx_auth, eventually, free_port, run, shell,
};

const ASHA: &str = "asha@city.example";
const ARUN: &str = "arun@uni.example";
const LIGHTS: &str = "rs.city.example/lights";

/// What `dx-auth init` makes.
struct Exchange {
    port: u16,
    node: Option<Process>,
    database: Option<Arc<TestDatabase>>,
    folder: TempDir,
}

impl Exchange {
    async fn new() -> Self {
        Self::on(Some(TestDatabase::new().await)).await
    }

    async fn on(database: Option<Arc<TestDatabase>>) -> Self {
        let exchange = Self { port: free_port(), node: None, database, folder: tempfile::tempdir().unwrap() };
        let url = exchange.database.iter().map(|it| format!("--database '{}'", it.url)).collect::<String>();
        let listen = format!("--listen 127.0.0.1:{}", exchange.port);
        exchange
            .sh(&format!("dx-auth init --dir . --name 127.0.0.1 --email ca@exchange.example {listen} {url}"))
            .await
            .ok();
        let settings = exchange.read("config.toml").replace("[trust]\n", "[trust]\nrefresh_seconds = 1\n");
        fs::write(exchange.path("config.toml"), settings).unwrap();
        exchange
    }

    fn path(&self, name: &str) -> PathBuf {
        self.folder.path().join(name)
    }

    fn read(&self, name: &str) -> String {
        fs::read_to_string(self.path(name)).unwrap()
    }

    fn add_settings(&self, table: &str) {
        fs::write(self.path("config.toml"), format!("{}\n{table}\n", self.read("config.toml"))).unwrap();
    }

    async fn sh(&self, script: &str) -> Outcome {
        run(shell(self.folder.path(), script), b"").await
    }

    /// `line` is split at white space.
    fn command(&self, line: &str) -> Command {
        let mut command = dx_auth();
        command.current_dir(self.folder.path()).args(line.split_whitespace());
        command
    }

    async fn run(&self, line: &str) -> Outcome {
        run(self.command(&format!("{line} --config config.toml")), b"").await
    }

    async fn json(&self, line: &str) -> Value {
        self.run(&format!("{line} --json")).await.ok().parse().unwrap()
    }

    /// Writes `STEM.pem` and `STEM.key`, and gives the serial.
    async fn issue(&self, stem: &str, email: &str, options: &str) -> String {
        let said = self.run(&format!("ca issue --out {stem} --email {email} {options}")).await.ok();
        said.split([' ', ',']).nth(2).unwrap().to_owned()
    }

    fn renewal(&self, stem: &str, options: &str) -> Command {
        self.command(&format!(
            "renew --url https://127.0.0.1:{} --cert {stem}.pem --key {stem}.key {options}",
            self.port
        ))
    }

    /// Leaves `old` as it is.
    async fn renew_as(&self, old: &str, new: &str, roots: &str) {
        self.sh(&format!("cp {old}.pem {new}.pem; cp {old}.key {new}.key")).await.ok();
        run(self.renewal(new, &format!("--cacert {roots} --within 400")), b"").await.ok();
    }

    async fn restart(&mut self) {
        self.stop().await;
        let mut node = Process::spawn(self.command("serve --config config.toml"), &self.path("log"));
        node.listens_on(self.port).await;
        self.node = Some(node);
        let anyone = Client::new(self.port, None).tuned(|it| it.tls_danger_accept_invalid_certs(true));
        eventually("the node answers", async || anyone.try_post("certificate-info", json!({})).await.is_ok())
            .await;
    }

    async fn stop(&mut self) {
        if let Some(mut node) = self.node.take() {
            node.signal(Signal::TERM);
            node.exit_status().await;
        }
    }

    /// The path of `ca.certificate`.
    fn issuer(&self) -> String {
        self.read("config.toml").parse::<toml::Table>().unwrap()["ca"]["certificate"].as_str().unwrap().into()
    }

    /// It trusts every CA that the folder has had.
    fn client(&self, stem: &str) -> Client {
        let pem = self.read(&format!("{stem}.pem")) + &self.read(&format!("{stem}.key"));
        let folders =
            fs::read_dir(self.path("")).unwrap().map(|entry| entry.unwrap().path()).chain([self.path("")]);
        let roots = folders.filter_map(|folder| fs::read(folder.join("ca.pem")).ok());
        let roots = Vec::from_iter(roots.map(|pem| Certificate::from_pem(&pem).unwrap()));
        Client::new(self.port, None)
            .tuned(|it| it.identity(Identity::from_pem(pem.as_bytes()).unwrap()).tls_certs_only(roots))
    }

    async fn admits<const N: usize>(&self, stems: [&str; N]) -> [bool; N] {
        let mut admitted = [false; N];
        for (stem, is_admitted) in stems.iter().zip(&mut admitted) {
            *is_admitted = self.client(stem).post("certificate-info", json!({})).await.status == 200;
        }
        admitted
    }
}

/// Runs a command once whole, and then kills it at eight moments spread over that time. `inspect` follows each run.
async fn kill_throughout(command: impl Fn() -> Command, mut inspect: impl AsyncFnMut()) {
    let (began, log) = (Instant::now(), tempfile::NamedTempFile::new().unwrap());
    run(command(), b"").await.ok();
    let whole: Duration = began.elapsed();
    inspect().await;
    for eighths in 1..=8 {
        let process = Process::spawn(command(), log.path());
        tokio::time::sleep(whole * eighths / 8).await;
        drop(process);
        inspect().await;
    }
}
