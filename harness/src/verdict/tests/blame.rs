//! One cause has one report and two have two, and the blame goes to the feature that broke.

use super::*;
use crate::originator::checks;

/// What the case `second` comes to, after `first` has shown `earlier`.
fn after(earlier: Breach, second: &Candidate, later: Evidence) -> String {
    let mut judge = Judge::default();
    let first = Candidate { shape: Some(vec![("connection", "Connection1".into())]), ..case("first", &[]) };
    judge.judge(&first, showing([earlier]));
    told(&judge.judge(second, later))
}

fn on(connection: &str, breach: Breach) -> Evidence {
    Evidence {
        opens: vec![vec![("connection", connection.into()), ("class", "1".into())]],
        ..showing([breach])
    }
}

#[test]
fn a_case_is_blocked_only_by_its_set_up_or_by_a_symptom_that_is_reported() {
    let (resting, apart) = (case("second", &["first"]), case("second", &[]));
    let (blocked, failed) = ("my/second by my/first", "fail my/second");
    let (granted, refused, starved) =
        (breach("success"), breach("refused with 0x0113"), breach(Symptom::ENDS));
    let ends = Breach { symptom: Symptom { check: "flow", ..starved.symptom.clone() }, ..starved.clone() };
    let far_off = Candidate { named: Vec::new(), ..resting.clone() };
    let set_up = |breach: &Breach| breach.clone().from(Origin::SetUp);
    let data = |source: &str, got: &str| {
        let mut breach = breach(got);
        breach.symptom.source = Some(source.into());
        breach
    };
    let aftermath = refused.clone().from(Origin::Aftermath);
    for (name, earlier, second, later, expected) in [
        ("`after` alone", &granted, &resting, showing([breach(Symptom::GOES_ON)]), failed),
        (
            "a wrong grant, of a case that it does not name",
            &granted,
            &far_off,
            on("Connection1", granted.clone()),
            failed,
        ),
        ("a wrong code, of such a case", &refused, &far_off, on("Connection1", refused.clone()), blocked),
        (
            "a wrong grant after an early timeout",
            &starved,
            &resting,
            on("Connection1", granted.clone().of_state()),
            failed,
        ),
        ("another set-up, without a connection", &granted, &resting, showing([set_up(&refused)]), failed),
        ("the same symptom", &granted, &resting, on("Connection1", granted.clone()), blocked),
        ("the same, with no connection", &granted, &resting, showing([granted.clone()]), blocked),
        ("the same, on another connection", &granted, &resting, on("Connection2", granted.clone()), failed),
        ("the same code, on another", &refused, &resting, on("Connection2", refused.clone()), blocked),
        ("the same, under an unrelated rule", &granted, &apart, showing([granted.clone()]), failed),
        (
            "a failure after a warning",
            &granted.clone().level(Level::Should),
            &resting,
            showing([granted.clone()]),
            failed,
        ),
        (
            "a warning after a failure",
            &granted,
            &resting,
            showing([granted.clone().level(Level::Should)]),
            blocked,
        ),
        ("a set-up that rests on it", &granted, &resting, on("Connection1", set_up(&refused)), blocked),
        ("one on another connection", &granted, &resting, on("Connection2", set_up(&refused)), failed),
        ("one that does not rest on it", &granted, &apart, showing([set_up(&refused)]), failed),
        ("one that stumbles over the same", &refused, &apart, showing([set_up(&refused)]), blocked),
        ("the same harm afterwards", &aftermath, &apart, showing([aftermath.clone()]), blocked),
        ("other harm afterwards", &granted, &resting, showing([aftermath.clone()]), failed),
        ("a sign that it has ended", &ends, &resting, on("Connection1", granted.clone().of_state()), blocked),
        (
            "the same on another connection",
            &ends,
            &resting,
            on("Connection2", granted.clone().of_state()),
            failed,
        ),
        (
            "a sign that one is still there",
            &ends,
            &resting,
            on("Connection1", Breach { detail: Detail::Taken, ..refused.clone().of_state() }),
            failed,
        ),
        ("a wrong byte after one has ended", &ends, &resting, on("Connection1", refused.clone()), failed),
        (
            "that sign where none has ended",
            &refused,
            &resting,
            on("Connection1", granted.clone().of_state()),
            failed,
        ),
        (
            "the same attribute",
            &data("status", "1 byte"),
            &resting,
            showing([data("status", "a bit")]),
            blocked,
        ),
        ("another attribute", &data("status", "1 byte"), &resting, showing([data("state", "a bit")]), failed),
        (
            "two causes in one case",
            &granted,
            &resting,
            showing([granted.clone(), refused.clone().level(Level::Should)]),
            "warn my/second",
        ),
        (
            "a note beside a repeat",
            &granted,
            &resting,
            showing([granted.clone(), refused.clone().level(Level::May)]),
            blocked,
        ),
        (
            "two notes",
            &granted,
            &resting,
            showing([granted.clone().level(Level::May), refused.clone().level(Level::May)]),
            "note my/second",
        ),
    ] {
        assert_eq!(after(earlier.clone(), second, later), expected, "{name}");
    }
    for origin in [Origin::Death, Origin::LeftChanged] {
        let harm = granted.clone().from(origin);
        assert_eq!(after(harm.clone(), &resting, showing([harm])), failed);
    }
}

