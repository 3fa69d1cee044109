//! `report.json`.

use std::collections::BTreeMap;
use std::io::{self, Write};

use serde::Serialize;

use super::Rerun;
use crate::runner::{CaseResult, Device, Report, Verdict};

/// The version of every JSON file that we write.
pub(crate) const FORMAT: u32 = 1;

#[derive(Serialize)]
struct ReportFile<'a> {
    format: u32,
    cipcheck: &'a str,
    device: &'a Device,
    interrupted: bool,
    /// Whether every `must` case was judged.
    complete: bool,
    summary: BTreeMap<&'a str, usize>,
    /// The command line, to which `--only ID` is added to see one case again.
    command: &'a [String],
    cases: &'a [CaseResult],
}

pub(crate) fn write_report(out: &mut dyn Write, report: &Report, rerun: &Rerun) -> io::Result<()> {
    let file = ReportFile {
        format: FORMAT,
        cipcheck: env!("CARGO_PKG_VERSION"),
        device: &report.device,
        interrupted: report.interrupted,
        complete: report.unjudged().next().is_none(),
        summary: Verdict::ALL.iter().map(|&verdict| (verdict.name(), report.count(verdict))).collect(),
        command: &rerun.0,
        cases: &report.cases,
    };
    serde_json::to_writer_pretty(&mut *out, &file)?;
    writeln!(out)
}
