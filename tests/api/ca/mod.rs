//! The certificate authority, driven with requests that the `openssl` command makes.

mod by_mail;
mod dovecot;
mod holders;
mod issuing;
mod mailbox;
mod until;

use std::fs;
use std::path::{Path, PathBuf};
use std::process::Command;

use base64::Engine;
use base64::engine::general_purpose::STANDARD;
use serde_json::json;
use tempfile::TempDir;

use crate::support::{Client, Mail, Outcome, SmtpSink, TestApp, run};

const P256: &str = "-newkey ec -pkeyopt ec_paramgen_curve:P-256";

const CA: &str = "[ca]
certificate = 'ca.pem'
key = 'ca.key'
domains = ['uni.example', 'city.example']
";

/// `line` is split at white space.
async fn openssl(folder: &Path, line: &str) -> Outcome {
    let mut command = Command::new("openssl");
    command.current_dir(folder).args(line.split_whitespace());
    run(command, b"").await
}

/// A key, a request that asks for far more than it may have, and later the certificate.
struct Applicant {
    folder: TempDir,
}

impl Applicant {
    async fn new() -> Self {
        Self::with_key(P256).await
    }

    async fn with_key(options: &str) -> Self {
        let applicant = Self { folder: tempfile::tempdir().unwrap() };
        let greedy = "-subj /CN=Commissioner/O=Police/emailAddress=boss@gov.example/id-qt-unotice=class:5 \
                      -addext basicConstraints=CA:TRUE -addext subjectAltName=DNS:gov.example";
        applicant
            .openssl(&format!("req -new -nodes {options} {greedy} -keyout key.pem -out request.csr"))
            .await;
        applicant
    }

    async fn openssl(&self, line: &str) -> String {
        openssl(self.folder.path(), line).await.ok()
    }

    fn path(&self, name: &str) -> PathBuf {
        self.folder.path().join(name)
    }

    fn read(&self, name: &str) -> String {
        fs::read_to_string(self.path(name)).unwrap()
    }

    fn csr(&self) -> String {
        self.read("request.csr")
    }

    fn csr_der(&self) -> Vec<u8> {
        pem::parse(self.csr()).unwrap().into_contents()
    }

    fn receives(self, chain: impl AsRef<[u8]>) -> Self {
        fs::write(self.path("chain.pem"), chain).unwrap();
        self
    }

    fn receives_mail(self, answer: &Mail) -> Self {
        let message = answer.parsed();
        self.receives(message.attachment(0).unwrap_or_else(|| panic!("{}", answer.text())).contents())
    }

    /// What `openssl x509` shows of the certificate.
    async fn shows(&self, options: &str) -> String {
        self.openssl(&format!("x509 -in chain.pem -noout {options}")).await
    }

    async fn serial(&self) -> String {
        self.shows("-serial").await.trim().trim_start_matches("serial=").to_lowercase()
    }

    fn client(&self, app: &TestApp) -> Client {
        Client::from_pem(app.port, &(self.read("chain.pem") + &self.read("key.pem")))
    }

    /// The address and class that `app` sees.
    async fn identity(&self, app: &TestApp) -> String {
        let info = self.client(app).post("certificate-info", json!({})).await.ok();
        format!("{} {}", info["id"].as_str().unwrap(), info["certificate-class"])
    }

    async fn is_refused_by(&self, app: &TestApp) {
        assert!(self.client(app).post("certificate-info", json!({})).await.error(403).contains("revoked"));
    }

    async fn verify(&self, root: &TestApp, options: &str) -> Outcome {
        let root = root.path("ca.pem");
        let line = format!("verify {options} -CAfile {} -untrusted chain.pem chain.pem", root.display());
        openssl(self.folder.path(), &line).await
    }

    async fn verifies_strictly(&self, root: &TestApp) {
        self.verify(root, "-x509_strict -purpose sslclient").await.ok();
    }
}

/// A new root CA, not yet serving.
async fn root_ca(settings: &str) -> TestApp {
    let mut app = TestApp::prepare(CA).await;
    app.configure(settings);
    app.run(&["ca", "init", "--name", "Test Exchange", "--email", "ca@exchange.example"]).await.ok();
    app
}

/// Makes `office` the sub-CA that holds this certificate.
fn as_sub_ca(mut office: TestApp, holder: &Applicant, root: &TestApp) -> TestApp {
    office.configure(CA);
    office.configure("trust.roots = ['root.pem', 'exchange.pem']");
    office.write("exchange.pem", fs::read(root.path("ca.pem")).unwrap());
    office.write("ca.pem", holder.read("chain.pem"));
    office.write("ca.key", holder.read("key.pem"));
    office
}

/// `options` is split at white space.
async fn try_issue(app: &TestApp, applicant: &Applicant, email: &str, options: &str) -> Outcome {
    let mut command = app.command(&["ca", "issue", "--email", email]);
    command.arg("--csr").arg(applicant.path("request.csr")).args(options.split_whitespace());
    run(command, b"").await
}

async fn issue(app: &TestApp, email: &str, options: &str) -> Applicant {
    let applicant = Applicant::new().await;
    let chain = try_issue(app, &applicant, email, options).await.ok();
    applicant.receives(chain)
}

/// The lines of `ca list`, without its heading.
async fn register(app: &TestApp) -> Vec<String> {
    app.run(&["ca", "list"]).await.ok().lines().skip(1).map(String::from).collect()
}

/// A message to the CA.
#[derive(Clone)]
struct Letter {
    headers: String,
    parts: Vec<String>,
}

impl Letter {
    fn new(from: &str, subject: &str) -> Self {
        let id = rand::random::<u64>();
        let headers = format!("From: {from}\r\nSubject: {subject}\r\nMessage-ID: <{id}@uni.example>\r\n");
        Self { headers, parts: Vec::new() }
    }

    fn request(from: &str, applicant: &Applicant) -> Self {
        Self::new(from, "Certificate request").attach(applicant.csr())
    }

    /// On top of the others.
    fn header(mut self, line: &str) -> Self {
        self.headers = format!("{line}\r\n{}", self.headers);
        self
    }

    fn part(mut self, headers: &str, body: &str) -> Self {
        self.parts.push(format!("--part\r\n{headers}\r\n\r\n{body}\r\n"));
        self
    }

    fn attach(self, content: impl AsRef<[u8]>) -> Self {
        self.attach_as("application/octet-stream", content)
    }

    fn attach_as(self, content_type: &str, content: impl AsRef<[u8]>) -> Self {
        let lines: Vec<String> = content.as_ref().chunks(57).map(|line| STANDARD.encode(line)).collect();
        self.part(
            &format!("Content-Type: {content_type}\r\nContent-Transfer-Encoding: base64"),
            &lines.join("\r\n"),
        )
    }

    fn text(&self) -> String {
        let Self { headers, parts } = self;
        format!("{headers}Content-Type: multipart/mixed; boundary=part\r\n\r\n{}--part--\r\n", parts.concat())
    }

    async fn pipe_to(&self, app: &TestApp) {
        run(app.command(&["ca", "mail"]), self.text().as_bytes()).await.ok();
    }

    /// Pipes it in, and takes the answer that `sender` gets.
    async fn answer(&self, app: &TestApp, sink: &SmtpSink, sender: &str) -> Mail {
        let before = sink.mail_to(sender).len();
        self.pipe_to(app).await;
        sink.wait_for(sender, before + 1).await
    }
}
