//! From a first report to a green run, with nothing but what the output says.

use std::fs;

use serde_json::Value;

use crate::PROFILE;
use crate::support::{Process, own_address};

const FAULTS: [&str; 8] = [
    "fragile-zero-rpi",
    "key-vendor-unchecked",
    "watchdog-halved",
    "second-owner-same-originator",
    "list-identity-port-swapped",
    "dscp-63-refused",
    "o2t-id-echoed",
    "half-a-header-kills",
];
const SUITES: &str = "--only rpi/zero-rpi,keying/wrong-vendor,timeout/watchdog-*,ownership/rival-of-any-origin,encapsulation/list-*,objects/*dscp*,objects/*marking*,forward-open/target-picks-*,io/*layer*,io/*cut*";

fn run(faults: &[&str], more: &str) -> Process {
    let faults: String = faults.iter().map(|fault| format!(" --fault {fault}")).collect();
    Process::cipcheck(&format!("run --sim --out out{faults} {more}"), &[])
}

fn out(run: &Process) -> String {
    run.folder.path().join("out").display().to_string()
}

fn causes(report: &Value, key: &str) -> Vec<String> {
    report["causes"].as_array().unwrap().iter().map(|cause| cause[key].as_str().unwrap().into()).collect()
}

#[test]
fn the_terminal_ends_and_the_page_opens_with_the_causes_in_order() {
    let run = run(&FAULTS, SUITES).exits(1);
    let urgencies = causes(&run.report(), "urgency");
    let rank =
        |urgency: &String| ["kills", "blocks", "must", "should"].iter().position(|it| it == urgency).unwrap();
    assert!(
        urgencies.is_sorted_by_key(rank) && urgencies[0] == "kills" && urgencies.len() >= 6,
        "{urgencies:?}"
    );
    let text = run.text();
    let list: Vec<&str> = text.split_once("Fix in this order:\n").unwrap().1.lines().collect();
    assert_eq!(list.len(), urgencies.len() + 4, "{list:?}");
    let page = fs::read_to_string(run.folder.path().join("out/report.html")).unwrap();
    let places: Vec<usize> = causes(&run.report(), "case")
        .iter()
        .map(|case| page.find(&format!("<b>{case}</b>")).unwrap())
        .collect();
    assert!(places[0] < page.find("By suite").unwrap() && page.contains(" UTC</dd>"));
    let junit = fs::read_to_string(run.folder.path().join("out/junit.xml")).unwrap();
    assert!(junit.lines().filter(|line| line.contains("<testsuite")).all(|line| line.contains(" time=")));
}

#[test]
fn a_written_list_makes_the_run_green_and_keeps_what_the_user_wrote() {
    let first = run(&FAULTS, SUITES).exits(1);
    let ours = "# ours\n[[known]]\ncase = \"keying/wrong-vendor\"\nreason = \"ticket 7\"\n";
    let write = format!("report {} --write-known known.toml", out(&first));
    let written = Process::cipcheck(&write, &[("known.toml", ours)]).exits(1);
    let path = written.folder.path().join("known.toml");
    let list = fs::read_to_string(&path).unwrap();
    assert!(
        list.starts_with(ours)
            && list.matches("keying/wrong-vendor").count() == 1
            && list.contains("symptom = "),
        "{list}"
    );
    run(&FAULTS, &format!("{SUITES} --known {}", path.display())).exits(0);
    Process::cipcheck(&write, &[("known.toml", &list)]).exits(1).says("known.toml: 0.");
}

#[test]
fn lists_are_written_for_fuzz_and_perf_too() {
    for job in [
        "fuzz --sim --seed 1 --cases 1500 --fault fragile-zero-rpi",
        "perf --duration 500ms --rpi 50ms --limit mean=0.5,deviation=1e5,worst=1e5 --fault slow-production",
    ] {
        let mut first = Process::cipcheck(&format!("{job} --out out"), &[]);
        // A host that stalls leaves a limit inconclusive, and there is then nothing to list.
        let code = first.exit_code().unwrap();
        let written =
            Process::cipcheck(&format!("report {} --write-known k.toml", out(&first)), &[]).exits(code);
        let list = fs::read_to_string(written.folder.path().join("k.toml")).unwrap();
        assert_eq!(list.contains("[[known]]"), code == 1, "{list}");
        if code == 1 {
            Process::cipcheck(&format!("{job} --known k.toml"), &[("k.toml", &list)]).exits(0);
        }
    }
}

