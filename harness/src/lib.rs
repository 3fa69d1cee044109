#![doc = include_str!("../../docs/library.md")]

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
mod stats;
pub mod target;
mod time;
pub mod wire;

pub use link::server::Server;
#[cfg(feature = "internal")]
#[doc(hidden)]
pub use perf::rig::Rig;
