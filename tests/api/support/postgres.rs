//! Clusters, and a database for each test.

use std::path::{Path, PathBuf};
use std::sync::Arc;

use dx_auth::EmbeddedPostgres;
use rustix::process::{Pid, Signal, kill_process};
use sqlx::{AssertSqlSafe, Connection, PgConnection, Row};
use tempfile::TempDir;
use tokio::sync::OnceCell;
use url::Url;

use super::eventually;

const MAX_CONNECTIONS: u32 = 600;

/// A cluster for a test that harms it. Nothing starts it again but `start_again`.
pub struct Postgres {
    embedded: EmbeddedPostgres,
    folder: TempDir,
}

impl Postgres {
    pub async fn private() -> Self {
        let folder = tempfile::tempdir().unwrap();
        Self { embedded: EmbeddedPostgres::start(folder.path(), 100).await.unwrap(), folder }
    }

    /// The cluster is this test's alone, so its first database serves.
    pub fn database(&self) -> Arc<TestDatabase> {
        TestDatabase::at(url_of(&self.embedded))
    }

    pub fn log(&self) -> String {
        std::fs::read_to_string(self.folder.path().join("postgres/log")).unwrap()
    }

    /// The postmaster first, so that it starts no others meanwhile.
    pub fn signal_all(&self, signal: Signal) {
        let postmaster = postmaster_in(self.folder.path()).expect("a running Postgres");
        kill_process(postmaster, Signal::STOP).unwrap();
        let children =
            std::process::Command::new("pgrep").args(["-P", &postmaster.to_string()]).output().unwrap();
        for child in String::from_utf8(children.stdout).unwrap().lines() {
            let _ = kill_process(Pid::from_raw(child.parse().unwrap()).unwrap(), signal);
        }
        kill_process(postmaster, signal).unwrap();
    }

    pub async fn kill(&self) {
        self.signal_all(Signal::KILL);
        eventually("Postgres is gone", async || self.embedded.has_stopped()).await;
    }

    pub async fn start_again(&self) {
        self.embedded.ensure_running().await.unwrap();
    }
}

impl Drop for Postgres {
    fn drop(&mut self) {
        if !self.embedded.has_stopped() {
            self.signal_all(Signal::CONT);
        }
        block_on(self.embedded.leave());
    }
}

/// The main process of the embedded Postgres in `data_dir`.
pub fn postmaster_in(data_dir: &Path) -> Option<Pid> {
    let text = std::fs::read_to_string(data_dir.join("postgres/cluster/postmaster.pid")).ok()?;
    Pid::from_raw(text.lines().next()?.parse().ok()?)
}

/// Dropped with its last handle.
pub struct TestDatabase {
    pub url: String,
    /// The URL through which to drop it, and its name.
    made_through: Option<(String, String)>,
}

impl TestDatabase {
    /// An empty database at `DATABASE_URL`'s server, or else in the cluster that all tests share.
    pub async fn new() -> Arc<Self> {
        let server = match std::env::var("DATABASE_URL") {
            Ok(url) => url,
            Err(_) => url_of(shared_cluster().await),
        };
        let name = format!("dx_auth_test_{}", uuid::Uuid::new_v4().simple());
        sql(&server, &format!("CREATE DATABASE {name} TEMPLATE template0 ENCODING 'UTF8'")).await;
        let mut url = Url::parse(&server).unwrap();
        url.set_path(&name);
        Arc::new(Self { url: url.into(), made_through: Some((server, name)) })
    }

    /// One that exists, and stays.
    pub fn at(url: String) -> Arc<Self> {
        Arc::new(Self { url, made_through: None })
    }

    /// For statements with parameters or typed results.
    pub async fn connect(&self) -> PgConnection {
        PgConnection::connect(&self.url).await.unwrap()
    }

    /// Takes a lock, and holds it until the connection commits or is dropped.
    pub async fn hold(&self, lock: &str) -> PgConnection {
        let mut holder = self.connect().await;
        sqlx::raw_sql(sqlx::AssertSqlSafe(format!("BEGIN; {lock}"))).execute(&mut holder).await.unwrap();
        holder
    }

    /// Runs statements, and gives their rows as `psql -At` would: one a line, `|` between columns.
    pub async fn sql(&self, statements: &str) -> String {
        sql(&self.url, statements).await
    }
}

impl Drop for TestDatabase {
    fn drop(&mut self) {
        let Some((server, name)) = &self.made_through else { return };
        block_on(async {
            if let Ok(mut connection) = PgConnection::connect(server).await {
                let drop = AssertSqlSafe(format!("DROP DATABASE {name} WITH (FORCE)"));
                let _ = sqlx::raw_sql(drop).execute(&mut connection).await;
                let _ = connection.close().await;
            }
        });
    }
}

/// Stops by itself when this process ends.
async fn shared_cluster() -> &'static EmbeddedPostgres {
    static SHARED: OnceCell<EmbeddedPostgres> = OnceCell::const_new();
    let folder = Path::new(env!("CARGO_TARGET_TMPDIR"));
    SHARED.get_or_init(async || EmbeddedPostgres::start(folder, MAX_CONNECTIONS).await.unwrap()).await
}

/// A URL that other processes can use too.
fn url_of(postgres: &EmbeddedPostgres) -> String {
    let socket = postgres.options().get_socket().unwrap().clone();
    let socket: PathBuf = match socket.strip_prefix("/proc/self") {
        Ok(rest) => Path::new("/proc/self").canonicalize().unwrap().join(rest),
        Err(_) => socket,
    };
    let parameters = [("host", socket.to_str().unwrap())];
    Url::parse_with_params("postgres://postgres@localhost:5432/postgres", parameters).unwrap().into()
}

async fn sql(url: &str, statements: &str) -> String {
    let mut connection = PgConnection::connect(url).await.unwrap();
    let rows = sqlx::raw_sql(AssertSqlSafe(statements)).fetch_all(&mut connection).await.unwrap();
    connection.close().await.unwrap();
    let lines = rows.iter().map(|row| {
        let column = |index| row.get_unchecked::<Option<&str>, _>(index).unwrap_or_default();
        (0..row.len()).map(column).collect::<Vec<_>>().join("|")
    });
    lines.collect::<Vec<_>>().join("\n")
}

/// For `Drop`, which cannot wait on the test's own runtime.
fn block_on(work: impl Future<Output = ()> + Send) {
    std::thread::scope(|scope| {
        scope.spawn(|| {
            tokio::runtime::Builder::new_current_thread().enable_all().build().unwrap().block_on(work)
        });
    });
}
