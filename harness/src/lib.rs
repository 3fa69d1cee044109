//! A conformance test harness for EtherNet/IP (CIP) devices.
//!
//! - [`wire`] turns messages into bytes and back.
//! - [`profile`] is what a device declares, read from its EDS file or others.
//! - [`runner`] runs suites of cases against a device and judges it.
//! - [`target`] configures the reference adapter, and [`Server`] puts it on the network.

mod analyze;
#[doc(hidden)]
pub mod cli;
mod fuzzer;
#[cfg(any(test, feature = "internal"))]
#[doc(hidden)]
pub mod fuzzing;
pub mod input;
mod link;
mod originator;
mod perf;
pub mod profile;
mod report;
pub mod runner;
mod scanner;
mod script;
mod soak;
#[doc(hidden)]
pub mod stats;
pub mod target;
pub mod time;
pub mod wire;

pub use link::server::Server;
#[cfg(feature = "internal")]
#[doc(hidden)]
pub use perf::rig::Rig;
