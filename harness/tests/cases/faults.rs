//! Proof that the cases catch something: each seeded fault draws a failure or a warning from the case named for it.

use std::collections::BTreeSet;

use cipcheck::profile::Profile;
use cipcheck::runner::{CaseResult, Options, Report, Verdict};
use cipcheck::target::{Config, Fault};

use crate::{only, simulate};

/// One fault can break several rules in their own right, but a report with more than these hides the cause.
const MOST_CASES: usize = 4;

fn with_fault(fault: Fault, options: &Options) -> Report {
    let mut config = Config::default();
    config.faults.push(fault);
    simulate(&Profile::reference(), config, options)
}

pub fn is_reported(case: &&CaseResult) -> bool {
    matches!(case.verdict, Verdict::Fail | Verdict::Warn)
}

/// The case that has to catch `fault`.
pub fn case_for(fault: Fault) -> Option<&'static str> {
    let mut rows = include_str!("faults.txt").lines().filter_map(|line| line.split_once(' '));
    rows.find(|row| row.0 == fault.name()).map(|row| row.1.trim())
}

pub fn is_caught(fault: Fault) {
    let case = case_for(fault).expect("faults.txt names no case for this fault");
    let mut options = only(case);
    let results = with_fault(fault, &options).cases;
    assert!(results.iter().any(|case| is_reported(&case)), "{case} misses it");
    // As against a device, where the first try may be hurried.
    options.one_target = true;
    assert!(
        with_fault(fault, &options).cases.iter().any(|case| is_reported(&case)),
        "{case} misses it in turn"
    );
    for result in &results {
        let symptoms = result.findings.iter().map(|finding| &finding.symptom);
        for text in symptoms.chain([&result.message]).filter(|text| !text.contains("breaks the check")) {
            assert!(
                !["`", "reply.", " == "].iter().any(|sign| text.contains(sign)),
                "an expression shows in: {text}"
            );
        }
    }
}

pub fn does_not_flood(fault: Fault) {
    let report = with_fault(fault, &Options::default());
    let reporting: BTreeSet<&str> =
        report.cases.iter().filter(is_reported).map(CaseResult::case_id).collect();
    assert!((1..=MOST_CASES).contains(&reporting.len()), "it is reported by {reporting:?}");
    for root in report.cases.iter().filter_map(|case| case.blocked_by.as_ref()) {
        assert!(
            report.cases.iter().any(|case| case.id == *root && !case.findings.is_empty()),
            "{root} reports nothing"
        );
    }
}

/// Prints the share that the manual gives.
pub fn most_are_caught_in_a_quick_run(faults: &[Fault]) {
    let mut options = Options::default();
    options.quick = true;
    options.one_target = true;
    options.restart_target = true;
    let is_missed =
        |fault: &&Fault| !with_fault(**fault, &options).cases.iter().any(|case| is_reported(&case));
    let missed: Vec<&Fault> = faults.iter().filter(is_missed).collect();
    println!("{} of {} faults were caught; not {missed:?}", faults.len() - missed.len(), faults.len());
    assert!(missed.len() * 100 <= faults.len() * 15);
}
