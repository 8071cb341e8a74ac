//! docs/guides/install.md, pasted. Only the commands that change the machine itself are left out.

use std::os::unix::fs::PermissionsExt;

use super::*;
use crate::faults::cluster::Cluster;
use crate::support::{example, localized, require_program, start_nginx};

const PAGE: &str = include_str!("../../../docs/guides/install.md");
const FOLDER: &str = "/var/lib/dx-auth";

#[tokio::test]
async fn eight_commands_lead_to_a_file_that_nginx_guards() {
    let (Some(nginx), Some(_), Some(_)) =
        (require_program("nginx"), require_program("curl"), require_program("jq"))
    else {
        return;
    };
    let (installing, starting) = (example(PAGE, "sh", "apt-get"), example(PAGE, "sh", "dx-auth serve"));
    assert_eq!(installing.lines().chain(starting.lines()).count(), 8);

    let (place, port, web_port) = (tempfile::tempdir().unwrap(), free_port(), free_port());
    fs::set_permissions(place.path(), fs::Permissions::from_mode(0o755)).unwrap();
    let [folder, data] = ["exchange", "data"].map(|name| place.path().join(name).display().to_string());
    let (own_port, web) = (format!(":{port}"), format!("127.0.0.1:{web_port}"));
    let changes = [
        (FOLDER, &*folder),
        ("0.0.0.0:8443", &format!("127.0.0.1:{port}")),
        ("deploy/nginx.conf", concat!(env!("CARGO_MANIFEST_DIR"), "/deploy/nginx.conf")),
        ("/etc/nginx/conf.d/", ""),
        ("service nginx restart", "touch started; wait"),
    ];
    let mut pasted =
        Process::spawn(shell(place.path(), &localized(starting, &changes)), &place.path().join("log"));
    eventually("the commands have run", async || {
        assert!(!pasted.has_exited(), "a command failed");
        place.path().join("started").exists()
    })
    .await;
    let site = fs::read_to_string(place.path().join("exchange.conf")).unwrap();
    let changes =
        [(FOLDER, &*folder), (":8443", &own_port), ("443 ssl", &format!("{web} ssl")), ("/srv/data", &data)];
    let _nginx = start_nginx(&nginx, place.path(), web_port, &localized(&site, &changes)).await;

    let changes =
        [(FOLDER, &*folder), (":8443", &own_port), (":443", &format!(":{web_port}")), ("/srv/data", &data)];
    let script = localized(example(PAGE, "sh", "acl/set"), &changes);
    let refused = format!("curl -sS -o /dev/null -w '%{{http_code}} ' --cacert {folder}/ca.pem");
    let url = format!("https://localhost:{web_port}/files");
    let script =
        format!("{script}\n{refused} {url}/lights.csv\n{refused} -H \"token: $token\" {url}/other.csv");
    let output = run(shell(place.path(), &script), b"").await.ok();
    assert!(output.ends_with("lamps,412\n401 403 "), "{output}");

    let checked =
        run(shell(place.path(), &format!("dx-auth check --config {folder}/config.toml")), b"").await.ok();
    assert!(checked.contains("the schema is this release's"), "{checked}");
    assert!(
        include_str!("../../../deploy/dx-auth.service").contains(&format!("CONFIG={FOLDER}/config.toml"))
    );
    pasted.signal_group(Signal::TERM);
}

#[tokio::test]
async fn a_role_that_owns_its_database_passes_the_check_and_another_is_told_the_cure() {
    let Some(postgres) = Cluster::primary().await else { return };
    let place = tempfile::tempdir().unwrap();
    let changes = [
        (FOLDER, "exchange"),
        ("runuser -u postgres -- psql", &*format!("psql {}", postgres.url())),
        ("localhost:5432", &format!("127.0.0.1:{}", postgres.port)),
    ];
    let script = localized(example(PAGE, "sh", "CREATE ROLE"), &changes) + "echo \"password $password\"";
    let output = run(shell(place.path(), &script), b"").await.ok();
    let (said, password) = output.rsplit_once("password ").unwrap();
    assert!(said.contains("dx_auth is the database's owner") && !said.contains(password.trim()), "{said}");

    postgres.sql("ALTER DATABASE dx_auth OWNER TO postgres; ALTER ROLE dx_auth CONNECTION LIMIT 5").await;
    postgres.set("fsync", "off").await;
    let checked = run(shell(place.path(), "dx-auth check --config exchange/config.toml"), b"").await;
    for cure in
        [r#"ALTER DATABASE "dx_auth" OWNER TO "dx_auth""#, "turn on fsync", "FAULT  database.pool_size"]
    {
        assert!(checked.stdout.contains(cure), "{}", checked.stdout);
    }
    checked.failure();
}

#[tokio::test]
async fn init_overwrites_nothing_and_leaves_nothing_after_an_error() {
    let exchange = Exchange::on(None).await;
    for key in ["ca.key", "server.key", "signing.key", "config.toml"] {
        assert_eq!(exchange.path(key).metadata().unwrap().permissions().mode() & 0o777, 0o600, "{key}");
    }
    let init = async |options: &str| {
        run(exchange.command(&format!("init --email a@b.example {options}")), b"").await.failure()
    };
    fs::remove_file(exchange.path("ca.key")).unwrap();
    assert!(
        init("--dir . --name x.example").await.contains("ca.pem exists") && !exchange.path("ca.key").exists()
    );
    assert!(init("--dir new --name https://x.example").await.contains("--name"));
    let said = init("--dir new --name x.example --database postgres://u:hunter2@db/x?sslmod=require").await;
    assert!(
        said.contains("--database") && !said.contains("hunter2") && !exchange.path("new").exists(),
        "{said}"
    );
}
