//! Whether a device has become slower, as a pure function of the windows of two measurements.
//!
//! The host only ever adds time. So a figure is taken from the better of the quiet windows, where the least was added.

use std::time::Duration;

use serde::{Deserialize, Serialize};

use super::estimate::{Estimate, quantile, sorted};
use super::limits::case_id;
use super::result::Windows;
use super::{PerfReport, Scenario, case};
use crate::stats::{micros, rounded};
use crate::verdict::{CaseResult, Verdict};

/// The least change that matters in the typical interval, and in the jitter, as shares of the API.
const INTERVAL_SHARE: f64 = 0.01;
const JITTER_SHARE: f64 = 0.02;
/// In a device whose intervals scatter, a change of their typical length that is so much smaller is lost in that.
const SCATTER_SHARE: f64 = 0.15;
/// The most times that the gate looks at what it has. Each look gets this share of the risk of being wrong.
pub(super) const LOOKS: u32 = 10;

/// The windows of one device.
#[derive(Clone, Debug, Default)]
pub(super) struct Samples {
    pub explicit: Vec<f64>,
    pub class3: Vec<f64>,
    pub scenarios: Vec<ScenarioSamples>,
}

#[derive(Clone, Debug)]
pub(super) struct ScenarioSamples {
    pub name: Scenario,
    pub rpi_us: u64,
    pub api_us: u64,
    pub windows: Windows,
}

/// One figure, window by window. More is worse.
struct Figure<'a> {
    id: String,
    what: &'static str,
    windows: &'a [f64],
    /// A stall makes one interval longer and the next shorter, so here the middle window is the truest.
    is_signed: bool,
    /// No smaller change matters.
    floor: f64,
}

/// One figure in both measurements. Times are in microseconds.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub(crate) struct Comparison {
    pub id: String,
    pub what: String,
    pub verdict: Verdict,
    pub old_us: f64,
    pub new_us: f64,
    /// The least and the most by which it has risen, unless the windows are too few to say.
    pub rise_us: Option<(f64, f64)>,
    /// A rise beyond this is a regression.
    pub matters_us: f64,
    /// How many quiet windows each had.
    pub old_windows: usize,
    pub new_windows: usize,
}

/// What counts as a regression.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Gate {
    /// A change matters if it is at least this many percent of the old figure...
    pub min_effect: f64,
    /// ...and, in jitter or a round trip, at least this long.
    pub min_shift: Duration,
    /// In percent.
    pub confidence: f64,
}

impl Default for Gate {
    fn default() -> Self {
        Self { min_effect: 25.0, min_shift: Duration::from_micros(50), confidence: 99.0 }
    }
}

impl Samples {
    pub fn of(report: &PerfReport) -> Self {
        let mut samples = Self {
            explicit: report.explicit.windows_us.clone(),
            class3: report.class3.as_ref().map(|trips| trips.windows_us.clone()).unwrap_or_default(),
            scenarios: Vec::new(),
        };
        for it in report.scenarios.iter().filter(|it| it.name != Scenario::Sweep) {
            let mut windows = it.windows.clone();
            // The first release kept only the distance, and not the side.
            if windows.interval_offset_us.is_empty() {
                windows.interval_offset_us.clone_from(&windows.interval_error_us);
            }
            samples.scenarios.push(ScenarioSamples {
                name: it.name,
                rpi_us: it.rpi_us,
                api_us: it.api_us,
                windows,
            });
        }
        samples
    }

    pub fn add(&mut self, more: Self) {
        self.explicit.extend(more.explicit);
        self.class3.extend(more.class3);
        for new in more.scenarios {
            match self.scenarios.iter_mut().find(|it| (it.name, it.rpi_us) == (new.name, new.rpi_us)) {
                Some(earlier) => earlier.windows.add(&new.windows),
                None => self.scenarios.push(new),
            }
        }
    }

