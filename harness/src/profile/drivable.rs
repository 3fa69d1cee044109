//! What a connection needs before it can be opened, whichever file declares it.

use super::{Connection, Direction, Kind, Point, Profile, RealTime, Undrivable};
use crate::wire::{ConnectionType, Path, Segment};

/// The most connections that one file may declare.
pub(super) const MAX_CONNECTIONS: usize = 1024;
/// A Forward_Open gives the size of its path, configuration data included, in one byte that counts words.
pub(super) const MAX_PATH: usize = 510;
/// What a UDP datagram holds after the items' headers, the sequence count and the run/idle header.
const MAX_DATA: u16 = 65_483;

pub(super) const SAFETY: &str = "it is a CIP Safety connection";
pub(super) const SYMBOLIC: &str = "its path is a tag name, which the user of the device chooses";

impl Connection {
    /// Why no originator of ours can open this connection.
    pub(super) fn obstacle(&self) -> Option<String> {
        if self.classes.is_empty() {
            return Some("it offers neither transport class 0 nor 1".into());
        }
        let path = match Path::decode(&self.path) {
            Ok(path) => path,
            Err(error) => return Some(format!("its path cannot be decoded: {error}")),
        };
        match path.0.iter().find(|segment| !matches!(segment, Segment::Logical(..))) {
            Some(Segment::Symbol(_) | Segment::ShortSymbol(_)) => return Some(SYMBOLIC.into()),
            Some(other) => return Some(format!("its path holds more than application paths: {other}")),
            None => {}
        }
        let points = Point::all_in(&path).len();
        if !(1..=3).contains(&points) {
            return Some(format!("its path names {points} instances or connection points, and needs 1 to 3"));
        }
        let data_segment = if self.config.is_empty() { 0 } else { 2 + self.config.len() };
        if self.path.len() + data_segment > MAX_PATH {
            return Some(oversized());
        }
        for (name, direction) in [("O->T", &self.o2t), ("T->O", &self.t2o)] {
            if let Some(obstacle) = direction.obstacle() {
                return Some(format!("its {name} direction {obstacle}"));
            }
        }
        None
    }

    /// A connection from a vendor's file in the form that we open it in, or why we cannot.
    fn made_drivable(mut self) -> Result<Self, String> {
        self.strip_path();
        if let Some(obstacle) = self.obstacle() {
            return Err(obstacle);
        }
        // The two look the same on the wire, and vendors use either for a heartbeat.
        if !self.kind.is_owner() && self.o2t.format == RealTime::Modeless && self.o2t.data_size == 0 {
            self.o2t.format = RealTime::Heartbeat;
        }
        Ok(self)
    }

    /// Takes out of the path what an originator adds by itself: a key, an inhibit time and configuration.
    fn strip_path(&mut self) {
        let Ok(mut path) = Path::decode(&self.path) else { return };
        let segments = path.0.len();
        if let Some(Segment::Data(data)) = path.0.pop_if(|last| matches!(last, Segment::Data(_)))
            && self.config.is_empty()
        {
            self.config = data;
        }
        path.0.retain(|segment| {
            !matches!(segment, Segment::Key(_) | Segment::InhibitMs(_) | Segment::InhibitUs(_))
        });
        if path.0.len() < segments {
            self.path = path.encode();
        }
    }
}

impl Direction {
    fn obstacle(&self) -> Option<String> {
        if self.types.iter().all(|&kind| kind == ConnectionType::NULL) {
            return Some("is neither point-to-point nor multicast".into());
        }
        if self.data_size > MAX_DATA {
            return Some(format!("carries more than the {MAX_DATA} bytes that fit a packet"));
        }
        None
    }
}

pub(super) fn oversized() -> String {
    format!("its path and configuration data exceed the {MAX_PATH} bytes that an open can carry")
}

impl Profile {
    /// The input-only connection whose open is the same as that of `listener`, so that no device can tell them apart.
    pub(crate) fn input_only_twin(&self, listener: &Connection) -> Option<&Connection> {
        if listener.kind != Kind::ListenOnly {
            return None;
        }
        let open = |it: &Connection| (it.points().consumed, it.points().produced, it.o2t.connection_size(1));
        let is_twin = |other: &&Connection| other.kind == Kind::InputOnly && open(other) == open(listener);
        self.connections.iter().find(is_twin)
    }

    /// The connections that read the same inputs as `connection`, in the same way.
    pub(crate) fn on_same_inputs(
        &self,
        connection: &Connection,
    ) -> impl Iterator<Item = &Connection> + use<'_> {
        let inputs = |it: &Connection| (it.points().produced, it.t2o.data_size, it.t2o.format);
        let wanted = inputs(connection);
        self.connections.iter().filter(move |other| inputs(other) == wanted)
    }

    /// What can give a connection something to listen to: best, a multicast owner that can stay idle.
    pub(crate) fn controller_for(&self, listener: &Connection) -> Option<&Connection> {
        let usable = |other: &&Connection| other.kind != Kind::ListenOnly && other.kind != listener.kind;
        let is_unicast = |other: &Connection| !other.t2o.types.contains(&ConnectionType::MULTICAST);
        self.on_same_inputs(listener).filter(usable).min_by_key(|other| {
            (is_unicast(other), other.kind.is_owner() && !other.o2t.run_idle(), other.kind)
        })
    }

    /// Adds a connection from a vendor's file, or lists it with the reason why it cannot be driven.
    pub(super) fn declare(&mut self, entry: String, name: String, read: Result<Connection, String>) {
        match read.and_then(Connection::made_drivable) {
            Ok(connection) => self.connections.push(Connection { entry, name, ..connection }),
            Err(reason) => self.undrivable.push(Undrivable { entry, name, reason }),
        }
    }
}

/// The values whose flag is set.
pub(super) fn offered<T>(flags: impl IntoIterator<Item = (bool, T)>) -> Vec<T> {
    flags.into_iter().filter_map(|(is_set, value)| is_set.then_some(value)).collect()
}
