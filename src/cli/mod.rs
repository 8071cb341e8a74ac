//! The command line.

#[cfg(feature = "server")]
mod address_list;
#[cfg(feature = "server")]
mod admin;
#[cfg(feature = "server")]
mod backup;
#[cfg(feature = "server")]
mod ca;
#[cfg(feature = "server")]
mod check;
mod client;
#[cfg(feature = "server")]
mod config_file;
#[cfg(feature = "server")]
mod dev;
#[cfg(feature = "server")]
mod import;
#[cfg(feature = "server")]
mod init;
#[cfg(feature = "server")]
mod invite;
#[cfg_attr(not(feature = "server"), allow(dead_code))]
mod logging;
mod policy;
mod renew;
#[cfg(feature = "server")]
mod serve;
#[cfg(feature = "server")]
mod server_command;
mod small_build;
mod stdout;
#[cfg(feature = "server")]
mod team;

use std::io::Write;
use std::process::ExitCode;
use std::time::Duration;

use clap::{CommandFactory, Parser};
use tokio::runtime::{Builder, Runtime};

use self::logging::Log;
use crate::support::error::{Error, Result};
use crate::support::stderr_queue::Stderr;

/// The auth server of a data exchange.
#[derive(Parser)]
#[command(name = "dx-auth", version)]
enum Command {
    #[cfg(feature = "server")]
    #[command(flatten)]
    Server(server_command::ServerCommand),
    #[command(flatten)]
    Client(client::ClientCommand),
    /// Renew your own certificate when it is about to expire; for a cron job
    ///
    /// It makes a P-256 key, writes the new pair beside the old with the same modes and ACLs, and renames
    /// both. After a crash, the next run finishes the job.
    ///
    /// Each file stays PEM or DER, and one file may hold both. A .p12 file with no password, named as both
    /// --cert and --key, stays PKCS#12.
    Renew(renew::RenewArguments),
    /// Print a completion script for a shell
    Completions { shell: clap_complete::Shell },
    /// Check, test, explain and compare policy files, with no server
    #[command(subcommand)]
    Policy(policy::PolicyCommand),
}

/// Runs the command that the process's arguments name. It exits with 0 on success, 1 on failure, and 2 on wrong usage.
/// `plan` and `apply` have codes of their own as well.
pub fn run() -> ExitCode {
    let command = Command::try_parse().unwrap_or_else(|error| {
        small_build::lacked_command(&Command::command(), std::env::args_os().skip(1)).unwrap_or(error).exit()
    });
    let _log = Log::start();
    // sqlx and the mail, broker and HTTP clients use the process's default cryptography provider.
    let _ = rustls::crypto::aws_lc_rs::default_provider().install_default();
    let outcome = runtime(&command).map_err(Error::internal).and_then(|runtime| {
        let outcome = runtime.block_on(dispatch(command));
        // A name look-up or a large compilation must not hold up the exit.
        runtime.shutdown_timeout(Duration::from_millis(200));
        outcome
    });
    outcome.unwrap_or_else(|error| {
        let _ = Stderr.write_all(format!("dx-auth: {error}\n").as_bytes());
        ExitCode::FAILURE
    })
}

fn runtime(command: &Command) -> std::io::Result<Runtime> {
    match command {
        #[cfg(feature = "server")]
        Command::Server(command) => command.runtime(),
        _ => Builder::new_multi_thread(),
    }
    .enable_all()
    .build()
}

async fn dispatch(command: Command) -> Result<ExitCode> {
    let outcome = match command {
        Command::Client(command) => return command.run().await,
        #[cfg(feature = "server")]
        Command::Server(command) => command.run().await,
        Command::Renew(arguments) => renew::run(arguments).await,
        Command::Completions { shell } => {
            // Into memory first, since `generate` panics if it cannot write.
            let mut script = Vec::new();
            clap_complete::generate(shell, &mut Command::command(), "dx-auth", &mut script);
            stdout::print(&String::from_utf8_lossy(&script))
        }
        Command::Policy(command) => command.run(),
    };
    outcome.map(|()| ExitCode::SUCCESS)
}
