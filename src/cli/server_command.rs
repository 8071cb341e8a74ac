//! The commands that run or administer a server.

use clap::Subcommand;
use tokio::runtime::Builder;

use super::config_file::ConfigFile;
use super::{admin, backup, ca, check, dev, import, init, serve};
use crate::db::Database;
use crate::support::error::Result;

#[derive(Subcommand)]
pub enum ServerCommand {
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
    /// Copy policies, groups and tokens from an IUDX Node server's database
    Import(import::ImportArguments),
}

impl ServerCommand {
    /// The runtime for this command. A node leaves one core to a Postgres on this machine: tokens are slower when the two
    /// compete.
    pub fn runtime(&self) -> Builder {
        let mut runtime = Builder::new_multi_thread();
        if let Self::Serve(file) = self
            && file.load().is_ok_and(|config| Database::is_local(&config))
            && std::env::var_os("TOKIO_WORKER_THREADS").is_none()
        {
            runtime.worker_threads(
                std::thread::available_parallelism().map_or(1, |cores| cores.get() - 1).max(1),
            );
        }
        runtime
    }

    pub async fn run(self) -> Result<()> {
        match self {
            Self::Dev(arguments) => dev::run(arguments).await,
            Self::Init(arguments) => init::run(arguments),
            Self::Check(file) => check::run(&file).await,
            Self::Admin(command) => admin::run(command).await,
            Self::Backup(arguments) => backup::back_up(arguments).await,
            Self::Restore(arguments) => backup::restore(arguments).await,
            Self::Ca(command) => ca::run(command).await,
            Self::Serve(file) => {
                let config = file.load()?;
                let mention_environment = config.mention_environment();
                serve::run(config, async |_, _| Ok(())).await.map_err(mention_environment)
            }
            Self::Import(arguments) => import::run(arguments).await,
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::cli::small_build::SERVER_COMMANDS;

    #[test]
    fn the_small_build_knows_which_commands_it_lacks() {
        let commands = ServerCommand::augment_subcommands(clap::Command::new("dx-auth"));
        assert_eq!(Vec::from_iter(commands.get_subcommands().map(|it| it.get_name())), SERVER_COMMANDS);
    }
}
