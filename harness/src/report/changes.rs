//! What has been fixed, what is new and what is unchanged, between two reports.

use indexmap::IndexSet;
use serde::{Deserialize, Serialize};

use crate::verdict::{CaseResult, Report, Verdict};

/// Each list has case IDs.
#[derive(Clone, Debug, Default, Serialize, Deserialize)]
pub(crate) struct Changes {
    pub fixed: Vec<String>,
    pub new: Vec<String>,
    pub unchanged: Vec<String>,
    /// Broken before, and without a judgement now.
    pub not_tested: Vec<String>,
}

fn is_broken(result: &&CaseResult) -> bool {
    matches!(result.verdict, Verdict::Fail | Verdict::Warn | Verdict::Known)
}

impl Changes {
    pub fn between(old: &Report, new: &Report) -> Self {
        let [was_broken, broken] = [old, new].map(|report| {
            report.cases.iter().filter(is_broken).map(CaseResult::case_id).collect::<IndexSet<_>>()
        });
        let holds = |result: &&CaseResult| matches!(result.verdict, Verdict::Pass | Verdict::Note);
        let held: IndexSet<&str> = new.cases.iter().filter(holds).map(|result| &result.id[..]).collect();
        let mut changes = Self::default();
        for &case in &broken {
            let list = if was_broken.contains(case) { &mut changes.unchanged } else { &mut changes.new };
            list.push(case.into());
        }
        for &case in was_broken.difference(&broken) {
            // A check on every reply has no result of its own while it holds, so the case that met it tells.
            let mut variants = old.cases.iter().filter(is_broken).filter(|result| result.case_id() == case);
            let is_fixed = variants.any(|result| match result.shown_by() {
                Some(id) => held.contains(id),
                None => old.cases.iter().filter(holds).all(|earlier| held.contains(&earlier.id[..])),
            });
            let list = if is_fixed { &mut changes.fixed } else { &mut changes.not_tested };
            list.push(case.into());
        }
        changes
    }

    pub fn lists(&self) -> [(&'static str, &[String]); 4] {
        [
            ("Fixed", &self.fixed),
            ("New", &self.new),
            ("Unchanged", &self.unchanged),
            ("Not tested again", &self.not_tested),
        ]
    }
}
