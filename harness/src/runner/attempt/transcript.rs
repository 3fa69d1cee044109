//! A case's exchange in words that are the same in every run.

use crate::runner::{Line, Side};
use crate::scanner::{Answer, Exchange};
use crate::script::{Expr, Value};
use crate::wire::{Class, ConnectionType, ForwardOpen, Logical, Micros, Path, Request, Service, hex};

/// Beyond this many lines, the middle of a transcript is dropped.
const MAX_LINES: usize = 600;

#[derive(Debug, Default)]
pub(super) struct Transcript {
    lines: Vec<Line>,
}

impl Transcript {
    fn push(&mut self, side: Side, by: &str, text: String, bytes: &[u8]) {
        if self.lines.len() == MAX_LINES {
            self.fold(MAX_LINES / 3..2 * MAX_LINES / 3, "lines left out".into());
        }
        self.lines.push(Line { side, by: by.into(), text, hex: hex::spaced(bytes) });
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

    pub fn len(&self) -> usize {
        self.lines.len()
    }

    /// Replaces some lines with a remark.
    pub fn fold(&mut self, lines: std::ops::Range<usize>, text: String) {
        if lines.start < lines.end && lines.end <= self.lines.len() {
            self.lines
                .splice(lines, [Line { side: Side::Aside, by: String::new(), text, hex: String::new() }]);
        }
    }

    pub fn last_sent(&self) -> Option<Line> {
        self.lines.iter().rev().find(|line| line.side == Side::Sent).cloned()
    }

    pub fn into_lines(self) -> Vec<Line> {
        self.lines
    }
}

pub(super) fn interval(micros: Micros) -> String {
    crate::time::format_duration(micros.duration())
}

/// `; name: expression` for each field that is written. Their values may differ from run to run.
pub(super) fn written<'a>(fields: impl IntoIterator<Item = (&'a str, &'a Option<Box<Expr>>)>) -> String {
    fields.into_iter().filter_map(|(name, expr)| Some(format!("; {name}: {}", expr.as_ref()?.text))).collect()
}

pub(super) fn describe_open(open: &ForwardOpen) -> String {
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
        Path::describe(&open.path)
    )
}

pub(super) fn describe_request(bytes: &[u8]) -> String {
    let Ok(request) = Request::decode(bytes) else {
        return format!("malformed request {}", Value::from(bytes));
    };
    let class = Path::decode(&request.path).ok().and_then(|path| path.find(Logical::Class));
    let named = request.service < Service(0x4b) || class == Some(Class::CONNECTION_MANAGER.0);
    let service = request
        .service
        .name()
        .filter(|_| named)
        .map_or(format!("service {:#04x}", request.service.0), String::from);
    let data =
        if request.data.is_empty() { String::new() } else { format!(" {}", Value::from(&request.data[..])) };
    format!("{service} {}{data}", Path::describe(&request.path))
}

pub(super) fn describe_reply(exchange: &Exchange) -> String {
    match &exchange.answer {
        Answer::Reply(reply, _) if !reply.data.is_empty() => {
            format!("{} {}", exchange.answer, Value::from(&reply.data[..]))
        }
        answer => answer.to_string(),
    }
}
