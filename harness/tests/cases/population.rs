//! The population: on slow and odd but lawful devices nothing fails, and among many faults few hide.

use std::collections::BTreeSet;
use std::ops::Range;

use cipcheck::profile::{Connection, Kind, Profile};
use cipcheck::runner::{CaseResult, Level, Options, Report, Subject, Verdict, run};
use cipcheck::target::{Fault, Member};

use crate::{SUITES, faults, golden, simulate};

const FAULTS_AT_ONCE: usize = 8;
const LEAST_JUDGED: f64 = 0.9;
const LEAST_REPORTED: f64 = 0.99;
/// Words in the reasons for a skip that say what the device could not do, and not what it lacks or leaves undeclared.
const SHORTFALLS: [&str; 6] =
    ["at once", "second stream", "shares with", "watchdog", "turned off", "which the device refused ("];

fn in_turn() -> Options {
    let mut options = Options::default();
    options.one_target = true;
    options
}

fn headlines<'a>(seed: u64, cases: impl Iterator<Item = &'a CaseResult>) -> String {
    cases.map(|case| format!("member {seed}: {}", golden::headline(case))).collect()
}

/// Whether it is a listener whose RPIs no controller of its inputs offers, so that no device could serve it.
fn is_unusable(listener: &Connection, profile: &Profile) -> bool {
    let shares_an_rpi = |other: &Connection| {
        let rpi = other.t2o.rpi.nearest(listener.t2o.rpi.nearest(other.t2o.rpi.default));
        listener.t2o.rpi.nearest(rpi) == rpi
    };
    let controls = |other: &&Connection| {
        other.kind != Kind::ListenOnly && other.points().produced == listener.points().produced
    };
    listener.kind == Kind::ListenOnly && !profile.connections.iter().filter(controls).any(shares_an_rpi)
}

/// The share of the `must` variants that apply to the device which were judged.
fn judged_share(report: &Report, profile: &Profile) -> f64 {
    let unusable: Vec<&Connection> =
        profile.connections.iter().filter(|it| is_unusable(it, profile)).collect();
    let applies = |case: &&CaseResult| !unusable.iter().any(|it| case.id.contains(&format!("[{}", it.entry)));
    let musts = || report.cases.iter().filter(|case| case.level == Level::Must).filter(applies);
    let judged = musts().filter(|case| matches!(case.verdict, Verdict::Pass | Verdict::Note)).count();
    let missed = musts().filter(|case| case.verdict == Verdict::Skip);
    let missed = missed.filter(|case| SHORTFALLS.iter().any(|words| case.message.contains(words))).count();
    judged as f64 / (judged + missed) as f64
}

pub fn draws_no_failure(seeds: Range<u64>) {
    let mut wrong = String::new();
    for seed in seeds {
        let member = Member::draw(seed);
        let report = simulate(&member.profile, member.config, &in_turn());
        let is_sound =
            |case: &&CaseResult| matches!(case.verdict, Verdict::Pass | Verdict::Note | Verdict::Skip);
        wrong += &headlines(seed, report.cases.iter().filter(|case| !is_sound(case)).take(3));
        let share = judged_share(&report, &member.profile);
        if share < LEAST_JUDGED {
            wrong += &format!("member {seed}: only {share:.3} was judged\n");
        }
    }
    assert!(wrong.is_empty(), "{wrong}");
}

pub fn a_lost_packet_fails_no_case(seeds: Range<u64>) {
    for seed in seeds {
        let mut member = Member::draw(seed);
        // The smallest members send under 3,000 packets in a run, and one of those has to be lost.
        member.config.pace.loses_one_in = 400;
        let report = simulate(&member.profile, member.config, &in_turn());
        let blamed: Vec<&CaseResult> = report.cases.iter().filter(faults::is_reported).collect();
        let ids: Vec<&str> = blamed.iter().map(|case| &case.id[..]).collect();
        assert_eq!(ids, ["checks/packet-loss"], "{}", headlines(seed, blamed.iter().copied()));
    }
}

/// `None` if the device cannot be tested at all.
fn run_with(member: &Member, faults: &[Fault]) -> Option<Report> {
    let (mut config, mut options) = (member.config.clone(), in_turn());
    config.faults = faults.to_vec();
    options.restart_target = true;
    run(&SUITES, &member.profile, &Subject::Simulated(config), &options, &mut |_| {}).ok()
}

/// The cases that report something.
fn reporters(report: &Report) -> BTreeSet<String> {
    report.cases.iter().filter(faults::is_reported).map(|case| case.case_id().into()).collect()
}

/// What became of these cases, a line for each distinct outcome.
fn outcomes(report: &Report, cases: &BTreeSet<String>) -> String {
    let results = report.cases.iter().filter(|case| cases.contains(case.case_id()));
    let lines = results.map(|case| format!("  {:?} {}: {}\n", case.verdict, case.case_id(), case.message));
    lines.collect::<BTreeSet<String>>().into_iter().collect()
}

