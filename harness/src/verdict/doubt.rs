//! What, other than the device, could be behind what one try saw: a stall of our host, our haste, or an earlier case.

use std::ops::Range;
use std::time::Duration;

use super::observation::{Breach, Detail, Haste, Nature, Packets, Try, Window, WindowKind};
use crate::originator::Level;
use crate::stats::Stalls;
use crate::time::Moment;

/// A switch, or another core, can stall without our seeing it. So a time that is off by less than this has to be
/// off in two tries out of three. So has whatever one lost datagram could explain.
const NEAR_MISS: Duration = Duration::from_millis(500);
/// A socket holds at least this many packets for us while our host stalls.
const BUFFERED_PACKETS: u32 = 32;

impl Try {
    /// The first refusal for lack of room that broke a rule, unless the case has failed for another reason.
    pub fn lack_of_room(&self) -> Option<&Breach> {
        let is_lack = |breach: &&Breach| breach.lack().is_some();
        let has_failed = |breach: &Breach| breach.ends_case && breach.finding.level > Level::May;
        if self.breaches.iter().any(|breach| has_failed(breach) && !is_lack(&breach)) {
            return None;
        }
        self.breaches.iter().filter(is_lack).find(|breach| !self.stall_explains(breach))
    }

    /// Whether a stall of our host, our haste, or room that earlier cases used up could be why `breach` came about.
    fn excuses(&self, breach: &Breach) -> bool {
        (self.may_be_worn_out && breach.lack().is_some())
            || (self.haste == Haste::Declined && breach.is_of_a_step())
            || self.stall_explains(breach)
    }

    /// Whether `breach` counts only if another try shows it too.
    pub(super) fn leaves_doubt(&self, breach: &Breach) -> bool {
        let may_be_haste =
            self.haste != Haste::None && breach.is_of_a_step() && breach.nature != Nature::Content;
        let is_doubtful = is_near_miss(breach) || (may_be_haste && breach.finding.level > Level::May);
        is_doubtful && !self.repeats.contains(&breach.symptom)
    }

    fn stall_explains(&self, breach: &Breach) -> bool {
        let stalls = |since, until| Stalls::during(&self.stalls, &(since..until));
        let ran_out = |window: &Window| {
            window.kind == WindowKind::Acting
                && window.span.start <= breach.at
                && stalls(window.span.start, window.span.end.min(breach.at)).explain(window.margin)
        };
        let add_up_to = |since, miss| match breach.detail {
            Detail::TooFewAt(interval) => self.lost_to_stalls(&(since..breach.at), interval) > miss,
            _ => false,
        };
        match breach.nature {
            Nature::Content => false,
            Nature::Timing { since, miss }
                if stalls(since, breach.at).explain(miss) || add_up_to(since, miss) =>
            {
                true
            }
            Nature::State | Nature::Timing { .. } => self.windows.iter().any(ran_out),
        }
    }

    /// The time in `span` in which packets at this `interval` may have been left out. Every longer stall adds to it.
    fn lost_to_stalls(&self, span: &Range<Moment>, interval: Duration) -> Duration {
        let long: Vec<_> = self.stalls.iter().filter(|it| it.end - it.start >= interval).cloned().collect();
        Stalls::during(&long, span).total
    }

    /// Whether a stall could have hidden a defect in `window`.
    fn is_blind_in(&self, window: &Window) -> bool {
        let mut lost = Stalls::during(&self.stalls, &window.span).longest;
        if let WindowKind::Counting(interval) = window.kind {
            lost = lost.max(self.lost_to_stalls(&window.span, interval));
        }
        !lost.is_zero() && lost >= window.margin
    }

    /// The breaches that nothing but the device and this case can explain.
    pub(super) fn unexcused(&self) -> impl Iterator<Item = &Breach> {
        self.breaches.iter().filter(|breach| !self.excuses(breach))
    }

    /// Its packets, other than those of streams whose gaps could be our own doing.
    pub(super) fn packets(&self) -> Packets {
        let longest = self.stalls.iter().map(|stall| stall.end - stall.start).max().unwrap_or_default();
        let mut all = Packets::default();
        for &(packets, interval) in &self.streams {
            if longest < BUFFERED_PACKETS * interval && self.haste != Haste::Declined {
                all += packets;
            }
        }
        all
    }

    /// Whether it was skipped for data that may be what an earlier case left behind, and that this try has cleared.
    pub(super) fn may_have_met_leftovers(&self) -> bool {
        let cause = self.skipped.as_ref().and_then(|skipped| skipped.1.as_ref());
        cause.is_some_and(|breach| breach.symptom.check == "data" && breach.nature == Nature::State)
    }

    /// Whether it has to be made again, since what it saw or did not see may be our host's or an earlier case's doing.
    pub fn is_spoiled(&self) -> bool {
        if self.unexcused().any(|breach| breach.ends_case) {
            return false;
        }
        let skip_cause = self.skipped.iter().filter_map(|skipped| skipped.1.as_ref());
        self.may_be_worn_out
            || self.haste == Haste::Declined
            || self.breaches.iter().chain(skip_cause).any(|breach| self.excuses(breach))
            || self.windows.iter().any(|window| self.is_blind_in(window))
    }
}

pub(super) fn is_near_miss(breach: &Breach) -> bool {
    breach.finding.level > Level::May
        && match breach.nature {
            Nature::Content => false,
            Nature::State => breach.may_be_loss,
            Nature::Timing { miss, .. } => breach.may_be_loss || miss < NEAR_MISS,
        }
}
