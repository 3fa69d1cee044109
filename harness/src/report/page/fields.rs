//! A message cut into its named fields, for people to read. It goes as far as the bytes make sense.

use crate::wire::{Command, Extended, General, Header, ItemType, Path, Reader, Service, hex};

/// One field of a message.
#[derive(Debug, PartialEq, Eq)]
pub(super) struct Field {
    pub name: &'static str,
    pub hex: String,
    pub meaning: String,
    pub marked: bool,
}

const TRIAD: [(&str, usize); 3] =
    [("connection serial number", 2), ("originator vendor ID", 2), ("originator serial number", 4)];
const IDS: [(&str, usize); 2] = [("O->T connection ID", 4), ("T->O connection ID", 4)];

/// The fields that a finding blames: it names one, or the check that was broken.
fn is_blamed(blame: &str, name: &str) -> bool {
    match blame {
        "context" => name == "sender context",
        "session" => name == "session handle",
        "new-session" => name == "status",
        "service" => name == "reply service",
        "reserved" => name == "reserved byte",
        "triad" => TRIAD.iter().any(|field| field.0 == name),
        "connection-id" => name == "T->O connection ID",
        "api" => name.ends_with("API"),
        "extended-status" | "rpi-words" => name == "additional status size",
        "refusal-tail" => name == "extended status",
        "sockaddr" => name == "Sockaddr Info",
        "connected-reply" => name == "connection ID",
        "connected-count" => name == "sequence count",
        "packet-sequence" => name == "sequence number",
        "layout" | "packet-layout" | "packet-size" => {
            matches!(name, "length" | "item count" | "item length" | "stray bytes")
        }
        "encapsulation data" => name == "length",
        _ => name == blame,
    }
}

/// The fields of an encapsulation message or an I/O packet, with those that `blame` names marked.
pub(super) fn fields(bytes: &[u8], blame: Option<&str>) -> Vec<Field> {
    let mut cutter = Cutter { reader: Reader::new(bytes), fields: Vec::new() };
    match bytes {
        [2, 0, 0x02, 0x80, ..] | [2, 0, 0xa1, 0, ..] => cutter.items(true),
        _ if bytes.len() < Header::SIZE => None,
        _ => cutter.frame(),
    };
    cutter.rest("stray bytes");
    cutter
        .fields
        .iter_mut()
        .for_each(|field| field.marked = blame.is_some_and(|blame| is_blamed(blame, field.name)));
    cutter.fields
}

struct Cutter<'a> {
    reader: Reader<'a>,
    fields: Vec<Field>,
}

