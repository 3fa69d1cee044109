//! A leak is blamed on the case that causes it, or on none, and not on the case that runs out of room.

use super::*;

fn no_room() -> Breach {
    Breach { detail: Detail::NoRoom(Room::Connections), ..breach("refused with 0x0113") }
}

fn no_session() -> Breach {
    Breach { detail: Detail::NoRoom(Room::Sessions), ..breach("out of memory") }
}

fn worn(breaches: impl Into<Vec<Breach>>) -> Try {
    Try { may_be_worn_out: true, ..calm(breaches) }
}

/// The results of a run of cases with these tries.
fn run(cases: &[(&str, &[Try])]) -> String {
    let (mut judge, mut results) = (Judge::default(), Vec::new());
    for (name, tries) in cases {
        results.extend(judge.judge(&case(name, &[]), weigh(tries).unwrap()));
    }
    results.extend(judge.finish());
    told(&results)
}

#[test]
fn room_that_a_restart_brings_back_is_one_finding_of_the_whole_run() {
    let cured = [worn([no_room()]), calm([])];
    assert!(weigh(&cured[..1]).is_none());
    assert_eq!(run(&[("a", &cured), ("b", &cured)]), "pass my/a, pass my/b, fail checks/room-comes-back");
}

#[test]
fn a_case_that_uses_up_the_room_by_itself_takes_the_blame() {
    let cured = [worn([no_room()]), calm([])];
    let leaks = [calm([no_room(), no_room().from(Origin::Aftermath)])];
    let told = "pass my/a, fail my/leak, checks/room-comes-back by my/leak";
    assert_eq!(run(&[("a", &cured), ("leak", &leaks)]), told);
    assert_eq!(run(&[("leak", &leaks)]), "fail my/leak");
}

#[test]
fn a_lack_of_room_that_outlasts_a_restart_fails_its_case() {
    assert_eq!(run(&[("a", &[worn([no_room()]), calm([no_room()])])]), "fail my/a");
}

#[test]
fn wear_excuses_nothing_else() {
    assert!(calm([breach("a wrong byte"), no_room().from(Origin::Aftermath)]).lack_of_room().is_none());
    let tries = [worn([breach("a wrong byte").going_on(), no_room()]), calm([])];
    assert_eq!(run(&[("a", &tries)]), "fail my/a, fail checks/room-comes-back");
}

#[test]
fn running_out_of_sessions_is_one_cause_and_each_crash_its_own() {
    let runs_out = [calm([no_session(), no_session().from(Origin::Death)])];
    assert_eq!(run(&[("a", &runs_out), ("b", &runs_out)]), "fail my/a, my/b by my/a");
    let more = [calm([breach("a wrong byte"), no_session().from(Origin::Death)])];
    assert_eq!(run(&[("a", &runs_out), ("b", &more)]), "fail my/a, fail my/b");
    let crashes = [calm([breach("no reply").from(Origin::Death)])];
    assert_eq!(run(&[("a", &crashes), ("b", &crashes)]), "fail my/a, fail my/b");
}

#[test]
fn a_leak_of_sessions_explains_no_leak_of_connections() {
    let cases: [(&str, &[Try]); 3] = [
        ("a", &[worn([no_session()]), calm([])]),
        ("b", &[worn([no_room()]), calm([])]),
        ("leak", &[calm([no_session().from(Origin::Death)])]),
    ];
    assert_eq!(run(&cases), "pass my/a, pass my/b, fail my/leak, fail checks/room-comes-back");
}
