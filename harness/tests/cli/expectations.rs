//! Whatever a suite expects is judged, on a slow device too.

use std::time::Duration;

use crate::support::Process;
use crate::tap::{MARK, SEND_RR_DATA, Tap};
use crate::{PROFILE, profile_with_timing, suite};

fn run_through(tap: &Tap, timing: &str, cases: &[(&str, &str)]) -> Process {
    let files = [(PROFILE.0, &profile_with_timing(timing)[..]), ("my.yaml", &suite(cases))];
    Process::cipcheck(&format!("run {} --suite my.yaml", tap.arguments), &files)
}

#[test]
fn that_counts_wherever_it_stands() {
    let places = [
        "{open: {}}, {watch: {for: 100ms}, expect: {at_most: 100, that: CONDITION}}",
        "{open: {as: io}}, {close: {}}, {watch: {on: io}, expect: {producing: false, that: CONDITION}}",
        "{open: {connection: explicit}}, {watch: {}, expect: {that: CONDITION}}",
        "{request: {class: 1, attribute: 1, finally: true}, expect: {that: CONDITION}}",
    ];
    for steps in places {
        let [holds, broken] = ["1 == 1", "1 == 2"].map(|condition| steps.replace("CONDITION", condition));
        let text = suite(&[("holds", &holds), ("broken", &broken)]);
        let run = Process::cipcheck("run --sim --suite my.yaml", &[("my.yaml", &text)]).exits(1);
        assert_eq!(run.each_case("verdict"), ["pass", "fail"], "{steps}");
    }
}

#[test]
fn a_late_reply_to_one_datagram_is_not_taken_for_the_reply_to_the_next() {
    let first = "{send: {command: 0x63, over: udp, wait: false}}";
    let next = "command: 0x04, over: udp}, expect: {that: reply.command == 0x04}}";
    let [same, other] = ["plc-a", "plc-b"].map(|by| format!("{first}, {{send: {{by: {by}, {next}"));
    let text = suite(&[("same-socket", &same), ("other-socket", &other)]);
    let run = Process::cipcheck("run --sim --suite my.yaml", &[("my.yaml", &text)]).exits(0);
    assert_eq!(run.each_case("verdict"), ["pass", "pass"]);
}

#[test]
fn a_slow_reply_is_no_silence() {
    // Its encapsulation layer answers at once, and so overtakes the Message Router.
    let tap =
        Tap::on_replies(|_, reply| Duration::from_millis(if reply[0] == SEND_RR_DATA { 120 } else { 0 }));
    let steps = "{request: {class: 1, attribute: 1}, expect: {silence: true}}";
    let run = run_through(&tap, "reply_timeout = '5s'", &[("forbidden", steps)]).exits(1);
    assert_eq!(run.each_case("verdict"), ["fail"]);
}

#[test]
fn or_skip_covers_a_refusal_and_not_a_hang() {
    let tap = Tap::on_replies(|heard, reply| {
        if heard.requests.last().is_some_and(|request| request.ends_with(&[0xf6, 0x24, 1, 0x30, 3]))
            && reply[0] == SEND_RR_DATA
        {
            reply.clear();
        }
        Duration::ZERO
    });
    let cases = [
        ("refused", "{request: {class: 0xf6, attribute: 99}, or_skip: it has none}"),
        ("hangs", "{request: {class: 0xf6, attribute: 3}, or_skip: it has none}"),
    ];
    let run = run_through(&tap, "reply_timeout = '2s'", &cases).exits(1);
    assert_eq!(run.each_case("verdict"), ["skip", "fail"]);
}

#[test]
fn the_device_gets_its_pause_after_the_health_check() {
    let tap = Tap::new();
    let cases = [("opens", "{open: {multiplier: 7}}"), ("next", MARK)];
    run_through(&tap, "reply_timeout = '5s'\nsettle = '400ms'", &cases).exits(0);
    let heard = tap.heard();
    let next = heard.mark().unwrap();
    assert!(heard.times[next] - heard.times[next - 1] >= Duration::from_millis(400));
}