    fn figures(&self, min_shift: f64) -> Vec<Figure<'_>> {
        let trips = |name: &str, windows| Figure {
            id: format!("{name}-round-trip"),
            what: "round trip",
            windows,
            is_signed: false,
            floor: min_shift,
        };
        let mut figures = vec![trips("unconnected", &self.explicit[..])];
        if !self.class3.is_empty() {
            figures.push(trips("class-3", &self.class3));
        }
        for ScenarioSamples { name, rpi_us, api_us, windows } in &self.scenarios {
            let (api, is_cyclic) = (*api_us as f64, *name != Scenario::ChangeOfState);
            let figure = |short: &str, what, windows, floor| Figure {
                id: case_id(*name, short, *rpi_us).replace('/', "-"),
                what,
                windows,
                is_signed: false,
                floor,
            };
            if is_cyclic {
                let what = "typical interval's distance from the API";
                let floor = (INTERVAL_SHARE * api)
                    .max(SCATTER_SHARE * quantile(&sorted(windows.jitter_us.clone()), 0.25));
                let interval = figure("interval", what, &windows.interval_offset_us[..], floor);
                figures.push(Figure { is_signed: true, ..interval });
                figures.push(figure(
                    "jitter",
                    "jitter",
                    &windows.jitter_us,
                    min_shift.max(JITTER_SHARE * api),
                ));
            }
            if !windows.turnaround_us.is_empty() {
                // A cyclic echo waits for the next production, and each open draws that wait anew.
                let floor = min_shift + if is_cyclic { api } else { 0.0 };
                figures.push(figure("turnaround", "turnaround", &windows.turnaround_us, floor));
            }
        }
        figures
    }
}

impl Figure<'_> {
    fn share(&self) -> f64 {
        if self.is_signed { 0.5 } else { 0.25 }
    }

    fn value(&self) -> f64 {
        quantile(&sorted(self.windows.to_vec()), self.share()).abs()
    }

    fn estimate(&self, risk: f64) -> Option<Estimate> {
        Estimate::of(self.windows, self.share(), risk).map(Estimate::distance)
    }
}

impl PerfReport {
    /// Each figure that the gate would compare, by its ID.
    pub fn figures(&self) -> Vec<(String, f64)> {
        let samples = Samples::of(self);
        let measured = samples.figures(0.0).into_iter().filter(|figure| !figure.windows.is_empty());
        measured.map(|figure| (figure.id.clone(), figure.value())).collect()
    }
}

impl Gate {
    /// Compares each figure that `old` has. It is looked at `old_looks` times as it grows, and `new` [`LOOKS`] times.
    pub(super) fn compare(self, old: &Samples, old_looks: u32, new: &Samples) -> Vec<Comparison> {
        // A verdict rests on one bound of each.
        let risk = (1.0 - self.confidence / 100.0) / 2.0;
        let [olds, news] = [old, new].map(|samples| samples.figures(micros(self.min_shift)));
        let mut comparisons = Vec::new();
        for old in &olds {
            let missing = Figure { id: String::new(), windows: &[], ..*old };
            let new = news.iter().find(|new| new.id == old.id).unwrap_or(&missing);
            let estimates =
                old.estimate(risk / f64::from(old_looks)).zip(new.estimate(risk / f64::from(LOOKS)));
            let rise_us =
                estimates.map(|(old, new)| (rounded(new.low - old.high), rounded(new.high - old.low)));
            let matters_us = rounded(old.floor.max(old.value() * self.min_effect / 100.0));
            comparisons.push(Comparison {
                id: old.id.clone(),
                what: old.what.into(),
                verdict: match rise_us {
                    Some((_, most)) if most <= matters_us => Verdict::Pass,
                    Some((least, _)) if least > matters_us => Verdict::Fail,
                    _ => Verdict::Inconclusive,
                },
                old_us: old.value(),
                new_us: new.value(),
                rise_us,
                matters_us,
                old_windows: old.windows.len(),
                new_windows: new.windows.len(),
            });
        }
        comparisons
    }
}

impl Comparison {
    pub fn in_words(&self) -> String {
        let Self { old_us, new_us, matters_us, old_windows, new_windows, .. } = self;
        match self.rise_us {
            Some((least, most)) => format!(
                "{old_us:.1}us became {new_us:.1}us: a change of {least:+.1} to {most:+.1}us; the margin is {matters_us:+.1}us"
            ),
            None => format!("too few quiet windows ({old_windows} old, {new_windows} new): raise --duration"),
        }
    }

    pub(super) fn result(&self) -> CaseResult {
        let rule = format!("The {} has not grown by more than {:.1}us.", self.what, self.matters_us);
        case(&format!("gate/{}", self.id), &rule, self.verdict, self.in_words())
    }
}

pub(super) fn lowest_rpi(before: u64, report: &PerfReport) -> CaseResult {
    let doubtful =
        |case: &CaseResult| case.id.starts_with("perf/sweep/") && case.verdict == Verdict::Inconclusive;
    let verdict = match report.lowest_rpi_us {
        Some(after) if after <= before => Verdict::Pass,
        _ if report.cases.iter().any(doubtful) => Verdict::Inconclusive,
        _ => Verdict::Fail,
    };
    let after = report.lowest_rpi_us.map_or("none".into(), |after| format!("{after}us"));
    let rule = "The lowest RPI that is kept has not risen since the baseline.";
    case("gate/lowest-rpi", rule, verdict, format!("{before}us became {after}"))
}
