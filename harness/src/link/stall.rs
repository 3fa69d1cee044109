//! A record of the times when our own host kept a thread waiting.
//!
//! A timing check that fails during such a stall says nothing about the device.

use std::collections::VecDeque;
use std::sync::atomic::{AtomicU64, Ordering};
use std::sync::{Mutex, MutexGuard, PoisonError};
use std::time::{Duration, Instant};

/// Lateness below this is ordinary scheduling, and is not worth a lock.
const NOTICEABLE_US: u64 = 1_000;
const KEPT: usize = 4096;

/// How much time the host took from us.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub(crate) struct Stalls {
    pub longest: Duration,
    pub total: Duration,
}

impl Stalls {
    pub fn add(&mut self, stall: Duration) {
        (self.longest, self.total) = (self.longest.max(stall), self.total + stall);
    }

    /// The most that they can have delayed one event. Short stalls add up only while they follow one another.
    pub fn worst_delay(self) -> Duration {
        self.total.min(8 * self.longest)
    }
}

/// The most recent stalls, from any number of threads.
#[derive(Debug)]
pub(crate) struct StallLog {
    stalls: Mutex<VecDeque<(Instant, Instant)>>,
    noticeable_us: AtomicU64,
}

impl Default for StallLog {
    fn default() -> Self {
        Self { stalls: Mutex::default(), noticeable_us: NOTICEABLE_US.into() }
    }
}

impl StallLog {
    fn lock(&self) -> MutexGuard<'_, VecDeque<(Instant, Instant)>> {
        self.stalls.lock().unwrap_or_else(PoisonError::into_inner)
    }

    /// From now on, notes lateness as short as this too.
    pub fn notice(&self, least: Duration) {
        self.noticeable_us.store(least.as_micros().min(NOTICEABLE_US.into()) as u64, Ordering::Relaxed);
    }

    /// Hands over each stall's start and end, and forgets it.
    pub fn drain(&self, mut each: impl FnMut(Instant, Instant)) {
        self.lock().drain(..).for_each(|(from, to)| each(from, to));
    }

    /// Notes that a thread which should have run at `due` ran at `woke`.
    pub fn record(&self, due: Instant, woke: Instant) {
        if woke.saturating_duration_since(due).as_micros() < self.noticeable_us.load(Ordering::Relaxed).into()
        {
            return;
        }
        let mut stalls = self.lock();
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
        let stalls = self.lock();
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