#[test]
fn what_failed_is_run_again_and_compared() {
    let first = run(&FAULTS[1..3], SUITES).exits(1);
    let again = run(&FAULTS[2..4], &format!("--failed {}", out(&first))).exits(1);
    assert!(again.each_case("id").len() < first.each_case("id").len());
    assert!(again.each_case("id").iter().all(|id| !id.starts_with("ownership/")));
    let whole = run(&FAULTS[2..4], SUITES).exits(1);
    let compared =
        Process::cipcheck(&format!("report {} --since {}", out(&whole), out(&first)), &[]).exits(1);
    compared.says("Fixed: 1\n  keying/wrong-vendor\nNew: 1\n  ownership/").says("\n  timeout/watchdog-");
    let mended = run(&[], &format!("--failed {}/report.json", out(&again))).exits(0);
    run(&[], &format!("--failed {}", out(&mended))).exits(0).says("nothing was run");
}

#[test]
fn what_is_not_tested_comes_with_its_command_and_what_does_not_apply_is_no_gap() {
    let address = own_address();
    let _target = Process::target(address);
    let arguments = format!("run {address} --profile device.toml --out out --only");
    let run = Process::cipcheck(
        &format!("{arguments} keying/wrong-vendor,ownership/listener-needs-a-controller"),
        &[PROFILE],
    )
    .exits(0);
    assert_eq!(
        (&run.says("Does not apply: 1").report()["complete"], run.text().contains("incomplete")),
        (&true.into(), false)
    );
    let run =
        Process::cipcheck(&format!("{arguments} keying/wrong-vendor,forward-open/longest-path"), &[PROFILE])
            .exits(0);
    run.says("Not tested: 4")
        .says(&format!("To test the rest: cipcheck run {address} --profile device.toml --allow settings\n"));
    Process::cipcheck(&format!("run --failed {}", out(&run)), &[])
        .exits(2)
        .says(&format!("cipcheck run {address}"));
}

#[test]
fn the_eds_of_another_product_stops_the_run_unless_the_user_insists() {
    let (address, eds) = (own_address(), ("other.eds", include_str!("../cases/inputs/min-rpi-1s.eds")));
    let _target = Process::target(address);
    let arguments = format!("run {address} --eds other.eds --only encapsulation/list-services");
    Process::cipcheck(&arguments, &[eds]).exits(3).says("for another product").says("--any-product");
    Process::cipcheck(&format!("{arguments} --any-product"), &[eds]).exits(0);
}

#[test]
fn a_quick_run_takes_one_variant_of_each_case_and_says_so() {
    let run = run(&[], "--quick --only keying,timeout").exits(0);
    let mut cases: Vec<String> = run
        .says("Nothing failed in a quick run")
        .each_case("id")
        .iter()
        .map(|id| id.split('[').next().unwrap().into())
        .collect();
    let variants = cases.len();
    cases.dedup();
    assert!(cases.len() == variants && !cases.contains(&"timeout/every-multiplier".into()));
    assert_eq!((&run.report()["quick"], &run.report()["complete"]), (&true.into(), &false.into()));
}

#[test]
fn a_quick_run_takes_the_most_telling_variant_that_the_device_can_open() {
    let chosen = |more: &str| {
        run(&[], &format!("--quick --only forward-open/wrong-t2o-size {more}")).exits(0).each_case("id")
    };
    assert_eq!(chosen(""), ["forward-open/wrong-t2o-size[Connection2,large,one-more]"]);
    assert_eq!(
        chosen("--switch no-large-open --connection Connection1 --connection Connection2"),
        ["forward-open/wrong-t2o-size[Connection2,standard,one-more]"]
    );
}
