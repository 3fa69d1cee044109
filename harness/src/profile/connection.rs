//! One declared class 0 or 1 connection.

use std::time::Duration;

use schemars::JsonSchema;
use serde::{Deserialize, Serialize};

use crate::wire::{ConnectionType, Logical, Path, Priority, Segment, Trigger};

/// A connection that the device offers, as in an EDS `ConnectionN` entry.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub struct Connection {
    /// Its key in the file, such as `Connection1`. Case IDs use it.
    pub entry: String,
    /// Its name for people.
    pub name: String,
    /// How it relates to the outputs.
    pub kind: Kind,
    /// The encoded application path, without key or configuration data.
    pub path: Vec<u8>,
    /// The transport classes offered: 0, 1 or both.
    pub classes: Vec<u8>,
    /// The triggers offered.
    pub triggers: Vec<Trigger>,
    /// Originator to target.
    pub o2t: Direction,
    /// Target to originator.
    pub t2o: Direction,
    /// The configuration data that an open carries. Empty if it carries none.
    pub config: Vec<u8>,
    /// Where the device copies this connection's outputs to its inputs, if it does.
    pub mirror: Option<Mirror>,
}

/// The application type of a connection.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, PartialOrd, Ord, Hash)]
#[non_exhaustive]
pub enum Kind {
    /// Drives the outputs, alone.
    #[default]
    ExclusiveOwner,
    /// Reads the inputs, whatever else is open.
    InputOnly,
    /// Reads the inputs for as long as another connection controls them.
    ListenOnly,
    /// Drives the outputs, in turn with others of its kind.
    RedundantOwner,
}

impl Kind {
    /// Every kind.
    pub const ALL: [Self; 4] =
        [Self::ExclusiveOwner, Self::InputOnly, Self::ListenOnly, Self::RedundantOwner];

    /// The name that files use, such as `exclusive_owner`.
    pub fn name(self) -> &'static str {
        match self {
            Self::ExclusiveOwner => "exclusive_owner",
            Self::InputOnly => "input_only",
            Self::ListenOnly => "listen_only",
            Self::RedundantOwner => "redundant_owner",
        }
    }

    /// Whether its O->T packets carry outputs.
    pub fn is_owner(self) -> bool {
        matches!(self, Self::ExclusiveOwner | Self::RedundantOwner)
    }
}

/// What one direction of a connection offers.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub struct Direction {
    /// The application data in bytes, without sequence count or run/idle header.
    pub data_size: u16,
    /// Whether the file lets the user choose the size, so that the device may take others than `data_size`.
    pub resizable: bool,
    /// How run and idle are signalled.
    pub format: RealTime,
    /// Whether a fixed size is offered.
    pub fixed: bool,
    /// Whether a variable size is offered.
    pub variable: bool,
    /// The connection types offered.
    pub types: Vec<ConnectionType>,
    /// The priorities offered.
    pub priorities: Vec<Priority>,
    /// The intervals offered.
    pub rpi: RpiRange,
}

impl Direction {
    /// Whether packets carry the 32-bit run/idle header.
    pub fn run_idle(&self) -> bool {
        self.format == RealTime::RunIdle
    }

    /// The bytes that transport class `class` puts before the data.
    pub fn overhead(&self, class: u8) -> u16 {
        2 * u16::from(class != 0) + 4 * u16::from(self.run_idle())
    }

    /// The size that a Forward_Open of transport class `class` asks for.
    pub fn connection_size(&self, class: u8) -> u16 {
        self.data_size.saturating_add(self.overhead(class))
    }
}

/// The real-time format of a direction.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub enum RealTime {
    /// Data alone, with no idle.
    #[default]
    Modeless,
    /// A packet without data means idle.
    ZeroLength,
    /// No data, ever.
    Heartbeat,
    /// A 32-bit run/idle header before the data.
    RunIdle,
}

/// The requested packet intervals that a direction offers.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct RpiRange {
    /// The shortest, if one is declared.
    pub min: Option<Duration>,
    /// The longest, if one is declared.
    pub max: Option<Duration>,
    /// The one that a configuration tool would offer.
    pub default: Duration,
    /// Whether the file lists single intervals, so that those between these three may not be offered.
    pub discrete: bool,
}

impl Default for RpiRange {
    /// What a connection gets when its file states no RPI: 100 ms, and no limits.
    fn default() -> Self {
        Self { min: None, max: None, default: Duration::from_millis(100), discrete: false }
    }
}

impl RpiRange {
    /// The interval nearest to `rpi` that is known to be offered. Without a declared minimum, nothing
    /// shorter than the default is.
    pub fn nearest(&self, rpi: Duration) -> Duration {
        if self.discrete {
            let offered = [self.min, Some(self.default), self.max].into_iter().flatten();
            return offered.min_by_key(|offered| offered.abs_diff(rpi)).unwrap_or(self.default);
        }
        rpi.max(self.min.unwrap_or(self.default)).min(self.max.unwrap_or(Duration::MAX))
    }

    /// The default, moved inside the limits.
    pub(super) fn clamped_default(&self) -> Duration {
        self.default.max(self.min.unwrap_or_default()).min(self.max.unwrap_or(Duration::MAX))
    }
}

/// A run of output bytes that comes back in the inputs.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize, Deserialize, JsonSchema)]
#[serde(deny_unknown_fields)]
#[non_exhaustive]
pub struct Mirror {
    /// Where it starts in the output data.
    #[serde(default)]
    pub output_offset: u16,
    /// Where it starts in the input data.
    #[serde(default)]
    pub input_offset: u16,
    /// Its length in bytes.
    pub size: u16,
}

/// One application path: an instance or connection point of a class.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct Point {
    /// The class, nearly always Assembly.
    pub class: u32,
    /// The instance or connection point.
    pub instance: u32,
}

/// The application paths of a connection, by role.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub struct Points {
    /// Takes the configuration data.
    pub config: Option<Point>,
    /// Consumes O->T.
    pub consumed: Option<Point>,
    /// Produces T->O.
    pub produced: Option<Point>,
}

impl Point {
    /// The application paths in `path`, in order. Each inherits the last class named.
    pub fn all_in(path: &Path) -> Vec<Self> {
        let mut class = 0;
        let mut points = Vec::new();
        for segment in &path.0 {
            match *segment {
                Segment::Logical(Logical::Class, _, value) => class = value,
                Segment::Logical(Logical::Instance | Logical::Point, _, instance) => {
                    points.push(Self { class, instance })
                }
                _ => {}
            }
        }
        points
    }
}

impl Connection {
    /// The roles of the application paths in [`Self::path`].
    pub fn points(&self) -> Points {
        let points = Path::decode(&self.path).map(|path| Point::all_in(&path)).unwrap_or_default();
        let configured = !self.config.is_empty();
        let (config, consumed, produced) = match points[..] {
            [only] => (configured.then_some(only), only, only),
            [config, both] if configured => (Some(config), both, both),
            [consumed, produced] => (None, consumed, produced),
            [config, consumed, produced] => (Some(config), consumed, produced),
            _ => return Points::default(),
        };
        Points { config, consumed: Some(consumed), produced: Some(produced) }
    }
}
