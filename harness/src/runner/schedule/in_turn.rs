//! Running the variants in turn against one device, and bringing it back when a case has harmed it.

use std::collections::HashSet;
use std::sync::atomic::Ordering;

use super::hurry::Hurry;
use super::{Run, Tried, gather, try_on};
use crate::bench::{Bench, RunError, SELF_RECOVERY};
use crate::guard::Permission;
use crate::runner::attempt::Manner;
use crate::runner::options::{Options, Progress};
use crate::runner::plan::Variant;
use crate::verdict::{Breach, Health, Origin, Symptom, Try, Verdict, is_in_doubt};

/// The run's one device, and what the run has done to it.
struct Device<'b, 'a> {
    bench: &'b mut Bench<'a>,
    /// It is the reference target, for which a new one stands in for a restart.
    is_replaced: bool,
    /// No case has run on it since a restart.
    is_fresh: bool,
    /// A case has left it damaged, or a restart has brought room back, so any case may use up its room.
    wears_out: bool,
    /// The refusals for lack of room that it has been restarted for.
    rechecked: HashSet<Symptom>,
    hurry: Hurry,
}

impl Device<'_, '_> {
    /// Whether earlier cases may have used up the room that `last` lacked. Until the device is seen to wear out, each
    /// symptom is worth one restart: one that always lacks that room would otherwise cost a restart for each variant.
    fn may_be_worn_out(&mut self, last: &Try) -> bool {
        let is_crash = |breach: &Breach| breach.origin == Origin::Death && breach.lack().is_none();
        match last.lack_of_room() {
            // That is reported first, with what the device last wrote.
            _ if last.breaches.iter().any(is_crash) => false,
            Some(breach) => self.rechecked.insert(breach.symptom.clone()) || self.wears_out,
            None => last.skipped_for_room && self.wears_out,
        }
    }
}

impl Run<'_, '_> {
    pub(super) fn in_turn(&mut self, bench: &mut Bench, options: &Options) -> Result<(), RunError> {
        let mut may_reset = bench.setup.allowed.contains(&Permission::Reset) && !bench.setup.has_restarter();
        let hurry = if options.no_hurry { Hurry::NEVER } else { Hurry::new(self.context.facts) };
        let is_replaced = options.restart_target && !bench.setup.subject.is_host();
        let mut device =
            Device { bench, is_replaced, is_fresh: true, wears_out: false, rechecked: HashSet::new(), hurry };
        let whole: f64 = self.variants.iter().map(Variant::weight).sum();
        let mut left = whole;
        for variant in self.variants {
            (self.progress)(Progress::Remaining(left / whole));
            left -= variant.weight();
            (self.progress)(Progress::Advanced);
            let evidence = match self.try_enough(&mut device, variant)? {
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
            device.wears_out |= health == Health::Damaged || evidence.worn_out.is_some();
            // The result is told first, since reviving may take long or be cut short.
            let launched = health.complaint().and_then(|_| device.bench.last_words(health == Health::Dead));
            self.judge_next(evidence, launched);
            if health == Health::Dead || (health == Health::Damaged && self.can_restart(&device)) {
                health = self.revive(&mut device)?.unwrap_or(health);
            }
            if health == Health::Damaged && may_reset {
                health = device.bench.reset().unwrap_or(health);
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
            && let Some(complaint) = device.bench.complaint()
        {
            self.report.left.push(format!("after {root}, {complaint}"));
        }
        Ok(())
    }

    /// A restart makes way for another try, where a damaged device leaves the case in doubt, or where earlier cases
    /// may have used up the room that it needs.
    fn try_enough(&mut self, device: &mut Device, variant: &Variant) -> Result<Tried, RunError> {
        let mut tries = Vec::new();
        let profile = device.bench.setup.profile;
        let mut hurried = device.hurry.terms_for(variant, profile);
        loop {
            let was_fresh = std::mem::take(&mut device.is_fresh);
            let tried = gather(&mut tries, |pause, witness| {
                let manner = Manner { witness, hurried: hurried.take() };
                let (mut observed, interrupted) = try_on(device.bench, self.context, variant, pause, manner)?;
                if !observed.breaches.is_empty() {
                    self.judge.note_repeats(&variant.candidate(self.suites), &mut observed);
                }
                Ok((observed, interrupted))
            })?;
            let (Tried::Enough(_), Some(last)) = (&tried, tries.last()) else { return Ok(tried) };
            let is_damaged = last.health == Health::Damaged;
            let is_worn_out = !was_fresh && device.may_be_worn_out(last);
            let would_help = is_worn_out || (is_damaged && is_in_doubt(&tries));
            if !would_help || !self.can_restart(device) || self.revive(device)? != Some(Health::Well) {
                device.hurry.learn(variant, profile, &tries);
                return Ok(tried);
            }
            if let Some(last) = tries.last_mut() {
                last.may_be_worn_out = is_worn_out;
            }
        }
    }

    fn can_restart(&self, device: &Device) -> bool {
        (device.is_replaced || device.bench.setup.has_restarter()) && self.report.stopped.is_none()
    }

    /// How the device is afterwards, unless the run was interrupted or has to stop.
    fn revive(&mut self, device: &mut Device) -> Result<Option<Health>, RunError> {
        device.is_fresh = true;
        let bench = &mut *device.bench;
        if device.is_replaced {
            bench.replace_target()?;
            return Ok(Some(Health::Well));
        }
        let wait = SELF_RECOVERY.min(bench.setup.profile.timing.boot);
        Ok(match bench.revive(wait, &mut |remark| (self.progress)(Progress::Remark(remark))) {
            Ok(revived) if revived.complaint().is_none() => Some(Health::Well),
            Ok(revived) => Some(revived),
            Err(_) if bench.setup.interrupt.load(Ordering::Relaxed) => None,
            Err(why) => {
                self.report.stopped = Some(why.to_string());
                None
            }
        })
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
}
