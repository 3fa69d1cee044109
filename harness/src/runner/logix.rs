//! The profile's tags and sockets, as expressions see them.

use std::collections::HashSet;

use crate::profile::{Profile, Tag};
use crate::script::{Feature, Value, record};
use crate::wire::Path;

/// How many of the tags a case is given.
const MAX_TAGS: usize = 1000;

impl Feature {
    /// Why `profile` does not have it, if it does not.
    pub(super) fn lack(self, profile: &Profile) -> Option<&'static str> {
        match self {
            Self::Tags => profile.tags.is_empty().then_some("the profile declares no `tags`"),
            Self::Sockets => (profile.sockets == 0).then_some("the profile declares no `sockets`"),
        }
    }
}

/// The fields that `profile` has for them.
pub(super) fn profile_fields(profile: &Profile) -> Value {
    let writable = || profile.tags.iter().filter(|tag| tag.writable);
    let mut kinds = HashSet::new();
    record! {
        tags: profile.tags.iter().take(MAX_TAGS).map(tag_value).collect::<Value>(),
        writable_tags: writable().filter(|tag| kinds.insert(tag.kind)).map(tag_value).collect::<Value>(),
        array: largest_array(profile.tags.iter()),
        writable_array: largest_array(writable()),
        sockets: profile.sockets,
    }
}

fn largest_array<'a>(tags: impl Iterator<Item = &'a Tag>) -> Option<Value> {
    tags.filter(|tag| tag.elements.is_some()).max_by_key(|tag| tag.size()).map(tag_value)
}

fn tag_value(tag: &Tag) -> Value {
    let upper = tag.name.to_ascii_uppercase();
    let other_case = if upper == tag.name { upper.to_ascii_lowercase() } else { upper };
    record! {
        // This names variants, in whose IDs brackets and commas have a meaning.
        name: &tag.name.replace('[', "(").replace(']', ")").replace(',', ";")[..],
        path: &tag.path().encode()[..],
        other_case: &Path::tag(&other_case).unwrap_or_default().encode()[..],
        type: tag.kind.0,
        size: tag.kind.size(),
        count: tag.count(),
    }
}
