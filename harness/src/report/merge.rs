//! Several runs as one: the shards of a run, or the same cases on several benches.

use std::collections::HashMap;

use indexmap::IndexMap;

use super::Record;
use crate::runner::{CaseResult, Device, Verdict};

/// Two results of one case on one device: the one that says more stays.
fn gravity(result: &CaseResult) -> usize {
    use Verdict::*;
    [Skip, Blocked, Inconclusive, Pass, Note, Known, Warn, Fail]
        .iter()
        .position(|&verdict| verdict == result.verdict)
        .unwrap_or(0)
}

/// The same unit, whatever address it had.
fn bench_name(device: &Device) -> String {
    format!("{} {}.{} serial {:#010x}", device.name, device.major, device.minor, device.serial)
}

pub(crate) fn merge(records: Vec<Record>) -> Record {
    let mut merged = Record::default();
    let mut devices: IndexMap<String, Device> = IndexMap::new();
    let mut cases: IndexMap<(String, String), CaseResult> = IndexMap::new();
    for record in records {
        let own = bench_name(&record.report.device);
        for device in [record.report.device].into_iter().chain(record.devices) {
            devices.entry(bench_name(&device)).or_insert(device);
        }
        for mut result in record.report.cases {
            let bench = result.bench.get_or_insert_with(|| own.clone()).clone();
            let kept = cases.entry((result.id.clone(), bench)).or_insert_with(|| result.clone());
            if gravity(&result) > gravity(kept) {
                *kept = result;
            }
        }
        for entry in record.known {
            match merged.known.iter_mut().find(|known| known.case == entry.case) {
                Some(known) => {
                    (known.failed, known.passed) =
                        (known.failed.saturating_add(entry.failed), known.passed.saturating_add(entry.passed))
                }
                None => merged.known.push(entry),
            }
        }
        merged.scenarios.extend(record.scenarios);
        merged.reproducers.extend(record.reproducers);
        merged.report.interrupted |= record.report.interrupted;
        if merged.command.0.is_empty() {
            merged.command = record.command;
        }
    }
    merged.report.cases = cases.into_values().collect();
    // Suites and cases stay together, in the order in which each first came.
    let mut first: HashMap<String, usize> = HashMap::new();
    for (index, result) in merged.report.cases.iter().enumerate() {
        first.extend(
            [result.suite(), result.case_id()]
                .map(|name| (name.to_owned(), first.get(name).copied().unwrap_or(index))),
        );
    }
    merged.report.cases.sort_by_key(|result| (first[result.suite()], first[result.case_id()]));
    merged.report.device = devices.first().map(|(_, device)| device.clone()).unwrap_or_default();
    if devices.len() > 1 {
        merged.devices = devices.into_values().collect();
    } else {
        merged.report.cases.iter_mut().for_each(|result| result.bench = None);
    }
    merged
}
