//! `dx-auth dev`, used as a newcomer does: by pasting what it prints.

use std::fs;
use std::os::unix::fs::PermissionsExt;
use std::path::{Path, PathBuf};
use std::process::Command;

use serde_json::Value;

use crate::support::{Process, Signal, Subject, dx_auth, eventually, free_port, require_program, root, run};

const ODD_NAME: &str = r#"Asha's "dev" $HOME: ü\ [1]!"#;

struct Dev {
    process: Process,
    commands: Vec<String>,
    /// The lines of the tour that source a file or run the client.
    client_commands: Vec<String>,
    place: PathBuf,
}

impl Dev {
    async fn start(place: &Path, arguments: &[&str]) -> Self {
        let log = place.join(format!("log-{}", rand::random::<u32>()));
        let mut command = dx_auth();
        command.current_dir(place).arg("dev").args(arguments);
        let mut process = Process::spawn(command, &log);
        let commands = || -> Vec<String> {
            let output = fs::read_to_string(&log).unwrap();
            output.lines().filter(|line| line.starts_with("curl ")).map(String::from).collect()
        };
        eventually("dev prints its commands", async || {
            assert!(!process.has_exited(), "dev did not start");
            commands().len() == 4
        })
        .await;
        let is_for_client =
            |line: &&str| line.starts_with("  . ") || line.contains(env!("CARGO_BIN_EXE_dx-auth"));
        let output = fs::read_to_string(&log).unwrap();
        let client_commands = output.lines().filter(is_for_client).map(String::from).collect();
        Self { process, commands: commands(), client_commands, place: place.to_owned() }
    }

    /// The reply to the last of the commands.
    async fn paste(&self, shell: &str, commands: &[String]) -> Value {
        let mut command = Command::new(shell);
        command.current_dir(&self.place);
        let output = run(command, commands.join("\n").as_bytes()).await.ok();
        serde_json::from_str(output.lines().last().unwrap()).unwrap()
    }

    async fn tour_works(&self, shell: &str) {
        assert_eq!(self.paste(shell, &self.commands).await["consumer"], "consumer@example.org");
        assert_eq!(self.paste(shell, &self.commands[1..2]).await["token_type"], "Bearer");
        let output = run(Command::new(shell), self.client_commands.join("\n").as_bytes()).await.ok();
        assert!(output.lines().last().unwrap().starts_with("localhost/consumer@example.org/"), "{output}");
    }

    async fn token_still_holds(&self) {
        assert_eq!(self.paste("sh", &self.commands[3..]).await["consumer"], "consumer@example.org");
    }

    async fn interrupt(mut self) {
        self.process.signal_group(Signal::INT);
        assert!(self.process.exit_status().await.success());
    }
}

#[tokio::test]
async fn the_printed_commands_work_and_the_token_survives_any_stop() {
    let Some(_) = require_program("curl") else { return };
    let place = tempfile::tempdir().unwrap();
    let arguments = ["--dir", ODD_NAME, "--listen", "127.0.0.1:0"];
    let dev = Dev::start(place.path(), &arguments).await;
    dev.tour_works("sh").await;
    dev.tour_works("bash").await;
    let certificate = || fs::read(place.path().join(ODD_NAME).join("provider.pem")).unwrap();
    let first = certificate();
    dev.interrupt().await;

    let dev = Dev::start(place.path(), &arguments).await;
    dev.token_still_holds().await;
    dev.tour_works("sh").await;
    drop(dev);

    let dev = Dev::start(place.path(), &arguments).await;
    dev.token_still_holds().await;
    assert_eq!(certificate(), first);
    dev.interrupt().await;
}

#[tokio::test]
async fn what_is_missing_expired_or_revoked_is_made_again() {
    let Some(_) = require_program("curl") else { return };
    let place = tempfile::tempdir().unwrap();
    let file = |name: &str| place.path().join("dx-auth-dev").join(name);
    let in_folder = async |mut command: Command, line: &str| {
        command.current_dir(file("")).args(line.split(' '));
        run(command, b"").await.ok()
    };
    let dev = Dev::start(place.path(), &["--listen", &format!("localhost:{}", free_port())]).await;
    for secret in ["ca.key", "consumer.key", "provider.p12"] {
        assert_eq!(file(secret).metadata().unwrap().permissions().mode() & 0o777, 0o600);
    }
    let bundle =
        in_folder(Command::new("openssl"), "pkcs12 -in provider.p12 -passin pass:dx-auth -nodes").await;
    assert!(
        bundle.contains(&fs::read_to_string(file("provider.pem")).unwrap()) && bundle.contains("PRIVATE KEY")
    );
    let verify =
        "verify -x509_strict -purpose sslserver -verify_hostname localhost -CAfile ca.pem server.pem";
    in_folder(Command::new("openssl"), verify).await;
    let serial = in_folder(Command::new("openssl"), "x509 -in consumer.pem -noout -serial").await;
    in_folder(dx_auth(), &format!("ca revoke --config config.toml --serial {serial}")).await;
    dev.interrupt().await;

    let ended = root().issue(Subject::person("provider@example.org", 3).ending_in(-60));
    fs::write(file("provider.pem"), ended.pem()).unwrap();
    fs::write(file("provider.key"), ended.key_pem()).unwrap();
    fs::remove_file(file("ca.pem")).unwrap();
    fs::remove_file(file("consumer.env")).unwrap();
    fs::remove_file(file("resource-server.key")).unwrap();
    let elsewhere = if cfg!(target_os = "linux") { "127.0.0.7:0" } else { "127.0.0.1:0" };
    let dev = Dev::start(place.path(), &["--listen", elsewhere]).await;
    dev.tour_works("sh").await;
    dev.interrupt().await;

    let mut with_another_ca = dx_auth();
    with_another_ca.current_dir(place.path()).arg("dev").env("DX_AUTH_CA__KEY", "provider.key");
    assert!(run(with_another_ca, b"").await.failure().contains("only its own CA"));
}

#[tokio::test]
async fn a_folder_with_other_peoples_files_is_left_alone() {
    let place = tempfile::tempdir().unwrap();
    fs::write(place.path().join("server.pem"), "precious").unwrap();
    let mut command = dx_auth();
    command.args(["dev", "--listen", "127.0.0.1:0", "--dir"]).arg(place.path());
    assert!(run(command, b"").await.failure().contains("--dir"));
    assert_eq!(fs::read_dir(place.path()).unwrap().count(), 1);
}
