//! `cipcheck report`.

use std::fs::File;
use std::io::{BufReader, Read};
use std::path::{Path, PathBuf};

use serde::Deserialize;
use serde_json::Value;

use super::{Error, Exit, run};
use crate::input::Diagnostic;
use crate::report::json::FORMAT;
use crate::report::{Folder, Record, merge, terminal};

/// The largest report that is read. A whole run against a device with a hundred connections makes about 100 MB.
const MAX_BYTES: u64 = 1 << 30;

#[derive(Debug, clap::Args)]
pub(super) struct Args {
    /// The JSON reports of runs, shards or benches, or the folders that hold them
    #[arg(value_name = "FILE", required = true)]
    files: Vec<PathBuf>,
    /// Where the merged reports go [default: a new folder under cipcheck-results/]
    #[arg(long, value_name = "DIR")]
    out: Option<PathBuf>,
}

pub(super) fn report(args: &Args) -> Result<Exit, Error> {
    let records = args.files.iter().map(|path| read(path)).collect::<Result<_, _>>()?;
    let folder = Folder::create(args.out.as_deref(), "report")?;
    let record = merge(records);
    say!("Results for {}", terminal::device_line(&record.report.device));
    for variants in record.report.cases.chunk_by(|a, b| a.case_id() == b.case_id()) {
        terminal::case_block(variants, &record.command)
            .strip_suffix('\n')
            .into_iter()
            .for_each(|block| say!("{block}"));
    }
    run::deliver(&record, &folder, "")?;
    run::conclude(&record.report, false)
}

fn read(path: &Path) -> Result<Record, Diagnostic> {
    let path = if path.is_dir() { path.join("report.json") } else { path.into() };
    let wrong = |problem: &dyn std::fmt::Display| Diagnostic::new(format!("{}: {problem}", path.display()));
    let size = path.metadata().map_err(|error| wrong(&error))?;
    if !size.is_file() || size.len() > MAX_BYTES {
        return Err(wrong(&"a report is a plain file of 1 GiB at most"));
    }
    let file = File::open(&path).map_err(|error| wrong(&error))?;
    let not_ours = |error| wrong(&error).help("give the report.json that a cipcheck command wrote");
    let json: Value = serde_json::from_reader(BufReader::new(file.take(MAX_BYTES))).map_err(not_ours)?;
    match json["format"].as_u64() {
        Some(format) if format > FORMAT.into() => {
            Err(wrong(&format!("this report has format {format}")).help("install a newer cipcheck"))
        }
        _ => Record::deserialize(json).map_err(not_ours),
    }
}
