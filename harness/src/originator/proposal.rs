//! What we ask for when we open a connection as the device declares it.

use std::time::Duration;

use crate::profile::{Connection, Direction, Kind, Profile, RealTime};
use crate::wire::{
    Class, ConnectionType, ForwardOpen, Key, Micros, Parameters, Path, Priority, Segment, Transport, Trigger,
};

/// x32: at any RPI that we choose, longer than a busy host stalls.
const MULTIPLIER: u8 = 3;
/// Class 3 has no heartbeat, so its watchdog has to outlast a case.
const EXPLICIT_RPI: Duration = Duration::from_secs(2);
const EXPLICIT_SIZE: u16 = 500;
/// Short enough to keep cases quick, and a whole number of the usual ticks.
const PREFERRED_RPI: Duration = Duration::from_millis(20);

/// What an open connects to.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Endpoint<'p> {
    /// A declared class 0 or 1 connection.
    Io(&'p Connection),
    /// The Message Router, by class 3.
    Explicit,
}

impl<'p> Endpoint<'p> {
    pub const EXPLICIT_NAME: &'static str = "explicit";

    pub fn io(self) -> Option<&'p Connection> {
        match self {
            Self::Io(connection) => Some(connection),
            Self::Explicit => None,
        }
    }

    pub fn entry(self) -> &'p str {
        self.io().map_or(Self::EXPLICIT_NAME, |connection| &connection.entry)
    }

    pub fn kind_name(self) -> &'static str {
        self.io().map_or(Self::EXPLICIT_NAME, |connection| connection.kind.name())
    }

    pub fn is(self, kind: Kind) -> bool {
        self.io().is_some_and(|connection| connection.kind == kind)
    }

    /// The packets a second that `profile` declares for connections of this size.
    pub fn packet_rate(self, profile: &Profile) -> Option<u32> {
        let size = self.io().map_or(0, |connection| connection.o2t.data_size.max(connection.t2o.data_size));
        profile.capacity.packet_rate(size.into())
    }

    /// The RPI to work with while `held` connections like this one stay within the declared packet rate.
    pub fn working_rpi(self, profile: &Profile, held: u32) -> Duration {
        self.rpi_near(PREFERRED_RPI, profile, held)
    }

    /// The same for another RPI than the one that we prefer.
    pub fn rpi_near(self, mut wanted: Duration, profile: &Profile, held: u32) -> Duration {
        let Some(connection) = self.io() else { return EXPLICIT_RPI };
        if let Some(rate) = self.packet_rate(profile) {
            // At 10 ms a connection has 100 packets a second each way.
            let tens_of_ms = (200 * u64::from(held)).div_ceil(rate.into());
            wanted = wanted.max(Duration::from_millis(10 * tens_of_ms));
        }
        let nearest = |rpi, it: &Connection| it.t2o.rpi.nearest(it.o2t.rpi.nearest(rpi));
        // Connections that share a stream have to ask for one RPI.
        let inputs = connection.points().produced;
        let sharers =
            profile.connections.iter().filter(|other| held > 1 && other.points().produced == inputs);
        let common = sharers.clone().fold(wanted, nearest);
        let suits_all = sharers.clone().all(|other| nearest(common, other) == common);
        nearest(if suits_all { common } else { wanted }, connection)
    }
}

/// A Forward_Open with its path still in parts, so that each can be changed.
#[derive(Clone, Debug)]
pub(crate) struct Proposal {
    /// Everything but the path.
    pub open: ForwardOpen,
    pub route: Vec<u8>,
    /// The encoded key, or nothing.
    pub key: Vec<u8>,
    pub inhibit: Option<Duration>,
    pub application: Vec<u8>,
    pub config: Vec<u8>,
}

