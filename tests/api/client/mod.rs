//! The commands that call a server: `token`, `call`, `get`, `pull`, `plan` and `apply`.

mod applying;
mod bad_folders;
mod calling;
mod getting;

use std::fs;
use std::path::PathBuf;
use std::process::Command;

use crate::support::{ApiKey, Client, Outcome, TestApp, dx_auth, run};

/// Someone's shell, with the variables that name a server and a caller.
struct User {
    folder: PathBuf,
    variables: Vec<(&'static str, String)>,
}

impl User {
    /// Its commands run in the node's folder.
    fn anonymous(app: &TestApp) -> Self {
        let url = format!("https://127.0.0.1:{}", app.port);
        Self { folder: app.path(""), variables: vec![("DX_URL", url), ("DX_CACERT", "root.pem".into())] }
    }

    fn of(app: &TestApp, client: &Client) -> Self {
        let [certificate, key] = ["pem", "key"].map(|kind| format!("{}.{kind}", client.party().email()));
        app.write(&certificate, client.party().chain_pem());
        app.write(&key, client.party().key_pem());
        Self::anonymous(app).with("DX_CERT", &certificate).with("DX_KEY", &key)
    }

    fn with_key(app: &TestApp, key: &ApiKey) -> Self {
        Self::anonymous(app).with("DX_API_KEY", &format!("{}:{}", key.id, key.secret))
    }

    fn with(&self, name: &'static str, value: &str) -> Self {
        let variables = self.variables.iter().cloned().chain([(name, value.into())]).collect();
        Self { folder: self.folder.clone(), variables }
    }

    fn prepare(&self, mut command: Command) -> Command {
        command.current_dir(&self.folder).envs(self.variables.iter().cloned());
        command
    }

    fn command(&self, arguments: &[&str]) -> Command {
        let mut command = self.prepare(dx_auth());
        command.args(arguments);
        command
    }

    async fn runs(&self, arguments: &[&str]) -> Outcome {
        run(self.command(arguments), b"").await
    }

    /// Writes a file, and the folders above it.
    fn saves(&self, path: &str, content: impl AsRef<[u8]>) {
        let path = self.folder.join(path);
        fs::create_dir_all(path.parent().unwrap()).unwrap();
        fs::write(path, content).unwrap();
    }

    fn reads(&self, path: &str) -> String {
        fs::read_to_string(self.folder.join(path)).unwrap()
    }

    /// The names in a folder, in order.
    fn lists(&self, path: &str) -> Vec<String> {
        let entries = fs::read_dir(self.folder.join(path)).unwrap();
        let mut names = Vec::from_iter(entries.map(|it| it.unwrap().file_name().into_string().unwrap()));
        names.sort();
        names
    }
}

#[track_caller]
fn assert_says(text: &str, expected: &[&str]) {
    let mut rest = text;
    for part in expected {
        rest = rest
            .split_once(part)
            .unwrap_or_else(|| panic!("{part:?} is missing, or out of order:\n{text}"))
            .1;
    }
}
