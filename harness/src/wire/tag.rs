//! The tag services of Logix controllers, and of devices that imitate them.

use std::fmt;

use super::{DecodeError, Logical, Path, Reader, Request, Segment, Service};

codes! {
    /// The type of a tag's elements.
    TagType(u16) {
        BOOL = 0xc1, "BOOL";
        SINT = 0xc2, "SINT";
        INT = 0xc3, "INT";
        DINT = 0xc4, "DINT";
        LINT = 0xc5, "LINT";
        USINT = 0xc6, "USINT";
        UINT = 0xc7, "UINT";
        UDINT = 0xc8, "UDINT";
        ULINT = 0xc9, "ULINT";
        REAL = 0xca, "REAL";
        LREAL = 0xcb, "LREAL";
        BYTE = 0xd1, "BYTE";
        WORD = 0xd2, "WORD";
        DWORD = 0xd3, "DWORD";
        STRUCTURE = 0x02a0, "structure";
    }
}

/// One element of an atomic type.
#[derive(Clone, Copy, Debug, PartialEq)]
#[non_exhaustive]
pub enum TagValue {
    /// A BOOL.
    Bool(bool),
    /// Any of the integers and bit strings.
    Integer(i128),
    /// A REAL.
    Real(f32),
    /// An LREAL.
    LongReal(f64),
}

impl fmt::Display for TagValue {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::Bool(value) => write!(f, "{value}"),
            Self::Integer(value) => write!(f, "{value}"),
            Self::Real(value) => write!(f, "{value:?}"),
            Self::LongReal(value) => write!(f, "{value:?}"),
        }
    }
}

impl TagType {
    /// Every type but the structure.
    pub fn atomic() -> impl Iterator<Item = Self> + Clone {
        (0xc1..=0xd3).map(Self).filter(|kind| kind.size().is_some())
    }

    /// The bytes of one element, if the type is atomic.
    pub fn size(self) -> Option<usize> {
        match self {
            Self::BOOL | Self::SINT | Self::USINT | Self::BYTE => Some(1),
            Self::INT | Self::UINT | Self::WORD => Some(2),
            Self::DINT | Self::UDINT | Self::REAL | Self::DWORD => Some(4),
            Self::LINT | Self::ULINT | Self::LREAL => Some(8),
            _ => None,
        }
    }

    /// The elements in `bytes`. `None` unless the type is atomic and every element is whole.
    pub fn decode_values(self, bytes: &[u8]) -> Option<Vec<TagValue>> {
        let size = self.size().filter(|&size| bytes.len().is_multiple_of(size))?;
        Some(bytes.chunks(size).map(|element| self.value(element)).collect())
    }

    fn value(self, element: &[u8]) -> TagValue {
        let bits = element.iter().rev().fold(0, |sum, &byte| sum << 8 | u64::from(byte));
        let spare = 128 - 8 * element.len();
        match self {
            Self::BOOL => TagValue::Bool(bits != 0),
            Self::REAL => TagValue::Real(f32::from_bits(bits as u32)),
            Self::LREAL => TagValue::LongReal(f64::from_bits(bits)),
            Self::SINT | Self::INT | Self::DINT | Self::LINT => {
                TagValue::Integer(i128::from(bits) << spare >> spare)
            }
            _ => TagValue::Integer(bits.into()),
        }
    }

    /// The bytes of one element, if the type can hold `value`. A number is rounded to fit a REAL or an LREAL.
    pub fn encode_value(self, value: TagValue) -> Option<Vec<u8>> {
        match (self, value) {
            (Self::BOOL, TagValue::Bool(on)) => Some(vec![if on { 0xff } else { 0 }]),
            (_, TagValue::Real(real)) => self.encode_value(TagValue::LongReal(real.into())),
            (Self::REAL | Self::LREAL, TagValue::Integer(whole)) => {
                self.encode_value(TagValue::LongReal(whole as f64))
            }
            (Self::REAL, TagValue::LongReal(real)) => {
                ((real as f32).is_finite() == real.is_finite()).then(|| (real as f32).to_le_bytes().into())
            }
            (Self::LREAL, TagValue::LongReal(real)) => Some(real.to_le_bytes().into()),
            (_, TagValue::Integer(whole)) => {
                let bytes = whole.to_le_bytes()[..self.size()?].to_vec();
                (self.value(&bytes) == value).then_some(bytes)
            }
            _ => None,
        }
    }
}

