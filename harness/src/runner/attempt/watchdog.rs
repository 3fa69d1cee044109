//! The `expire` step: starving a connection and timing its end.

use std::time::Duration;

use super::Attempt;
use super::output::describe_output;
use super::stop::Stop;
use crate::driver::{Slot, State};
use crate::script::{Expire, ExpireExpectation};
use crate::time::{Moment, format_duration};
use crate::verdict::{Breach, Detail, Overrun, Symptom, WindowKind};
use crate::wire::ConnectionType;

/// A watchdog that is longer than this is not waited for.
const LONGEST_WATCHDOG: Duration = Duration::from_secs(120);
/// A late watchdog is given its own length again, up to `LONGEST_OVERTIME`, and then `OVERTIME_MARGIN`.
const LONGEST_OVERTIME: Duration = Duration::from_secs(12);
const OVERTIME_MARGIN: Duration = Duration::from_millis(200);

/// A watchdog that has begun to run.
#[derive(Clone, Copy)]
struct Countdown {
    fed: Moment,
    shortest: Duration,
    longest: Duration,
    allowance: Duration,
    /// The longer of the connection's two.
    interval: Duration,
}

impl Attempt<'_> {
    pub(super) fn expire(&mut self, step: &Expire, expect: Option<&ExpireExpectation>) -> Result<(), Stop> {
        let mut countdowns = Vec::new();
        let slots = self.granted(&step.on);
        for &slot in &slots {
            self.require_reach(slot)?;
            let held = self.driver.connection(slot);
            if held.request().o2t.kind == ConnectionType::NULL || held.watchdog() > LONGEST_WATCHDOG {
                return Err(Stop::Skip(format!(
                    "needs a watchdog of {} at most",
                    format_duration(LONGEST_WATCHDOG)
                )));
            }
            // The device may not have been ready for our first packet, and would then still be on its long first wait.
            if held.is_fed() {
                self.driver.rest(held.opened() + held.o2t_interval() * 9 / 4)?;
            }
        }
        for &slot in &slots {
            countdowns.push((slot, self.starve(slot, step)?));
        }
        let exact = expect.is_some_and(|expect| expect.on_time);
        for (slot, countdown) in countdowns {
            self.asked = format!("the watchdog of {}", self.driver.connection(slot).endpoint().entry());
            let ended = if self.goes_by_packets(slot) && !self.is_shared(slot) {
                self.time_by_packets(slot, countdown, exact)
            } else {
                self.time_by_asking(slot, countdown, exact)
            };
            self.driver.stop_feeding(slot);
            ended?;
            self.window(WindowKind::Timing, countdown.fed, countdown.allowance);
        }
        Ok(())
    }

    /// Stops or spoils the O->T stream, which sets the watchdog running.
    fn starve(&mut self, slot: Slot, step: &Expire) -> Result<Countdown, Stop> {
        let spoiled = self.driver.take_producer(slot).zip(step.output.as_deref());
        let connection = self.driver.connection(slot);
        let (fed, [nominal, longest]) = connection.countdowns();
        let doubt = connection.countdown_doubt(self.driver.reply_time());
        let allowance = self.driver.timing.allowance(longest) + doubt;
        let interval = connection.o2t_interval().max(connection.t2o_interval());

        let text = match spoiled {
            Some((mut producer, output)) => {
                self.change_producer(slot, &mut producer, output)?;
                self.driver.set_producer(slot, producer, true)?;
                format!("O->T of {} is spoiled{}", self.label(slot), describe_output(output))
            }
            None => format!("O->T of {} stops", self.label(slot)),
        };
        self.transcript.sent(
            &self.opener(slot),
            format!("{text}; the watchdog is {}", format_duration(nominal)),
            &[],
        );
        self.driver.note_state(slot, State::Expired);
        self.driver.note_starved(slot);
        Ok(Countdown { fed, shortest: nominal, longest, allowance, interval })
    }

    fn mistimed(&self, countdown: Countdown, got: String, gist: &str, by: Duration) -> Breach {
        let Countdown { fed, shortest, longest, allowance, interval } = countdown;
        let mut time = format_duration(shortest);
        if longest > shortest {
            time += &format!(" to {}", format_duration(longest));
        }
        let acceptable = format!(
            "a timeout {time} after the last good O->T packet, give or take {}",
            format_duration(allowance)
        );
        let mut breach = self.breach(acceptable, got, "watchdog", gist).timed(fed, by);
        // The last packet, either way, may have been lost.
        breach.may_be_loss |= gist == Symptom::ENDS && by <= interval;
        breach
    }

    fn time_by_packets(&mut self, slot: Slot, countdown: Countdown, exact: bool) -> Result<(), Stop> {
        let Countdown { fed, shortest, longest, allowance, .. } = countdown;
        let timing = self.driver.timing;
        let interval = self.driver.connection(slot).t2o_interval();
        let latest = longest + allowance;
        let quiet = 2 * interval + timing.allowance(interval);
        let last_packet = |attempt: &Self| {
            let arrivals = &attempt.driver.connection(slot).consumer().arrivals;
            arrivals.back().map_or(Duration::ZERO, |last| last.at - fed)
        };
        // Once it is due and has fallen silent, there is nothing more to see.
        self.driver.rest(fed + shortest)?;
        while self.driver.now() < fed + latest + quiet {
            let silent_from = fed + last_packet(self).max(shortest.saturating_sub(interval));
            let needed =
                if self.has_shown_its_end(slot) { 2 * interval + timing.tick } else { quiet + interval };
            if self.driver.unstalled_since(silent_from) >= needed {
                break;
            }
            let next_look = self.driver.now() + interval.min(timing.tolerance);
            self.driver.rest(next_look.min(fed + latest + quiet))?;
        }
        // If it is late, a little more patience tells by how much.
        let give_up = latest + quiet + longest.min(LONGEST_OVERTIME) + OVERTIME_MARGIN;
        while last_packet(self) > latest && self.driver.now() - fed < give_up.min(last_packet(self) + quiet) {
            self.driver.rest(self.driver.now() + interval.max(timing.tolerance))?;
        }
        let (last, label) = (last_packet(self), self.label(slot));
        let stopped = last <= latest || self.driver.now() - fed >= last + quiet;
        let text = format!("T->O of {label} {}", if stopped { "stops" } else { "still flows" });
        self.transcript.received(&self.opener(slot), text, &[]);
        // The last packet comes up to one interval before the timeout itself.
        let earliest = shortest.saturating_sub(interval + allowance);
        let got = if stopped {
            format!("the last T->O packet after {}", format_duration(last))
        } else {
            format!("T->O packets still after {}", format_duration(last))
        };
        let breach = if last > latest {
            let breach = self.mistimed(countdown, got, Symptom::GOES_ON, last - latest);
            let detail = if stopped {
                Detail::EndedLate(Overrun { watchdog: longest, lasted: last + interval + allowance })
            } else {
                self.why_it_flows(slot, Some(Overrun { watchdog: longest, lasted: last }))?
            };
            Breach { detail, ..breach }
        } else if exact && last < earliest {
            let lasted = [last.saturating_sub(allowance), last + interval + allowance];
            let detail = Detail::EndedEarly { watchdog: shortest, lasted };
            Breach { detail, ..self.mistimed(countdown, got, Symptom::ENDS, earliest - last) }
        } else {
            return Ok(());
        };
        let has_ended = stopped || (breach.detail == Detail::PacketsOnly && self.step.sets_the_scene());
        if !has_ended || self.step.or_skip.is_some() {
            return Err(breach.into());
        }
        // It has ended, if not as it should, so the steps that follow still mean something.
        self.note(breach);
        Ok(())
    }

    /// A device hangs up on an originator that has timed out. After that, a hurried try needs less silence.
    fn has_shown_its_end(&self, slot: Slot) -> bool {
        let opener = self.driver.controller(self.driver.connection(slot).client());
        self.manner.hurried.is_some() && opener.was_hung_up_on()
    }

    fn time_by_asking(&mut self, slot: Slot, countdown: Countdown, exact: bool) -> Result<(), Stop> {
        let Countdown { fed, shortest, longest, allowance, .. } = countdown;
        // The question takes time to reach a slow device.
        let lead = 2 * allowance + self.driver.reply_time();
        if exact && shortest > lead - allowance {
            self.driver.rest(fed + shortest.saturating_sub(lead))?;
            self.driver.note_state(slot, State::Open);
            let alive = self.is_still_open(slot)?;
            self.driver.note_state(slot, if alive { State::Expired } else { State::Closed });
            // A grant is closed again, which takes a slow device as long once more.
            let answered = self.driver.connections().last().map_or(fed, |again| again.opened());
            let asked = answered - fed;
            if !alive && asked < shortest - allowance {
                let got = format!("it had ended after {}", format_duration(asked));
                return Err(self.mistimed(countdown, got, Symptom::ENDS, shortest - asked).into());
            }
        }
        self.driver.rest(fed + longest + allowance)?;
        // Asking reopens a connection that has ended, which a step that only sets the scene must not do.
        if !self.step.sets_the_scene() && self.is_still_open(slot)? {
            let got = format!("it was still open after {}", format_duration(self.driver.now() - fed));
            let detail = Detail::StillOpen(Overrun { watchdog: longest, lasted: longest + allowance });
            let breach = self.mistimed(countdown, got, Symptom::GOES_ON, allowance);
            return Err(Breach { detail, ..breach }.into());
        }
        Ok(())
    }
}
