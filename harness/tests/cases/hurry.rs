//! The first try at a case may be hurried on a device. That saves time, and changes no verdict.

use std::time::Duration;

use cipcheck::profile::Profile;
use cipcheck::runner::{Report, Verdict};
use cipcheck::target::{Config, Fault};

use crate::{only, simulate};

const CASE: &str = "timeout/watchdog-follows-the-o2t-interval";

fn in_turn(profile: &Profile, faults: &[&str]) -> Report {
    let mut config = Config::default();
    config.faults.extend(faults.iter().map(|name| Fault::from_name(name).unwrap()));
    let mut options = only(CASE);
    options.one_target = true;
    simulate(profile, config, &options)
}

fn with_minimum(rpi: Duration) -> Profile {
    let mut profile = Profile::reference();
    for connection in &mut profile.connections {
        for range in [&mut connection.o2t.rpi, &mut connection.t2o.rpi] {
            (range.min, range.default) = (Some(rpi), range.default.max(rpi));
        }
    }
    profile
}

fn first_open(report: &Report) -> &str {
    &report.cases[0].transcript[0].text
}

pub fn it_asks_for_less_and_takes_less_time() {
    let mut options = only(CASE);
    (options.one_target, options.no_hurry) = (true, true);
    let usual = simulate(&Profile::reference(), Config::default(), &options);
    let hurried = in_turn(&Profile::reference(), &[]);
    for (report, terms) in
        [(&usual, ["multiplier 1", "60ms", "20ms"]), (&hurried, ["multiplier 0", "30ms", "10ms"])]
    {
        assert!(terms.iter().all(|term| first_open(report).contains(term)), "{}", first_open(report));
        assert_eq!(report.count(Verdict::Pass), report.cases.len());
    }
    let took = |report: &Report| report.cases.iter().map(|case| case.duration_us).sum::<u64>();
    assert!(2 * took(&hurried) < took(&usual));
}

pub fn a_device_may_refuse_or_not_keep_an_undeclared_rpi() {
    for faults in [&[][..], &["too-fast-rpi-granted"]] {
        let report = in_turn(&with_minimum(Duration::from_millis(50)), faults);
        assert_eq!(report.count(Verdict::Pass), report.cases.len(), "{faults:?}");
        assert!(first_open(&report).contains("every 150ms"), "{}", first_open(&report));
        // By then it has stopped asking, and only the multiplier is shorter.
        let last = report.cases.last().unwrap();
        assert!(
            last.transcript
                .iter()
                .any(|line| line.text.contains("multiplier 0") && line.text.contains("every 50ms"))
        );
    }
}

pub fn a_failure_is_shown_on_the_usual_terms() {
    let report = in_turn(&Profile::reference(), &["watchdog-from-t2o-api"]);
    assert_eq!(report.cases[0].verdict, Verdict::Fail);
    assert!(first_open(&report).contains("multiplier 1") && first_open(&report).contains("every 60ms"));
}
