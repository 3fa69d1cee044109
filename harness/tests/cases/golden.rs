//! Each built-in case must hold against the reference target, and its transcript must be the one in `golden/`.
//! Review a change with `cargo insta review`, or accept it with `INSTA_UPDATE=always` and read the diff.

use std::collections::BTreeSet;
use std::fmt::Write;
use std::path::Path;

use cipcheck::profile::Profile;
use cipcheck::runner::{CaseResult, Verdict};
use cipcheck::target::Config;

use crate::{SUITES, only, simulate};

pub const GOLDEN: &str = concat!(env!("CARGO_MANIFEST_DIR"), "/golden");

pub fn check(id: &str) {
    let report = simulate(&Profile::reference(), Config::default(), &only(id));
    report.cases.iter().for_each(assert_sound);
    let (suite, name) = id.split_once('/').unwrap();
    let mut settings = insta::Settings::new();
    settings.set_snapshot_path(Path::new(GOLDEN).join(suite));
    settings.set_prepend_module_to_snapshot(false);
    settings.set_omit_expression(true);
    settings.bind(|| insta::assert_snapshot!(name, transcript(&report.cases)));
}

pub fn assert_sound(case: &CaseResult) {
    assert!(matches!(case.verdict, Verdict::Pass | Verdict::Note | Verdict::Skip), "{}", headline(case));
}

/// One line, with the verdict and its reason.
pub fn headline(case: &CaseResult) -> String {
    format!("{} {} {}", case.verdict.name(), case.id, case.message).trim_end().to_owned() + "\n"
}

/// The rule of a case, and the exchange of each of its variants.
pub fn transcript(variants: &[CaseResult]) -> String {
    let mut text = format!("{} ({})\n", variants[0].rule, variants[0].level.name());
    for case in variants {
        write!(text, "\n{}", headline(case)).unwrap();
        case.transcript.iter().for_each(|line| writeln!(text, "  {line}").unwrap());
    }
    text
}

pub fn no_orphans() {
    let entries =
        |folder: &Path| folder.read_dir().unwrap().map(|entry| entry.unwrap().path()).collect::<Vec<_>>();
    let ids: BTreeSet<&str> = SUITES.ids().collect();
    for suite in entries(Path::new(GOLDEN)) {
        for file in
            entries(&suite).into_iter().filter(|file| file.extension().is_some_and(|end| end == "snap"))
        {
            let id =
                format!("{}/{}", suite.file_name().unwrap().display(), file.file_stem().unwrap().display());
            assert!(ids.contains(&id[..]), "{} has no case", file.display());
        }
    }
}
