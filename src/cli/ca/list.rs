//! `dx-auth ca list`.

use chrono::TimeDelta;
use clap::Args;

use crate::ca::{Authority, CertificateRecord, CertificateSummary, RecordFilter};
use crate::cli::config_file::{ConfigFile, email};
use crate::cli::stdout::print;
use crate::db::IfMissing;
use crate::support::clock;
use crate::support::error::{Error, Result};

#[derive(Args)]
pub struct List {
    #[command(flatten)]
    settings: ConfigFile,
    /// Only those of this e-mail address
    #[arg(long, value_name = "ADDRESS")]
    email: Option<String>,
    /// Only the valid ones that expire within this many days
    #[arg(long, value_name = "DAYS")]
    expiring: Option<u32>,
    /// Print a JSON array
    #[arg(long)]
    json: bool,
}

impl List {
    pub async fn run(self) -> Result<()> {
        let email = self.email.as_deref().map(email).transpose()?;
        let filter = RecordFilter { email, expiring: self.expiring.map(|days| TimeDelta::days(days.into())) };
        let now = clock::now();
        let mut output = Output { json: self.json, has_begun: false, widths: [0; 6] };
        let list = async |ca: Authority, _: &_, _: &_| {
            ca.list(|records: Vec<CertificateRecord>| {
                let wanted = records.into_iter().filter(|record| filter.admits(record, now));
                output.add(wanted.map(|record| ca.summarize(record, now)).collect::<Result<_>>()?)
            })
            .await
        };
        self.settings.with_authority(IfMissing::Refuse, list).await?;
        output.finish()
    }
}

/// Prints the list a part at a time, so that a long one is never held in memory whole.
struct Output {
    json: bool,
    has_begun: bool,
    /// The width of each column so far. A column widens when a later part needs more room.
    widths: [usize; 6],
}

impl Output {
    fn add(&mut self, certificates: Vec<CertificateSummary>) -> Result<()> {
        let mut text = String::new();
        if self.json {
            for certificate in &certificates {
                text += if std::mem::replace(&mut self.has_begun, true) { ",\n" } else { "[\n" };
                text += &serde_json::to_string(certificate).map_err(Error::internal)?;
            }
            return print(&text);
        }
        let heading = ["SERIAL", "ADDRESS", "STATE", "EXPIRES", "KIND", "ORIGIN"].map(String::from);
        let heading = Some(heading).filter(|_| !std::mem::replace(&mut self.has_begun, true));
        let rows = Vec::from_iter(heading.into_iter().chain(certificates.into_iter().map(row)));
        for row in &rows {
            self.widths.iter_mut().zip(row).for_each(|(width, cell)| *width = cell.len().max(*width));
        }
        for row in &rows {
            let cells: Vec<_> =
                row.iter().zip(self.widths).map(|(cell, width)| format!("{cell:width$}")).collect();
            text += &format!("{}\n", cells.join("  ").trim_end());
        }
        print(&text)
    }

    fn finish(mut self) -> Result<()> {
        match (self.json, self.has_begun) {
            (true, true) => print("\n]\n"),
            (true, false) => print("[]\n"),
            (false, _) => self.add(Vec::new()),
        }
    }
}

fn row(certificate: CertificateSummary) -> [String; 6] {
    let CertificateSummary { serial, email, state, expires, kind, origin, renewable_until, .. } = certificate;
    let limit = renewable_until.map(|end| format!(", renewable until {}", end.0.format("%F %R UTC")));
    let origin = origin.map(|origin| origin + &limit.unwrap_or_default());
    let expires = expires.map(|end| end.0.date_naive().to_string());
    [Some(serial), email, Some(state), expires, kind, origin].map(|cell| cell.unwrap_or_else(|| "-".into()))
}
