//! `dx-auth get`.

use std::path::PathBuf;

use clap::Args;
use tokio::signal::unix::{SignalKind, signal};

use super::connection::Connection;
use super::destination::Destination;
use crate::cli::stdout::warn;
use crate::client::{Api, Download};
use crate::names::ResourceId;
use crate::support::error::{Error, Result};
use crate::support::progress::Progress;

#[derive(Args)]
pub struct GetArguments {
    /// A resource id, in full or as provider@example.org/HOST/NAME
    id: String,
    /// The file to write or replace, a folder for a new file, or - for standard output
    ///
    /// By default the data goes to standard output. If that is a terminal, it goes to a new file in the
    /// current folder, named as the id ends.
    #[arg(long, short, value_name = "FILE")]
    out: Option<PathBuf>,
    #[command(flatten)]
    connection: Connection,
}

pub async fn run(GetArguments { id, out, connection }: GetArguments) -> Result<()> {
    let (id, api) = (ResourceId::parse(&id)?, connection.open()?);
    // A file that cannot be written fails here, before a token is issued or a quota is spent.
    let destination = Destination::open(out, id.as_str().rsplit('/').next().unwrap_or_default())?;
    if destination.file().is_none() {
        return copy(&api, &id, destination).await;
    }
    // A signal must not end the process before the unfinished file is removed.
    let listen = |kind| signal(kind).map_err(Error::internal);
    let (mut interrupt, mut terminate) = (listen(SignalKind::interrupt())?, listen(SignalKind::terminate())?);
    tokio::select! {
        outcome = copy(&api, &id, destination) => return outcome,
        _ = interrupt.recv() => {}
        _ = terminate.recv() => {}
    }
    Err(Error::unavailable("interrupted, so nothing is saved"))
}

async fn copy(api: &Api, id: &ResourceId, mut destination: Destination) -> Result<()> {
    let progress = Progress::start("waiting for the data");
    let mut download = Download::start(api, id).await?;
    let (total, mut received) = (download.bytes_left(), 0);
    while let Some(part) = download.next_part().await? {
        if destination.write(&part)?.is_break() {
            return Ok(());
        }
        received += part.len() as u64;
        progress.set(match total {
            Some(total) => format!("{} of {}", size(received), size(total)),
            None => size(received),
        });
    }
    let saved = destination.file().map(|path| format!("Saved {} in {}.", size(received), path.display()));
    destination.finish()?;
    saved.iter().for_each(|line| warn(line));
    Ok(())
}

fn size(bytes: u64) -> String {
    match bytes {
        ..1_000_000 => format!("{bytes} bytes"),
        _ => format!("{:.1} MB", bytes as f64 / 1e6),
    }
}
