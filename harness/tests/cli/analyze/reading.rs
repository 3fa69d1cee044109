//! File formats, and what networks and capture tools do to packets.

use serde_json::json;

use super::capture::*;
use super::{ordinary, passes, start, table};
use crate::support::Process;

const LINKS: [(u16, &str); 7] = [
    (1, "02 00 00 00 00 01 02 00 00 00 00 02 88 a8 00 05 81 00 00 06 08 00"),
    (113, "00 00 00 01 00 06 02 00 00 00 00 01 00 00 08 00"),
    (276, "08 00 00 00 00 00 00 02 00 01 00 06 02 00 00 00 00 01 00 00"),
    (0, "02 00 00 00"),
    (108, "00 00 00 02"),
    (101, ""),
    (228, ""),
];

#[test]
fn every_format_gives_the_same_analysis() {
    let mut capture = ordinary(Capture::new());
    let expected = passes(&capture);
    let layout = |index: usize| {
        let (link, header) = LINKS[index];
        Layout { link, header, big_endian: index & 1 == 1, nano: index & 2 == 2, ..Layout::ETHERNET }
    };
    let layouts: Vec<Layout> = (0..LINKS.len()).map(layout).collect();
    for layout in &layouts {
        assert_eq!(start(&capture.pcap(*layout), "", 0).report(), expected, "link {}", layout.link);
    }
    let mut second = capture.clone();
    second.packets = capture.packets.split_off(9);
    let sections = [capture.pcapng(&layouts), second.pcapng(&layouts[1..])].concat();
    assert_eq!(start(&sections, "", 0).report(), expected);
}

#[test]
fn what_is_no_capture_is_named() {
    let (capture, wifi) = (Capture::new(), Layout { link: 105, ..Layout::ETHERNET });
    for (file, words) in [
        (vec![], "the file is empty"),
        (hex("1f 8b 08 00"), "gzip file: unpack it"),
        (b"PK\x03\x04".into(), "a zip file"),
        (b"hello".into(), "not a pcap or pcapng"),
        (capture.file()[..10].into(), "pcap header is incomplete"),
        (capture.pcap(wifi), "unsupported link type 105"),
        (capture.pcapng(&[wifi]), "unsupported link type 105"),
    ] {
        start(&file, "", 2).says(words);
    }
    Process::cipcheck("analyze .", &[]).exits(2).says("this is a folder");
    Process::cipcheck("analyze absent.pcap", &[]).exits(2).says("absent.pcap: No such file");
}

#[test]
fn a_cut_off_capture_gives_what_it_holds() {
    let capture = ordinary(Capture::new());
    for file in [capture.file(), capture.pcapng(&[Layout::ETHERNET])] {
        let report = start(&file[..file.len() - 9], "", 0).says("cut off after frame 17").report();
        assert_eq!(
            (&report["cut_off"], table(&report["refusals"], &["frame"])),
            (&json!(true), json!([[16]]))
        );
    }
}

#[test]
fn a_short_snap_length_leaves_the_timing() {
    let file = ordinary(Capture::new()).pcap(Layout { snap: 68, ..Layout::ETHERNET });
    let report = start(&file, "", 0).says("cut by the snap length").report();
    assert_eq!(table(&report["streams"], &["packets", "interval_us/mean"]), json!([[5, 1e4], [5, 1e4]]));
}

#[test]
fn copies_of_frames_count_once() {
    let mut capture = ordinary(Capture::new());
    let twice = |(at, packet): &(u64, Vec<u8>)| [(*at, packet.clone()), (at + 20, packet.clone())];
    capture.packets = capture.packets.iter().flat_map(twice).collect();
    let report = passes(&capture);
    assert_eq!(table(&report["refusals"], &["frame"]), json!([[31]]));
    assert_eq!(table(&report["streams"], &["packets", "repeated"]), json!([[5, 0], [5, 0]]));
    assert_eq!(report["omitted"], json!({"duplicate_frames": 10}));
}