impl Path {
    /// The path to a tag, from a name such as `ab[3].c` or `Program:Main.grid[1,2]`.
    ///
    /// ```
    /// let path = cipcheck::wire::Path::tag("ab[3].c").unwrap();
    /// assert_eq!(path.encode(), [0x91, 2, b'a', b'b', 0x28, 3, 0x91, 1, b'c', 0]);
    /// ```
    pub fn tag(text: &str) -> Result<Self, String> {
        const TOO_LONG: &str = "a tag's path has 510 bytes at most, and each name in it 255";
        if text.len() > 2048 {
            return Err(TOO_LONG.into());
        }
        let mut path = Self::default();
        for part in text.split('.') {
            let (name, indices) =
                part.split_once('[').map_or((part, None), |(name, rest)| (name, Some(rest)));
            let is_plain = |c: char| c.is_ascii_alphanumeric() || matches!(c, '_' | ':');
            if !name.starts_with(|c: char| c.is_ascii_alphabetic() || c == '_') || !name.chars().all(is_plain)
            {
                return Err(
                    "each part of a tag's name is a letter or `_`, then letters, digits, `_` or `:`".into()
                );
            }
            if name.len() > 255 {
                return Err(TOO_LONG.into());
            }
            path.0.push(Segment::Symbol(name.into()));
            let Some(indices) = indices else { continue };
            let numbers = indices.strip_suffix(']').and_then(|list| {
                list.split(',').map(|index| index.trim().parse().ok()).collect::<Option<Vec<u32>>>()
            });
            let numbers = numbers.filter(|numbers| numbers.len() <= 3);
            let numbers = numbers
                .ok_or("an index is one to three whole numbers in brackets, as in `[3]` or `[1,2]`")?;
            path.0.extend(numbers.into_iter().map(|index| Segment::logical(Logical::Member, index)));
        }
        if path.encode().len() > 510 { Err(TOO_LONG.into()) } else { Ok(path) }
    }

    /// Whether this names a tag: a symbol, then only symbols and indices.
    pub fn is_tag(&self) -> bool {
        let is_part =
            |part: &Segment| matches!(part, Segment::Symbol(_) | Segment::Logical(Logical::Member, ..));
        matches!(self.0.first(), Some(Segment::Symbol(_))) && self.0.iter().all(is_part)
    }
}

/// A type and elements of it: the reply to a read, and what a write carries.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
pub struct TagData {
    /// The type of the elements.
    pub kind: TagType,
    /// Which structure it is. It is sent only with [`TagType::STRUCTURE`].
    pub handle: u16,
    /// The elements, or a fragment of them.
    pub values: Vec<u8>,
}

impl TagData {
    /// Elements of an atomic type.
    pub fn new(kind: TagType, values: impl Into<Vec<u8>>) -> Self {
        Self { kind, handle: 0, values: values.into() }
    }

    /// The data of a reply to a read.
    pub fn encode(&self) -> Vec<u8> {
        [&self.encode_type()[..], &self.values].concat()
    }

    /// Decodes the data of a reply to a read.
    pub fn decode(bytes: &[u8]) -> Result<Self, DecodeError> {
        let mut reader = Reader::new(bytes);
        let typed = Self::read_type(&mut reader)?;
        Ok(Self { values: reader.rest().to_vec(), ..typed })
    }

    fn encode_type(&self) -> Vec<u8> {
        let handle = (self.kind == TagType::STRUCTURE).then_some(self.handle);
        [self.kind.0].into_iter().chain(handle).flat_map(u16::to_le_bytes).collect()
    }

    fn read_type(reader: &mut Reader) -> Result<Self, DecodeError> {
        let kind = TagType(reader.u16("tag type")?);
        let handle = if kind == TagType::STRUCTURE { reader.u16("structure handle")? } else { 0 };
        Ok(Self { kind, handle, values: Vec::new() })
    }
}

/// A request of one of the four tag services.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
pub struct TagRequest {
    /// How many elements, over all fragments.
    pub count: u16,
    /// Where this fragment starts, in bytes. With one, the service is a fragmented one.
    pub offset: Option<u32>,
    /// What to write. Without it, the service is a read.
    pub data: Option<TagData>,
}

impl TagRequest {
    /// Read Tag.
    pub const READ: Service = Service(0x4c);
    /// Write Tag.
    pub const WRITE: Service = Service(0x4d);
    /// Read Tag Fragmented. Its reply has status 0x06 while more remains.
    pub const READ_FRAGMENTED: Service = Service(0x52);
    /// Write Tag Fragmented.
    pub const WRITE_FRAGMENTED: Service = Service(0x53);

    /// Read Tag for `count` elements.
    pub fn read(count: u16) -> Self {
        Self { count, ..Self::default() }
    }

