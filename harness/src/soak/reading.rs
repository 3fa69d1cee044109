//! Where a point is, and what a read of it gave.

use schemars::JsonSchema;
use serde::Deserialize;
use serde_json::{Value, json};

use crate::wire::{Logical, Path, Reply, Request, Segment, Service, Status, hex};

const READ_TAG: Service = Service(0x4c);
const READ_TAG_FRAGMENTED: Service = Service(0x52);
/// Two bytes of handle follow this type.
const STRUCTURE: [u8; 2] = [0xa0, 0x02];
/// A request with a longer path would not fit a message.
const MAX_PATH: usize = 400;

/// An elementary data type.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Deserialize, JsonSchema)]
#[serde(rename_all = "UPPERCASE")]
pub(crate) enum Type {
    Bool,
    Sint,
    Int,
    Dint,
    Lint,
    Usint,
    Uint,
    Udint,
    Ulint,
    Real,
    Lreal,
    Byte,
    Word,
    Dword,
}

impl Type {
    fn from_code(code: u16) -> Option<Self> {
        use Type::*;
        let numbers = [Bool, Sint, Int, Dint, Lint, Usint, Uint, Udint, Ulint, Real, Lreal];
        (0xc1..)
            .zip(numbers)
            .chain((0xd1..).zip([Byte, Word, Dword]))
            .find(|pair| pair.0 == code)
            .map(|pair| pair.1)
    }

    pub fn size(self) -> usize {
        match self {
            Self::Bool | Self::Sint | Self::Usint | Self::Byte => 1,
            Self::Int | Self::Uint | Self::Word => 2,
            Self::Dint | Self::Udint | Self::Dword | Self::Real => 4,
            Self::Lint | Self::Ulint | Self::Lreal => 8,
        }
    }

    /// JSON has no NaN and no infinity, so those are text.
    fn json(self, element: &[u8]) -> Value {
        let bits = element.iter().rev().fold(0, |bits, &byte| bits << 8 | u64::from(byte));
        let unused = 64 - 8 * self.size();
        let float = |text: String| serde_json::from_str(&text).unwrap_or(Value::String(text));
        match self {
            Self::Bool => json!(bits != 0),
            Self::Sint | Self::Int | Self::Dint | Self::Lint => {
                json!((bits << unused).cast_signed() >> unused)
            }
            Self::Real => float(format!("{:?}", f32::from_bits(bits as u32))),
            Self::Lreal if f64::from_bits(bits).is_finite() => json!(f64::from_bits(bits)),
            Self::Lreal => json!(f64::from_bits(bits).to_string()),
            _ => json!(bits),
        }
    }
}

/// What a read gave.
#[derive(Clone, Debug, PartialEq, Eq)]
pub(crate) enum Reading {
    /// Whole elements of the type, or plain bytes if there is none.
    Data(Option<Type>, Vec<u8>),
    Refused(Status),
}

impl Reading {
    /// The general status.
    pub fn status(&self) -> u8 {
        match self {
            Self::Data(..) => 0,
            Self::Refused(status) => status.general.0,
        }
    }

    /// One element by itself, several as an array, and plain bytes in hexadecimal.
    pub fn json(&self) -> Value {
        match self {
            Self::Data(Some(kind), bytes) if bytes.len() == kind.size() => kind.json(bytes),
            Self::Data(Some(kind), bytes) => {
                bytes.chunks(kind.size()).map(|element| kind.json(element)).collect()
            }
            Self::Data(None, bytes) => hex::spaced(bytes).into(),
            Self::Refused(_) => Value::Null,
        }
    }
}

/// How to read a point.
#[derive(Debug)]
pub(super) enum Address {
    Tag { path: Path, count: u16 },
    Attribute { path: Path, kind: Option<Type> },
}

impl Address {
    pub fn attribute(class: u32, instance: u32, attribute: u32, kind: Option<Type>) -> Self {
        Self::Attribute { path: Path::attribute(class, instance, attribute), kind }
    }

    /// `count` elements from a tag such as `ab[3].c`.
    pub fn tag(text: &str, count: u16) -> Option<Self> {
        let mut path = Path::default();
        for part in text.split('.') {
            let (name, indexes) = match part.split_once('[') {
                Some((name, rest)) => (name, Some(rest.strip_suffix(']')?)),
                None => (part, None),
            };
            let is_name = (1..=255).contains(&name.len())
                && !name.starts_with(|c: char| c.is_ascii_digit())
                && name.chars().all(|c| c.is_ascii_alphanumeric() || "_:".contains(c));
            path.0.push(is_name.then(|| Segment::Symbol(name.into()))?);
            for index in indexes.into_iter().flat_map(|indexes| indexes.split(',')) {
                path.0.push(Segment::logical(Logical::Member, index.trim().parse().ok()?));
            }
        }
        (path.encode().len() <= MAX_PATH).then_some(Self::Tag { path, count })
    }

    pub fn request(&self) -> Vec<u8> {
        match self {
            Self::Tag { path, count } => Request::new(READ_TAG, path, count.to_le_bytes()).encode(),
            Self::Attribute { path, .. } => Request::new(Service::GET_ATTRIBUTE_SINGLE, path, []).encode(),
        }
    }

    /// The request for what follows the first `offset` bytes of a tag's value.
    pub fn request_from(&self, offset: usize) -> Option<Vec<u8>> {
        let Self::Tag { path, count } = self else { return None };
        let data = [&count.to_le_bytes()[..], &(offset as u32).to_le_bytes()].concat();
        Some(Request::new(READ_TAG_FRAGMENTED, path, data).encode())
    }

    /// The type and the value in a reply's data.
    pub fn split<'d>(&self, data: &'d [u8]) -> (Option<Type>, &'d [u8]) {
        match (self, data.split_first_chunk()) {
            (Self::Attribute { kind, .. }, _) => (*kind, data),
            (_, Some((&STRUCTURE, rest))) => (None, rest.get(2..).unwrap_or_default()),
            (_, Some((&code, rest))) => (Type::from_code(u16::from_le_bytes(code)), rest),
            (_, None) => (None, data),
        }
    }

    pub fn reading(&self, reply: &Reply) -> Reading {
        if !reply.status().is_success() {
            return Reading::Refused(reply.status());
        }
        let (kind, bytes) = self.split(&reply.data);
        Reading::Data(kind.filter(|kind| bytes.len().is_multiple_of(kind.size())), bytes.into())
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_tag_is_read_by_its_symbols() {
        let request = Address::tag("ab[3].c", 2).unwrap().request();
        assert_eq!(hex::spaced(&request), "4c 05 91 02 61 62 28 03 91 01 63 00 02 00");
    }

    #[test]
    fn values_are_shown_by_their_type() {
        for (data, shown) in [
            ("c100 ff", json!(true)),
            ("c300 feff 0200", json!([-2, 2])),
            ("c800 feffffff", json!(4_294_967_294_u32)),
            ("ca00 cdcc4441", json!(12.3)),
            ("ca00 0000c07f", json!("NaN")),
            ("c400 010203", json!("01 02 03")),
            ("a002 ce0f 4142", json!("41 42")),
        ] {
            let reply = Reply::success(READ_TAG, hex::parse(data).unwrap());
            assert_eq!(Address::tag("a", 1).unwrap().reading(&reply).json(), shown, "{data}");
        }
    }
}