impl Proposal {
    /// The plain open of `endpoint`, still without triad and IDs. `class` is its own unless given.
    pub fn new(endpoint: Endpoint, rpi: Duration, class: Option<u8>, key: Key) -> Self {
        let mut open =
            ForwardOpen { priority_tick: 0x0a, ticks: 5, multiplier: MULTIPLIER, ..ForwardOpen::default() };
        let Some(connection) = endpoint.io() else {
            let kind = ConnectionType::POINT_TO_POINT;
            open.o2t = Parameters { kind, variable: true, size: EXPLICIT_SIZE, ..Parameters::default() };
            open.t2o = open.o2t;
            open.o2t_rpi = Micros::saturating_from(EXPLICIT_RPI);
            open.t2o_rpi = open.o2t_rpi;
            open.transport = Transport { class: class.unwrap_or(3), ..Transport::EXPLICIT };
            return Self::with_path(
                open,
                Vec::new(),
                Path::instance(Class::MESSAGE_ROUTER.0, 1).encode(),
                Vec::new(),
            );
        };
        let class = class.unwrap_or_else(|| prefer(&connection.classes, &[1, 0]));
        let trigger =
            prefer(&connection.triggers, &[Trigger::CYCLIC, Trigger::CHANGE_OF_STATE, Trigger::APPLICATION]);
        open.transport = Transport { server: false, trigger, class };
        open.o2t = parameters(&connection.o2t, class, false);
        // Some stacks let a listener join only a multicast stream.
        open.t2o = parameters(&connection.t2o, class, connection.kind == Kind::ListenOnly);
        open.o2t.redundant_owner = connection.kind == Kind::RedundantOwner;
        open.o2t_rpi = Micros::saturating_from(connection.o2t.rpi.nearest(rpi));
        open.t2o_rpi = Micros::saturating_from(connection.t2o.rpi.nearest(rpi));
        open.large = open.o2t.size.max(open.t2o.size) > Parameters::MAX_STANDARD_SIZE;
        Self::with_path(open, Segment::Key(key).encode(), connection.path.clone(), connection.config.clone())
    }

    /// The plain open of `endpoint`, to learn its defaults from.
    pub fn defaults(endpoint: Endpoint) -> ForwardOpen {
        Self::new(endpoint, PREFERRED_RPI, None, Key::default()).open
    }

    fn with_path(open: ForwardOpen, key: Vec<u8>, application: Vec<u8>, config: Vec<u8>) -> Self {
        Self { open, route: Vec::new(), key, inhibit: None, application, config }
    }

    /// The request, with its path in order: route, key, inhibit time, application paths, data.
    pub fn request(&self) -> ForwardOpen {
        let mut path = [&self.route[..], &self.key].concat();
        if let Some(time) = self.inhibit {
            path.extend(inhibit_segment(time).encode());
        }
        path.extend(&self.application);
        if !self.config.is_empty() {
            path.extend(Segment::Data(self.config.clone()).encode());
        }
        ForwardOpen { path, ..self.open.clone() }
    }

    /// The path of the matching Forward_Close.
    pub fn close_path(&self) -> Vec<u8> {
        [&self.route[..], &self.application].concat()
    }
}

/// In milliseconds, where those can say it.
fn inhibit_segment(time: Duration) -> Segment {
    match u8::try_from(time.as_millis()) {
        Ok(ms) if time.subsec_micros().is_multiple_of(1000) => Segment::InhibitMs(ms),
        _ => Segment::InhibitUs(Micros::saturating_from(time)),
    }
}

/// The first of `order` that is offered, or its first if none is.
fn prefer<T: Copy + PartialEq>(offered: &[T], order: &[T]) -> T {
    order.iter().copied().find(|value| offered.contains(value)).unwrap_or(order[0])
}

fn parameters(direction: &Direction, class: u8, multicast_first: bool) -> Parameters {
    let types = if multicast_first {
        [ConnectionType::MULTICAST, ConnectionType::POINT_TO_POINT, ConnectionType::NULL]
    } else {
        [ConnectionType::POINT_TO_POINT, ConnectionType::MULTICAST, ConnectionType::NULL]
    };
    Parameters {
        kind: prefer(&direction.types, &types),
        priority: prefer(&direction.priorities, &[Priority::SCHEDULED, Priority::HIGH, Priority::LOW]),
        // A packet can shrink to say "idle" only if the size is variable.
        variable: direction.variable && (!direction.fixed || direction.format == RealTime::ZeroLength),
        size: direction.connection_size(class),
        ..Parameters::default()
    }
}
