//! A case's exchange in words that are the same in every run.

use crate::driver::Exchange;
use crate::script::{Expr, Value};
use crate::verdict::{Line, Side};
use crate::wire::{
    Class, ConnectionType, ForwardOpen, Key, Logical, Micros, Path, Reader, Request, Segment, Service, hex,
};

/// Beyond this many lines, the middle of a transcript is dropped.
const MAX_LINES: usize = 600;

#[derive(Debug, Default)]
pub(super) struct Transcript {
    /// Each line with its number, which stays the same when lines before it are folded.
    lines: Vec<(usize, Line)>,
    next_number: usize,
}

impl Transcript {
    fn push(&mut self, side: Side, by: &str, text: String, bytes: &[u8]) {
        if self.lines.len() == MAX_LINES {
            let middle = self.lines[MAX_LINES / 3].0..self.lines[2 * MAX_LINES / 3].0;
            self.fold(middle, "lines left out".into());
        }
        self.lines.push((self.next_number, Line { side, by: by.into(), text, hex: hex::spaced(bytes) }));
        self.next_number += 1;
    }

    pub fn sent(&mut self, by: &str, text: String, bytes: &[u8]) {
        self.push(Side::Sent, by, text, bytes);
    }

    pub fn received(&mut self, by: &str, text: String, bytes: &[u8]) {
        self.push(Side::Received, by, text, bytes);
    }

    pub fn aside(&mut self, text: String) {
        self.push(Side::Aside, "", text, &[]);
    }

    pub fn exchange(&mut self, by: &str, request: String, exchange: &Exchange, reply: String) {
        self.sent(by, request, &exchange.sent);
        self.received(by, reply, &exchange.received);
    }

    /// The number that the next line will have.
    pub fn next_number(&self) -> usize {
        self.next_number
    }

    /// Replaces the lines that have these numbers with a remark.
    pub fn fold(&mut self, numbers: std::ops::Range<usize>, text: String) {
        let index = |number| self.lines.partition_point(|(earlier, _)| *earlier < number);
        let lines = index(numbers.start)..index(numbers.end);
        if !lines.is_empty() {
            let remark = Line { side: Side::Aside, by: String::new(), text, hex: String::new() };
            self.lines.splice(lines, [(numbers.start, remark)]);
        }
    }

    /// Whether the last message is the one with these bytes.
    pub fn ends_with(&self, hex: &str) -> bool {
        self.lines.iter().rfind(|(_, line)| line.side != Side::Aside).is_some_and(|(_, line)| line.hex == hex)
    }

    pub fn last_sent(&self) -> Option<Line> {
        self.lines.iter().rfind(|(_, line)| line.side == Side::Sent).map(|(_, line)| line.clone())
    }

    pub fn into_lines(self) -> Vec<Line> {
        self.lines.into_iter().map(|(_, line)| line).collect()
    }
}

pub(super) fn interval(micros: Micros) -> String {
    crate::time::format_duration(micros.duration())
}

/// `; name: expression` for each field that is written. Their values may differ from run to run.
pub(super) fn written<'a>(fields: impl IntoIterator<Item = (&'a str, &'a Option<Box<Expr>>)>) -> String {
    fields.into_iter().filter_map(|(name, expr)| Some(format!("; {name}: {}", expr.as_ref()?.text))).collect()
}

/// A key by how it differs from the device's own, so that a new firmware revision does not change every line.
fn describe_key(key: &Key, own: Key) -> String {
    let fields = [
        ("vendor", key.vendor_id, own.vendor_id),
        ("type", key.device_type, own.device_type),
        ("product", key.product_code, own.product_code),
        ("major", key.major.into(), own.major.into()),
        ("minor", key.minor.into(), own.minor.into()),
    ];
    let mut text = String::new();
    for (name, sent, own) in fields {
        if sent == own {
            continue;
        }
        text += &match sent {
            0 => format!(" {name} 0"),
            _ => format!(" {name} {:+}", i32::from(sent) - i32::from(own)),
        };
    }
    if key.serial.is_some() {
        text += " serial number";
    }
    if !text.is_empty() {
        text.insert_str(0, " with");
    }
    format!("{} key{text}", if key.compatible { "compatible" } else { "exact" })
}

