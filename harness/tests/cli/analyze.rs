//! `cipcheck analyze`, on captures that are built here.

mod capture;
mod findings;
mod reading;

use std::fs;

use capture::{Capture, close, grant, open, refusal};
use serde_json::{Value, json};

use crate::support::Process;

/// Analyzes `file`, with the usual profile at hand.
fn start(file: &[u8], arguments: &str, exit: i32) -> Process {
    let folder = tempfile::tempdir().unwrap();
    let path = folder.path().join("capture");
    fs::write(&path, file).unwrap();
    Process::cipcheck(&format!("analyze {} {arguments}", path.display()), &[crate::PROFILE]).exits(exit)
}

#[track_caller]
fn passes(capture: &Capture) -> Value {
    let report = start(&capture.file(), "", 0).report();
    assert_eq!(report["broken_checks"], json!([]));
    report
}

/// Some keys of each entry of a list.
fn table(list: &Value, keys: &[&str]) -> Value {
    let row = |entry: &Value| {
        keys.iter().map(|key| entry.pointer(&format!("/{key}")).unwrap().clone()).collect::<Value>()
    };
    list.as_array().unwrap().iter().map(row).collect()
}

/// An open in frame 4, five cycles, a refused rival in frame 16, and a close in frame 18.
fn ordinary(mut capture: Capture) -> Capture {
    capture.exchange(&open(1), &grant(1));
    capture.cycle(1, 1..=5, true);
    capture.exchange(&open(2), &refusal(2, "06 01"));
    let [request, reply] = close(1);
    capture.exchange(&request, &reply);
    capture
}

#[test]
fn a_capture_is_told_in_words_and_json() {
    let process = start(&ordinary(Capture::new()).file(), "--profile device.toml --out here", 0);
    insta::assert_snapshot!(process.text());
    let report = process.report();
    assert_eq!((&report["format"], &report["cut_off"]), (&json!(1), &json!(false)));
    assert_eq!(table(&report["refusals"], &["frame", "general", "extended"]), json!([[16, 1, 0x0106]]));
    assert_eq!(table(&report["closes"], &["frame", "open_frame"]), json!([[18, 4]]));
    assert_eq!(
        table(&report["streams"], &["direction", "api_us", "packets", "lost", "interval_us/p99"]),
        json!([["o2t", 10_000, 5, 0, 10_000.0], ["t2o", 10_000, 5, 0, 10_000.0]])
    );
}
