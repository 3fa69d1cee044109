//! The words that TOML and JSON use for a profile's choices.

use super::{Kind, RealTime};
use crate::wire::{ConnectionType, Priority, Trigger};

/// A value that files spell as one of a few words.
pub(super) trait Named: Copy + 'static {
    /// What the value is, for messages and schemas.
    const NOUN: &str;
    /// The values that a file may hold.
    const VALUES: &[Self];

    fn word(self) -> String;
}

pub(super) fn words<T: Named>(values: &[T]) -> Vec<String> {
    values.iter().map(|value| value.word()).collect()
}

impl Named for Kind {
    const NOUN: &str = "kind";
    const VALUES: &[Self] = &Self::ALL;

    fn word(self) -> String {
        self.name().into()
    }
}

impl Named for RealTime {
    const NOUN: &str = "format";
    const VALUES: &[Self] = &[Self::Modeless, Self::ZeroLength, Self::Heartbeat, Self::RunIdle];

    fn word(self) -> String {
        match self {
            Self::Modeless => "modeless",
            Self::ZeroLength => "zero_length",
            Self::Heartbeat => "heartbeat",
            Self::RunIdle => "run_idle",
        }
        .into()
    }
}

macro_rules! named_as_on_the_wire {
    ($($code:ident, $noun:literal: $($value:ident)*;)*) => {
        $(impl Named for $code {
            const NOUN: &str = $noun;
            const VALUES: &[Self] = &[$(Self::$value),*];

            fn word(self) -> String {
                self.to_string().replace('-', "_")
            }
        })*
    };
}

named_as_on_the_wire! {
    Trigger, "trigger": CYCLIC CHANGE_OF_STATE APPLICATION;
    ConnectionType, "type": MULTICAST POINT_TO_POINT NULL;
    Priority, "priority": LOW HIGH SCHEDULED URGENT;
}
