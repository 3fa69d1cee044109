//! Each built-in case is a test: it must hold against the reference target on the simulated link, and its
//! transcript must be the one in `golden/`. Review a change with `cargo insta review`, or accept it with
//! `INSTA_UPDATE=always` and read the diff.

use std::collections::BTreeSet;
use std::fmt::Write;
use std::path::Path;
use std::sync::LazyLock;

use cipcheck::profile::Profile;
use cipcheck::runner::{Options, Subject, Suites, Verdict, run};
use libtest_mimic::{Arguments, Trial};

const GOLDEN: &str = concat!(env!("CARGO_MANIFEST_DIR"), "/golden");
static SUITES: LazyLock<Suites> = LazyLock::new(Suites::bundled);

fn main() {
    let mut trials: Vec<Trial> = SUITES.ids().map(|id| trial(id, move || check(id))).collect();
    trials.push(trial("every snapshot has its case", no_orphans));
    libtest_mimic::run(&Arguments::from_args(), trials).exit();
}

fn trial(name: &str, test: impl FnOnce() + Send + 'static) -> Trial {
    Trial::test(name, || {
        test();
        Ok(())
    })
}

fn check(id: &str) {
    let mut options = Options::default();
    options.only.push(id.into());
    let report =
        run(&SUITES, &Profile::reference(), &Subject::Simulated(Default::default()), &options, &mut |_| {})
            .unwrap();
    let mut text = format!("{} ({})\n", report.cases[0].rule, report.cases[0].level.name());
    for case in &report.cases {
        assert!(
            matches!(case.verdict, Verdict::Pass | Verdict::Note | Verdict::Skip),
            "{}: {}",
            case.id,
            case.message
        );
        writeln!(text, "\n{}", format!("{} {} {}", case.verdict.name(), case.id, case.message).trim_end())
            .unwrap();
        case.transcript.iter().for_each(|line| writeln!(text, "  {line}").unwrap());
    }
    let (suite, name) = id.split_once('/').unwrap();
    let mut settings = insta::Settings::new();
    settings.set_snapshot_path(Path::new(GOLDEN).join(suite));
    settings.set_prepend_module_to_snapshot(false);
    settings.set_omit_expression(true);
    settings.bind(|| insta::assert_snapshot!(name, text));
}

fn no_orphans() {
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