impl Cutter<'_> {
    fn push(&mut self, name: &'static str, bytes: &[u8], meaning: String) {
        self.fields.push(Field { name, hex: hex::spaced(bytes), meaning, marked: false });
    }

    fn named(&mut self, name: &'static str, size: usize, meaning: impl FnOnce(u32) -> String) -> Option<u32> {
        let bytes = self.reader.bytes(name, size).ok()?;
        let number = bytes.iter().take(4).rev().fold(0, |sum, &byte| sum << 8 | u32::from(byte));
        self.push(name, bytes, if size <= 4 { meaning(number) } else { String::new() });
        Some(number)
    }

    fn number(&mut self, name: &'static str, size: usize) -> Option<u32> {
        self.named(name, size, |number| number.to_string())
    }

    fn numbers(&mut self, fields: &[(&'static str, usize)]) -> Option<()> {
        fields.iter().try_for_each(|&(name, size)| self.number(name, size).map(drop))
    }

    fn path(&mut self, name: &'static str, words: u32) -> Option<()> {
        let bytes = self.reader.words(name, words as u8).ok()?;
        self.push(
            name,
            bytes,
            Path::decode(bytes).map_or_else(|error| error.to_string(), |path| path.to_string()),
        );
        Some(())
    }

    fn rest(&mut self, name: &'static str) {
        let rest = self.reader.rest();
        if !rest.is_empty() {
            self.push(name, rest, format!("{} bytes", rest.len()));
        }
    }

    fn frame(&mut self) -> Option<()> {
        let command = Command(self.named("command", 2, |code| Command(code as u16).to_string())? as u16);
        self.numbers(&[("length", 2), ("session handle", 4)])?;
        self.named("status", 4, |code| crate::wire::EncapStatus(code).to_string())?;
        self.numbers(&[("sender context", 8), ("options", 4)])?;
        match command {
            Command::SEND_RR_DATA | Command::SEND_UNIT_DATA => {
                self.numbers(&[("interface handle", 4), ("timeout", 2)]).and_then(|()| self.items(false))
            }
            Command::LIST_IDENTITY | Command::LIST_SERVICES | Command::LIST_INTERFACES => self.items(false),
            _ => {
                self.rest("data");
                None
            }
        }
    }

    fn items(&mut self, is_io: bool) -> Option<()> {
        for _ in 0..self.number("item count", 2)? {
            let kind = ItemType(self.named("item type", 2, |code| ItemType(code as u16).to_string())? as u16);
            let length = self.number("item length", 2)?;
            let body = self.reader.bytes("item data", length as usize).ok()?;
            let mut item = Cutter { reader: Reader::new(body), fields: Vec::new() };
            match kind {
                ItemType::CONNECTED_ADDRESS | ItemType::SEQUENCED_ADDRESS => {
                    item.numbers(&[("connection ID", 4), ("sequence number", 4)])
                }
                ItemType::CONNECTED_DATA if !is_io => {
                    item.number("sequence count", 2).and_then(|_| item.message())
                }
                ItemType::UNCONNECTED_DATA => item.message(),
                ItemType::SOCKADDR_O2T | ItemType::SOCKADDR_T2O => item.numbers(&[("Sockaddr Info", 16)]),
                _ => None,
            };
            item.rest("data");
            self.fields.append(&mut item.fields);
        }
        Some(())
    }

    fn message(&mut self) -> Option<()> {
        let is_reply = self.reader.clone().u8("service").ok()? > 0x7f;
        let name = if is_reply { "reply service" } else { "service" };
        let service =
            Service(self.named(name, 1, |code| Service(code as u8 & 0x7f).to_string())? as u8 & 0x7f);
        if is_reply { self.reply(service) } else { self.request(service) }
    }

    fn request(&mut self, service: Service) -> Option<()> {
        let words = self.number("request path size", 1)?;
        let to_manager = self.reader.clone().rest().starts_with(&[0x20, 6]);
        self.path("request path", words)?;
        let (large, close) = (service == Service::LARGE_FORWARD_OPEN, service == Service::FORWARD_CLOSE);
        if !to_manager || !(large || close || service == Service::FORWARD_OPEN) {
            return None;
        }
        self.numbers(&[("priority and tick", 1), ("timeout ticks", 1)])?;
        self.numbers(if close { &[] } else { &IDS })?;
        self.numbers(&TRIAD)?;
        if !close {
            self.numbers(&[("timeout multiplier", 1), ("reserved bytes", 3)])?;
            for (rpi, parameters) in [("O->T RPI", "O->T parameters"), ("T->O RPI", "T->O parameters")] {
                self.named(rpi, 4, |micros| format!("{micros} µs"))?;
                self.named(parameters, if large { 4 } else { 2 }, |bits| {
                    use crate::wire::Parameters;
                    if large { Parameters::from_u32(bits) } else { Parameters::from_u16(bits as u16) }
                        .to_string()
                })?;
            }
            self.named("transport", 1, |byte| crate::wire::Transport::from_u8(byte as u8).to_string())?;
        }
        let words = self.number("connection path size", 1)?;
        self.numbers(if close { &[("reserved byte", 1)] } else { &[] })?;
        self.path("connection path", words)
    }

    fn reply(&mut self, service: Service) -> Option<()> {
        self.number("reserved byte", 1)?;
        let general = self.named("general status", 1, |code| General(code as u8).to_string())?;
        for word in 0..self.number("additional status size", 1)? {
            match word {
                0 => self.named("extended status", 2, |code| Extended(code as u16).to_string())?,
                _ => self.number("additional status", 2)?,
            };
        }
        match (service, general) {
            (Service::FORWARD_OPEN | Service::LARGE_FORWARD_OPEN, 0) => {
                self.numbers(&IDS)?;
                self.numbers(&TRIAD)?;
                ["O->T API", "T->O API"]
                    .into_iter()
                    .try_for_each(|name| self.named(name, 4, |micros| format!("{micros} µs")).map(drop))?;
                self.numbers(&[("application reply size", 1), ("reserved byte", 1)])
            }
            (Service::FORWARD_OPEN | Service::LARGE_FORWARD_OPEN | Service::FORWARD_CLOSE, _) => {
                self.numbers(&TRIAD)?;
                self.numbers(&[
                    (if general == 0 { "application reply size" } else { "remaining path size" }, 1),
                    ("reserved byte", 1),
                ])
            }
            _ => None,
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    const REFUSAL: &str =
        "6f00 2200 01000000 00000000 0000000000000000 00000000 00000000 0000 0200 0000 0000 b200 1200
        d4000102 2701 2600 4200 feff 78563412 0000";

    #[test]
    fn the_blamed_field_is_marked() {
        let fields = fields(&hex::parse(REFUSAL).unwrap(), Some("extended status"));
        let marked: Vec<_> = fields
            .iter()
            .filter(|field| field.marked)
            .map(|field| (&field.hex[..], &field.meaning[..]))
            .collect();
        assert_eq!(marked, [("27 01", "bad O->T size")]);
        assert_eq!(fields[fields.len() - 2].name, "remaining path size");
    }

    #[test]
    fn no_byte_is_lost_wherever_a_message_ends() {
        let bytes = hex::parse(REFUSAL).unwrap();
        for end in 0..=bytes.len() {
            let shown: Vec<String> = fields(&bytes[..end], None).into_iter().map(|field| field.hex).collect();
            assert_eq!(hex::parse(&shown.join(" ")).unwrap(), bytes[..end]);
        }
    }
}
