//! Running the variants: in turn against one device, or side by side with a target each.

use std::collections::BTreeMap;
use std::num::NonZero;
use std::sync::atomic::{AtomicBool, AtomicUsize, Ordering};
use std::sync::{Arc, mpsc};
use std::thread;
use std::time::Duration;

use super::attempt::{Context, attempt};
use super::globals::Globals;
use super::options::{Options, Progress};
use super::plan::{Variant, listing, plan};
use crate::bench::{Bench, Facts, RunError, SELF_RECOVERY, Setup, Simulation, Subject};
use crate::guard::Permission;
use crate::profile::Profile;
use crate::script::Suites;
use crate::time::Moment;
use crate::verdict::{
    CaseResult, Evidence, Health, Judge, LastWords, Report, Try, Verdict, weigh, weigh_unfinished,
};

/// Between tries, so that one burst of load does not spoil them all.
const RETRY_PAUSE: Duration = Duration::from_millis(300);
/// Cases on real sockets mostly wait, so many can overlap. Each takes about twenty file descriptors.
/// Windows does not stamp packets as they come, so there a crowd of threads would spoil the timing.
const OVERLAP: usize = if cfg!(windows) { 8 } else { 32 };
/// The simulated time from the start of one case to the start of the next.
const SIMULATED_SLOT: Duration = Duration::from_secs(60);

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
    let variants = plan(suites, setup.profile, &globals, options)?;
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
        _ => run.in_turn(&mut bench, options.restart_target && !setup.subject.is_host())?,
    }
    if let Some(result) = run.judge.finish() {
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
    mut try_after: impl FnMut(Duration) -> Result<(Try, bool), RunError>,
) -> Result<Tried, RunError> {
    loop {
        let (observed, interrupted) = try_after(if tries.is_empty() { Duration::ZERO } else { RETRY_PAUSE })?;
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
) -> Result<(Try, bool), RunError> {
    let setup = bench.setup;
    bench.record_with_restarter(&variant.id, |link, restarter| {
        let mut driver = setup.driver(link, context.facts);
        match driver.rest(driver.now() + pause) {
            Ok(()) => attempt(context, driver, restarter, variant),
            Err(_) => Ok((Try::default(), true)),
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

    fn in_turn(&mut self, bench: &mut Bench, restarts_target: bool) -> Result<(), RunError> {
        let mut may_reset = bench.setup.allowed.contains(&Permission::Reset);
        let whole: f64 = self.variants.iter().map(Variant::weight).sum();
        let mut left = whole;
        for variant in self.variants {
            (self.progress)(Progress::Remaining(left / whole));
            left -= variant.weight();
            (self.progress)(Progress::Advanced);
            let evidence = match self.try_enough(bench, variant, restarts_target)? {
                Tried::Enough(evidence) => evidence,
                Tried::Interrupted(evidence) => {
                    self.report.interrupted = true;
                    if let Some(evidence) = evidence {
                        self.judge_next(evidence, None);
                    }
                    break;
                }
            };
            let mut health = evidence.health;
            // The result is told first, since reviving may take long or be cut short.
            let launched = health.complaint().and_then(|_| bench.last_words(health == Health::Dead));
            self.judge_next(evidence, launched);
            if restarts_target && health.complaint().is_some() {
                bench.replace_target()?;
                health = Health::Well;
            }
            let can_restart = bench.setup.has_restarter() && self.report.stopped.is_none();
            if health == Health::Dead || (health == Health::Damaged && can_restart) {
                health = self.revive(bench).unwrap_or(health);
            }
            if health == Health::Damaged && !bench.setup.has_restarter() && may_reset {
                health = bench.reset().unwrap_or(health);
                // One Reset that does not help is enough.
                may_reset = health == Health::Well;
            }
            if let Some(result) = self.report.cases.last() {
                self.judge.note_health(health, result);
            }
            if health == Health::Dead || self.report.stopped.is_some() {
                self.block_the_rest();
                break;
            }
        }
        if let Some(root) = self.judge.damaged_by()
            && self.report.stopped.is_none()
            && let Some(complaint) = bench.complaint()
        {
            self.report.left.push(format!("after {root}, {complaint}"));
        }
        Ok(())
    }

    /// Where a try leaves the device damaged and the case in doubt, a restart makes way for the next try.
    fn try_enough(
        &mut self,
        bench: &mut Bench,
        variant: &Variant,
        restarts_target: bool,
    ) -> Result<Tried, RunError> {
        let mut tries = Vec::new();
        loop {
            let tried = gather(&mut tries, |pause| try_on(bench, self.context, variant, pause))?;
            let is_damaged = matches!(&tried, Tried::Enough(evidence) if evidence.health == Health::Damaged);
            let can_restart = restarts_target || bench.setup.has_restarter();
            let Some(last) = tries.last_mut().filter(|_| is_damaged && can_restart) else { return Ok(tried) };
            last.was_revived = true;
            if weigh(&tries).is_some() {
                return Ok(tried);
            }
            if restarts_target {
                bench.replace_target()?;
            } else if self.revive(bench) != Some(Health::Well) {
                return Ok(tried);
            }
        }
    }

    /// How the device is afterwards, unless the run was interrupted or has to stop.
    fn revive(&mut self, bench: &mut Bench) -> Option<Health> {
        let wait = SELF_RECOVERY.min(bench.setup.profile.timing.boot);
        match bench.revive(wait, &mut |remark| (self.progress)(Progress::Remark(remark))) {
            Ok(revived) if revived.complaint().is_none() => Some(Health::Well),
            Ok(revived) => Some(revived),
            Err(_) if bench.setup.interrupt.load(Ordering::Relaxed) => None,
            Err(why) => {
                self.report.stopped = Some(why.to_string());
                None
            }
        }
    }

    fn block_the_rest(&mut self) {
        let root = self.judge.damaged_by().unwrap_or_default().to_owned();
        let rest = &self.variants[self.judged..];
        if !rest.is_empty() && self.report.stopped.is_none() {
            self.report.stopped = Some(format!("the device died in {root}, and the rest was not run"));
        }
        for variant in rest {
            (self.progress)(Progress::Advanced);
            self.tell(variant.result(Verdict::Blocked, "").blocked(&root));
        }
        self.judged = self.variants.len();
    }

    fn side_by_side(&mut self, setup: Setup, facts: &Arc<Facts>, workers: usize) -> Result<(), RunError> {
        let (variants, context) = (self.variants, self.context);
        let mut order: Vec<usize> = (0..variants.len()).collect();
        order.sort_by_key(|&index| !variants[index].case.slow);
        let (next, stopped) = (AtomicUsize::new(0), AtomicBool::new(false));
        thread::scope(|threads| {
            let (sender, finished) = mpsc::channel();
            for _ in 0..workers.min(variants.len()) {
                let sender = sender.clone();
                let order = &order;
                let next = &next;
                let stopped = &stopped;
                threads.spawn(move || {
                    while let Some(&index) = order.get(next.fetch_add(1, Ordering::Relaxed)) {
                        let tried = on_new_targets(setup, facts, context, &variants[index], index);
                        stopped.fetch_or(!matches!(tried, Ok(Tried::Enough(_))), Ordering::Relaxed);
                        if sender.send((index, tried)).is_err() || stopped.load(Ordering::Relaxed) {
                            break;
                        }
                    }
                });
            }
            drop(sender);
            let mut waiting = BTreeMap::new();
            for (index, tried) in finished {
                (self.progress)(Progress::Advanced);
                if let Tried::Enough(evidence) = tried? {
                    waiting.insert(index, evidence);
                }
                while let Some(evidence) = waiting.remove(&self.judged) {
                    self.judge_next(evidence, None);
                }
            }
            Ok(())
        })
    }
}

/// Tries variant number `index`, each time against a new reference target.
fn on_new_targets(
    mut setup: Setup,
    facts: &Arc<Facts>,
    context: Context,
    variant: &Variant,
    index: usize,
) -> Result<Tried, RunError> {
    // Simulated targets all have one address, so in a capture they must not overlap.
    setup.simulation.start = Moment(SIMULATED_SLOT * index as u32);
    gather(&mut Vec::new(), |pause| {
        setup.simulation.start += pause;
        try_on(&mut Bench::with_new_target(setup, facts)?, context, variant, pause)
    })
}