#[test]
fn a_blocked_case_passes_the_blame_on() {
    let (mut judge, refused) = (Judge::default(), breach("refused with 0x0113").from(Origin::SetUp));
    judge.judge(&case("first", &[]), showing([refused.clone()]));
    judge.judge(&case("second", &[]), showing([refused]));
    let third =
        judge.judge(&case("third", &["second"]), on("Connection1", breach("no reply").from(Origin::SetUp)));
    assert_eq!((&told(&third)[..], third[0].findings.len()), ("my/third by my/first", 0));
    assert_eq!((third[0].verdict, &third[0].message[..]), (Verdict::Blocked, "blocked by my/first"));
}

#[test]
fn a_damaged_device_blocks_the_cases_with_connections_until_it_is_well() {
    let mut judge = Judge::default();
    let first = judge.judge(&case("first", &[]), showing([breach("no room").from(Origin::Aftermath)]));
    judge.note_health(Health::Damaged, &first[0]);
    let second = judge.judge(&case("second", &[]), showing([breach("a wrong name").of_state()]));
    judge.note_health(Health::Answering, &second[0]);
    judge.note_health(Health::Damaged, &second[0]);
    let while_damaged = [
        ("state", breach("owned").of_state()),
        ("as-then", breach("no room")),
        ("set-up", breach("a bad path").from(Origin::SetUp)),
        ("byte", breach("a wrong code")),
    ];
    let third = while_damaged.map(|(name, it)| judge.judge(&case(name, &[]), on("Connection1", it))).concat();
    assert_eq!(judge.damaged_by(), Some("my/first"));
    judge.note_health(Health::Well, &third[0]);
    let fourth = judge.judge(&case("fourth", &[]), on("Connection1", breach("refused").of_state()));
    assert_eq!(
        told(&[second, third, fourth].concat()),
        "fail my/second, my/state by my/first, my/as-then by my/first, my/set-up by my/first, fail my/byte, \
         fail my/fourth"
    );
    assert_eq!(judge.damaged_by(), None);
}

#[test]
fn a_breach_of_a_check_is_reported_under_the_check_whichever_case_met_it() {
    let context = || breach("a wrong context").from(Origin::Check(checks::CONTEXT));
    let about = Candidate { checks: vec!["context".into()], ..case("context", &[]) };
    let mut judge = Judge::default();
    let first = judge.judge(&case("first", &[]), showing([context()]));
    assert_eq!(
        (&told(&first)[..], first[0].met_in.as_deref()),
        ("fail checks/context, pass my/first", Some("my/first"))
    );
    for (case, evidence, expected) in [
        (case("again", &[]), showing([context()]), "pass my/again"),
        (case("own", &[]), showing([context(), breach("success")]), "fail my/own"),
        (case("resting", &["first"]), showing([breach("no reply").from(Origin::SetUp)]), "fail my/resting"),
        (about.clone(), showing([context(), breach("not the context")]), "my/context by checks/context"),
        (about.clone(), showing([context(), breach("dead").from(Origin::Death)]), "fail my/context"),
    ] {
        assert_eq!(told(&judge.judge(&case, evidence)), expected);
    }
    assert_eq!(told(&Judge::default().judge(&about, showing([context()]))), "fail my/context");
}

#[test]
fn the_gravest_level_decides() {
    for (levels, strict, verdict) in [
        (&[Level::May][..], true, Verdict::Note),
        (&[Level::May, Level::Should], false, Verdict::Warn),
        (&[Level::Should], true, Verdict::Fail),
        (&[Level::Should, Level::Must], false, Verdict::Fail),
    ] {
        let breaches: Vec<Breach> = levels.iter().map(|&level| breach(level.name()).level(level)).collect();
        let evidence = Evidence { skipped: Some("needs more".into()), ..showing(breaches) };
        assert_eq!(
            Judge::new(strict, Vec::new(), None).judge(&case("it", &[]), evidence)[0].verdict,
            verdict
        );
    }
    let undecided =
        |level| Evidence { undecided: Some("stalls".into()), ..showing([breach("wrong").level(level)]) };
    let verdicts = [Level::May, Level::Should]
        .map(|level| Judge::default().judge(&case("it", &[]), undecided(level))[0].verdict);
    assert_eq!(verdicts, [Verdict::Inconclusive, Verdict::Warn]);
}

