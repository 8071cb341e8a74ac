//! Other programs: finding them, running them to the end, and keeping them for one test.

use std::env;
use std::fs::{self, File};
use std::io::Write;
use std::os::unix::process::CommandExt;
use std::path::{Path, PathBuf};
use std::process::{Child, Command, ExitStatus, Stdio};
use std::time::Duration;

use rustix::process::{Pid, Signal, kill_process, kill_process_group};
use tokio::io::AsyncWriteExt;

use super::eventually;

const LONGEST_RUN: Duration = Duration::from_secs(600);

/// The program's path. If it is missing the test is to return, unless `CI` is set: then it fails.
/// `let Some(nginx) = require_program("nginx") else { return };`
pub fn require_program(name: &str) -> Option<PathBuf> {
    let path = env::var_os("PATH").unwrap_or_default();
    let folders = env::split_paths(&path).chain(["/usr/sbin".into(), "/usr/local/sbin".into()]);
    let found = folders.map(|folder| folder.join(name)).find(|program| program.is_file());
    if found.is_none() {
        skip(name);
    }
    found
}

/// The folder in `NODE_PATH` that has an npm package. If there is none, the test is to return, as above.
pub fn node_modules_with(package: &str) -> Option<PathBuf> {
    let path = env::var_os("NODE_PATH").unwrap_or_default();
    let found = env::split_paths(&path).find(|folder| folder.join(package).exists());
    if found.is_none() {
        skip(&format!("{package}, in a folder of NODE_PATH,"));
    }
    found
}

/// Says that the test, which is to return, lacks `what`. Under `CI` it fails instead.
pub fn skip(what: &str) {
    assert!(env::var("CI").as_deref() != Ok("true"), "{what} is not installed; .ci/run should install it");
    // Straight to the stream, since the test runner hides what `eprintln!` prints.
    let test = std::thread::current().name().unwrap_or("a test").to_owned();
    let _ = writeln!(std::io::stderr(), "SKIPPED {test}: {what} is not installed");
}

/// The binary under test, out of reach of the developer's own settings.
pub fn dx_auth() -> Command {
    let mut command = Command::new(env!("CARGO_BIN_EXE_dx-auth"));
    for (name, _) in env::vars_os().filter(|(name, _)| name.to_string_lossy().starts_with("DX_")) {
        command.env_remove(name);
    }
    command.env_remove("RUST_LOG");
    command
}

/// A shell in `folder`, in which `dx-auth` is `folder/bin/dx-auth`: a script that runs the binary under test.
pub fn shell(folder: &Path, script: &str) -> Command {
    let (bin, mut command) = (folder.join("bin"), Command::new("bash"));
    let prepare = format!(
        "[ -d bin ] || {{ mkdir bin; echo '#!/bin/sh\nexec {} \"$@\"' > bin/dx-auth; chmod +x bin/dx-auth; }}",
        env!("CARGO_BIN_EXE_dx-auth")
    );
    command
        .current_dir(folder)
        .env_clear()
        .env("PATH", format!("{}:{}", bin.display(), env::var("PATH").unwrap()));
    command.args(["-ec", &format!("{prepare}\n{script}")]);
    command
}

#[derive(Debug)]
pub struct Outcome {
    /// `None` if a signal ended it.
    pub code: Option<i32>,
    pub stdout: String,
    pub stderr: String,
}

impl Outcome {
    /// Its standard output, given that it exited with 0.
    #[track_caller]
    pub fn ok(self) -> String {
        assert_eq!(self.code, Some(0), "{}{}", self.stdout, self.stderr);
        self.stdout
    }

    /// Its standard error, given that it exited with 1 and did not panic.
    #[track_caller]
    pub fn failure(self) -> String {
        assert_eq!(self.code, Some(1), "{}{}", self.stdout, self.stderr);
        assert!(!self.stderr.contains("panicked"), "{}", self.stderr);
        self.stderr
    }
}

/// Runs a command to its end, with `input` on its standard input.
pub async fn run(command: Command, input: &[u8]) -> Outcome {
    let mut command = tokio::process::Command::from(command);
    command.stdin(Stdio::piped()).stdout(Stdio::piped()).stderr(Stdio::piped()).kill_on_drop(true);
    let mut child = command.spawn().unwrap();
    let mut stdin = child.stdin.take().unwrap();
    let feed = async move { stdin.write_all(input).await };
    let finish = tokio::time::timeout(LONGEST_RUN, child.wait_with_output());
    let output = tokio::join!(feed, finish).1.expect("the command ends").unwrap();
    let text = |bytes: &[u8]| String::from_utf8_lossy(bytes).into_owned();
    Outcome { code: output.status.code(), stdout: text(&output.stdout), stderr: text(&output.stderr) }
}

/// A server in a process group of its own, killed when dropped. A failing test shows its log.
pub struct Process {
    child: Child,
    log: PathBuf,
}

impl Process {
    /// Both its output streams are added to `log`.
    pub fn spawn(mut command: Command, log: &Path) -> Self {
        let file = File::options().create(true).append(true).open(log).unwrap();
        command.stdin(Stdio::null()).stdout(file.try_clone().unwrap()).stderr(file).process_group(0);
        Self { child: command.spawn().unwrap(), log: log.to_owned() }
    }

    pub fn pid(&self) -> Pid {
        Pid::from_child(&self.child)
    }

    pub fn signal(&self, signal: Signal) {
        kill_process(self.pid(), signal).unwrap();
    }

    /// As a terminal does on Ctrl-C.
    pub fn signal_group(&self, signal: Signal) {
        kill_process_group(self.pid(), signal).unwrap();
    }

    pub fn has_exited(&mut self) -> bool {
        self.child.try_wait().unwrap().is_some()
    }

    pub async fn exit_status(&mut self) -> ExitStatus {
        eventually("the process exits", async || self.has_exited()).await;
        self.child.wait().unwrap()
    }

    /// For a shell, which may take long. What it leaves running gets `signal`, and is waited for.
    pub async fn exit_status_of_group(&mut self, signal: Signal) -> ExitStatus {
        let ended = async {
            while !self.has_exited() {
                tokio::time::sleep(Duration::from_millis(40)).await;
            }
        };
        tokio::time::timeout(LONGEST_RUN, ended).await.expect("the shell ends");
        let _ = kill_process_group(self.pid(), signal);
        let group = self.pid().to_string();
        // An orphan may stay a zombie, where nothing reaps it.
        let is_over = async || {
            let mut ps = Command::new("ps");
            ps.args(["-A", "-o", "pgid=,stat="]);
            let listed = run(ps, b"").await.ok();
            let mut processes = listed.lines().filter_map(|line| line.trim().split_once(' '));
            processes.all(|(its_group, state)| its_group != group || state.contains('Z'))
        };
        eventually("its group has ended", is_over).await;
        self.child.wait().unwrap()
    }

    pub async fn listens_on(&mut self, port: u16) {
        eventually("the process listens", async || {
            assert!(!self.has_exited(), "the process ended before it listened");
            tokio::net::TcpStream::connect(("127.0.0.1", port)).await.is_ok()
        })
        .await;
    }
}

impl Drop for Process {
    fn drop(&mut self) {
        if !self.has_exited() {
            let _ = kill_process_group(self.pid(), Signal::KILL);
            let _ = self.child.wait();
        }
        if std::thread::panicking() {
            let log = fs::read_to_string(&self.log).unwrap_or_default();
            let lines: Vec<&str> = log.lines().collect();
            eprintln!("--- {}\n{}", self.log.display(), lines[lines.len().saturating_sub(30)..].join("\n"));
        }
    }
}
