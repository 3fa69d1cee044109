//! Everything that has a say in a verdict, as pure functions of what was observed.
//!
//! The tries at a case go to [`weigh`], its evidence to the [`Judge`], and all the results to
//! [`Report::conclusion`]. `tests` has a table for each thing that a verdict promises.

mod causes;
mod doubt;
mod evidence;
mod judge;
mod known;
mod loss;
mod observation;
mod pattern;
mod report;
mod result;
mod snapshots;
#[cfg(test)]
mod tests;
mod wear;

pub(crate) use self::causes::Candidate;
pub(crate) use self::evidence::{Evidence, is_in_doubt, next_witness, weigh, weigh_unfinished};
pub(crate) use self::judge::Judge;
pub(crate) use self::known::{Known, excuse_if_listed};
pub(crate) use self::observation::{
    Breach, Detail, Haste, Health, KIND_AXIS, Nature, Origin, Overrun, Packets, Room, Shape, Symptom, Try,
    Window, WindowKind, Witness,
};
pub(crate) use self::pattern::{glob_matches, names_case};
pub(crate) use self::report::counted;
pub use self::report::{Conclusion, Report};
pub use self::result::{CaseResult, Device, Finding, LastWords, Line, Side, Verdict};
pub(crate) use self::snapshots::{INDENT, Snapshot, Snapshots};
