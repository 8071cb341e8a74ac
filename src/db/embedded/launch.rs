//! Starts `initdb` and `postgres` so that they exit with their last user.

use std::fs;
use std::path::{Path, PathBuf};

use tokio::process::{Child, Command};

use super::account::OsAccount;
use super::folder::{DataFolder, FolderLock, path_through, unusable};
use super::programs::Programs;
use crate::support::error::{Error, Result};

/// The port is only part of the socket's name; nothing listens on TCP.
pub const PORT: u16 = 5432;

/// The name of both the role and the database.
pub const NAME: &str = "postgres";

/// A shell script that runs its arguments, and interrupts them when the users' pipe closes. It is a separate process
/// because a dx-auth that is killed cannot stop Postgres itself. The locked folder comes in as standard input and the
/// pipe as standard output, since only those pass to a child without `unsafe`.
const SUPERVISOR: &str = r#"exec 9<&0 8<&1 </dev/null >&2
trap : INT TERM
(read -r _ <&8; while kill -INT 0; do sleep 1; done) 9<&- &
"$@" 8<&-
status=$?
kill 0
wait
exit $status"#;

/// The descriptor to which the supervisor moves the locked folder.
const LOCK_DESCRIPTOR: i32 = 9;

/// These settings go on the command line, where no edit of `postgresql.conf` overrides them.
const SETTINGS: [&str; 5] = [
    "--listen_addresses=",
    "--fsync=on",
    "--synchronous_commit=on",
    "--full_page_writes=on",
    "--log_checkpoints=off",
];

pub struct Launcher<'a> {
    pub folder: &'a DataFolder,
    pub programs: Programs,
    pub account: OsAccount,
}

impl Launcher<'_> {
    pub fn initdb(&self, draft: FolderLock) -> Result<Child> {
        let mut command = self.supervised("initdb", draft)?;
        command.args([
            "--username",
            NAME,
            "--auth=trust",
            "--encoding=UTF8",
            "--locale=C",
            "--data-checksums",
        ]);
        spawn(command)
    }

    pub fn postgres(&self, cluster: FolderLock, max_connections: u32) -> Result<Child> {
        let seen_as = path_for_postgres(&cluster.path);
        remove_stale_locks(&cluster);
        // Root can use the socket without any permission, so none is given to other processes of Postgres' account.
        let socket_mode = if matches!(self.account, OsAccount::Own) { "0700" } else { "0" };
        let quoted = seen_as.to_string_lossy().replace('"', "\"\"");
        let mut command = self.supervised("postgres", cluster)?;
        command.args(SETTINGS).args([
            format!("--port={PORT}"),
            format!("--max_connections={max_connections}"),
            format!("--unix_socket_directories=\"{quoted}\""),
            format!("--unix_socket_permissions={socket_mode}"),
        ]);
        spawn(command)
    }

    fn supervised(&self, program: &str, lock: FolderLock) -> Result<Command> {
        self.account.take_over(&lock.path).map_err(unusable(&lock.path))?;
        let mut command = self.account.command(Path::new("/bin/sh"));
        command.args(["-c", SUPERVISOR, "keeper"]).arg(self.programs.bin.join(program));
        command.arg("-D").arg(path_for_postgres(&lock.path));
        command.stdin(lock.descriptor).stdout(self.folder.watch_users()?).stderr(self.folder.new_log()?);
        // Its own process group keeps Ctrl-C from it: requests under way, and other users, still need the database.
        command.process_group(0);
        Ok(command)
    }
}

fn spawn(mut command: Command) -> Result<Child> {
    command.spawn().map_err(|error| {
        Error::unavailable(format!("cannot run the embedded Postgres: {error}; set database.url instead"))
    })
}

/// The cluster's path as Postgres is given it. Under another account, it may not enter the folders on the real path.
fn path_for_postgres(cluster: &Path) -> PathBuf {
    path_through(LOCK_DESCRIPTOR).unwrap_or_else(|| cluster.to_owned())
}

/// Removes Postgres' own lock files, which it would honour if their process id has passed to a zombie or an unrelated
/// process. Holding the cluster's lock proves them stale, unless they are from a server that someone started by hand.
fn remove_stale_locks(cluster: &FolderLock) {
    let Some(ours) = path_through(LOCK_DESCRIPTOR) else { return };
    for name in ["postmaster.pid".to_owned(), format!(".s.PGSQL.{PORT}.lock")] {
        let file = cluster.path.join(name);
        let text = fs::read_to_string(&file).unwrap_or_default();
        if text.lines().nth(1).is_none_or(|data_folder| ours == Path::new(data_folder)) {
            let _ = fs::remove_file(file);
        }
    }
}
