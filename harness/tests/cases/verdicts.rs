//! The suites on two profiles, and the trial that `cargo mutants` runs: see docs/coverage.md.

use std::fs;

use cipcheck::input::Source;
use cipcheck::profile::Profile;
use cipcheck::runner::{CaseResult, Options, Progress, Report, Subject, Verdict, run};
use cipcheck::target::Config;

use crate::{SUITES, golden, simulate};

const SNAPSHOTS: &str = concat!(env!("CARGO_MANIFEST_DIR"), "/harness/tests/cases/snapshots");

pub fn awkward() -> Profile {
    Profile::from_toml(&Source::new("awkward.toml", include_str!("awkward.toml"))).unwrap().profile
}

/// Nothing fails on the awkward profile, and whatever is not a pass is in the snapshot.
pub fn on_the_awkward_profile() {
    let report = simulate(&awkward(), Config::default(), &Options::default());
    report.cases.iter().for_each(golden::assert_sound);
    insta::with_settings!({prepend_module_to_snapshot => false, omit_expression => true}, {
        insta::assert_snapshot!("awkward", exceptions(&report));
    });
}

fn exceptions(report: &Report) -> String {
    report.cases.iter().filter(|case| case.verdict != Verdict::Pass).map(golden::headline).collect()
}

/// Ends the process at the first departure from the snapshots, and says whether a verdict showed it.
/// Only a failure, a warning, or a note that comes, goes or changes counts as that: a new skip does not.
pub fn first_deviation() {
    let awkward_snapshot = snapshot(&format!("{SNAPSHOTS}/awkward.snap"));
    let transcripts = |id: &str| snapshot(&format!("{}/{id}.snap", golden::GOLDEN));
    let reference = judge(&Profile::reference(), transcripts);
    let awkward = judge(&awkward(), |_| awkward_snapshot.clone());

    for cases in reference.cases.chunk_by(|a, b| a.case_id() == b.case_id()) {
        if transcripts(cases[0].case_id()).trim_end() != golden::transcript(cases).trim_end() {
            caught("transcript", cases[0].case_id());
        }
    }
    if awkward_snapshot.trim_end() != exceptions(&awkward).trim_end() {
        caught("transcript", "a skip on the awkward profile");
    }
}

/// A whole run, in which each verdict is compared with the snapshot that `recorded` gives for its case.
fn judge(profile: &Profile, recorded: impl Fn(&str) -> String) -> Report {
    let deviates = |case: &CaseResult| match case.verdict {
        Verdict::Fail | Verdict::Warn => true,
        Verdict::Note => !recorded(case.case_id()).contains(&golden::headline(case)),
        Verdict::Pass => recorded(case.case_id()).contains(&format!("note {} ", case.id)),
        _ => false,
    };
    let mut watch = |progress: Progress| match progress {
        Progress::Judged(case) if deviates(case) => caught("verdict", &golden::headline(case)),
        _ => {}
    };
    run(&SUITES, profile, &Subject::Simulated(Config::default()), &Options::default(), &mut watch)
        .unwrap_or_else(|error| caught("preflight", &error.to_string()))
}

/// The text of a snapshot, after its header.
fn snapshot(path: &str) -> String {
    fs::read_to_string(path).unwrap().replace("\r\n", "\n").split_once("\n---\n").unwrap().1.to_owned()
}

/// A panic would wait for the cases that are still running.
fn caught(by: &str, what: &str) -> ! {
    eprintln!("caught by {by}: {what}");
    std::process::exit(1)
}