#[test]
fn what_one_kind_of_step_sets_off_explains_nothing_without_that_step() {
    let after_a = |step: &'static str, mut breach: Breach| {
        (breach.symptom.source, breach.disturbances) = (Some(step.into()), vec![step]);
        breach
    };
    let mut ends = after_a("a close", breach(Symptom::ENDS));
    ends.symptom.check = "flow";
    let resting = case("second", &["first"]);
    for (step, expected) in [("a close", "my/second by my/first"), ("an open", "fail my/second")] {
        let granted = Breach { disturbances: vec![step], ..breach("success").of_state() };
        assert_eq!(after(ends.clone(), &resting, on("Connection1", granted)), expected);
    }

    let jump = breach("jumps back").from(Origin::Check(checks::PACKET_SEQUENCE));
    let [on_open, on_close] = ["an open", "a close"].map(|step| after_a(step, jump.clone()));
    for (earlier, expected) in
        [(on_close.clone(), "pass my/second"), (on_open, "fail my/second"), (jump, "pass my/second")]
    {
        assert_eq!(after(earlier, &resting, showing([on_close.clone()])), expected);
    }
}

#[test]
fn a_late_watchdog_does_not_explain_a_connection_that_outlives_a_close() {
    let mut late = breach(Symptom::GOES_ON);
    late.symptom.check = "watchdog";
    let mut goes_on = breach(Symptom::GOES_ON);
    let second = case("second", &["first"]);
    assert_eq!(after(late.clone(), &second, showing([goes_on.clone()])), "my/second by my/first");
    goes_on.symptom.source = Some("a close".into());
    assert_eq!(after(late, &second, showing([goes_on])), "fail my/second");
}

#[test]
fn what_was_measured_tells_two_causes_of_one_symptom_apart() {
    let with = |detail: Detail| Breach { detail, ..breach(Symptom::GOES_ON) };
    let overrun = |watchdog, lasted| Overrun { watchdog: ms(watchdog), lasted: ms(lasted) };
    let late = Detail::EndedLate(overrun(200, 400));
    let open = |watchdog, lasted| Detail::StillOpen(overrun(watchdog, lasted));
    let early =
        |watchdog, lasted: [u64; 2]| Detail::EndedEarly { watchdog: ms(watchdog), lasted: lasted.map(ms) };
    let (blocked, failed) = ("my/second by my/first", "fail my/second");
    for (name, earlier, later, expected) in [
        ("late by the same factor", late.clone(), open(1000, 2000), blocked),
        ("late by the same time", late.clone(), open(50, 250), blocked),
        ("later than either", late.clone(), open(200, 401), failed),
        ("late, where it once never ended", open(200, 600), late.clone(), blocked),
        ("still open, where only packets went on", Detail::PacketsOnly, open(200, 600), failed),
        ("only packets, where it was still open", open(200, 600), Detail::PacketsOnly, failed),
        ("nothing measured", late, Detail::None, blocked),
        ("early by the same factor", early(200, [90, 110]), early(1000, [490, 510]), blocked),
        ("early by the same time", early(200, [90, 110]), early(120, [10, 30]), blocked),
        ("earlier than either", early(200, [90, 110]), early(1000, [50, 70]), failed),
        ("the same values", Detail::Values("0".into()), Detail::Values("0".into()), blocked),
        ("other values", Detail::Values("0".into()), Detail::Values("27".into()), failed),
        ("the device's word, where only packets went on", Detail::PacketsOnly, Detail::Answered, failed),
        ("other frames", Detail::Missing("probes"), Detail::Missing("announcements"), failed),
        ("the same data", Detail::Data(vec![0x20]), Detail::Data(vec![0x20]), blocked),
        ("other data", Detail::Data(vec![0x20]), Detail::Data(vec![0x30]), failed),
    ] {
        let told = after(with(earlier), &case("second", &["first"]), showing([with(later)]));
        assert_eq!(told, expected, "{name}");
    }
}

#[test]
fn a_case_that_fails_alike_on_every_connection_speaks_for_the_others_of_their_kinds() {
    let goes_on = || breach(Symptom::GOES_ON);
    let shape = |entry: &str, kind: &str| vec![("connection", entry.into()), (KIND_AXIS, kind.into())];
    let second_on = |kind: &str, earlier: &[Option<Breach>]| {
        let mut judge = Judge::default();
        for (index, breach) in earlier.iter().enumerate() {
            let shape = Some(shape(&format!("Connection{index}"), "input_only"));
            judge.judge(&Candidate { shape, ..case("first", &[]) }, showing(breach.as_slice()));
        }
        let later = Evidence { opens: vec![shape("Connection9", kind)], ..showing([goes_on()]) };
        told(&judge.judge(&case("second", &["first"]), later))
    };
    let alike = || Some(goes_on());
    assert_eq!(second_on("input_only", &[alike(), alike()]), "my/second by my/first");
    assert_eq!(second_on("explicit", &[alike(), alike()]), "fail my/second");
    assert_eq!(second_on("input_only", &[alike(), alike(), None]), "fail my/second");
    assert_eq!(second_on("input_only", &[alike(), Some(breach("something else"))]), "fail my/second");
}

#[test]
fn a_variant_that_stands_for_all_repeats_a_symptom_on_any_connection() {
    let second = Candidate { shape: None, ..case("second", &["first"]) };
    assert_eq!(
        after(breach("success"), &second, on("Connection2", breach("success"))),
        "my/second by my/first"
    );
}
