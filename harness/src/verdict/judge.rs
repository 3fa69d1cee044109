//! From the evidence on each case, in their order, to its result.

use std::cmp::Reverse;

use super::causes::{Candidate, Causes};
use super::evidence::Evidence;
use super::known::{self, Known};
use super::loss::Loss;
use super::observation::{Breach, Health, Origin, Room, Shape, Try};
use super::result::{CaseResult, Finding, Verdict};
use super::snapshots::Snapshots;
use super::wear::{Leak, Wear};
use crate::originator::Level;
use crate::originator::checks::{Check, PACKET_LOSS, ROOM_COMES_BACK};

#[derive(Default)]
pub(crate) struct Judge {
    /// A broken `should` rule fails.
    pub strict: bool,
    pub known: Vec<Known>,
    pub snapshots: Option<Snapshots>,
    /// The settings that could not be put back.
    pub left_changed: Vec<String>,
    causes: Causes,
    loss: Loss,
    wear: Wear,
}

/// The breaches of one case, by where each is reported.
struct SortedBreaches {
    /// A result for each check on every reply that the case is the first to see broken.
    of_checks: Vec<CaseResult>,
    own: Vec<Breach>,
    /// Each with the ID under which it is already reported.
    repeats: Vec<(String, Breach)>,
}

impl Judge {
    pub fn new(strict: bool, known: Vec<Known>, snapshots: Option<Snapshots>) -> Self {
        Self { strict, known, snapshots, ..Self::default() }
    }

    /// A result for each check on every reply that this case is the first to see broken, and then the case's own.
    pub fn judge(&mut self, variant: &Candidate, evidence: Evidence) -> Vec<CaseResult> {
        let mut result = variant.result.clone();
        result.transcript = evidence.transcript;
        result.duration_us = evidence.took.as_micros() as u64;
        self.loss.add(evidence.packets, &result);
        self.wear.add(evidence.worn_out, &result);
        let SortedBreaches { of_checks: mut results, mut own, repeats } = self.sort_breaches(
            variant,
            evidence.breaches,
            &evidence.opens,
            evidence.skipped.is_some(),
            &result,
        );
        for breach in &own {
            self.causes.add(variant, breach, &result.id);
            self.wear.note_reported(breach, &result.id);
            if breach.origin == Origin::LeftChanged && !self.left_changed.contains(&breach.finding.got) {
                self.left_changed.push(breach.finding.got.clone());
            }
        }
        for (root, breach) in &repeats {
            self.causes.add(variant, breach, root);
            self.wear.note_reported(breach, root);
        }
        own.sort_by_key(|breach| Reverse(breach.finding.level));

        let gravest = own.first().map(|breach| breach.finding.level);
        let blocker = repeats.iter().rev().max_by_key(|(_, breach)| breach.finding.level);
        if gravest > Some(Level::May) {
            // Its own warning is reported, whatever else it showed.
            self.state_findings(&mut result, &own);
        } else if let Some((root, breach)) = blocker
            && Some(breach.finding.level) > gravest
        {
            result = result.blocked(root);
        } else if let Some(why) = evidence.undecided {
            result.verdict = Verdict::Inconclusive;
            result.message = why;
        } else if gravest.is_some() {
            self.state_findings(&mut result, &own);
        } else if let Some(why) = evidence.skipped {
            result.skip(why);
        }
        if matches!(result.verdict, Verdict::Pass | Verdict::Note) {
            self.causes.note_held(variant);
        }
        if let Some(snapshots) = &mut self.snapshots {
            snapshots.review(&mut result);
        }
        self.excuse(&mut result, own);
        if result.snapshot_diff.is_some() && result.verdict != Verdict::Fail {
            // A listed failure that has changed is news too.
            result.verdict = Verdict::Fail;
            result.message = "the exchange differs from its snapshot".into();
        }
        note_unconfirmed(&mut result, evidence.unconfirmed);
        results.push(result);
        results
    }

    fn sort_breaches(
        &mut self,
        variant: &Candidate,
        breaches: Vec<Breach>,
        opens: &[Shape],
        is_skipped: bool,
        result: &CaseResult,
    ) -> SortedBreaches {
        let mut of_checks = Vec::new();
        let mut own = Vec::new();
        let mut repeats = Vec::new();
        for breach in breaches {
            let root = self.causes.reporter(variant, opens, &breach).map(String::from);
            match (breach.origin, root) {
                // The check has been broken before, in another way.
                (Origin::Check(check), None) if self.causes.is_reported_under(&check.result_id()) => {
                    own.push(breach)
                }
                (Origin::Check(check), root) if !variant.is_about(&breach) => {
                    if root.is_none() {
                        self.causes.add(variant, &breach, &check.result_id());
                        of_checks.push(self.result_of_check(check, breach, result));
                    }
                }
                // A lawful choice blocks nothing. Where it leaves nothing to test, the case says so itself.
                (Origin::Rule | Origin::SetUp, Some(root)) if self.causes.is_only_noted(&root) => {
                    if !is_skipped {
                        own.push(breach);
                    }
                }
                (_, Some(root)) => repeats.push((root, breach)),
                (_, None) => own.push(breach),
            }
        }
        for breach in std::mem::take(&mut own) {
            match repeats.iter().find(|(_, repeat)| is_part_of(&breach, repeat)) {
                Some((root, _)) => repeats.push((root.clone(), breach)),
                None => own.push(breach),
            }
        }
        SortedBreaches { of_checks, own, repeats }
    }