pub(super) fn describe_path(bytes: &[u8], own: Key) -> String {
    let mut reader = Reader::new(bytes);
    let mut parts = Vec::new();
    while !reader.is_empty() {
        let rest = reader.clone().rest();
        parts.push(match Segment::read(&mut reader) {
            Ok(Segment::Key(key)) => describe_key(&key, own),
            Ok(segment) => segment.to_string(),
            Err(_) => format!(
                "{} bytes from {}",
                reader.rest().len().max(rest.len()),
                hex::spaced(&rest[..rest.len().min(2)])
            ),
        });
    }
    format!("[{}]", parts.join(", "))
}

pub(super) fn describe_open(open: &ForwardOpen, own: Key) -> String {
    let direction = |parameters: crate::wire::Parameters, rpi| match parameters.kind {
        ConnectionType::NULL => "null".into(),
        _ => format!("{parameters} every {}", interval(rpi)),
    };
    format!(
        "{}, multiplier {}; O->T {}; T->O {}; {}",
        open.transport,
        open.multiplier,
        direction(open.o2t, open.o2t_rpi),
        direction(open.t2o, open.t2o_rpi),
        describe_path(&open.path, own)
    )
}

/// A request without its data, which may have been read from the device.
pub(super) fn describe_request(bytes: &[u8], own: Key) -> String {
    let Ok(request) = Request::decode(bytes) else {
        return format!("malformed request {}", Value::from(bytes));
    };
    let service = request.service_name();
    let path = Path::decode(&request.path).unwrap_or_default();
    // The device chooses the numbers of its sockets.
    if path.find(Logical::Class) == Some(Class::SOCKET.0) && path.find(Logical::Instance) > Some(0) {
        let attribute = path.find(Logical::Attribute).map(|number| format!(", attribute {number}"));
        return format!("{service} [a socket{}]", attribute.unwrap_or_default());
    }
    format!("{service} {}", describe_path(&request.path, own))
}

/// A reply with as much of its data as is the same on every bench and at every time.
pub(super) fn describe_reply(request: &[u8], exchange: &Exchange) -> String {
    let Some(data) = exchange.reply().map(|reply| &reply.data[..]).filter(|data| !data.is_empty()) else {
        return exchange.answer.to_string();
    };
    let request = Request::decode(request).unwrap_or_default();
    let path = Path::decode(&request.path).unwrap_or_default();
    let [class, instance, attribute] =
        [Logical::Class, Logical::Instance, Logical::Attribute].map(|kind| path.find(kind));
    let attribute = attribute.filter(|_| request.service == Service::GET_ATTRIBUTE_SINGLE);
    match (class.map(Class), instance, attribute) {
        (Some(Class::SOCKET), _, Some(2 | 3)) => format!("{}, {} bytes", exchange.answer, data.len()),
        (_, Some(0), Some(_))
        | (Some(Class::IDENTITY), _, Some(1..=3 | 7))
        | (Some(Class::MESSAGE_ROUTER), _, Some(1 | 2))
        | (Some(Class::ASSEMBLY), _, Some(4))
        | (Some(Class::TCP_IP), _, Some(2 | 4))
        | (Some(Class::QOS), ..) => format!("{} {}", exchange.answer, Value::from(data)),
        // Host and domain names change even the size.
        (Some(Class::TCP_IP), _, None | Some(5 | 6)) => exchange.answer.to_string(),
        _ => format!("{}, {} bytes", exchange.answer, data.len()),
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_fold_takes_its_own_lines_after_the_middle_was_dropped() {
        let mut transcript = Transcript::default();
        for number in 0..MAX_LINES + 10 {
            transcript.aside(number.to_string());
        }
        transcript.fold(MAX_LINES - 1..MAX_LINES + 9, "folded".into());
        let texts: Vec<String> = transcript.into_lines().into_iter().map(|line| line.text).collect();
        assert_eq!(texts[texts.len() - 3..], ["598", "folded", "609"]);
    }
}
