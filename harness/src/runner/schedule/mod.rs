//! Running the variants: in turn against one device, or side by side with a target each.

mod hurry;
mod in_turn;
mod side_by_side;

use std::num::NonZero;
use std::sync::Arc;
use std::thread;
use std::time::Duration;

use super::attempt::{Context, Manner, attempt};
use super::globals::Globals;
use super::options::{Options, Progress};
use super::plan::{Variant, listing, plan};
use crate::bench::{Bench, RunError, Setup, Simulation, Subject};
use crate::profile::Profile;
use crate::script::Suites;
use crate::verdict::{
    CaseResult, Evidence, Haste, Judge, LastWords, Report, Try, Verdict, Witness, next_witness, weigh,
    weigh_unfinished,
};

/// Between tries, so that one burst of load does not spoil them all.
const RETRY_PAUSE: Duration = Duration::from_millis(300);
/// Cases on real sockets mostly wait, so many can overlap. Each takes about twenty file descriptors.
/// Windows does not stamp packets as they come, so there a crowd of threads would spoil the timing.
const OVERLAP: usize = if cfg!(windows) { 8 } else { 32 };

/// Runs the cases that `options` selects against `subject`, which `profile` describes.
pub fn run(
    suites: &Suites,
    profile: &Profile,
    subject: &Subject,
    options: &Options,
    progress: &mut dyn FnMut(Progress),
) -> Result<Report, RunError> {
    let mut judge = Judge::new(options.strict, Vec::new(), None);
    run_judged(suites, profile, subject, options, &mut judge, progress)
}

/// The same with a judge that may have known failures and snapshots.
pub(crate) fn run_judged(
    suites: &Suites,
    profile: &Profile,
    subject: &Subject,
    options: &Options,
    judge: &mut Judge,
    progress: &mut dyn FnMut(Progress),
) -> Result<Report, RunError> {
    let listed = listing(suites, profile, options)?;
    if listed.is_empty() {
        return Err(RunError::NoJudgement(
            "no case matches the filters; `cipcheck list` shows the IDs".into(),
        ));
    }
    if subject.is_host() {
        rehearse(suites, profile, options, &listed)?;
    }
    let subject = subject.with_sockets();
    let bench = Bench::open(Setup {
        restart: options.restart.as_deref(),
        launch: options.launch.as_deref(),
        simulation: Simulation { stall_seed: options.stall_seed, ..Simulation::default() },
        capture: options.capture.as_deref(),
        ..Setup::new(profile, &subject, &options.allow, &options.interrupt)
    })?;
    run_on(bench, suites, options, judge, progress)
}

/// Finds the mistakes in a user's own cases before the device is touched.
fn rehearse(
    suites: &Suites,
    profile: &Profile,
    options: &Options,
    listed: &[Variant],
) -> Result<(), RunError> {
    let own: Vec<String> = listed.iter().filter(|it| !it.case.bundled).map(|it| it.id.clone()).collect();
    if own.is_empty() {
        return Ok(());
    }
    let rehearsal = Options { only: own, all_connections: options.all_connections, ..Options::default() };
    match run(suites, profile, &Subject::Simulated(Default::default()), &rehearsal, &mut |_| {}) {
        Err(mistake @ RunError::Script(_)) => Err(mistake),
        _ => Ok(()),
    }
}

/// Runs the cases on a bench that is ready.
pub(crate) fn run_on(
    mut bench: Bench,
    suites: &Suites,
    options: &Options,
    judge: &mut Judge,
    progress: &mut dyn FnMut(Progress),
) -> Result<Report, RunError> {
    let (setup, facts) = (bench.setup, Arc::clone(&bench.facts));
    let globals = Globals::new(setup.profile, &facts, setup.allowed);
    let variants = plan(suites, setup.profile, &facts, &globals, options)?;
    progress(Progress::Started(&facts.device, variants.len()));
    let report = Report {
        device: facts.device.clone(),
        strict: options.strict,
        quick: options.quick,
        ..Report::default()
    };
    let context = Context { facts: &facts, globals: &globals };
    let mut run = Run { suites, context, variants: &variants, judged: 0, judge, report, progress };
    match setup.subject {
        Subject::Bundled(_) if !options.one_target => run.side_by_side(setup, &facts, OVERLAP)?,
        Subject::Simulated(_) if !options.one_target => {
            run.side_by_side(setup, &facts, thread::available_parallelism().map_or(1, NonZero::get))?
        }
        _ => run.in_turn(&mut bench, options)?,
    }
    for result in run.judge.finish() {
        run.tell(result);
    }
    let Run { mut report, judged, judge, .. } = run;
    report.interrupted |= judged < variants.len();
    for variant in &variants[judged..] {
        report.cases.push(variant.result(Verdict::Skip, "the run was interrupted"));
    }
    report.left.append(&mut judge.left_changed);
    Ok(report)
}

/// What came of one variant.
enum Tried {
    Enough(Evidence),
    /// With what the device had done wrong by then.
    Interrupted(Option<Evidence>),
}

/// Adds to the `tries` at a case until the verdict has evidence enough. `try_after` makes one, after a pause.
fn gather(
    tries: &mut Vec<Try>,
    mut try_after: impl FnMut(Duration, Witness) -> Result<(Try, bool), RunError>,
) -> Result<Tried, RunError> {
    loop {
        let pause = match tries.last() {
            None => Duration::ZERO,
            Some(last) if last.haste == Haste::Declined => Duration::ZERO,
            Some(last) if last.is_spoiled() => RETRY_PAUSE,
            Some(last) if last.is_familiar => Duration::ZERO,
            // We saw no load, so it is enough that the same step comes that much later.
            Some(last) => RETRY_PAUSE.saturating_sub(last.took),
        };
        let (observed, interrupted) = try_after(pause, next_witness(tries))?;
        tries.push(observed);
        if interrupted {
            return Ok(Tried::Interrupted(weigh_unfinished(tries)));
        }
        if let Some(evidence) = weigh(tries) {
            return Ok(Tried::Enough(evidence));
        }
    }
}

fn try_on(
    bench: &mut Bench,
    context: Context,
    variant: &Variant,
    pause: Duration,
    manner: Manner,
) -> Result<(Try, bool), RunError> {
    let setup = bench.setup;
    bench.record_with_restarter(&variant.id, |link, restarter| {
        let mut driver = setup.driver(link, context.facts);
        match driver.rest(driver.now() + pause) {
            Ok(()) => attempt(context, driver, restarter, variant, manner),
            Err(_) => Ok((Try { witness: manner.witness, ..Try::default() }, true)),
        }
    })
}

struct Run<'a, 'p> {
    suites: &'a Suites,
    context: Context<'a>,
    variants: &'a [Variant<'a>],
    /// How many of them have their result.
    judged: usize,
    judge: &'a mut Judge,
    report: Report,
    progress: &'p mut dyn FnMut(Progress),
}

impl Run<'_, '_> {
    fn judge_next(&mut self, evidence: Evidence, launched: Option<LastWords>) {
        let candidate = self.variants[self.judged].candidate(self.suites);
        for mut result in self.judge.judge(&candidate, evidence) {
            if result.id == self.variants[self.judged].id {
                result.launched.clone_from(&launched);
            }
            self.tell(result);
        }
        self.judged += 1;
    }

    fn tell(&mut self, mut result: CaseResult) {
        (self.progress)(Progress::Judged(&mut result));
        self.report.cases.push(result);
    }
}
