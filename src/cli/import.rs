//! `dx-auth import`.

use chrono_tz::Tz;
use clap::Args;

use super::config_file::ConfigFile;
use crate::db::IfMissing;
use crate::import::{self, OldDatabase};
use crate::support::error::Result;

#[derive(Args)]
pub struct ImportArguments {
    #[command(flatten)]
    config: ConfigFile,
    /// The old server's database, which is only read
    #[arg(long, value_name = "POSTGRES_URL")]
    from: String,
    /// The zone that the old tables' times are in
    #[arg(long, value_name = "ZONE", default_value = "Asia/Kolkata", value_parser = zone)]
    timezone: Tz,
    /// Say what would be copied, and copy nothing
    #[arg(long)]
    dry_run: bool,
}

fn zone(name: &str) -> Result<Tz, &'static str> {
    name.parse().map_err(|_| "use an IANA name such as Asia/Kolkata or UTC")
}

pub async fn run(ImportArguments { config, from, timezone, dry_run }: ImportArguments) -> Result<()> {
    // A fault in the settings is reported before the old database is opened.
    config.load()?;
    let mut old = OldDatabase::open(&from, timezone).await?;
    config
        .with_database(IfMissing::Create, async |config, db| import::run(&mut old, config, db, dry_run).await)
        .await?;
    config.print_change("")
}
