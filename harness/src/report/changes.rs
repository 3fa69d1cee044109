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
            let is_blocked = new.cases.iter().any(|it| it.id == case && it.verdict == Verdict::Blocked);
            let list = if is_fixed && !is_blocked { &mut changes.fixed } else { &mut changes.not_tested };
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

#[cfg(test)]
mod tests {
    use super::*;
    use crate::originator::Level;

    fn report(results: &[(&str, Verdict)]) -> Report {
        let result = |&(id, verdict): &(&str, Verdict)| CaseResult {
            met_in: id.starts_with("checks/").then(|| "my/a".into()),
            ..CaseResult::new(id.into(), Level::Must, "The rule.", verdict, String::new())
        };
        Report { cases: results.iter().map(result).collect(), ..Report::default() }
    }

    #[test]
    fn a_leak_is_fixed_only_by_a_run_of_all_that_ran_before() {
        let passes = [("my/a", Verdict::Pass), ("my/b", Verdict::Pass)];
        let leak = "checks/room-comes-back";
        let old = report(&[passes[0], passes[1], (leak, Verdict::Fail)]);
        assert_eq!(Changes::between(&old, &report(&passes)).fixed, [leak]);
        assert_eq!(Changes::between(&old, &report(&passes[..1])).not_tested, [leak]);
        let blocked = report(&[passes[0], passes[1], (leak, Verdict::Blocked)]);
        assert_eq!(Changes::between(&old, &blocked).not_tested, [leak]);
    }
}
