//! The scanner's side of the protocol: sessions, connections, and the checks that every reply gets.
//! Nothing here does I/O or reads a clock.

pub(crate) mod checks;
mod consumer;
mod controller;
mod guard;
mod level;
mod producer;
mod proposal;
mod session;

pub(crate) use checks::Violation;
pub(crate) use consumer::{Arrival, Consumer};
pub(crate) use controller::Controller;
pub use guard::Permission;
pub(crate) use guard::{
    holds_open, permissions_for_frame, permissions_for_mutant, permissions_for_outputs,
    permissions_for_packet,
};
pub use level::Level;
pub(crate) use producer::Producer;
pub(crate) use proposal::{Endpoint, Proposal};
pub(crate) use session::Session;
