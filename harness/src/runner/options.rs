//! What a caller can ask of a run, and what it is told.

use std::sync::Arc;
use std::sync::atomic::AtomicBool;

use crate::guard::Permission;
use crate::link::capture::CaptureFile;
use crate::verdict::{CaseResult, Device};

/// Which cases to run, and how.
#[derive(Clone, Debug, Default)]
#[non_exhaustive]
pub struct Options {
    /// Runs only the cases that match one of these. `*` matches anything, and an ID matches all its variants.
    pub only: Vec<String>,
    /// Leaves out the cases that match one of these.
    pub skip: Vec<String>,
    /// `(i, n)` takes every `n`th case, starting with the `i`th from 1. A case keeps its variants together.
    pub shard: Option<(u32, u32)>,
    /// What may be done to a host. The reference target allows everything.
    pub allow: Vec<Permission>,
    /// A broken `should` rule fails.
    pub strict: bool,
    /// Runs the deep cases on every connection, and not only on the first of each kind.
    pub all_connections: bool,
    /// Runs one variant of each case, and no case that waits for seconds or restarts the device.
    pub quick: bool,
    /// Makes the first try at each case like any other, and not with shorter RPIs and watchdogs.
    pub no_hurry: bool,
    /// A shell command that revives a dead device.
    pub restart: Option<String>,
    /// A shell command that is the device. It is started first, started again when it dies, and ended last.
    pub launch: Option<String>,
    /// Runs all cases in turn against one reference target, as against a real device.
    pub one_target: bool,
    /// Replaces that one target when it is dead or unwell, as `restart` would revive a device.
    pub restart_target: bool,
    /// Setting this ends the run early, after what is open has been closed.
    pub interrupt: Arc<AtomicBool>,
    /// Makes the simulated host stall, in the pattern that this seed gives.
    pub stall_seed: Option<u64>,
    /// Where the traffic is recorded.
    pub(crate) capture: Option<Arc<CaptureFile>>,
}

/// What a run tells as it goes.
#[derive(Debug)]
#[non_exhaustive]
pub enum Progress<'a> {
    /// The device has answered, and this many cases will run.
    Started(&'a Device, usize),
    /// About so much of the run's time, from 0 to 1, is still to come.
    Remaining(f64),
    /// One more case has ended. Where cases overlap, its result may have to wait its turn.
    Advanced,
    /// The next result, in order. The report gets it as the observer leaves it.
    Judged(&'a mut CaseResult),
    /// Something for a person to read now. It may hold what a restart command printed, and is in no report.
    Remark(&'a str),
}
