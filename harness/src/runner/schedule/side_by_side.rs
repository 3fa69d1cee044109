//! Running the variants side by side, each against a reference target of its own.

use std::collections::BTreeMap;
use std::sync::atomic::{AtomicBool, AtomicUsize, Ordering};
use std::sync::{Arc, mpsc};
use std::thread;
use std::time::Duration;

use super::{Run, Tried, gather, try_on};
use crate::bench::{Bench, Facts, RunError, Setup};
use crate::runner::attempt::{Context, Manner};
use crate::runner::options::Progress;
use crate::runner::plan::Variant;
use crate::time::Moment;

/// The simulated time from the start of one case to the start of the next.
const SIMULATED_SLOT: Duration = Duration::from_secs(60);

impl Run<'_, '_> {
    pub(super) fn side_by_side(
        &mut self,
        setup: Setup,
        facts: &Arc<Facts>,
        workers: usize,
    ) -> Result<(), RunError> {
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
    gather(&mut Vec::new(), |pause, witness| {
        setup.simulation.start += pause;
        let manner = Manner { witness, hurried: None };
        try_on(&mut Bench::with_new_target(setup, facts)?, context, variant, pause, manner)
    })
}
