//! Turning findings into verdicts, so that one cause is reported once.

use std::collections::HashMap;

use super::attempt::{Broken, Ending, Outcome};
use super::health::Health;
use super::plan::{Shape, Variant};
use super::{CaseResult, Level, Suites, Verdict};
use crate::originator::Endpoint;
use crate::script::Pick;

/// A case that reported something, or that was blocked by one that did.
struct Culprit<'a> {
    variant: Variant<'a>,
    /// The ID of the case that reports the cause.
    root: String,
    level: Level,
    in_packets: bool,
}

/// Judges outcomes in the order of their cases.
pub(super) struct Judge<'a> {
    suites: &'a Suites,
    strict: bool,
    /// Symptoms that many cases can show, and the case that first did.
    symptoms: HashMap<String, (String, Level)>,
    culprits: HashMap<&'a str, Vec<Culprit<'a>>>,
    /// The case after which the one device of this run has not been well.
    damaged_by: Option<String>,
}

/// A result for a case that did not run.
pub(super) fn unrun(variant: &Variant, verdict: Verdict, message: String) -> CaseResult {
    let case = variant.case;
    CaseResult {
        evidence: case.evidence.clone(),
        ..CaseResult::new(variant.id.clone(), case.level, &case.rule, verdict, message)
    }
}

pub(super) fn blocked(result: CaseResult, root: &str) -> CaseResult {
    let message = format!("blocked by {root}");
    CaseResult {
        verdict: Verdict::Blocked,
        message,
        blocked_by: Some(root.into()),
        findings: Vec::new(),
        ..result
    }
}

impl<'a> Judge<'a> {
    pub fn new(suites: &'a Suites, strict: bool) -> Self {
        Self { suites, strict, symptoms: HashMap::new(), culprits: HashMap::new(), damaged_by: None }
    }

    pub fn judge(&mut self, variant: &Variant<'a>, outcome: Outcome) -> CaseResult {
        let mut result = unrun(variant, Verdict::Pass, String::new());
        result.transcript = outcome.transcript;
        result.duration_us = outcome.took.as_micros() as u64;
        if outcome.stalled {
            let message = format!(
                "this host stalled on every try; the last one saw: {}",
                outcome.broken[0].finding.got
            );
            return CaseResult { verdict: Verdict::Inconclusive, message, ..result };
        }
        let in_packets =
            outcome.broken.iter().filter(|broken| !broken.incidental).all(|broken| broken.in_packets);
        let (mut own, mut cause) = (Vec::new(), None);
        for broken in outcome.broken {
            match self.reporter(variant, &outcome.opens, &broken) {
                // What merely happened along the way does not keep the case from being judged.
                Some(root) if broken.incidental => {
                    result.message = format!("also showed what {root} reports")
                }
                Some(root) => cause = cause.or(Some((root, broken.finding.level))),
                None => own.push(broken),
            }
        }
        own.sort_by_key(|broken| std::cmp::Reverse(broken.finding.level));
        let level = own.first().map(|broken| broken.finding.level);
        let (mut result, blame) = match (cause, level) {
            (Some((root, cause_level)), level) if level.is_none_or(|level| level < cause_level) => {
                (blocked(result, &root), Some((root, cause_level)))
            }
            (cause, Some(level)) => {
                for broken in &own {
                    self.symptoms.extend(
                        broken
                            .symptom
                            .clone()
                            .map(|symptom| (symptom, (variant.id.clone(), broken.finding.level))),
                    );
                }
                let first = &own[0].finding;
                result.message = format!("expected {}; got {}", first.acceptable, first.got);
                result.verdict = match level {
                    Level::Must => Verdict::Fail,
                    Level::Should if self.strict => Verdict::Fail,
                    Level::Should => Verdict::Warn,
                    Level::May => Verdict::Note,
                };
                let ours = own
                    .iter()
                    .find(|broken| !broken.incidental)
                    .map(|broken| (variant.id.clone(), broken.finding.level));
                result.findings = own.into_iter().map(|broken| broken.finding).collect();
                (result, ours.or(cause))
            }
            _ => (result, None),
        };
        if let (Ending::Skipped(reason), Verdict::Pass) = (outcome.ending, result.verdict) {
            (result.verdict, result.message) = (Verdict::Skip, reason);
        }
        if let Some((root, level)) = blame {
            self.culprits.entry(&variant.case.id).or_default().push(Culprit {
                variant: variant.clone(),
                root,
                level,
                in_packets,
            });
        }
        result
    }

    /// Notes how the run's one device was left by the case with this result.
    pub fn note_health(&mut self, health: Health, result: &CaseResult) {
        match health {
            Health::Well => self.damaged_by = None,
            Health::Answering => {}
            Health::Damaged | Health::Dead => {
                self.damaged_by.get_or_insert_with(|| result.blocked_by.clone().unwrap_or(result.id.clone()));
            }
        }
    }

    /// The earlier case that has already reported the cause of `broken`.
    fn reporter(&self, variant: &Variant, opens: &[Shape], broken: &Broken) -> Option<String> {
        let level = broken.finding.level;
        let same_symptom = broken.symptom.as_ref().and_then(|symptom| self.symptoms.get(symptom));
        let prerequisites = self
            .suites
            .prerequisites(variant.case)
            .into_iter()
            .filter_map(|id| self.culprits.get(id))
            .flatten();
        let mut prerequisites = prerequisites.filter(|culprit| {
            !broken.incidental
                && culprit.level >= level
                && (broken.in_packets
                    || !culprit.in_packets
                    || variant.case.names_directly(&culprit.variant.case.id))
                && bears_on(&culprit.variant, opens)
        });
        let by_symptom = same_symptom.filter(|(_, reported)| *reported >= level).map(|(id, _)| id);
        by_symptom
            .or(prerequisites.next().map(|culprit| &culprit.root))
            .or(self.damaged_by.as_ref().filter(|_| !broken.is_death))
            .cloned()
    }
}

/// Whether a failure of `earlier` can explain one of a case that made these opens: only if one of them was of the
/// same connection, with the same service, cast, class and trigger where `earlier` varies those.
fn bears_on(earlier: &Variant, opens: &[Shape]) -> bool {
    let by_connection = earlier.case.each.contains_key("connection") && earlier.case.pick != Pick::First;
    let entry = earlier.endpoint.filter(|_| by_connection).map(Endpoint::entry);
    let is_like = |open: &Shape| {
        entry.is_none_or(|entry| entry == open.entry)
            && earlier
                .choices
                .iter()
                .all(|choice| open.on(choice.axis).is_none_or(|value| value == choice.value))
    };
    opens.is_empty() || opens.iter().any(is_like)
}
