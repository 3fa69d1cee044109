//! A conformance test harness for EtherNet/IP (CIP) devices.

pub mod input;
mod link;
pub mod profile;
pub mod target;
pub mod time;
pub mod wire;