/// Three of these show as a wrong grant or a wrong end, and must not be taken for one another.
pub fn no_fault_hides_among_these() {
    let faults = [
        "multicast-join-restarts-sequence",
        "id-compared-in-16-bits",
        "media-counters-not-cleared",
        "duplicate-accepted",
        "undeclared-variable-size-unchecked",
        "timeout-ends-siblings",
        "class-3-never-times-out",
        "dscp-unshifted",
    ];
    let faults = faults.map(|name| Fault::from_name(name).unwrap());
    let mut member = Member::draw(1);
    (member.profile, member.config.switches) = (Profile::reference(), Vec::new());
    let together = reporters(&run_with(&member, &faults).unwrap());
    for fault in faults {
        assert!(together.contains(faults::case_for(fault).unwrap()), "{fault:?} hides in {together:?}");
    }
}

/// The first of each pair takes from a case what it needs to find the second: room, a connection, packets or a reply.
pub fn a_spoiled_set_up_hides_no_fault() {
    for (seed, faults, case) in [
        (490, ["close-leaks-slot", "owner-join-restarts-sequence"], "io/late-owner-disturbs-nobody"),
        (864, ["multicast-reply-without-group", "io-from-other-port"], "io/t2o-source-port"),
        (5, ["minimum-rpi-refused", "key-unchecked-on-listen-only"], "keying/key-is-checked"),
        (
            1029,
            ["list-identity-udp-length-zero", "unicast-list-identity-delayed"],
            "encapsulation/unicast-identity-is-prompt",
        ),
        (
            1310,
            ["bad-config-leaks-slot", "dropped-tcp-leaks-class-3"],
            "capacity/dropped-sessions-leak-no-class-3",
        ),
        (1415, ["key-vendor-unchecked", "key-unchecked-on-class-3"], "keying/class-3-is-keyed"),
        (
            1758,
            ["change-of-state-without-heartbeat", "second-owner-accepted"],
            "ownership/second-owner-is-refused",
        ),
        (2424, ["timeout-keeps-producing", "repeated-count-starves-watchdog"], "io/repeated-count-feeds"),
        (3275, ["large-flag-left-over", "key-unchecked-on-class-3"], "keying/class-3-is-keyed"),
        (2941, ["input-only-needs-owner", "close-leaks-slot"], "capacity/closes-leak-nothing"),
        (2410, ["ip-address-big-endian", "multicast-group-misplaced"], "io/group-is-the-devices-own"),
        (220, ["input-only-needs-owner", "input-only-never-times-out"], "timeout/watchdog-expires"),
    ] {
        let faults = faults.map(|name| Fault::from_name(name).unwrap());
        let together = reporters(&run_with(&Member::draw(seed), &faults).unwrap());
        assert!(together.contains(case), "{case} is not among {together:?}");
    }
}

pub fn a_leak_fails_no_bystander() {
    for (seed, fault, blamed) in [
        (3, "close-leaks-slot", "capacity/closes-leak-nothing"),
        (0, "conflict-leaks-slot", "capacity/conflicts-leak-nothing"),
        (3, "dropped-tcp-leaks-session", "capacity/out-of-sessions"),
        (0, "dropped-tcp-leaks-session", "encapsulation/handle-dies-with-its-session"),
        (1865, "sessions-one-short", "checks/new-session"),
        (2, "timeout-leaks-slot", "checks/room-comes-back"),
    ] {
        let report = run_with(&Member::draw(seed), &[Fault::from_name(fault).unwrap()]).unwrap();
        assert_eq!(reporters(&report), BTreeSet::from([blamed.into()]), "{fault}");
    }
}

/// Each of these brings the target's next packet forward, and together they must not put it in the past.
pub fn time_goes_on_under_two_hasty_faults() {
    let faults = ["interval-in-16-bits", "production-at-o2t-rpi"].map(|name| Fault::from_name(name).unwrap());
    let together = reporters(&run_with(&Member::draw(390), &faults).unwrap());
    assert!(together.iter().any(|case| case.starts_with("rpi/")), "{together:?}");
}

/// A fault is still reported if one of the cases that report it alone does so among the others.
pub fn few_faults_hide(seeds: Range<u64>) {
    let (mut caught, mut cases, mut hidden) = (0, 0, Vec::new());
    for seed in seeds {
        let member = Member::draw(seed);
        // No member has tags or the Socket Object.
        let applies = |case: &str| !case.starts_with("tags/") && !case.starts_with("socket/");
        let mut all: Vec<Fault> =
            Fault::all().filter(|&it| faults::case_for(it).is_some_and(applies)).collect();
        fastrand::Rng::with_seed(seed).shuffle(&mut all);
        let testable =
            all.into_iter().filter_map(|fault| Some((fault, reporters(&run_with(&member, &[fault])?))));
        let (chosen, alone): (Vec<Fault>, Vec<_>) = testable.take(FAULTS_AT_ONCE).unzip();
        let report = run_with(&member, &chosen).unwrap_or_default();
        let together = reporters(&report);
        cases += together.len();
        for (fault, alone) in chosen.iter().zip(alone).filter(|(_, alone)| !alone.is_empty()) {
            caught += 1;
            if alone.is_disjoint(&together) {
                let names: Vec<&str> = chosen.iter().map(|it| it.name()).collect();
                let (name, names) = (fault.name(), names.join(","));
                hidden.push(format!("member {seed}: {name} among {names}\n{}", outcomes(&report, &alone)));
            }
        }
    }
    let still = caught - hidden.len();
    println!("{still} of {caught} faults were still reported, by {cases} cases\n{}", hidden.concat());
    assert!(still as f64 >= LEAST_REPORTED * caught as f64);
    assert!(cases <= 3 * still);
}
