//! The `[[tags]]` tables.

use std::collections::HashSet;

use schemars::JsonSchema;
use serde::Deserialize;
use toml::{Spanned, Value};

use crate::input::{Diagnostic, Source};
use crate::profile::Tag;
use crate::wire::{Logical, Path, Segment, TagType, TagValue};

const MAX_TAGS: usize = 10_000;
const MAX_BYTES: usize = 16 << 20;

/// A tag of a Logix-style device.
#[derive(Deserialize, JsonSchema)]
#[serde(deny_unknown_fields)]
pub(super) struct TagTable {
    /// Its name, such as "Speed" or "Axis[1].Position".
    #[schemars(with = "String")]
    name: Spanned<String>,
    /// An atomic type, such as "DINT".
    #[serde(rename = "type")]
    #[schemars(with = "String")]
    kind: Spanned<String>,
    /// Its length, if it is an array.
    #[schemars(with = "Option<std::num::NonZeroU16>")]
    elements: Option<Spanned<u16>>,
    /// Whether cases may write to it, given `--allow outputs`. The default is true.
    writable: Option<bool>,
    /// What its first elements hold when the reference target starts.
    #[serde(default)]
    #[schemars(with = "Vec<serde_json::Value>")]
    values: Vec<Spanned<Value>>,
}

pub(super) fn read(tables: Vec<TagTable>, source: &Source) -> Result<Vec<Tag>, Diagnostic> {
    let (mut tags, mut paths, mut bytes) = (Vec::new(), HashSet::new(), 0);
    for table in tables {
        let tag = table.read(source)?;
        bytes += tag.size();
        if tags.len() == MAX_TAGS || bytes > MAX_BYTES {
            let message =
                format!("a profile has {MAX_TAGS} tags and {} MiB of them at most", MAX_BYTES >> 20);
            return Err(source.error(table.name.span(), message));
        }
        if !paths.insert(Path::tag(&tag.name.to_ascii_lowercase())) {
            return Err(source.error(table.name.span(), format!("{} is listed twice", tag.name)));
        }
        tags.push(tag);
    }
    Ok(tags)
}

impl TagTable {
    fn read(&self, source: &Source) -> Result<Tag, Diagnostic> {
        let path =
            Path::tag(self.name.get_ref()).map_err(|message| source.error(self.name.span(), message))?;
        if matches!(path.0.last(), Some(Segment::Logical(Logical::Member, ..))) {
            let error = source.error(self.name.span(), "a tag's name does not end with an index");
            return Err(error.help("give an array's length as `elements`"));
        }
        let kind = TagType::atomic().find(|kind| kind.to_string().eq_ignore_ascii_case(self.kind.get_ref()));
        let kind = kind.ok_or_else(|| {
            let known: Vec<String> = TagType::atomic().map(|kind| kind.to_string()).collect();
            source.error(self.kind.span(), "unknown type").help(format!("choose from {}", known.join(", ")))
        })?;
        match &self.elements {
            Some(elements) if *elements.get_ref() == 0 => {
                return Err(source.error(elements.span(), "an array has at least one element"));
            }
            Some(elements) if kind == TagType::BOOL => {
                let error = source.error(elements.span(), "an array of BOOL travels packed, 32 to a DWORD");
                return Err(error.help("declare it as an array of DWORD"));
            }
            _ => {}
        }
        let mut tag = Tag {
            name: self.name.get_ref().replace(char::is_whitespace, ""),
            kind,
            elements: self.elements.as_ref().map(|elements| *elements.get_ref()),
            writable: self.writable.unwrap_or(true),
            values: Vec::new(),
        };
        if let Some(extra) = self.values.get(usize::from(tag.count())) {
            return Err(source.error(extra.span(), format!("{} has no element for this value", tag.name)));
        }
        for written in &self.values {
            let value = match *written.get_ref() {
                Value::Boolean(on) => Some(TagValue::Bool(on)),
                Value::Integer(whole) => Some(TagValue::Integer(whole.into())),
                Value::Float(real) => Some(TagValue::LongReal(real)),
                _ => None,
            };
            let bytes = value.and_then(|value| kind.encode_value(value));
            tag.values.extend(
                bytes.ok_or_else(|| source.error(written.span(), format!("{kind} cannot hold this")))?,
            );
        }
        Ok(tag)
    }
}

#[cfg(test)]
mod tests {
    use crate::input::Source;
    use crate::profile::Profile;

    #[test]
    fn a_bad_tag_is_refused_in_words() {
        for (keys, words) in [
            ("name = 'a b', type = 'INT'", "each part of a tag's name"),
            ("name = 'a[4]', type = 'INT'", "does not end with an index"),
            ("name = 'a', type = 'FLOAT'", "choose from BOOL, SINT"),
            ("name = 'a', type = 'INT', elements = 0", "at least one element"),
            ("name = 'a', type = 'BOOL', elements = 32", "array of DWORD"),
            ("name = 'a', type = 'SINT', values = [128]", "SINT cannot hold this"),
            ("name = 'a', type = 'INT', values = [1, 2]", "no element for this value"),
            ("name = 'a', type = 'INT' }, { name = 'A', type = 'INT'", "A is listed twice"),
        ] {
            let source = Source::new("tags.toml", &format!("tags = [{{ {keys} }}]"));
            let error = Profile::from_toml(&source).unwrap_err().to_string();
            assert!(error.contains(words) && error.contains("tags.toml:1"), "{error}");
        }
    }
}
