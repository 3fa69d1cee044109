//! One cause, one report: whether a breach is news, or what an earlier case has reported.

use std::collections::HashSet;
use std::time::Duration;

use super::observation::{Breach, Detail, KIND_AXIS, Nature, Origin, Shape, Symptom};
use super::result::CaseResult;
use crate::originator::Level;

/// What the verdict needs to know of one variant of a case.
#[derive(Clone, Debug)]
pub(crate) struct Candidate {
    /// Its ID, rule, level and sources.
    pub result: CaseResult,
    /// The cases that it names in `after`, and those that they name.
    pub rests_on: Vec<String>,
    /// Those of them that it names itself.
    pub named: Vec<String>,
    /// The checks on every reply that its rule is about.
    pub checks: Vec<String>,
    /// What it holds fixed in its opens. Its failure says nothing of opens that differ in that. One that
    /// stands for all the variants of its case has none.
    pub shape: Option<Shape>,
}

impl Candidate {
    /// Whether `breach` bears on this case, and was not merely met along the way.
    pub(super) fn is_about(&self, breach: &Breach) -> bool {
        match breach.origin {
            Origin::Check(check) => self.checks.iter().any(|id| id == check.id),
            _ => true,
        }
    }
}

/// A breach that some case has shown.
struct Shown {
    /// The case whose rule or set-up it broke.
    case: Option<String>,
    shape: Shape,
    symptom: Symptom,
    detail: Detail,
    level: Level,
    /// The ID under which it is reported.
    root: String,
}

#[derive(Default)]
pub(super) struct Causes {
    shown: Vec<Shown>,
    /// The cases of which some variant has held.
    held: HashSet<String>,
    /// The case after which the one device of this run has not been well.
    pub damaged_by: Option<String>,
}

impl Causes {
    /// Notes that `variant` showed `breach`, which is reported under `root`.
    pub fn add(&mut self, variant: &Candidate, breach: &Breach, root: &str) {
        self.shown.push(Shown {
            case: Some(variant.result.case_id().into()).filter(|_| variant.is_about(breach)),
            shape: variant.shape.clone().unwrap_or_default(),
            symptom: breach.symptom.clone(),
            detail: breach.detail.clone(),
            level: breach.finding.level,
            root: root.into(),
        });
    }

    /// The ID under which the cause of `breach` is already reported, if it is. The case made these `opens`.
    pub fn reporter(&self, variant: &Candidate, opens: &[Shape], breach: &Breach) -> Option<&str> {
        // A warning does not stand in for a failure.
        let grave = || self.shown.iter().filter(|shown| shown.level >= breach.finding.level);
        let same = || grave().find(|shown| shown.symptom == breach.symptom);
        let foundations = || {
            grave().filter(|shown| shown.case.as_ref().is_some_and(|case| variant.rests_on.contains(case)))
        };
        let has_its_shape = |shown: &&Shown| {
            let telling = || shown.shape.iter().filter(|fixed| self.may_depend_on(shown, fixed));
            opens.is_empty()
                || variant.shape.is_none()
                || opens.iter().any(|open| telling().all(|fixed| open.contains(fixed)))
        };
        let earlier = match breach.origin {
            // All crashes look alike, whatever their causes. A device that is out of sessions says so.
            Origin::Death if breach.lack().is_some() => return same().map(|shown| &shown.root[..]),
            Origin::Death | Origin::LeftChanged => return None,
            Origin::Check(_) => {
                // What goes wrong with nothing done beside it explains the same at any other time.
                let untriggered = Symptom { source: None, ..breach.symptom.clone() };
                let earlier = same().or(grave().find(|shown| shown.symptom == untriggered))?;
                return Some(&earlier.root);
            }
            Origin::Aftermath => same(),
            // A case that made no open has stumbled over something else than a connection.
            Origin::SetUp if opens.is_empty() => same(),
            Origin::SetUp => same().or(foundations().find(has_its_shape)),
            Origin::Rule => {
                // All wrong grants look alike, so only the case's own word says that two are one.
                let is_named =
                    |shown: &Shown| shown.case.as_ref().is_some_and(|it| variant.named.contains(it));
                let mut comparable = foundations()
                    .filter(|it| breach.symptom.got != "success" || is_named(it))
                    .filter(|it| could_explain(&it.detail, breach));
                comparable.find(|shown| shows_again(&shown.symptom, breach, has_its_shape(shown)))
            }
        };
        match earlier {
            Some(shown) => Some(&shown.root),
            None if opens.is_empty() => None,
            None => self.damaged_by.as_deref().filter(|root| self.follows_from_damage(root, breach)),
        }
    }

    /// Whether another variant of the case has come to the same as `breach`.
    pub fn has_shown(&self, variant: &Candidate, breach: &Breach) -> bool {
        let is_of_the_case = |shown: &&Shown| shown.case.as_deref() == Some(variant.result.case_id());
        self.shown.iter().filter(is_of_the_case).any(|shown| shown.symptom.got == breach.symptom.got)
    }

    pub fn note_held(&mut self, variant: &Candidate) {
        self.held.insert(variant.result.case_id().into());
    }

