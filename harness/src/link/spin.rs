//! Meeting a deadline more exactly than a sleep can, by waking early and watching the clock.

use std::time::{Duration, Instant};

/// Long enough to cover nearly every wake-up, in a virtual machine too.
pub(crate) const USUAL_SPIN: Duration = Duration::from_micros(100);

/// When to stop sleeping for a deadline at `due`, if the one before it was at `last`.
///
/// However close the deadlines lie, at most a third of the time between them goes to spinning.
pub(super) fn wake_time(last: Instant, due: Instant, spin: Duration) -> Instant {
    due - spin.min(due.saturating_duration_since(last) / 3)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn close_deadlines_shorten_the_spin() {
        let (last, us) = (Instant::now(), Duration::from_micros);
        assert_eq!(wake_time(last, last + us(1_000), us(100)), last + us(900));
        assert_eq!(wake_time(last, last + us(90), us(100)), last + us(60));
        assert_eq!(wake_time(last + us(5), last, us(100)), last);
    }
}
