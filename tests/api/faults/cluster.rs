//! Postgres servers on loopback ports, set up with the commands of docs/guides/operations.md.

use std::fs;
use std::os::unix::fs::{PermissionsExt, chown};
use std::os::unix::process::CommandExt;
use std::path::PathBuf;
use std::process::Command;
use std::sync::Arc;

use tempfile::TempDir;

use crate::support::{Process, Signal, TestDatabase, eventually, example, free_port, require_program, run};

/// The first `sh` block of the manual that holds `word`.
pub fn documented(word: &str) -> &'static str {
    example(include_str!("../../../docs/guides/operations.md"), "sh", word)
}

pub struct Cluster {
    pub port: u16,
    process: Option<Process>,
    pub programs: PathBuf,
    folder: TempDir,
}

impl Cluster {
    /// `None` if Postgres is not installed.
    pub async fn primary() -> Option<Self> {
        let debian = fs::read_dir("/usr/lib/postgresql").into_iter().flatten().map(|it| it.unwrap().path());
        let programs =
            match debian.map(|version| version.join("bin")).filter(|bin| bin.join("initdb").exists()).max() {
                Some(bin) => bin,
                None => require_program("initdb")?.parent().unwrap().to_owned(),
            };
        let mut cluster = Self::empty(programs);
        cluster
            .shell("initdb --no-sync --auth trust --username postgres --encoding UTF8 --locale C", &[])
            .await;
        cluster.start().await;
        Some(cluster)
    }

    fn empty(programs: PathBuf) -> Self {
        let folder = tempfile::tempdir().unwrap();
        chown(folder.path(), lent_account(), None).unwrap();
        Self { port: free_port(), process: None, programs, folder }
    }

    pub async fn standby(&self) -> Self {
        let mut standby = Self::empty(self.programs.clone());
        standby.shell(documented("pg_basebackup"), &[("PRIMARY", &self.url())]).await;
        standby.start().await;
        standby
    }

    pub async fn synchronous_standby(&self) -> Self {
        let standby = self.standby().await;
        self.shell(documented("synchronous_standby_names"), &[("PRIMARY", &self.url())]).await;
        let state = async || self.sql("SELECT sync_state FROM pg_stat_replication").await;
        eventually("the standby is synchronous", async || state().await == "sync").await;
        standby
    }

    pub async fn promote(&self) {
        self.shell(documented("pg_ctl promote"), &[]).await;
    }

    pub async fn start(&mut self) {
        let mut command = self.command("postgres");
        command.args(["-h", "127.0.0.1", "-k", "", "-p", &self.port.to_string()]);
        self.process = Some(Process::spawn(command, &self.folder.path().join("log")));
        let is_ready = async || run(self.command("pg_isready"), b"").await.code == Some(0);
        eventually("Postgres is ready", is_ready).await;
    }

    /// `INT` is a clean shutdown, and `QUIT` a crash.
    pub async fn stop(&mut self, signal: Signal) {
        let mut process = self.process.take().unwrap();
        process.signal(signal);
        process.exit_status().await;
    }

    pub fn url(&self) -> String {
        format!("postgres://postgres@127.0.0.1:{}/postgres", self.port)
    }

    pub fn database(&self) -> Arc<TestDatabase> {
        TestDatabase::at(format!("{}?sslmode=disable", self.url()))
    }

    pub async fn sql(&self, statements: &str) -> String {
        self.database().sql(statements).await
    }

    /// As `ALTER SYSTEM` and a reload do.
    pub async fn set(&self, name: &str, value: &str) {
        self.sql(&format!("ALTER SYSTEM SET {name} = '{value}'")).await;
        self.sql("SELECT pg_reload_conf()").await;
        eventually("the setting holds", async || self.sql(&format!("SHOW {name}")).await == value).await;
    }

    /// A file in the data folder, for Postgres alone.
    pub fn write(&self, name: &str, content: &str) {
        let file = self.folder.path().join("data").join(name);
        fs::write(&file, content).unwrap();
        fs::set_permissions(&file, fs::Permissions::from_mode(0o600)).unwrap();
        chown(file, lent_account(), None).unwrap();
    }

    /// Runs a script as this server's operator.
    pub async fn shell(&self, script: &str, variables: &[(&str, &str)]) {
        let mut command = self.command("sh");
        command.args(["-ec", script]).envs(variables.iter().copied());
        run(command, b"").await.ok();
    }

    fn command(&self, program: &str) -> Command {
        let mut command = Command::new(program);
        command.env_clear().current_dir(self.folder.path()).envs([
            ("PATH", format!("{}:/usr/bin:/bin", self.programs.display())),
            ("PGDATA", self.folder.path().join("data").display().to_string()),
            ("PGHOST", "127.0.0.1".into()),
            ("PGPORT", self.port.to_string()),
            ("PGUSER", "postgres".into()),
            ("PGDATABASE", "postgres".into()),
        ]);
        if let Some(account) = lent_account() {
            command.uid(account).gid(account);
        }
        command
    }
}

impl Drop for Cluster {
    /// Its backends are outside its process group, so it must end them itself.
    fn drop(&mut self) {
        if let Some(process) = &mut self.process {
            process.signal(Signal::QUIT);
            while !process.has_exited() {
                std::thread::sleep(std::time::Duration::from_millis(10));
            }
        }
    }
}

/// Postgres does not run as root. This is `nobody`.
pub fn lent_account() -> Option<u32> {
    rustix::process::geteuid().is_root().then_some(65534)
}