    /// Whether what a variant has `shown` may depend on one part of its shape. It does not if the case has never held,
    /// and has shown the same with another value there. Each kind of connection has code of its own in a device, so one
    /// never speaks for another.
    fn may_depend_on(&self, shown: &Shown, (axis, value): &(&'static str, String)) -> bool {
        let is_same_elsewhere = |other: &Shown| {
            other.case == shown.case
                && other.symptom.got == shown.symptom.got
                && other.shape.iter().any(|fixed| fixed.0 == *axis && fixed.1 != *value)
        };
        let has_held = shown.case.as_ref().is_none_or(|case| self.held.contains(case));
        *axis == KIND_AXIS || has_held || !self.shown.iter().any(is_same_elsewhere)
    }

    pub fn is_reported_under(&self, root: &str) -> bool {
        self.shown.iter().any(|shown| shown.root == root)
    }

    /// Whether all that `root` reports is a choice that the device was free to make.
    pub fn is_only_noted(&self, root: &str) -> bool {
        let mut levels = self.shown.iter().filter(|shown| shown.root == root).map(|shown| shown.level);
        self.damaged_by.as_deref() != Some(root) && levels.all(|level| level == Level::May)
    }

    /// A device that no longer grants what it did is short of connections. That explains no other wrong byte.
    fn follows_from_damage(&self, root: &str, breach: &Breach) -> bool {
        let came_then = |shown: &Shown| shown.root == root && shown.symptom.got == breach.symptom.got;
        breach.origin != Origin::Rule || breach.nature != Nature::Content || self.shown.iter().any(came_then)
    }
}

/// Whether what was measured or read leaves room for one cause.
fn could_explain(earlier: &Detail, later: &Breach) -> bool {
    match (earlier, &later.detail) {
        (Detail::Data(earlier), Detail::Data(later)) => earlier == later,
        (Detail::Values(earlier), Detail::Values(later)) => earlier == later,
        (Detail::Missing(earlier), Detail::Missing(later)) => earlier == later,
        (
            Detail::EndedEarly { watchdog, lasted: [least, _] },
            &Detail::EndedEarly { watchdog: other, lasted },
        ) => {
            let [by_time, by_factor] = off_alike(*watchdog, *least, other);
            lasted[1] >= by_time.min(by_factor)
        }
        (Detail::EndedLate(late), Detail::StillOpen(open)) => {
            let [by_time, by_factor] = off_alike(late.watchdog, late.lasted, open.watchdog);
            open.lasted <= by_time.max(by_factor)
        }
        (Detail::StillOpen(_), Detail::PacketsOnly) => false,
        // What only the packets did wrong explains nothing that the device has said.
        (Detail::PacketsOnly, Detail::StillOpen(_) | Detail::Answered) => false,
        (Detail::PacketsOnly, _) => !later.symptom.is_of_status(),
        _ => true,
    }
}

/// When a device in which `watchdog` has `lasted` so long would end an `other`: off by the same time, or by the same factor.
fn off_alike(watchdog: Duration, lasted: Duration, other: Duration) -> [Duration; 2] {
    let scaled = other.as_micros() * lasted.as_micros() / watchdog.as_micros().max(1);
    [
        (other + lasted).saturating_sub(watchdog),
        Duration::from_micros(u64::try_from(scaled).unwrap_or(u64::MAX)),
    ]
}

/// Whether `breach` is the `earlier` symptom of a case that it rests on. What was asked differs from rule to rule, and
/// `after` says that it is the same in kind, so this goes by what came.
fn shows_again(earlier: &Symptom, breach: &Breach, same_shape: bool) -> bool {
    let symptom = &breach.symptom;
    // A late watchdog does not explain a connection that outlives a close.
    if earlier.check == "watchdog" && symptom.got == Symptom::GOES_ON && symptom.source.is_some() {
        return false;
    }
    // A wrong code is telling enough on any connection. A grant, or a stream that stops, is not.
    let is_refusal = symptom.got.starts_with("refused");
    // A connection that ends early once it is starved is one thing, and one that ends while it is fed is another.
    let has_same_trigger = earlier.source.is_none() || earlier.source == symptom.source;
    let is_same_end = symptom.got != Symptom::ENDS || (earlier.check == symptom.check && has_same_trigger);
    // Nor does a wrong grant say anything of a wrong close.
    let service = |symptom: &Symptom| symptom.asked.split(' ').next().map(String::from);
    let is_same_success = symptom.got != "success" || service(earlier) == service(symptom);
    if earlier.got == symptom.got && (is_refusal || (same_shape && is_same_end && is_same_success)) {
        return true;
    }
    let same_wrong_data =
        symptom.source.is_some() && symptom.check != "flow" && earlier.source == symptom.source;
    // Many answers show only that a connection is no longer there.
    let shows_absence = breach.nature == Nature::State
        && (symptom.is_of_status() || symptom.check == "flow")
        && !matches!(breach.detail, Detail::Taken | Detail::NoRoom(_));
    let had_trigger = earlier.source.as_deref().is_none_or(|trigger| breach.disturbances.contains(&trigger));
    let ended_again = earlier.got == Symptom::ENDS && earlier.check == "flow" && shows_absence && had_trigger;
    same_wrong_data || (ended_again && same_shape)
}