    /// The name of `service`, if it is a tag service.
    pub fn name(service: Service) -> Option<&'static str> {
        match service {
            Self::READ => Some("Read Tag"),
            Self::WRITE => Some("Write Tag"),
            Self::READ_FRAGMENTED => Some("Read Tag Fragmented"),
            Self::WRITE_FRAGMENTED => Some("Write Tag Fragmented"),
            _ => None,
        }
    }

    /// The request to the tag at `path`.
    pub fn to(&self, path: &Path) -> Request {
        let service = match (&self.data, self.offset) {
            (None, None) => Self::READ,
            (None, Some(_)) => Self::READ_FRAGMENTED,
            (Some(_), None) => Self::WRITE,
            (Some(_), Some(_)) => Self::WRITE_FRAGMENTED,
        };
        let mut out: Vec<u8> = self.data.iter().flat_map(TagData::encode_type).collect();
        out.extend(self.count.to_le_bytes());
        out.extend(self.offset.into_iter().flat_map(u32::to_le_bytes));
        out.extend(self.data.iter().flat_map(|data| &data.values));
        Request::new(service, path, out)
    }

    /// Decodes the data of a request of `service`. Bytes after a read's last field are ignored.
    pub fn decode(service: Service, bytes: &[u8]) -> Result<Self, DecodeError> {
        let mut reader = Reader::new(bytes);
        if Self::name(service).is_none() {
            return Err(reader.error("service", format!("{:#04x} is not a tag service", service.0)));
        }
        let writes = matches!(service, Self::WRITE | Self::WRITE_FRAGMENTED);
        let fragmented = matches!(service, Self::READ_FRAGMENTED | Self::WRITE_FRAGMENTED);
        let typed = writes.then(|| TagData::read_type(&mut reader)).transpose()?;
        let count = reader.u16("element count")?;
        let offset = fragmented.then(|| reader.u32("byte offset")).transpose()?;
        Ok(Self {
            count,
            offset,
            data: typed.map(|typed| TagData { values: reader.rest().to_vec(), ..typed }),
        })
    }
}

#[cfg(test)]
mod tests {
    use super::TagValue::*;
    use super::*;
    use crate::wire::hex;

    fn bytes(text: &str) -> Vec<u8> {
        hex::parse(text).unwrap()
    }

    #[test]
    fn names_become_symbols_and_indices() {
        assert_eq!(Path::tag("ab[3].c").unwrap().encode(), bytes("91026162 2803 91016300"));
        assert_eq!(Path::tag("g[256, 65536]").unwrap().encode(), bytes("91016700 29000001 2a0000000100"));
        let long = ["a".repeat(256), ["abc"; 86].join(".")];
        for bad in
            ["", "a.", "1a", "a b", "a[", "a[]", "a[-1]", "a[1]b", "a[1,2,3,4]", "é", &long[0], &long[1]]
        {
            assert!(Path::tag(bad).is_err(), "{bad}");
        }
    }

    #[test]
    fn requests_match_their_bytes() {
        let data = Some(TagData::new(TagType::INT, [0x34, 0x12]));
        let structure = Some(TagData { kind: TagType::STRUCTURE, handle: 0x0fce, values: vec![9] });
        for (count, offset, data, literal) in [
            (2, None, None, "4c 02 91026162 0200"),
            (300, Some(496), None, "52 02 91026162 2c01 f0010000"),
            (1, None, data.clone(), "4d 02 91026162 c300 0100 3412"),
            (5, Some(8), data, "53 02 91026162 c300 0500 08000000 3412"),
            (1, None, structure, "4d 02 91026162 a002 ce0f 0100 09"),
        ] {
            let asked = TagRequest { count, offset, data };
            assert_eq!(asked.to(&Path::tag("ab").unwrap()).encode(), bytes(literal));
            let request = Request::decode(&bytes(literal)).unwrap();
            assert_eq!(TagRequest::decode(request.service, &request.data), Ok(asked));
        }
        assert_eq!(TagRequest::decode(Service(0x52), &[1, 0, 0]).unwrap_err().field, "byte offset");
    }

    #[test]
    fn replies_match_their_values() {
        for (literal, value) in [
            ("c100 ff", Bool(true)),
            ("c200 80", Integer(-128)),
            ("c600 80", Integer(128)),
            ("c400 feffffff", Integer(-2)),
            ("c900 ffffffffffffffff", Integer(u64::MAX.into())),
            ("ca00 0000c03f", Real(1.5)),
            ("cb00 000000000000f8bf", LongReal(-1.5)),
        ] {
            let data = TagData::decode(&bytes(literal)).unwrap();
            assert_eq!(data.kind.decode_values(&data.values), Some(vec![value]));
            assert_eq!(
                TagData::new(data.kind, data.kind.encode_value(value).unwrap()).encode(),
                bytes(literal)
            );
        }
        assert_eq!(TagType::INT.decode_values(&[1, 2, 3]), None);
        assert_eq!(TagType::SINT.encode_value(Integer(128)), None);
        assert_eq!(TagType::UINT.encode_value(Integer(-1)), None);
        assert_eq!(TagType::REAL.encode_value(LongReal(1e60)), None);
    }
}
