//! The tags that a Logix-style device declares.

use crate::wire::{Path, TagType};

/// A tag of an atomic type, or an array of them.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub struct Tag {
    /// Its name, such as `Speed` or `Axis[0].Position`. Case does not matter.
    pub name: String,
    /// The type of its elements.
    pub kind: TagType,
    /// Its length, if it is an array.
    pub elements: Option<u16>,
    /// Whether cases may write to it. The reference target refuses writes to the others.
    pub writable: bool,
    /// What its first elements hold when the reference target starts. The rest are zero.
    pub values: Vec<u8>,
}

impl Tag {
    /// Its path, which is empty if the name is not a valid one.
    pub fn path(&self) -> Path {
        Path::tag(&self.name).unwrap_or_default()
    }

    /// How many elements it has.
    pub fn count(&self) -> u16 {
        self.elements.unwrap_or(1)
    }

    /// The bytes of all its elements.
    pub fn size(&self) -> usize {
        self.kind.size().unwrap_or(0) * usize::from(self.count())
    }
}

/// The reference target's tags. `Samples` does not fit even a large connection.
pub(super) fn reference_tags() -> Vec<Tag> {
    let tag = |name: &str, kind, elements, values: &[u8]| Tag {
        name: name.into(),
        kind,
        elements,
        writable: true,
        values: values.into(),
    };
    let ramp = |count: i32| (1..=count).flat_map(|step| (10 * step).to_le_bytes()).collect::<Vec<_>>();
    vec![
        tag("Running", TagType::BOOL, None, &[0xff]),
        tag("Mode", TagType::SINT, None, &[3]),
        tag("Speed", TagType::INT, None, &1500i16.to_le_bytes()),
        tag("Count", TagType::DINT, None, &123_456i32.to_le_bytes()),
        tag("Total", TagType::LINT, None, &5_000_000_000i64.to_le_bytes()),
        tag("Temperature", TagType::REAL, None, &21.5f32.to_le_bytes()),
        tag("Axis[0].Position", TagType::LREAL, None, &0.25f64.to_le_bytes()),
        Tag { writable: false, ..tag("Serial", TagType::UDINT, None, &4242u32.to_le_bytes()) },
        tag("Recipe", TagType::DINT, Some(10), &ramp(10)),
        tag("Samples", TagType::DINT, Some(1200), &ramp(20)),
    ]
}
