//! Runs that cannot go to their end as planned.

use nix::sys::signal::{Signal, kill};
use nix::unistd::Pid;

use crate::mocks::{Heard, Tap};
use crate::support::{Process, own_address, wait_until};
use crate::{PROFILE, suite};

const QUICK: &str = "{open: {multiplier: 7}}";
/// A request that nothing else sends, by which a test knows how far the run has come.
const MARK: &str = "{request: {class: 0xf6, attribute: 3}}";
const FORWARD_CLOSE: u8 = 0x4e;

fn marked(heard: &Heard) -> Option<usize> {
    heard.requests.iter().position(|request| request[..] == [0x0e, 3, 0x20, 0xf6, 0x24, 1, 0x30, 3])
}

/// Starts a run of three cases, with these steps in the second.
fn start(arguments: &str, steps: &str) -> Process {
    let text = suite(&[("before", QUICK), ("during", steps), ("after", QUICK)]);
    Process::cipcheck(&format!("run {arguments} --suite my.yaml --verbose"), &[PROFILE, ("my.yaml", &text)])
}

/// A run that owns the outputs, and will for ten minutes.
fn holding(tap: &Tap) -> Process {
    let run =
        start(&tap.arguments, &format!("{{open: {{by: line-plc, multiplier: 7}}}}, {MARK}, {{wait: 600s}}"));
    wait_until("the open", || marked(&tap.heard()).is_some());
    run
}

#[test]
fn ctrl_c_closes_what_is_open_and_writes_the_report() {
    let tap = Tap::new(|_| false);
    let run = holding(&tap);
    kill(Pid::from_raw(run.child.id().try_into().unwrap()), Signal::SIGINT).unwrap();
    let run = run.exits(3);
    assert_eq!(run.says("interrupted").report()["interrupted"], true);
    assert_eq!(run.each_case("verdict"), ["pass", "skip", "skip"]);
    let heard = tap.heard();
    assert!(heard.requests[marked(&heard).unwrap()..].iter().any(|request| request[0] == FORWARD_CLOSE));
    start(&tap.arguments, QUICK).exits(0);
}

#[test]
fn a_device_that_another_controller_owns_is_left_alone() {
    let tap = Tap::new(|_| false);
    let _owner = holding(&tap);
    start(&format!("{} --profile device.toml", tap.target_address), QUICK)
        .exits(3)
        .says("the device is in use")
        .says("0x0106");
}

#[test]
fn a_device_that_starts_to_garble_fails() {
    let tap = Tap::new(|heard| marked(heard).is_some());
    let text = suite(&[("before", QUICK), ("during", MARK), ("after", QUICK)]);
    let hasty = PROFILE.1.replace(r#""5s""#, "'1s'\nboot = '100ms'");
    let arguments = format!("run {} --suite my.yaml", tap.arguments);
    let run = Process::cipcheck(&arguments, &[(PROFILE.0, &hasty), ("my.yaml", &text)]).exits(1);
    assert_eq!(run.each_case("verdict"), ["pass", "fail", "blocked"], "{}", run.text());
}

/// The second case lasts for as long as the device answers.
const UNTIL_IT_DIES: &str =
    "{repeat: {times: 6000, steps: [{request: {class: 1, attribute: 1}}, {wait: 20ms}]}}";

#[test]
fn a_device_that_dies_is_a_finding_and_blocks_the_rest() {
    let address = own_address();
    let target = Process::target(address);
    let mut run = start(&format!("{address} --profile device.toml"), UNTIL_IT_DIES);
    run.wait_for("pass my/before");
    drop(target);
    let run = run.exits(1);
    assert_eq!(run.each_case("verdict"), ["pass", "fail", "blocked"]);
    assert_eq!(run.says("The device survives every case.").report()["cases"][2]["blocked_by"], "my/during");
}

#[test]
fn restart_revives_a_dead_device() {
    let address = own_address();
    let target = Process::target(address);
    // The command only leaves a file, so that the new target is the test's own child.
    let mut run = start(&format!("{address} --profile device.toml --restart :>asked"), UNTIL_IT_DIES);
    run.wait_for("pass my/before");
    drop(target);
    wait_until("the restart command", || run.folder.path().join("asked").exists());
    let _revived = Process::target(address);
    assert_eq!(run.exits(1).each_case("verdict"), ["pass", "fail", "pass"]);
}
