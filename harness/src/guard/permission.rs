//! What `--allow` can give.

use schemars::JsonSchema;
use serde::{Deserialize, Serialize};

/// Something that a device is spared unless its owner allows it.
#[derive(
    Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Serialize, Deserialize, JsonSchema, clap::ValueEnum,
)]
#[serde(rename_all = "lowercase")]
#[non_exhaustive]
pub enum Permission {
    /// Outputs in run mode or other than zero, which can move machinery.
    Outputs,
    /// Writes to attributes, which may be stored, and configuration data other than the declared.
    Settings,
    /// The Reset service, and with `settings` the writes that could lose the device its address.
    Reset,
    /// Vendor-specific classes and services, and anything else that we do not know.
    Vendor,
    /// Mutated messages, which can crash a device.
    Fuzz,
    /// Ethernet frames, which reach the whole subnet, and which can take a device off it.
    Network,
}

impl Permission {
    /// Every permission.
    pub const ALL: &[Self] =
        &[Self::Outputs, Self::Settings, Self::Reset, Self::Vendor, Self::Fuzz, Self::Network];

    /// The name that `--allow` takes.
    pub fn name(self) -> &'static str {
        match self {
            Self::Outputs => "outputs",
            Self::Settings => "settings",
            Self::Reset => "reset",
            Self::Vendor => "vendor",
            Self::Fuzz => "fuzz",
            Self::Network => "network",
        }
    }
}
