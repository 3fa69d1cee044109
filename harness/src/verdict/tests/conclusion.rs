//! Exit code 0 means that everything was run, nothing failed, and the device is as we found it.

use super::Verdict::*;
use super::*;
use crate::wire::{IdentityItem, hex};

fn report(verdicts: &[Verdict]) -> Report {
    let result = |(index, &verdict)| CaseResult { verdict, ..case(&format!("case-{index}"), &[]).result };
    Report { cases: verdicts.iter().enumerate().map(result).collect(), ..Report::default() }
}

#[test]
fn the_exit_code_and_the_headline() {
    let (stopped, dead) = (Some("it gave up".to_owned()), vec!["the device no longer answers".to_owned()]);
    for (report, code, headline) in [
        (report(&[Pass, Note, Skip, Inconclusive, Known, Blocked]), 0, "Nothing failed"),
        (report(&[Warn]), 0, "Nothing failed, with 1 warning"),
        (report(&[Pass, Fail, Fail]), 1, "Failed: 2 rules broken"),
        (report(&[]), 3, "No judgement: no case could be judged"),
        (report(&[Skip, Blocked, Inconclusive]), 3, "No judgement: no case could be judged"),
        (Report { strict: true, ..report(&[Pass, Skip]) }, 0, "Nothing failed"),
        (
            Report { strict: true, ..report(&[Pass, Inconclusive]) },
            3,
            "No judgement: some cases are inconclusive, and --strict is given",
        ),
        (Report { interrupted: true, ..report(&[Fail]) }, 3, "No judgement: the run was interrupted"),
        (
            Report { interrupted: true, stopped: stopped.clone(), ..report(&[]) },
            3,
            "No judgement: it gave up",
        ),
        (Report { stopped: stopped.clone(), ..report(&[Pass]) }, 3, "No judgement: it gave up"),
        (Report { stopped, ..report(&[Fail]) }, 1, "Failed: 1 rule broken; it gave up"),
        (Report { left: dead, ..report(&[Known]) }, 3, "No judgement: the device no longer answers"),
        (Report { missing_shards: vec![(2, 2)], ..report(&[Pass]) }, 3, "No judgement: shard 2/2 is missing"),
        (
            Report { missing_shards: vec![(1, 3), (3, 3)], ..report(&[Pass]) },
            3,
            "No judgement: shards 1/3, 3/3 are missing",
        ),
    ] {
        assert_eq!(report.conclusion(), Conclusion { exit_code: code, headline: headline.into() });
    }
}

#[test]
fn variants_that_fail_alike_are_one_broken_rule() {
    let mut cases = Vec::new();
    for (name, place) in [("it[a]", "my.yaml:1"), ("it[b]", "my.yaml:1"), ("it[c]", "my.yaml:2")] {
        let mut breach = breach("success");
        breach.finding.place = place.into();
        cases.extend(Judge::default().judge(&case(name, &[]), showing([breach])));
    }
    let with_more = showing([breach("success"), breach("refused").from(Origin::Aftermath)]);
    cases.extend(Judge::default().judge(&case("it[d]", &[]), with_more));
    assert_eq!((cases[0].suite(), cases[0].case_id()), ("my", "my/it"));
    assert_eq!(Report { cases, ..Report::default() }.conclusion().headline, "Failed: 2 rules broken");
}

#[test]
fn a_complete_run_reached_its_end_and_judged_every_must_case() {
    let mut optional = report(&[Pass, Skip]);
    optional.cases[1].level = Level::Should;
    let shard = Report { missing_shards: vec![(2, 2)], ..report(&[Pass]) };
    let complete = [report(&[Pass, Fail]), optional, report(&[Pass, Skip]), shard].map(|it| it.is_complete());
    assert_eq!(complete, [true, true, false, false]);
    for (reason, is_complete) in [
        ("needs null opens", true),
        ("needs --allow reset", false),
        ("a switch is in the way: use a cable", false),
    ] {
        let mut skipping = report(&[Pass, Pass]);
        skipping.cases[1].skip(reason.into());
        assert_eq!(skipping.is_complete(), is_complete, "{reason}");
    }
}

#[test]
fn a_device_is_named_in_its_own_words() {
    let item = "0100 0002af12c0000207 0000000000000000 0100 0c00 2a00 0307 3000 78563412 02 6162 03";
    let device = Device::listed(&IdentityItem::decode(&hex::parse(item).unwrap()).unwrap());
    assert_eq!((&device.name[..], device.product_code, device.serial), ("ab", 42, 0x1234_5678));
}
