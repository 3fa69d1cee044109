//! All the results of a job, and the one conclusion that the exit code and every report give.

use std::collections::HashSet;

use serde::{Deserialize, Serialize};

use super::result::{CaseResult, Device, Verdict};
use crate::originator::Level;

/// The results of a run.
#[derive(Clone, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct Report {
    /// What was tested.
    pub device: Device,
    /// Whether the run was stopped early. The cases that it did not reach are skipped.
    #[serde(default)]
    pub interrupted: bool,
    /// Why it did not do all that was asked, where that was no interruption.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub stopped: Option<String>,
    /// Each way in which the device is not as we found it, in a sentence.
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    pub left: Vec<String>,
    /// The shards, each as `(i, n)`, that a merged report lacks.
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    pub missing_shards: Vec<(u32, u32)>,
    /// Whether an inconclusive case leaves the whole without a judgement.
    #[serde(default, skip_serializing_if = "std::ops::Not::not")]
    pub strict: bool,
    /// Whether it was a quick run, which leaves most variants and all long cases out.
    #[serde(default, skip_serializing_if = "std::ops::Not::not")]
    pub quick: bool,
    /// The results in order.
    pub cases: Vec<CaseResult>,
}

/// What a report comes to.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct Conclusion {
    /// 0 if everything was run, nothing failed and the device is as we found it; 1 if it failed something; else 3.
    pub exit_code: u8,
    /// The same in words.
    pub headline: String,
}

impl Conclusion {
    pub(crate) const PASSED: u8 = 0;
    pub(crate) const FAILED: u8 = 1;
    pub(crate) const NO_JUDGEMENT: u8 = 3;
}

/// As in "1 rule" and "2 rules".
pub(crate) fn counted(count: usize, noun: &str) -> String {
    format!("{count} {noun}{}", if count == 1 { "" } else { "s" })
}

impl Report {
    /// How many cases have this verdict.
    pub fn count(&self, verdict: Verdict) -> usize {
        self.cases.iter().filter(|case| case.verdict == verdict).count()
    }

    /// Whether any case at all was judged.
    pub fn has_judgement(&self) -> bool {
        self.cases.iter().any(|case| !case.verdict.is_open())
    }

    /// The `must` cases that apply to the device and were not judged. With any of these, the run is incomplete.
    pub fn unjudged(&self) -> impl Iterator<Item = &CaseResult> {
        self.cases.iter().filter(|case| case.level == Level::Must && case.is_untested())
    }

    /// Whether it ran to its end, and judged every `must` case.
    pub fn is_complete(&self) -> bool {
        !self.quick && self.shortfalls().is_empty() && self.unjudged().next().is_none()
    }

    /// Why less was run than was asked for.
    fn shortfalls(&self) -> Vec<String> {
        let mut reasons = Vec::from_iter(self.stopped.clone());
        if self.interrupted && reasons.is_empty() {
            reasons.push("the run was interrupted".into());
        }
        let shards: Vec<String> =
            self.missing_shards.iter().map(|(index, count)| format!("{index}/{count}")).collect();
        match &shards[..] {
            [] => {}
            [shard] => reasons.push(format!("shard {shard} is missing")),
            _ => reasons.push(format!("shards {} are missing", shards.join(", "))),
        }
        reasons
    }

    /// How many different things have this verdict: variants with the same cause count once.
    fn causes(&self, verdict: Verdict) -> usize {
        let cases = self.cases.iter().filter(|case| case.verdict == verdict);
        cases.map(CaseResult::cause).collect::<HashSet<_>>().len()
    }

    /// What it comes to.
    pub fn conclusion(&self) -> Conclusion {
        let quick = if self.quick { " in a quick run" } else { "" };
        let mut doubts = self.shortfalls();
        doubts.extend(self.left.iter().cloned());
        let failures = self.causes(Verdict::Fail);
        if failures > 0 && !self.interrupted {
            doubts.insert(0, format!("Failed{quick}: {} broken", counted(failures, "rule")));
            return Conclusion { exit_code: Conclusion::FAILED, headline: doubts.join("; ") };
        }
        if doubts.is_empty() && !self.has_judgement() {
            doubts.push("no case could be judged".into());
        }
        if self.strict && self.count(Verdict::Inconclusive) > 0 {
            doubts.push("some cases are inconclusive, and --strict is given".into());
        }
        if !doubts.is_empty() {
            let headline = format!("No judgement{quick}: {}", doubts.join("; "));
            return Conclusion { exit_code: Conclusion::NO_JUDGEMENT, headline };
        }
        let headline = match self.causes(Verdict::Warn) {
            0 => format!("Nothing failed{quick}"),
            warnings => format!("Nothing failed{quick}, with {}", counted(warnings, "warning")),
        };
        Conclusion { exit_code: Conclusion::PASSED, headline }
    }
}
