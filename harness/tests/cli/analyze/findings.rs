//! Causes, timeouts and broken checks.

use serde_json::json;

use super::capture::*;
use super::{ordinary, passes, start, table};

fn opened() -> Capture {
    let mut capture = Capture::new();
    capture.exchange(&open(1), &grant(1));
    capture.cycle(1, 1..=3, true);
    capture
}

#[test]
fn refusals_name_the_field_at_fault() {
    let mut capture = opened();
    let identity = hex("81 00 00 00 01 00 0c 00 ea fd 02 03 00 00 01 00 00 00 05 1b 5b 32 4a 0a");
    capture.exchange(&hex("01 02 20 01 24 01"), &identity);
    capture.exchange(&open(1), &refusal(1, "00 01"));
    for words in ["14 01", "27 01 26 00", "12 01 02 00 20 4e 00 00 10 27 00 00"] {
        capture.exchange(&open(2), &refusal(2, words));
    }
    start(&capture.file(), "--profile device.toml", 0)
        .says(r#""\u{1b}[2J\n""#)
        .says("whose connection was opened in frame 4 and is still open")
        .says("The key's product code is 65001, and the device says 65002.")
        .says("The open asks for 36 bytes O->T; the device wants 38.")
        .says("io declares 38 bytes O->T: 32 of data and 6 of overhead.")
        .says("The O->T RPI is 10ms; the device wants at least 20ms.")
        .says("The T->O RPI is 10ms, which the device accepts.");
}

#[test]
fn a_routed_open_is_followed() {
    let routed = |open: &[u8]| [&hex("52 02 20 06 24 01 0a 05 3c 00"), open, &hex("01 00 01 00")].concat();
    let mut capture = Capture::new();
    capture.exchange(&routed(&open(1)), &grant(1));
    capture.exchange(&routed(&open(2)), &hex("d2 00 01 01 11 03 01 00"));
    // Logix uses the code of Forward_Close to change a tag.
    capture.exchange(&hex("4e 02 91 01 61 00 01 00 01 ff"), &hex("ce 00 05 00"));
    let report = passes(&capture);
    assert_eq!(table(&report["opens"], &["frame"]), json!([[4]]));
    assert_eq!(table(&report["refusals"], &["service", "extended"]), json!([["Forward_Open", 0x0311]]));
    assert_eq!(table(&report["errors"], &["frame", "request"]), json!([[8, "service 0x4e"]]));
}

#[test]
fn an_owner_that_timed_out_explains_the_next_refusal() {
    let mut capture = opened();
    capture.cycle(1, 4..=7, false);
    capture.now_us += 500_000;
    capture.exchange(&open(2), &refusal(2, "06 01"));
    let report = start(&capture.file(), "", 0).says("opened in frame 4 and timed out after frame 9").report();
    assert_eq!(
        table(&report["timeouts"], &["frame", "direction", "watchdog_us"]),
        json!([[9, "o2t", 40_000]])
    );
}

#[test]
fn a_pause_is_a_timeout_but_a_hole_in_the_capture_is_not() {
    for (next, timeouts, lost) in [(4, json!([["o2t"], ["t2o"]]), 0), (14, json!([]), 10)] {
        let mut capture = opened();
        capture.now_us += 100_000;
        capture.cycle(1, next..next + 3, true);
        let report = passes(&capture);
        assert_eq!(table(&report["timeouts"], &["direction"]), timeouts);
        assert_eq!(table(&report["streams"], &["lost"]), json!([[lost], [lost]]));
    }
}

#[test]
fn a_close_that_the_capture_missed_is_no_timeout() {
    let mut capture = opened();
    let [request, reply] = close(1);
    capture.exchange(&request, &reply);
    capture.packets.remove(capture.packets.len() - 2);
    capture.now_us += 5_000_000;
    capture.io(true, 0xDEAD, 1, 4);
    assert_eq!(passes(&capture)["timeouts"], json!([]));
}

#[test]
fn a_direction_that_never_shows_times_out_only_if_the_other_gives_up() {
    for (cycles, timeouts) in [(1000, json!([[4, "o2t"]])), (2500, json!([]))] {
        let mut capture = Capture::new();
        capture.exchange(&open(1), &grant(1));
        capture.cycle(1, 1..=cycles, false);
        capture.now_us += 20_000;
        capture.tcp(true, ACK, &[]);
        assert_eq!(table(&passes(&capture)["timeouts"], &["frame", "direction"]), timeouts);
    }
}

#[test]
fn a_packet_may_overtake_the_reply_and_an_id_may_be_used_again() {
    let mut capture = ordinary(Capture::new());
    capture.now_us += 1_000_000;
    capture.tcp(true, ACK, &unconnected(&open(1)));
    capture.cycle(1, [1], false);
    capture.tcp(false, ACK, &unconnected(&grant(1)));
    capture.cycle(1, 2..=3, false);
    let streams = table(&passes(&capture)["streams"], &["open_frame", "packets"]);
    assert_eq!(streams, json!([[4, 5], [4, 5], [21, 3]]));
}

#[test]
fn a_request_without_a_reply_is_listed() {
    let mut capture = Capture::new();
    capture.tcp(true, ACK, &unconnected(&open(1)));
    capture.now_us += 3_000_000;
    capture.tcp(false, ACK, &[]);
    assert_eq!(table(&passes(&capture)["unanswered"], &["frame", "request"]), json!([[3, "Forward_Open"]]));
}

#[test]
fn replies_may_come_out_of_turn_and_packets_be_swapped() {
    let mut capture = opened();
    capture.cycle(1, [5, 4, 6, 8, 7, 9], true);
    capture.tcp(true, ACK, &[unconnected(&open(2)), unconnected(&open(3))].concat());
    capture.tcp(false, ACK, &[unconnected(&grant(3)), unconnected(&grant(2))].concat());
    let report = passes(&capture);
    assert_eq!(table(&report["opens"], &["triad/serial"]), json!([[1], [3], [2]]));
    assert_eq!(table(&report["streams"], &["reordered", "lost"]), json!([[2, 0], [2, 0]]));
}

#[test]
fn only_a_broken_must_check_fails() {
    let breaks = |id: &str, exit, fault: fn(&mut Capture)| {
        let mut capture = opened();
        fault(&mut capture);
        let found = table(&start(&capture.file(), "", exit).report()["broken_checks"], &["id", "frame"]);
        assert_eq!(found, json!([[id, capture.packets.len()]]));
    };
    breaks("triad", 1, |it| it.exchange(&open(2), &refusal(3, "06 01")));
    breaks("service", 1, |it| it.exchange(&hex("0e 02 20 01 24 01"), &hex("0e 00 00 00")));
    breaks("reserved", 0, |it| it.exchange(&hex("0e 02 20 01 24 01"), &hex("8e 01 00 00")));
    breaks("layout", 1, |it| it.exchange(&open(2), &grant(2)[..20]));
    breaks("command", 1, |it| it.tcp(false, ACK, &unconnected(&grant(2))));
    breaks("packet-size", 1, |it| it.io(false, 1, 4, 33));
    breaks("packet-sequence", 1, |it| it.cycle(1, [3, 3], false));
    breaks("connected-reply", 1, |it| {
        let mut class_3 = open(2);
        class_3[40] = 0xa3;
        it.exchange(&class_3, &grant(2));
        it.tcp(true, ACK, &connected(O2T + 2, 1, &hex("0e 02 20 01 24 01")));
        it.tcp(false, ACK, &connected(O2T + 2, 1, &hex("8e 00 00 00")));
    });
}
