//! `report.json`: everything that the other reports are made from.

use std::collections::BTreeMap;
use std::io::{self, Write};

use serde::{Deserialize, Serialize};

use super::Rerun;
use super::known::Known;
use crate::perf::Measured;
use crate::runner::{Device, Report, Verdict};

/// The version of every JSON file that we write.
pub(crate) const FORMAT: u32 = 1;

/// A run, or several merged.
#[derive(Clone, Debug, Default, Serialize, Deserialize)]
pub(crate) struct Record {
    /// The command line, to which `--only ID` is added to see one case again.
    #[serde(default)]
    pub command: Rerun,
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    pub known: Vec<Known>,
    /// Every device, in a record that merges runs on several.
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    pub devices: Vec<Device>,
    /// What `perf` measured.
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    pub scenarios: Vec<Measured>,
    /// What `fuzz` wrote.
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    pub reproducers: Vec<Reproducer>,
    #[serde(flatten)]
    pub report: Report,
}

/// A suite file that shows a finding again.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub(crate) struct Reproducer {
    pub file: String,
    pub capture: String,
    pub text: String,
}

/// What is written beside a record for programs to read, and is worked out again when it is read.
#[derive(Serialize)]
struct ReportFile<'a> {
    format: u32,
    cipcheck: &'a str,
    /// Whether every `must` case was judged.
    complete: bool,
    summary: BTreeMap<&'a str, usize>,
    stale: Vec<&'a str>,
    #[serde(flatten)]
    record: &'a Record,
}

impl Record {
    pub fn new(report: Report, command: Rerun) -> Self {
        Self { report, command, ..Self::default() }
    }

    pub fn stale(&self) -> impl Iterator<Item = &Known> {
        self.known.iter().filter(|entry| entry.is_stale())
    }

    pub(super) fn write_json(&self, out: &mut dyn Write) -> io::Result<()> {
        let file = ReportFile {
            format: FORMAT,
            cipcheck: env!("CARGO_PKG_VERSION"),
            complete: self.report.unjudged().next().is_none(),
            summary: Verdict::ALL
                .iter()
                .map(|&verdict| (verdict.name(), self.report.count(verdict)))
                .collect(),
            stale: self.stale().map(|entry| &entry.case[..]).collect(),
            record: self,
        };
        serde_json::to_writer_pretty(&mut *out, &file)?;
        writeln!(out)
    }
}
