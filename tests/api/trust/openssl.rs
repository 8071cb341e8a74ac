//! Certificates as the `openssl` command makes them, presented by `curl`.

use std::process::Command;

use serde_json::Value;

use crate::support::{Outcome, TestApp, require_program, run};

const ASHA: &str = "/CN=Asha/O=Zürich/emailAddress=Asha@city.example/id-qt-unotice=class:3";

/// Names as BMPString, and a security level at which curl offers what the server must refuse.
const SETTINGS: &str = "
openssl_conf = library
[library]
ssl_conf = ssl
[ssl]
system_default = lax
[lax]
CipherString = DEFAULT@SECLEVEL=0
[req]
distinguished_name = none
string_mask = MASK:0x800
[none]
";

/// No word of `line` holds a space.
async fn tool(app: &TestApp, line: &str) -> Outcome {
    let mut words = line.split_whitespace();
    let mut command = Command::new(words.next().unwrap());
    command.args(words).current_dir(app.path("")).env("OPENSSL_CONF", app.path("openssl.cnf"));
    run(command, b"").await
}

/// Writes `NAME.pem` and `NAME.key`. Before OpenSSL 3.2, such a certificate is of version 1.
async fn make(app: &TestApp, name: &str, bits: u32, subject: &str, signing: &str) {
    let request = format!("-utf8 -subj {subject} -out {name}.csr");
    tool(app, &format!("openssl req -new -newkey rsa:{bits} -nodes -keyout {name}.key {request}")).await.ok();
    tool(app, &format!("openssl x509 -req -in {name}.csr -days 2 -out {name}.pem {signing}")).await.ok();
}

async fn info(app: &TestApp, name: &str, tls: &str) -> Outcome {
    let options = format!("-qsS --noproxy * --tls-max {tls} --cacert root.pem");
    let url = format!("https://127.0.0.1:{}/auth/v1/certificate-info", app.port);
    tool(app, &format!("curl {options} --cert {name}.pem --key {name}.key -X POST {url}")).await
}

#[tokio::test]
async fn old_tools_work_but_weak_keys_and_sha_1_do_not() {
    let (Some(_), Some(_)) = (require_program("openssl"), require_program("curl")) else { return };
    let mut app = TestApp::prepare("trust.roots = ['old.pem']").await;
    app.write("openssl.cnf", SETTINGS);
    let by_old = "-CA old.pem -CAkey old.key -set_serial 0x00C0FFEE";
    make(&app, "old", 2048, "/CN=Old", "-signkey old.key").await;
    make(&app, "asha", 2048, ASHA, by_old).await;
    make(&app, "sha1", 2048, ASHA, &format!("{by_old} -sha1")).await;
    make(&app, "weak", 1024, ASHA, by_old).await;
    make(&app, "weak-root", 1024, "/CN=Weak", "-signkey weak-root.key").await;
    app.restart().await;

    let shown = tool(&app, "openssl x509 -in asha.pem -noout -fingerprint -sha1").await.ok().to_lowercase();
    for tls in ["1.2", "1.3"] {
        let reply: Value = serde_json::from_str(&info(&app, "asha", tls).await.ok()).unwrap();
        assert_eq!((&reply["id"], &reply["serial"]), (&"asha@city.example".into(), &"c0ffee".into()));
        assert_eq!(reply["fingerprint"], shown.trim().split_once('=').unwrap().1);
        assert!(info(&app, "sha1", tls).await.ok().contains("SHA-1"));
        assert_ne!(info(&app, "weak", tls).await.code, Some(0));
    }
    assert!(app.log().contains("the key is too weak"));

    app.kill();
    app.configure("trust.roots = ['weak-root.pem']");
    assert!(app.run(&["serve"]).await.failure().contains("too weak"));
}
