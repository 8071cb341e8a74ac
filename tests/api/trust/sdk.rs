//! The IUDX Python SDK, unchanged.

use std::process::Command;

use crate::support::{Subject, TestApp, require_program, root, run, skip};

#[tokio::test]
async fn pyiudx_makes_every_call_of_its_auth_class() {
    let Some(python) = require_program("python3") else { return };
    if run(Command::new(&python), b"import pyIUDX.auth.auth").await.code != Some(0) {
        return skip("pyIUDX");
    }
    let app = TestApp::start().await;
    for (name, subject) in [
        ("provider", Subject::person("asha@city.example", 3)),
        ("consumer", Subject::person("arun@uni.example", 2)),
        ("rs", Subject::resource_server("rs.city.example")),
    ] {
        let party = root().issue(subject);
        app.write(&format!("{name}.pem"), party.pem());
        app.write(&format!("{name}.key"), party.key_pem());
    }
    let mut command = Command::new(python);
    command.args(["-", &format!("127.0.0.1:{}", app.port)]).current_dir(app.path(""));
    command.env("REQUESTS_CA_BUNDLE", app.path("root.pem")).env("no_proxy", "*").env_remove("PYTHONOPTIMIZE");
    assert_eq!(run(command, include_bytes!("sdk.py")).await.ok().trim(), "not called: []");
}
