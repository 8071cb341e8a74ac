//! The command line.

mod address_list;
mod admin;
mod backup;
mod ca;
mod check;
mod config_file;
mod dev;
mod import;
mod init;
mod invite;
mod logging;
mod policy;
mod renew;
mod serve;
mod stdout;
mod team;

use std::io::Write;
use std::process::ExitCode;
use std::time::Duration;

use clap::{CommandFactory, Parser};
use tokio::runtime::{Builder, Runtime};

use self::config_file::ConfigFile;
use self::logging::Log;
use crate::db::Database;
use crate::support::error::{Error, Result};
use crate::support::stderr_queue::Stderr;

/// The auth server of a data exchange.
#[derive(Parser)]
#[command(name = "dx-auth", version)]
enum Command {
    /// Run a whole exchange on this machine, with no set-up
    Dev(dev::DevArguments),
    /// Write the settings, the root and the keys of a new exchange; never overwrites
    Init(init::InitArguments),
    /// Find what would stop a node or break a promise; changes nothing
    ///
    /// It does not migrate the database, and sends no mail. Each line is ok, a note or a FAULT, with its
    /// setting and the cure. A fault makes it exit with 1.
    ///
    /// Faults in the files: a setting that stops a node; a certificate or key that is unreadable, expired or
    /// not of a pair; a key that every user may read or its group may write; a CRL that is unreadable, stale
    /// or forged; a server certificate that lacks `name` or the host of `public_url`, unless a proxy
    /// terminates TLS.
    ///
    /// Faults of the database: not the one that this machine's nodes serve;
    /// out of reach, a standby, older than 13 or from a newer release; a user who
    /// cannot create or does not own the tables; fsync or full_page_writes off; too few connections for one
    /// node; a clock over 10 seconds off. A mail server that cannot be reached or refuses the login is a
    /// fault too.
    ///
    /// Notes: a port in use; a certificate with under 30 days left; an earlier root that has expired; a
    /// server certificate from another CA; a database that is empty or awaits a migration; no mail settings;
    /// time zone rules that differ from the system's within two years.
    Check(ConfigFile),
    /// Issue and revoke certificates
    #[command(subcommand)]
    Ca(ca::CaCommand),
    /// Migrate the database and serve
    Serve(ConfigFile),
    /// Look a person up, suspend and resume
    #[command(subcommand)]
    Admin(admin::AdminCommand),
    /// Write one snapshot of the database to a file, while nodes serve
    ///
    /// The file has a checksum and mode 0600, and holds tokens only as hashes. It replaces an earlier backup
    /// of that name once it is whole, but no other kind of file.
    ///
    /// So that losing the database does not cost you its backup too, a missing one is refused, and the backup
    /// of another database is never replaced.
    ///
    /// It migrates the database first, so before an upgrade run it with the older binary.
    Backup(backup::BackupArguments),
    /// Put a backup in place of the database, with every node stopped
    ///
    /// It is one transaction, so a crash changes nothing. It refuses a damaged file, a backup of a newer
    /// release, and a database that nodes are using.
    ///
    /// The database takes the backup's identity. Later revocations, suspensions and resumptions are repeated
    /// from the journal in data_dir.
    ///
    /// It takes a backup of any earlier release, and the plain output of pg_dump. To migrate one, the
    /// database's user must be allowed to create a schema.
    Restore(backup::BackupArguments),
    /// Renew your own certificate when it is about to expire; for a cron job
    ///
    /// It makes a P-256 key, writes the new pair beside the old with the same modes and ACLs, and renames
    /// both. After a crash, the next run finishes the job.
    ///
    /// Each file stays PEM or DER, and one file may hold both. A .p12 file with no password, named as both
    /// --cert and --key, stays PKCS#12.
    Renew(renew::RenewArguments),
    /// Copy policies, groups and tokens from an IUDX Node server's database
    Import(import::ImportArguments),
    /// Print a completion script for a shell
    Completions { shell: clap_complete::Shell },
    /// Check, test, explain and compare policy files, with no server
    #[command(subcommand)]
    Policy(policy::PolicyCommand),
}

/// Runs the command that the process's arguments name. It exits with 0 on success, 1 on failure, and 2 on wrong usage.
pub fn run() -> ExitCode {
    let command = Command::parse();
    let _log = Log::start();
    // sqlx and the mail, broker and HTTP clients use the process's default cryptography provider.
    let _ = rustls::crypto::aws_lc_rs::default_provider().install_default();
    let outcome = runtime(&command).map_err(Error::internal).and_then(|runtime| {
        let outcome = runtime.block_on(dispatch(command));
        // A name look-up or a large compilation must not hold up the exit.
        runtime.shutdown_timeout(Duration::from_millis(200));
        outcome
    });
    let Err(error) = outcome else { return ExitCode::SUCCESS };
    let _ = Stderr.write_all(format!("dx-auth: {error}\n").as_bytes());
    ExitCode::FAILURE
}

/// Builds the runtime. A node leaves one core to a Postgres on this machine: tokens are slower when the two compete.
fn runtime(command: &Command) -> std::io::Result<Runtime> {
    let mut runtime = Builder::new_multi_thread();
    if let Command::Serve(file) = command
        && file.load().is_ok_and(|config| Database::is_local(&config))
        && std::env::var_os("TOKIO_WORKER_THREADS").is_none()
    {
        runtime
            .worker_threads(std::thread::available_parallelism().map_or(1, |cores| cores.get() - 1).max(1));
    }
    runtime.enable_all().build()
}

async fn dispatch(command: Command) -> Result<()> {
    match command {
        Command::Dev(arguments) => dev::run(arguments).await,
        Command::Init(arguments) => init::run(arguments),
        Command::Check(file) => check::run(&file).await,
        Command::Admin(command) => admin::run(command).await,
        Command::Backup(arguments) => backup::back_up(arguments).await,
        Command::Restore(arguments) => backup::restore(arguments).await,
        Command::Renew(arguments) => renew::run(arguments).await,
        Command::Ca(command) => ca::run(command).await,
        Command::Serve(file) => {
            let config = file.load()?;
            let mention_environment = config.mention_environment();
            serve::run(config, async |_, _| Ok(())).await.map_err(mention_environment)
        }
        Command::Import(arguments) => import::run(arguments).await,
        Command::Completions { shell } => {
            // Into memory first, since `generate` panics if it cannot write.
            let mut script = Vec::new();
            clap_complete::generate(shell, &mut Command::command(), "dx-auth", &mut script);
            stdout::print(&String::from_utf8_lossy(&script))
        }
        Command::Policy(command) => command.run(),
    }
}
