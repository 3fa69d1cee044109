//! A record of the times when our own host kept a thread waiting.
//!
//! A timing check that fails during such a stall says nothing about the device.

use std::collections::VecDeque;
use std::sync::{Mutex, PoisonError};
use std::time::{Duration, Instant};

/// Lateness below this is ordinary scheduling, and is not worth a lock.
const NOTICEABLE: Duration = Duration::from_millis(1);
const KEPT: usize = 4096;

/// How much time the host took from us.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub(crate) struct Stalls {
    pub longest: Duration,
    pub total: Duration,
}

impl Stalls {
    /// The most that they can have delayed one event. Short stalls add up only while they follow one another.
    pub fn worst_delay(self) -> Duration {
        self.total.min(8 * self.longest)
    }
}

/// The most recent stalls, from any number of threads.
#[derive(Debug, Default)]
pub(crate) struct StallLog(Mutex<VecDeque<(Instant, Instant)>>);

impl StallLog {
    /// Notes that a thread which should have run at `due` ran at `woke`.
    pub fn record(&self, due: Instant, woke: Instant) {
        if woke.saturating_duration_since(due) < NOTICEABLE {
            return;
        }
        let mut stalls = self.0.lock().unwrap_or_else(PoisonError::into_inner);
        let mut stall = (due, woke);
        // Several threads report one stall of the whole host.
        while let Some(&(start, end)) = stalls.back().filter(|last| last.1 >= stall.0) {
            stall = (stall.0.min(start), stall.1.max(end));
            stalls.pop_back();
        }
        if stalls.len() == KEPT {
            stalls.pop_front();
        }
        stalls.push_back(stall);
    }

    /// The stalls that ended after `start`.
    pub fn since(&self, start: Instant) -> Stalls {
        let stalls = self.0.lock().unwrap_or_else(PoisonError::into_inner);
        let lengths = stalls.iter().filter(|stall| stall.1 > start).map(|&(from, to)| to - from);
        Stalls { longest: lengths.clone().max().unwrap_or_default(), total: lengths.sum() }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn overlapping_reports_count_once() {
        let (log, start, ms) = (StallLog::default(), Instant::now(), Duration::from_millis);
        for (due, woke) in [(0, 5), (20, 30), (22, 33), (40, 40), (50, 52)] {
            log.record(start + ms(due), start + ms(woke));
        }
        assert_eq!(log.since(start + ms(10)), Stalls { longest: ms(13), total: ms(15) });
    }
}
