//! Seeded faults: one realistic way each to break a rule, so that the cases can be shown to catch it.
//!
//! Each file is a table of rows on one topic, and [`TABLES`] lists them. An earlier row's hook stands around a
//! later one's, so the order matters where faults are combined.

mod classes;
mod closing;
mod conflict;
mod discovery;
mod fragile;
mod io;
mod keying;
mod layers;
mod leftovers;
mod lldp;
mod network;
mod network_objects;
mod objects;
mod opening;
mod ownership;
mod performance;
mod sessions;
mod sockets;
mod tags;
mod timing;

use super::variation::Variation;

pub static TABLES: [&[Variation]; 20] = [
    sessions::ROWS,
    discovery::ROWS,
    objects::ROWS,
    classes::ROWS,
    network_objects::ROWS,
    opening::ROWS,
    keying::ROWS,
    ownership::ROWS,
    closing::ROWS,
    timing::ROWS,
    layers::ROWS,
    io::ROWS,
    leftovers::ROWS,
    network::ROWS,
    lldp::ROWS,
    conflict::ROWS,
    performance::ROWS,
    fragile::ROWS,
    tags::ROWS,
    sockets::ROWS,
];
