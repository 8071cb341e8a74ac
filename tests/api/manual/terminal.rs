//! A reader's shell, on a pretended machine that lives in one temporary folder.

use std::fs;
use std::os::unix::fs::{PermissionsExt, chown};
use std::os::unix::process::CommandExt;
use std::path::{Path, PathBuf};

use regex::{Captures, Regex};
use tempfile::TempDir;

use super::read;
use crate::support::{Process, Signal, blocks, free_port, require_program, shell};

const STAND_INS: &str = "apt-get cargo chown docker runuser service systemctl useradd";
const DEPLOY_FILES: [&str; 3] = ["deploy/nginx.conf", "deploy/dx-auth.service", "deploy/compose.yaml"];

/// Comes before each block's output.
const MARK: &str = "\n--- pasting ---\n";

pub struct Terminal {
    page: String,
    /// What stands for 8443, 443 and 5432.
    pub auth_port: u16,
    pub web_port: u16,
    pub postgres_port: u16,
    /// The user, if it is not the test's own.
    pub account: Option<u32>,
    variables: Vec<(&'static str, String)>,
    folder: TempDir,
}

impl Terminal {
    /// `None` if a program that the pages use is missing.
    pub fn open(page: &str) -> Option<Self> {
        for program in ["bash", "curl", "jq", "openssl", "ps", "sha1sum"] {
            require_program(program)?;
        }
        Some(Self {
            page: read(page),
            auth_port: free_port(),
            web_port: free_port(),
            postgres_port: free_port(),
            account: None,
            variables: Vec::new(),
            folder: tempfile::tempdir().unwrap(),
        })
    }

    pub fn path(&self, name: &str) -> PathBuf {
        self.folder.path().join(name)
    }

    pub fn export(&mut self, name: &'static str, value: impl ToString) {
        self.variables.push((name, value.to_string()));
    }

    /// Runs every `sh` block of the page in order, and fails at the first command that does. `before` is what the
    /// page takes as given, and `after` goes on in the same shell.
    pub async fn paste(&self, before: &str, after: &str) -> Transcript {
        let pasted = blocks(&self.page).filter(|(language, _)| *language == "sh").map(|(_, block)| block);
        let commands = Vec::from_iter([before].into_iter().chain(pasted).chain([after]).map(String::from));
        let steps = commands.iter().map(|block| format!("printf -- '{MARK}'\n{}\n", self.localized(block)));
        let stand_ins = format!("for name in {STAND_INS}; do install -m 755 stand_in.sh bin/$name; done");
        let script = format!("set -o pipefail\n{stand_ins}\n{}", String::from_iter(steps));

        self.furnish();
        let mut command = shell(self.folder.path(), &script);
        command.env("HOME", self.folder.path()).env("AUTH_PORT", self.auth_port.to_string());
        command.envs(self.variables.iter().cloned());
        if let Some(account) = self.account {
            command.uid(account).gid(account);
        }
        let mut process = Process::spawn(command, &self.path("transcript"));
        let status = process.exit_status_of_group(Signal::TERM).await;

        let output = fs::read_to_string(self.path("transcript")).unwrap().replace('\r', "");
        let steps = Vec::from_iter(commands.into_iter().zip(output.split(MARK).skip(1).map(String::from)));
        assert!(status.success(), "this block failed:\n{}", steps.last().map_or("", |(block, _)| block));
        assert_eq!(steps.last().unwrap().0, after, "a block ended the shell");
        Transcript(steps)
    }

    /// The files that a reader has, and the folders of a Debian machine.
    fn furnish(&self) {
        for folder in ["deploy", "etc/nginx/conf.d", "etc/systemd/system", "media/safe"] {
            fs::create_dir_all(self.path(folder)).unwrap();
        }
        for file in DEPLOY_FILES {
            fs::write(self.path(file), self.localized(&read(file))).unwrap();
        }
        fs::write(self.path("stand_in.sh"), include_str!("stand_in.sh")).unwrap();
        // nginx's workers give up root.
        fs::set_permissions(self.folder.path(), fs::Permissions::from_mode(0o755)).unwrap();
        chown(self.folder.path(), self.account, None).unwrap();
    }

    /// Keeps `text` within the folder, on loopback and on free ports.
    fn localized(&self, text: &str) -> String {
        let root: &Path = self.folder.path();
        let system_folder = Regex::new(r"/(etc|media|srv|usr/local|var)\b").unwrap();
        let text = system_folder.replace_all(text, |it: &Captures| format!("{}{}", root.display(), &it[0]));
        let port = Regex::new(r":(8443|443|5432)\b").unwrap();
        let text = text.replace("listen 443", "listen 127.0.0.1:443").replace("0.0.0.0", "127.0.0.1");
        let text = port.replace_all(&text, |it: &Captures| match &it[1] {
            "8443" => format!(":{}", self.auth_port),
            "443" => format!(":{}", self.web_port),
            _ => format!(":{}", self.postgres_port),
        });
        text.replace("https://sh.rustup.rs", &format!("file://{}/stand_in.sh", root.display()))
    }
}

/// Each block, with what it printed.
pub struct Transcript(Vec<(String, String)>);

impl Transcript {
    /// The output of the first block that holds `word`.
    #[track_caller]
    pub fn of(&self, word: &str) -> &str {
        let found = self.0.iter().find(|(block, _)| block.contains(word));
        &found.unwrap_or_else(|| panic!("no block has {word}")).1
    }

    #[track_caller]
    pub fn shows(&self, word: &str, expected: &[&str]) {
        let output = self.of(word);
        for text in expected {
            assert!(output.contains(text), "the block with {word} did not print {text}:\n{output}");
        }
    }
}
