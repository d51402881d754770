//! `pki ca list` and `log`

use std::collections::HashSet;

use anyhow::Result;
use cygnet::span;
use cygnet_ca::{Record, Waiting};
use cygnet_pki::{ColonHex, Escaped, Hash, Time};
use serde_json::{Value, json};

use super::place::Place;
use crate::options::time::now;
use crate::output::{Destination, note};
use crate::show;

/// List the certificates, or the requests that wait
#[derive(clap::Args)]
#[command(
    after_help = "Examples:\n  pki ca list --dir ca --expiring 30d\n  pki ca list --dir ca --pending --json"
)]
pub(super) struct List {
    /// Only the certificates of this name
    name: Option<String>,
    /// Only valid ones that expire within this time, such as 30d, and have no successor beyond it
    #[arg(long, value_name = "TIME", value_parser = span::seconds)]
    expiring: Option<i64>,
    /// Also those of the service itself
    #[arg(long, conflicts_with = "name")]
    all: bool,
    /// The requests that wait for approval
    #[arg(long, conflicts_with_all = ["name", "expiring", "all"])]
    pending: bool,
    #[command(flatten)]
    table: Table,
}

/// Show who has changed what
#[derive(clap::Args)]
#[command(after_help = "Examples:\n  pki ca log --dir ca")]
pub(super) struct Log {
    #[command(flatten)]
    table: Table,
}

#[derive(clap::Args)]
struct Table {
    /// Write JSON
    #[arg(long, help_heading = "Output")]
    json: bool,
    #[command(flatten)]
    destination: Destination,
}

impl List {
    pub(super) fn run(self, place: &Place) -> Result<()> {
        let (ca, now) = (place.open()?, now());
        let waiting = ca.waiting()?;
        if self.pending {
            return self.table.write(
                ["id", "name", "source", "received", "fingerprint"],
                waiting.iter().map(request),
            );
        }
        let mut records =
            self.name.as_deref().map_or_else(|| ca.records(), |name| ca.records_of(name))?;
        records.retain(|record| self.all || !record.is_service());
        if let Some(horizon) = self.expiring.map(|seconds| now.plus_seconds(seconds)) {
            records.retain(|record| record.is_valid(now));
            let lasting = records.iter().filter(|record| horizon < record.not_after);
            let holder = |record: &Record| (record.name.to_lowercase(), record.profile.clone());
            let lasting: HashSet<_> = lasting.map(holder).collect();
            records.retain(|record| !lasting.contains(&holder(record)));
            for ca in ca.chain().iter().filter(|ca| ca.not_after() <= horizon) {
                note(format_args!("warning: the CA {ca} expires on {}", ca.not_after()));
            }
        } else if let Some(name) = self.name.as_deref().filter(|_| records.is_empty()) {
            note(format_args!("no certificate has the name {}", Escaped(name)));
        }
        if !waiting.is_empty() {
            note(format_args!("requests that wait for approval: {}; see --pending", waiting.len()));
        }
        let columns = ["name", "profile", "serial", "status", "not_after", "revoked_at", "reason"];
        self.table.write(columns, records.iter().map(|record| certificate(record, now)))
    }
}

impl Log {
    pub(super) fn run(self, place: &Place) -> Result<()> {
        let entries = place.open()?.audit()?.into_iter();
        let rows =
            entries.map(|it| [instant(it.at), it.actor, it.action, it.name, it.detail].map(Some));
        self.table.write(["at", "actor", "action", "name", "detail"], rows)
    }
}

impl Table {
    fn write<const N: usize>(
        &self,
        columns: [&str; N],
        rows: impl Iterator<Item = [Option<String>; N]>,
    ) -> Result<()> {
        if self.json {
            let object = |row: [Option<String>; N]| {
                Value::from_iter(columns.into_iter().zip(row.map(|cell| json!(cell))))
            };
            return self.destination.text(&show::json::text(&Value::from_iter(rows.map(object))));
        }
        let shown = |row: [Option<String>; N]| {
            row.map(|cell| Escaped(&cell.unwrap_or_default()).to_string())
        };
        let rows =
            Vec::from_iter([columns.map(str::to_uppercase)].into_iter().chain(rows.map(shown)));
        let widths: [_; N] = std::array::from_fn(|at| {
            rows.iter().map(|row| row[at].chars().count()).max().unwrap_or(0)
        });
        let line = |row: &[String; N]| {
            let cells = String::from_iter(
                row.iter().zip(widths).map(|(cell, width)| format!("{cell:width$}  ")),
            );
            format!("{}\n", cells.trim_end())
        };
        self.destination.text(&String::from_iter(rows.iter().map(line)))
    }
}

fn certificate(record: &Record, now: Time) -> [Option<String>; 7] {
    let status = match record.revoked {
        Some(_) => "revoked",
        None if record.is_valid(now) => "valid",
        None => "expired",
    };
    let (date, reason) =
        record.revoked.map(|(date, reason)| (instant(date), reason.to_string())).unzip();
    let (name, profile, end) =
        (record.name.clone(), record.profile.clone(), instant(record.not_after));
    [
        Some(name),
        Some(profile),
        Some(record.serial.to_string()),
        Some(status.into()),
        Some(end),
        date,
        reason,
    ]
}

fn request(request: &Waiting) -> [Option<String>; 5] {
    let fingerprint = ColonHex(&Hash::Sha256.digest(&request.der)).to_string();
    [
        request.id.clone(),
        request.name.clone(),
        request.source.clone(),
        instant(request.received),
        fingerprint,
    ]
    .map(Some)
}

fn instant(time: Time) -> String {
    time.format("%Y-%m-%dT%H:%M:%SZ").to_string()
}
