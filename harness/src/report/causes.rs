//! What is wrong with a device, in the order in which to fix it.

use std::cmp::Reverse;
use std::collections::HashMap;

use indexmap::IndexMap;
use serde::Serialize;

use crate::originator::Level;
use crate::verdict::{CaseResult, Report, Symptom, Verdict, counted};

/// Why a cause comes where it does.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Serialize)]
#[serde(rename_all = "lowercase")]
pub(super) enum Urgency {
    Kills,
    Blocks,
    Must,
    Should,
}

/// Variants that went wrong in the same way.
#[derive(Debug, Serialize)]
pub(super) struct Cause<'a> {
    pub case: &'a str,
    pub urgency: Urgency,
    /// That of the gravest rule that was broken, which need not be the case's own.
    pub level: Level,
    pub variants: usize,
    /// How many variants of other cases cannot be judged until it is fixed.
    pub blocks: usize,
    /// What the user would tell a colleague.
    pub summary: &'a str,
    #[serde(skip)]
    pub results: Vec<&'a CaseResult>,
}

impl Urgency {
    pub fn name(self) -> &'static str {
        match self {
            Self::Kills => "kills",
            Self::Blocks => "blocks",
            Self::Must => "must",
            Self::Should => "should",
        }
    }
}

impl Cause<'_> {
    /// As in "4 variants, blocks 12".
    pub fn reach(&self) -> String {
        let blocks = if self.blocks > 0 { format!(", blocks {}", self.blocks) } else { String::new() };
        format!("{}{blocks}", counted(self.variants, "variant"))
    }
}

fn shows(result: &CaseResult, symptom: &str) -> bool {
    result.findings.iter().any(|finding| finding.symptom.ends_with(symptom))
}

fn kills(result: &CaseResult) -> bool {
    shows(result, Symptom::DEAD)
        || ["fuzz/crash", "fuzz/hang"].iter().any(|start| result.id.starts_with(start))
}

pub(super) fn causes(report: &Report) -> Vec<Cause<'_>> {
    let mut blocked: HashMap<(&str, &Option<String>), usize> = HashMap::new();
    let mut alike: IndexMap<_, Vec<&CaseResult>> = IndexMap::new();
    for result in &report.cases {
        if let Some(root) = &result.blocked_by {
            *blocked.entry((root, &result.bench)).or_default() += 1;
        }
        if matches!(result.verdict, Verdict::Fail | Verdict::Warn) {
            alike.entry(result.cause()).or_default().push(result);
        }
    }
    let mut causes = Vec::new();
    for results in alike.into_values() {
        let first = results[0];
        let blocks = results.iter().filter_map(|it| blocked.get(&(&it.id[..], &it.bench))).sum();
        let level = first.findings.first().map_or(first.level, |finding| finding.level);
        let summary = if results.iter().any(|result| shows(result, Symptom::OUT_OF_SESSIONS)) {
            "the device has no session left after this case"
        } else if results.iter().any(|result| shows(result, Symptom::DEAD)) {
            "the device is dead after this case"
        } else {
            &first.message
        };
        let urgency = if results.iter().any(|result| kills(result)) {
            Urgency::Kills
        } else if blocks > 0 {
            Urgency::Blocks
        } else if level == Level::Must {
            Urgency::Must
        } else {
            Urgency::Should
        };
        causes.push(Cause {
            case: first.case_id(),
            urgency,
            level,
            variants: results.len(),
            blocks,
            summary,
            results,
        });
    }
    causes.sort_by_key(|cause| (cause.urgency, Reverse(cause.blocks)));
    causes
}
