//! How firmly a rule is established.

use schemars::JsonSchema;
use serde::{Deserialize, Serialize};

/// How much evidence stands behind a rule, and so what breaking it means.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash, Serialize, Deserialize, JsonSchema)]
#[serde(rename_all = "lowercase")]
pub enum Level {
    /// Sources disagree. What the device did is noted.
    May,
    /// One source says so. Breaking it is a warning.
    Should,
    /// Two sources, a cited clause, TCP itself or the device's own word. Breaking it is a failure.
    Must,
}

impl Level {
    /// The name that files use.
    pub fn name(self) -> &'static str {
        match self {
            Self::May => "may",
            Self::Should => "should",
            Self::Must => "must",
        }
    }
}
