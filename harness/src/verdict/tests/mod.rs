//! A table for each thing that a verdict promises. They need no device: a row is what the tries observed.

mod blame;
mod conclusion;
mod excuses;
mod snapshots;
mod tries;
mod wear;

use std::ops::Range;
use std::time::Duration;

use super::*;
use crate::originator::Level;
use crate::time::Moment;

fn ms(millis: u64) -> Duration {
    Duration::from_millis(millis)
}

fn span(millis: Range<u64>) -> Range<Moment> {
    Moment(ms(millis.start))..Moment(ms(millis.end))
}

/// A wrong byte that breaks the case's `must` rule one second into a try, and ends the case.
fn breach(got: &str) -> Breach {
    let finding = Finding {
        level: Level::Must,
        rule: "The rule.".into(),
        place: "my.yaml:1".into(),
        sent: None,
        acceptable: "something else".into(),
        got: format!("{got} in 3ms"),
        got_hex: String::new(),
        field: None,
        advice: None,
        symptom: String::new(),
        tries: None,
    };
    let symptom = Symptom { asked: "Forward_Open".into(), got: got.into(), check: "outcome", source: None };
    Breach {
        finding,
        symptom,
        detail: Detail::None,
        origin: Origin::Rule,
        nature: Nature::Content,
        at: Moment(ms(1000)),
        ends_case: true,
        may_be_loss: false,
        disturbances: Vec::new(),
    }
}

impl Breach {
    fn from(self, origin: Origin) -> Self {
        Self { origin, ends_case: matches!(origin, Origin::Rule | Origin::SetUp), ..self }
    }

    fn level(mut self, level: Level) -> Self {
        self.finding.level = level;
        self
    }

    fn of_state(self) -> Self {
        Self { nature: Nature::State, ..self }
    }

    fn going_on(self) -> Self {
        Self { ends_case: false, ..self }
    }
}

fn calm(breaches: impl Into<Vec<Breach>>) -> Try {
    Try { breaches: breaches.into(), took: ms(1), ..Try::default() }
}

/// The `must` case `my/NAME`, which rests on these others.
fn case(name: &str, rests_on: &[&str]) -> Candidate {
    let named: Vec<String> = rests_on.iter().map(|name| format!("my/{name}")).collect();
    Candidate {
        result: CaseResult::new(format!("my/{name}"), Level::Must, "The rule.", Verdict::Pass, String::new()),
        rests_on: named.clone(),
        named,
        checks: Vec::new(),
        shape: Some(Shape::new()),
    }
}

fn showing(breaches: impl Into<Vec<Breach>>) -> Evidence {
    Evidence { breaches: breaches.into(), ..Evidence::default() }
}

/// Each result as its verdict and ID, and what blocks it.
fn told(results: &[CaseResult]) -> String {
    let tell = |result: &CaseResult| match &result.blocked_by {
        Some(root) => format!("{} by {root}", result.id),
        None => format!("{} {}", result.verdict.name(), result.id),
    };
    results.iter().map(tell).collect::<Vec<_>>().join(", ")
}
