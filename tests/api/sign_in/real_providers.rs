//! Two OpenID providers that others wrote. They are at `localhost`, which to a browser is another site than 127.0.0.1.

use std::path::PathBuf;
use std::process::Command;

use rcgen::KeyPair;
use serde_json::{Value, json};
use tempfile::TempDir;

use super::mock_provider::SECRET;
use crate::support::{Process, Reply, free_port, node_modules_with, require_program, run, signing_key};

pub const PASSWORD: &str = "correct horse";

pub struct RealProvider {
    /// Its `[[login.providers]]` table.
    pub settings: String,
    _process: Process,
    _folder: TempDir,
}

/// `oidc-provider`, for `city.example`. It signs with RS256, names itself in the callback, and gives the address only by
/// UserInfo.
pub async fn oidc_provider(exchange: &str) -> Option<RealProvider> {
    let (node, modules) = (require_program("node")?, node_modules_with("oidc-provider")?);
    let (folder, port) = (tempfile::tempdir().unwrap(), free_port());
    std::os::unix::fs::symlink(modules, folder.path().join("node_modules")).unwrap();
    std::fs::write(folder.path().join("provider.mjs"), include_str!("oidc_provider.mjs")).unwrap();
    let mut command = Command::new(node);
    command.current_dir(&folder).arg("provider.mjs").arg(port.to_string());
    command.arg(format!("{exchange}/console/login/callback/city"));
    let mut process = Process::spawn(command, &folder.path().join("log"));
    process.listens_on(port).await;
    let settings = format!(
        "[[login.providers]]\nid = 'city'\nname = 'City staff'\nissuer = 'http://localhost:{port}'\n\
         client_id = 'dx-auth'\nclient_secret = '{SECRET}'\ndomains = ['city.example']\n"
    );
    Some(RealProvider { settings, _process: process, _folder: folder })
}

/// Glewlwyd, whose one user is `meera@port.example`. It signs with ES256, and sends no `email_verified`.
pub async fn glewlwyd(exchange: &str) -> Option<RealProvider> {
    let (program, _) = (require_program("glewlwyd")?, require_program("sqlite3")?);
    let usr = PathBuf::from(program.parent()?.parent()?);
    let (folder, port) = (tempfile::tempdir().unwrap(), free_port());
    // Its pages are copied, since their settings are a link into /etc.
    let prepare = r#"sqlite3 database < "$0/share/dbconfig-common/data/glewlwyd/install/sqlite3"
        mkdir webapp
        find "$0/share/glewlwyd/webapp" -mindepth 1 -maxdepth 1 ! -name config.json -exec cp -RL -t webapp {} +
        cp "$0/share/glewlwyd/templates/config.json" webapp"#;
    let mut command = Command::new("sh");
    command.current_dir(&folder).args(["-ec", prepare]).arg(&usr);
    run(command, b"").await.ok();
    let (origin, modules) = (format!("http://localhost:{port}"), usr.join("lib/glewlwyd"));
    let settings = include_str!("glewlwyd.conf").replace("PORT", &port.to_string());
    std::fs::write(folder.path().join("conf"), settings.replace("MODULES", modules.to_str()?)).unwrap();
    let mut command = Command::new(program);
    command.current_dir(&folder).args(["-c", "conf"]);
    let mut process = Process::spawn(command, &folder.path().join("log"));
    process.listens_on(port).await;

    let http = reqwest::Client::builder().tls_certs_only([]).no_proxy().build().unwrap();
    let post = |path: &str, body: Value| http.post(format!("http://127.0.0.1:{port}/api/{path}")).json(&body);
    let signed_in =
        Reply::to(post("auth/", json!({"username": "admin", "password": "password"}))).await.expect(200);
    let cookie = signed_in.header("set-cookie")?.split(';').next()?;
    let (key, issuer) = (signing_key(), format!("{origin}/api/oidc"));
    let key = KeyPair::from_pem(&key).unwrap();
    let parameters = json!({
        "iss": issuer, "jwt-type": "ecdsa", "jwt-key-size": "256", "key": key.serialize_pem(), "cert": key.public_key_pem(),
        "access-token-duration": 600, "refresh-token-duration": 600, "code-duration": 600,
        "auth-type-code-enabled": true, "auth-type-id-token-enabled": true, "auth-type-refresh-enabled": true,
        "auth-type-token-enabled": false, "auth-type-password-enabled": false, "auth-type-client-enabled": false,
        "pkce-allowed": true, "pkce-required": true, "jwks-show": true, "subject-type": "public",
        "email-claim": "mandatory", "name-claim": "mandatory", "allowed-scope": ["openid", "email"],
    });
    let scope = json!({"name": "email", "display_name": "E-mail", "password_required": true, "password_max_age": 0, "scheme": {}});
    let user = json!({"username": "meera", "password": PASSWORD, "name": "Meera", "email": "meera@port.example",
                      "scope": ["openid", "email"]});
    let client = json!({"client_id": "dx-auth", "name": "The exchange", "confidential": true, "password": "secret", "scope": [],
        "redirect_uri": [format!("{exchange}/console/login/callback/port")], "authorization_type": ["code"],
        "token_endpoint_auth_method": ["client_secret_basic"]});
    let plugin =
        json!({"module": "oidc", "name": "oidc", "display_name": "OpenID", "parameters": parameters});
    for (path, body) in [("mod/plugin/", plugin), ("scope/", scope), ("user/", user), ("client/", client)] {
        Reply::to(post(path, body).header("cookie", cookie)).await.expect(200);
    }
    let settings = format!(
        "[[login.providers]]\nid = 'port'\nname = 'Port authority'\nissuer = '{issuer}'\nclient_id = 'dx-auth'\n\
         client_secret = 'secret'\ndomains = ['port.example']\ntrust_email = true\n"
    );
    Some(RealProvider { settings, _process: process, _folder: folder })
}
