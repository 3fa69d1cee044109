//! What a device declares about itself: its identity, connections and capacity.

mod connection;
mod model;
mod reference;

pub use connection::{Connection, Direction, Kind, Mirror, Point, Points, RealTime, RpiRange};
pub use model::{Capacity, Identity, Object, PacketRate, Profile, Timing, Undrivable};
