//! Runs cases against a device and judges them by what crosses the link.
//!
//! The way in is [`run`]. It expands the cases into variants, tries each until there is evidence enough, and
//! gathers the results in a [`Report`].
//!
//! ```
//! use cipcheck::profile::Profile;
//! use cipcheck::runner::{Options, Subject, Suites, Verdict, run};
//!
//! let mut options = Options::default();
//! options.only.push("keying/*".into());
//! let subject = Subject::Simulated(Default::default());
//! let report = run(&Suites::bundled(), &Profile::reference(), &subject, &options, &mut |_| {})?;
//! assert_eq!(report.count(Verdict::Fail), 0);
//! # Ok::<(), cipcheck::runner::RunError>(())
//! ```

mod attempt;
mod globals;
mod logix;
mod options;
mod plan;
mod quick;
mod schedule;

pub use self::options::{Options, Progress};
pub(crate) use self::plan::listing;
pub use self::schedule::run;
pub(crate) use self::schedule::run_judged;
#[cfg(any(test, feature = "internal"))]
pub(crate) use self::schedule::run_on;
pub use crate::bench::{Host, RunError, Subject};
pub use crate::guard::Permission;
pub use crate::originator::Level;
pub use crate::script::Suites;
pub use crate::verdict::{CaseResult, Conclusion, Device, Finding, LastWords, Line, Report, Side, Verdict};