    /// Notes in a try at `variant` how much of what it shows is already reported.
    pub fn note_repeats(&self, variant: &Candidate, one: &mut Try) {
        let is_repeat = |breach: &&Breach| self.causes.reporter(variant, &one.opens, breach).is_some();
        one.is_familiar = one.breaches.iter().all(|breach| self.causes.has_shown(variant, breach));
        one.repeats = one.breaches.iter().filter(is_repeat).map(|breach| breach.symptom.clone()).collect();
    }

    /// The results that take a whole run to tell.
    pub fn finish(&mut self) -> Vec<CaseResult> {
        let mut results = Vec::new();
        if let Some(Leak { breach, met_in, explained_by }) = self.wear.take() {
            // A second leak cannot be told from the reported one until that is mended.
            results.push(match explained_by {
                Some(root) => blank_result(ROOM_COMES_BACK, &met_in).blocked(&root),
                None => self.result_of_check(ROOM_COMES_BACK, breach, &met_in),
            });
        }
        if let Some((breach, met_in)) = self.loss.take() {
            results.push(self.result_of_check(PACKET_LOSS, breach, &met_in));
        }
        results
    }

    fn result_of_check(&mut self, check: Check, breach: Breach, met_in: &CaseResult) -> CaseResult {
        let mut result = blank_result(check, met_in);
        self.state_findings(&mut result, std::slice::from_ref(&breach));
        self.excuse(&mut result, vec![breach]);
        result
    }

    /// Gives `result` the verdict of its breaches, which have the gravest first.
    fn state_findings(&self, result: &mut CaseResult, breaches: &[Breach]) {
        result.findings = breaches.iter().map(|breach| breach.finding.clone()).collect();
        for (finding, breach) in result.findings.iter_mut().zip(breaches) {
            finding.symptom = breach.symptom_in_words();
        }
        if let Some(first) = result.findings.first() {
            result.verdict = Verdict::of_broken(first.level, self.strict);
            result.message = format!("expected {}; got {}", first.acceptable, first.got_in_tries());
        }
    }

    /// Leaves the verdict to the breaches that are not known. If none of those fails or warns, it is `known`.
    fn excuse(&mut self, result: &mut CaseResult, breaches: Vec<Breach>) {
        let reasons = known::reasons(&mut self.known, result, &breaches);
        let Some(reason) = reasons.iter().flatten().next() else { return };
        if !matches!(result.verdict, Verdict::Fail | Verdict::Warn) {
            return;
        }
        let is_news = |(breach, reason): &(Breach, &Option<String>)| {
            reason.is_none() && breach.finding.level > Level::May
        };
        let (news, rest): (Vec<_>, Vec<_>) = breaches.into_iter().zip(&reasons).partition(is_news);
        if news.is_empty() {
            result.verdict = Verdict::Known;
            result.message = format!("{reason} ({})", result.message);
            return;
        }
        let news_first: Vec<Breach> = news.into_iter().chain(rest).map(|(breach, _)| breach).collect();
        self.state_findings(result, &news_first);
    }

    /// Notes how the run's one device stands after the case with this result.
    pub fn note_health(&mut self, health: Health, result: &CaseResult) {
        match health {
            Health::Well => self.causes.damaged_by = None,
            Health::Answering => {}
            Health::Damaged | Health::Dead => {
                let root = result.blocked_by.as_ref().unwrap_or(&result.id);
                self.causes.damaged_by.get_or_insert_with(|| root.clone());
            }
        }
    }

    /// The case after which the device has not been well.
    pub fn damaged_by(&self) -> Option<&str> {
        self.causes.damaged_by.as_deref()
    }
}

/// Whether `breach` says no more than `other`, a breach in the same case.
fn is_part_of(breach: &Breach, other: &Breach) -> bool {
    match other.origin {
        // The rule is about this check.
        Origin::Check(_) => breach.origin == Origin::Rule,
        // A session that is refused on the way is part of running out of them.
        Origin::Death => breach.lack() == Some(Room::Sessions),
        _ => false,
    }
}

/// The result of a check that was met in another case, with no findings yet.
fn blank_result(check: Check, met_in: &CaseResult) -> CaseResult {
    let mut result =
        CaseResult::new(check.result_id(), check.level, check.rule, Verdict::Pass, String::new());
    result.evidence = check.evidence.iter().map(|&key| key.into()).collect();
    result.transcript.clone_from(&met_in.transcript);
    result.met_in = Some(met_in.id.clone());
    result
}

/// A near miss that came only once may not be the device's. It is told, and fails nothing.
fn note_unconfirmed(result: &mut CaseResult, breaches: Vec<Breach>) {
    for breach in breaches {
        let finding = Finding { symptom: breach.symptom_in_words(), ..breach.finding };
        if matches!(result.verdict, Verdict::Pass | Verdict::Skip) {
            result.verdict = Verdict::Note;
            result.message = format!("expected {}; got {}", finding.acceptable, finding.got_in_tries());
        }
        result.findings.push(finding);
    }
}
