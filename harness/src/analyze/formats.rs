//! Files that cannot be analyzed: what they are, and how to make a pcapng of them.

use std::path::Path;

use crate::input::Packed;
use crate::output::quote;

/// Enough of a file's start to know its format by.
pub(super) const SIGNATURE_SIZE: u64 = 24;

/// Formats that `editcap` converts, by their first bytes.
const CAPTURES: [(&[u8], &str); 12] = [
    (b"XCP\0", "Windows Sniffer (NetXRay)"),
    (b"VL\0\0", "NetXRay"),
    (b"TRSNIFF data", "DOS Sniffer"),
    (b"GMBU", "Network Monitor"),
    (b"RTSS", "Network Monitor"),
    (b"snoop\0\0\0", "snoop"),
    (b"\x7fver", "Peek"),
    (b"ObserverPktBuffer", "Observer"),
    (b"\x05VNF", "Visual Networks"),
    (b"cpse", "Capsa"),
    (b"\xa1\xb2\xcd\x34", "modified pcap"),
    (b"\x34\xcd\xb2\xa1", "modified pcap"),
];

/// Why a file cannot be analyzed.
#[derive(Debug)]
pub(crate) struct Unreadable {
    pub problem: String,
    remedy: Option<Remedy>,
}

#[derive(Clone, Copy, Debug)]
enum Remedy {
    Convert,
    Unpack(&'static str),
    /// The format has no signature that we know.
    TryConverting,
}

impl From<String> for Unreadable {
    fn from(problem: String) -> Self {
        Self { problem, remedy: None }
    }
}

impl Unreadable {
    /// For a file that begins with `start`, and is neither pcap nor pcapng.
    pub(super) fn other_format(start: &[u8]) -> Self {
        let (problem, remedy) = if let Some((_, name)) = CAPTURES.iter().find(|it| start.starts_with(it.0)) {
            (format!("this is a {name} capture, not a pcap or pcapng capture"), Remedy::Convert)
        } else if let Some(packed) = Packed::of(start) {
            (format!("this is a {} file: unpack it first", packed.name), Remedy::Unpack(packed.unpack))
        } else {
            ("this is not a pcap or pcapng capture".into(), Remedy::TryConverting)
        };
        Self { problem, remedy: Some(remedy) }
    }

    /// What to do about it, for the file at `path`.
    pub fn help(&self, path: &Path) -> Option<String> {
        let has_extension = |wanted| path.extension().is_some_and(|it| it.eq_ignore_ascii_case(wanted));
        // The advice must never overwrite the file itself.
        let converted = path.with_extension(if has_extension("pcapng") { "new.pcapng" } else { "pcapng" });
        let (from, to) = (quote(&path.to_string_lossy()), quote(&converted.to_string_lossy()));
        let editcap = format!("`editcap -F pcapng {from} {to}`, or save it as pcapng from Wireshark");
        let trace = format!("`pktmon etl2pcap {from} --out {to}` or `etl2pcapng {from} {to}`");
        Some(match self.remedy? {
            Remedy::Convert => format!("convert it with {editcap}"),
            Remedy::Unpack(command) => format!("unpack it with `{command} {from} > {to}`"),
            // An event trace begins with the size of a buffer, so only its name gives it away.
            Remedy::TryConverting if has_extension("etl") => {
                format!("convert a Windows event trace (ETL) with {trace}")
            }
            Remedy::TryConverting => format!(
                "if it is a capture in another format, convert it with {editcap}; a Windows event trace (ETL) needs {trace}"
            ),
        })
    }
}
