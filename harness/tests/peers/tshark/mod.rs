//! tshark as an independent reader of what we send.

mod built;
mod recorded;
mod traffic;

use std::collections::BTreeSet;
use std::process::Command;

const ORIGINATOR: [u8; 4] = [192, 0, 2, 1];
const TARGET: [u8; 4] = [192, 0, 2, 7];
/// Frames that tshark finds malformed, or marks with a warning or worse.
const FAULTY: &str = "_ws.malformed || _ws.expert.severity >= warning || !enip";

#[derive(Clone, Copy, PartialEq)]
enum Way {
    Request,
    Reply,
    Outputs,
    Inputs,
}

/// One TCP connection and its I/O, with the fields that each frame should show.
#[derive(Default)]
struct Capture {
    packets: Vec<Vec<u8>>,
    expected: Vec<String>,
    /// Bytes so far from the originator, and from the target.
    sent: [u32; 2],
}

impl Capture {
    /// `expected` is `field=value` pairs. A field that occurs several times has commas between its values,
    /// and `_` in a value stands for a space.
    fn add(&mut self, way: Way, payload: &[u8], expected: &str) {
        let from = usize::from(matches!(way, Way::Reply | Way::Inputs));
        let size = u16::try_from(payload.len()).unwrap();
        let (protocol, transport) = if matches!(way, Way::Request | Way::Reply) {
            let ports = [50000u16, 44818].map(u16::to_be_bytes);
            let numbers = self.sent.map(|sent| (sent + 1).to_be_bytes());
            self.sent[from] += u32::from(size);
            let rest = [0x50, 0x18, 0xff, 0xff, 0, 0, 0, 0];
            (6, [&ports[from][..], &ports[1 - from], &numbers[from], &numbers[1 - from], &rest].concat())
        } else {
            (17, [2222, 2222, 8 + size, 0].map(u16::to_be_bytes).concat())
        };
        let [high, low] = (20 + transport.len() as u16 + size).to_be_bytes();
        let (ip, hosts) = ([0x45, 0, high, low, 0, 0, 0, 0, 64, protocol, 0, 0], [ORIGINATOR, TARGET]);
        self.packets.push([&ip[..], &hosts[from], &hosts[1 - from], &transport, payload].concat());
        self.expected.push(expected.into());
    }

    fn tshark(&self, arguments: &[&str]) -> String {
        // A pcap file of raw IP packets.
        let mut pcap = [0xa1b2_c3d4, 0x0004_0002, 0, 0, 0xffff, 101].map(u32::to_le_bytes).concat();
        for (second, packet) in (0..).zip(&self.packets) {
            pcap.extend([second, 0, packet.len() as u32, packet.len() as u32].map(u32::to_le_bytes).concat());
            pcap.extend(packet);
        }
        let file = tempfile::NamedTempFile::new().unwrap();
        std::fs::write(&file, pcap).unwrap();
        let output = Command::new("tshark").arg("-nr").arg(file.path()).args(arguments).output().unwrap();
        assert!(output.status.success(), "{}", String::from_utf8_lossy(&output.stderr));
        String::from_utf8(output.stdout).unwrap()
    }

    #[track_caller]
    fn verify(&self) {
        let fields: BTreeSet<&str> =
            self.expected.iter().flat_map(|text| pairs(text)).map(|pair| pair.0).collect();
        let mut arguments = vec!["-T", "fields"];
        arguments.extend(fields.iter().flat_map(|&field| ["-e", field]));
        let table = self.tshark(&arguments);
        assert_eq!(table.lines().count(), self.packets.len());
        let mut wrong = String::new();
        for ((frame, row), expected) in (1..).zip(table.lines()).zip(&self.expected) {
            for (field, value) in pairs(expected) {
                let (_, found) =
                    fields.iter().zip(row.split('\t')).find(|(name, _)| **name == field).unwrap();
                if plain(found) != plain(value) {
                    wrong += &format!("frame {frame}: {field} is `{found}`, not `{value}`\n");
                }
            }
        }
        wrong +=
            &self.tshark(&["-Y", FAULTY, "-T", "fields", "-e", "frame.number", "-e", "_ws.expert.message"]);
        assert!(wrong.is_empty(), "{wrong}");
    }
}

fn pairs(expected: &str) -> impl Iterator<Item = (&str, &str)> {
    expected.split_whitespace().map(|pair| pair.split_once('=').unwrap())
}

/// Values without the base and the spelling that a version of tshark happens to choose.
fn plain(values: &str) -> Vec<String> {
    let one = |value: &str| match (value, value.strip_prefix("0x")) {
        (_, Some(digits)) => u64::from_str_radix(digits, 16).unwrap().to_string(),
        ("True", _) => "1".into(),
        ("False", _) => "0".into(),
        _ => value.replace('_', " "),
    };
    values.split(',').map(one).collect()
}
