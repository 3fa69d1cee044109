//! What a quick run takes: no case that waits long, and one variant of each of the others.

use std::cmp::Reverse;

use super::plan::Variant;
use crate::bench::Facts;
use crate::script::{Action, Case, Step, Suites};

/// Whether a quick run leaves it out. Of the cases that wait for a watchdog, it keeps those that can hurry and
/// those that others rest on.
pub(super) fn is_long(case: &Case, suites: &Suites) -> bool {
    let restarts = |step: &Step| matches!(step.action, Action::Restart(..) | Action::Recover(..));
    let waits = |step: &Step| matches!(step.action, Action::Expire(..));
    let is_basic = || suites.cases.iter().any(|other| other.after.contains(&case.id));
    case.slow || case.has_step(&restarts) || case.has_step(&waits) && !case.hurry && !is_basic()
}

/// The first of a case's variants with the most of the labels that its `quick` names.
pub(super) fn most_telling<'a>(
    variants: impl Iterator<Item = Variant<'a>>,
    facts: &Facts,
) -> Option<Variant<'a>> {
    let rank = |variant: &Variant| if can_open(variant, facts) { labels_met(variant) } else { 0 };
    let mut variants = variants.peekable();
    let plainest = variants.peek()?.shape();
    let chosen = variants.min_by_key(|variant| Reverse(rank(variant)))?;
    Some(Variant { stands_for_all: chosen.shape() != plainest, ..chosen })
}

fn labels_met(variant: &Variant) -> usize {
    let has_label = |label: &&String| {
        variant.endpoint.is_some_and(|endpoint| endpoint.kind_name() == *label)
            || variant.choices.iter().any(|choice| choice.label == **label)
    };
    variant.case.quick.iter().filter(has_label).count()
}

/// A variant that would be skipped must not take the place of one that runs.
fn can_open(variant: &Variant, facts: &Facts) -> bool {
    let Some(endpoint) = variant.endpoint else { return true };
    !facts.is_off(endpoint.entry()) && (!variant.is_large() || facts.serves_large(endpoint))
}
