//! The pages that an exchange's operator follows.

use std::fs;

use super::{Terminal, read};
use crate::faults::cluster::{Cluster, lent_account};
use crate::import::old::OldServer;
use crate::support::{TestApp, TestDatabase, example, nginx_settings, require_program};

const INIT: &str = "dx-auth init --dir . --name localhost --email ca@example.org --listen 0.0.0.0:8443";

pub async fn eight_commands_lead_to_a_file_that_nginx_guards(mut terminal: Terminal) {
    let (Some(nginx), Some(_)) = (require_program("nginx"), require_program("psql")) else { return };
    let Some(postgres) = Cluster::primary().await else { return };
    let page = read("docs/guides/install.md");
    let commands = ["apt-get", "dx-auth serve"].map(|word| example(&page, "sh", word));
    assert_eq!(commands.concat().lines().count(), 8);

    fs::write(terminal.path("nginx.conf"), nginx_settings("include etc/nginx/conf.d/*;")).unwrap();
    terminal.export("NGINX", nginx.display());
    terminal.export("SUPERUSER_URL", postgres.url());
    terminal.postgres_port = postgres.port;
    let after = r#"
        fetch() { curl -sS -o /dev/null -w '%{http_code} ' --cacert /var/lib/dx-auth/ca.pem "$@"; }
        token=$(dx-auth token provider@example.org/localhost/lights.csv)
        fetch https://localhost:443/files/lights.csv
        fetch https://localhost:443/files/lights.csv -H "token: $token"
        fetch https://localhost:443/files/other.csv -H "token: $token""#;
    let pasted = terminal.paste("", after).await;
    pasted.shows("acl/set", &["lamps,412\n"]);
    pasted.shows("dx-auth restore", &["dx_auth is the database's owner", "the schema is this release's"]);
    pasted.shows(after, &["401 200 403"]);
    assert_eq!(pasted.of("docker compose").matches("deploy/config now holds").count(), 1);
    assert!(fs::read_to_string(terminal.path("deploy/.env")).unwrap().contains("\nDX_AUTH_USER="));
}

/// `admin::runbooks` looks at what each does to a serving exchange.
pub async fn the_runbooks_follow_each_other(mut terminal: Terminal) {
    let database = TestDatabase::new().await;
    terminal.export("DX_AUTH_DATABASE__URL", &database.url);
    let before = format!(
        "{INIT}
        dx-auth ca issue --config config.toml --email arun@uni.example --class 2 --out arun
        cp bin/dx-auth dx-auth-new"
    );
    let after = "dx-auth admin suspended --config config.toml
        echo keys in the safe: $(find media/safe -name ca.key | wc -l).
        openssl verify -CAfile ca.pem server.pem 2>&1 || true";
    let pasted = terminal.paste(&before, after).await;
    pasted.shows("dx-auth restore", &["exchange.backup is restored"]);
    pasted.shows("./dx-auth-new", &["the schema is this release's"]);
    pasted.shows("[[ca.previous]]", &["/ca/v1/crl/"]);
    pasted.shows(after, &["Left on 31 January", "keys in the safe: 1.", "server.pem: verification failed"]);
}

pub async fn the_ca_issues_and_gets_a_sub_ca(mut terminal: Terminal) {
    let database = TestDatabase::new().await;
    terminal.export("DX_AUTH_DATABASE__URL", &database.url);
    let after = "openssl verify -CAfile ca.pem -untrusted sub-ca.pem meena.pem
        dx-auth ca list --config config.toml --email asha@example.org";
    let pasted = terminal.paste(INIT, after).await;
    pasted.shows("ca list", &["asha@example.org", "data.example.org"]);
    pasted.shows(after, &["meena.pem: OK", "revoked"]);
}

/// `faults` looks at what nodes do meanwhile.
pub async fn a_standby_takes_over_and_is_restored(mut terminal: Terminal) {
    let Some(primary) = Cluster::primary().await else { return };
    let mut app = TestApp::prepare_on(Some(primary.database()), "").started().await;
    let asha = app.provider("asha@city.example");
    asha.sets_policy("all can access *").await;
    asha.gets_token(asha.id("rs.city.example/lights")).await;
    app.stop().await;
    // For the copy, which may not write to the system's folder.
    let sockets = terminal.path("");
    primary.sql(&format!("ALTER SYSTEM SET unix_socket_directories = '{}'", sockets.display())).await;

    terminal.account = lent_account();
    terminal.export("PRIMARY", primary.url());
    terminal.export("PGDATA", terminal.path("standby").display());
    terminal.export("PGPORT", terminal.postgres_port);
    let before = format!(
        "export PATH={}:$PATH PGHOST=127.0.0.1 PGUSER=postgres PGDATABASE=postgres
        trap 'pg_ctl stop --mode immediate' EXIT",
        primary.programs.display()
    );
    let after = "psql -XAtc 'SELECT pg_is_in_recovery(), count(*), bool_and(revoked) FROM token_entries'";
    terminal.paste(&before, after).await.shows(after, &["f|1|t"]);
    assert_eq!(primary.sql("SHOW synchronous_standby_names").await, "standby");
}

/// `standards::ingresses` runs the proxies with these files.
pub async fn a_proxy_gets_its_key(terminal: Terminal) {
    let after = "openssl x509 -in ingress.pem -noout -pubkey > certified
        openssl pkey -in ingress.pem.key -pubout | cmp - certified && echo they are a pair";
    terminal.paste("", after).await.shows(after, &["they are a pair"]);
}

pub async fn an_old_server_is_imported(mut terminal: Terminal) {
    let (old, new) = tokio::join!(OldServer::new(), TestDatabase::new());
    old.sets_policy(&format!("city.example/{}", "5f0c".repeat(10)), "all can access *", None).await;
    terminal.export("OLD_DATABASE", &old.0.url);
    terminal.export("DX_AUTH_DATABASE__URL", &new.url);
    terminal.paste(INIT, "").await.shows("--dry-run", &["policies: 1 "]);
    assert_eq!(new.sql("SELECT count(*) FROM policies").await, "1");
}

pub async fn psql_reaches_the_embedded_database(terminal: Terminal) {
    let Some(_) = require_program("psql") else { return };
    terminal.paste("cargo run -- dev\ncd dx-auth-dev", "").await.shows("psql", &["count", "(1 row)"]);
}

pub async fn a_class_is_invited_and_dev_prints_their_mail(terminal: Terminal) {
    let after = r#"browse() { curl -sS --cacert ca.pem -b jar -c jar -H 'sec-fetch-site: same-origin' "$@"; }
        printed() { for _ in $(seq 600); do grep -o "$1" ~/dev.log && return; sleep 0.1; done; return 1; }
        printed 'To: omar@school.example'
        browse https://localhost:8443/console/login/mail -d email=newcomer@example.org > /dev/null
        link=$(printed 'https://localhost:8443/console/login/link.*')
        browse https://localhost:8443/console/login/link -d "key=${link#*=}" -L | grep 'id="user"'"#;
    let pasted = terminal.paste("cargo run -- dev", after).await;
    pasted.shows(
        "class.csv",
        &["Invited through 2099-06-30: 2", "Invited with no last day: 1", "prints each invitation"],
    );
    pasted.shows("uninvite", &["reporter@press.example is withdrawn", "through 2099-06-30"]);
    pasted.shows(after, &["newcomer@example.org"]);
}