#[test]
fn fragments_are_joined_in_any_order() {
    let mut capture = ordinary(Capture::new());
    let split = |(at, packet): &(u64, Vec<u8>)| {
        [(&packet[36..], [0, 2]), (&packet[20..36], [0x20, 0])].map(|(part, place)| {
            let size = (20 + part.len() as u16).to_be_bytes();
            (*at, [&packet[..2], &size, &packet[4..6], &place, &packet[8..20], part].concat())
        })
    };
    capture.packets = capture.packets.iter().flat_map(split).collect();
    let report = passes(&capture);
    assert_eq!(table(&report["refusals"], &["frame", "request_frame"]), json!([[32, 30]]));
    assert_eq!(table(&report["streams"], &["packets"]), json!([[5], [5]]));
}

#[test]
fn segments_are_put_in_order() {
    let mut capture = Capture::new();
    unconnected(&open(1)).chunks(20).for_each(|part| capture.tcp(true, ACK, part));
    capture.tcp(false, ACK, &unconnected(&refusal(1, "14 01")));
    capture.packets.swap(2, 4);
    capture.packets.insert(5, capture.packets[3].clone());
    let report = passes(&capture);
    assert_eq!(table(&report["refusals"], &["frame", "request_frame"]), json!([[9, 8]]));
    assert_eq!(report["omitted"], json!({}));
}

#[test]
fn no_lost_frame_or_late_start_makes_a_finding() {
    let mut whole = ordinary(Capture::new());
    whole.now_us += 5_000_000;
    whole.exchange(&hex("0e 03 20 01 24 01 30 01"), &hex("8e 00 00 00 01 00"));
    whole.exchange(&open(3), &refusal(3, "14 01"));
    for index in 0..whole.packets.len() - 1 {
        let (mut holed, mut late) = (whole.clone(), whole.clone());
        holed.packets.remove(index);
        late.packets.drain(..=index);
        for capture in [holed, late] {
            let report = passes(&capture);
            assert_eq!((&report["timeouts"], &report["unanswered"]), (&json!([]), &json!([])), "{index}");
            let last = report["refusals"].as_array().unwrap().last().unwrap();
            assert_eq!(last["frame"], capture.packets.len(), "{index}");
        }
    }
}

#[test]
fn a_start_inside_a_message_finds_the_next() {
    let mut capture = Capture::new();
    capture.packets.clear();
    capture.tcp(true, ACK, &[&unconnected(&open(1))[7..], &unconnected(&open(2))].concat());
    capture.tcp(false, ACK, &[unconnected(&grant(1)), unconnected(&grant(2))].concat());
    let report = passes(&capture);
    assert_eq!(table(&report["opens"], &["triad/serial"]), json!([[2]]));
    assert_eq!(report["omitted"], json!({"unpaired_replies": 1}));
}

#[test]
fn reused_ports_start_a_new_connection() {
    let mut capture = Capture::new();
    capture.tcp(true, ACK, &unconnected(&open(1))[..30]);
    capture.connect(7);
    assert_eq!(table(&passes(&ordinary(capture))["refusals"], &["request_frame"]), json!([[18]]));
}

#[test]
fn another_port_is_read_when_named() {
    let file = ordinary(Capture::on_port(5000)).file();
    let unnamed = start(&file, "", 0).report();
    assert_eq!(
        table(&unnamed["streams"], &["direction", "open_frame"]),
        json!([["o2t", null], ["t2o", null]])
    );
    assert_eq!(
        table(&start(&file, "--port 5000", 0).report()["streams"], &["open_frame"]),
        json!([[4], [4]])
    );
}

#[test]
fn lists_and_tables_are_capped_and_say_so() {
    let mut capture = Capture::new();
    (0..5003).for_each(|_| capture.exchange(&open(1), &refusal(1, "13 01")));
    (0..514).for_each(|id| capture.io(false, id, 1, 2));
    let report = start(&capture.file(), "", 0).says("refusals left out, past the limit of 5000: 3").report();
    assert_eq!(report["omitted"], json!({"io_packets": 2, "refusals": 3}));
}
