//! The `watch` step: judging a connection by its T->O packets.

use std::time::Duration;

use super::Attempt;
use super::steps::A_CLOSE;
use super::stop::Stop;
use crate::driver::{Driver, Slot};
use crate::originator::{Arrival, Consumer};
use crate::profile::Kind;
use crate::script::{Scope, Value, Watch, WatchExpectation, record};
use crate::time::{Moment, format_duration};
use crate::verdict::{Breach, Detail, Nature, Origin, Symptom, WindowKind, Witness};
use crate::wire::{ConnectionType, Trigger};

/// A pace is measured over at least this long, and over at least `PACE_INTERVALS`.
const PACE_WINDOW: Duration = Duration::from_millis(300);
const PACE_INTERVALS: u32 = 8;
/// A steady stream shows its pace sooner: so many gaps, over so long, each right to within this share of the interval.
const STEADY_INTERVALS: u32 = 5;
const STEADY_WINDOW: Duration = Duration::from_millis(100);
const STEADY_ONE_IN: u32 = 20;
/// So does one that is far off, if each gap is within this share of their mean.
const OFF_BEAT_ONE_IN: u32 = 5;
/// A busy kernel may hand over late what arrived on time, which its timestamp then shows.
const LATE_DELIVERY: Duration = Duration::from_millis(100);
/// The most packets that a step waits for.
const MAX_PACKETS: u16 = 10_000;
/// In a stream that is slower than this, one packet has to do as a sign of life.
const SLOW_INTERVAL: Duration = Duration::from_millis(500);

impl Attempt<'_> {
    pub(super) fn watch(&mut self, step: &Watch, expect: Option<&WatchExpectation>) -> Result<(), Stop> {
        let only_alive = WatchExpectation::default();
        let expect = expect.unwrap_or(&only_alive);
        let start = self.step_started;
        let least = self.optional(&step.duration, Scope::wait)?.unwrap_or_default();
        let since = self.optional(&step.since, |scope, expr| scope.duration(expr, Duration::MAX))?;
        let since = since.map(Moment).unwrap_or(start);
        let packets = self
            .optional(&step.packets, |scope, expr| scope.up_to(expr, usize::from(MAX_PACKETS)))?
            .unwrap_or(0);
        let silent = expect.producing == Some(false);
        let slots = if silent { self.named(&step.on) } else { self.granted(&step.on) };
        for &slot in &slots {
            self.require_reach(slot)?;
        }
        if !silent {
            self.driver.rest(start + least)?;
        }
        if self.manner.witness == Witness::Asking {
            return self.watch_by_asking(&slots, packets, silent, start + least);
        }
        let fresh_from = self.driver.now();
        // `at_most` alone is content with no packet at all.
        let must_flow = expect.at_most.is_none()
            || expect.producing == Some(true)
            || expect.paced
            || expect.data.is_some();
        if let Some(most) = self.optional(&expect.at_most, Scope::number)?.filter(|_| !silent) {
            for &slot in &slots {
                self.require_few(slot, since, most)?;
            }
        }
        for slot in slots {
            self.asked = format!("the connection {}", self.driver.connection(slot).endpoint().entry());
            let mut reply = None;
            if silent {
                reply = self.require_silence(slot, start, least)?;
            } else if !self.driver.connection(slot).produces() {
                reply = self.require_presence(slot, true)?;
            } else if must_flow {
                self.require_flow(slot, since, fresh_from, packets, expect)?;
            }
            let seen = self.seen_value(slot, since);
            self.keep(reply.map(|reply| seen.merged(&reply)).unwrap_or(seen));
            if let Some(that) = &expect.that {
                self.check(that, since, Nature::State)?;
            }
            if (silent || !self.driver.connection(slot).produces()) && (expect.paced || expect.data.is_some())
            {
                return Err(Stop::Skip(format!(
                    "needs T->O packets on {}, for `paced` and `data`",
                    self.label(slot)
                )));
            }
        }
        Ok(())
    }

    /// Takes as long as `packets` would, or `until`, and judges only whether the connections live.
    fn watch_by_asking(
        &mut self,
        slots: &[Slot],
        packets: usize,
        silent: bool,
        until: Moment,
    ) -> Result<(), Stop> {
        let interval = slots.iter().map(|&slot| self.driver.connection(slot).t2o_interval()).max();
        let usual = self.step_started + interval.unwrap_or_default() * packets.max(2) as u32;
        self.driver.rest(until.max(usual))?;
        for &slot in slots {
            self.asked = format!("the connection {}", self.driver.connection(slot).endpoint().entry());
            self.require_presence(slot, !silent)?;
            self.keep(self.seen_value(slot, self.step_started));
        }
        Ok(())
    }

    /// Requires packets from `since` on, at least `packets` of them, and some after `fresh_from`.
    fn require_flow(
        &mut self,
        slot: Slot,
        since: Moment,
        fresh_from: Moment,
        packets: usize,
        expect: &WatchExpectation,
    ) -> Result<(), Stop> {
        // One packet might have been on its way already, so it takes two to show life.
        let fresh = if self.driver.connection(slot).t2o_interval() > SLOW_INTERVAL { 1 } else { 2 };
        self.follow(slot, since, |consumer| {
            consumer.since(fresh_from).len() >= fresh && consumer.since(since).len() >= packets
        })?;
        if expect.paced {
            self.require_pace(slot, since)?;
        }
        let connection = self.driver.connection(slot);
        let kind = connection.request().t2o.kind;
        let size = connection.consumer().data.len();
        let pace = if expect.paced { ", at the granted interval" } else { "" };
        let text = format!("T->O of {} flows: {kind}, {size} data bytes{pace}", self.label(slot));
        self.transcript.received(&self.opener(slot), text, &[]);
        match self.optional(&expect.data, Scope::bytes)? {
            Some(wanted) => self.require_inputs(slot, &wanted),
            None => Ok(()),
        }
    }

    /// Where the preflight heard no I/O of this kind, silence proves nothing and waiting is no use.
    pub(super) fn require_reach(&self, slot: Slot) -> Result<(), Stop> {
        let held = self.driver.connection(slot);
        let kind = self.driver.connection(slot).request().t2o.kind;
        if !held.produces() || !self.context.facts.unheard.contains(&kind) {
            return Ok(());
        }
        if kind == ConnectionType::MULTICAST && self.context.facts.is_off_subnet {
            return Err(Stop::Skip(super::open::OFF_SUBNET.into()));
        }
        let multicast = if kind == ConnectionType::MULTICAST {
            " a switch that snoops IGMP without a querier;"
        } else {
            ""
        };
        let advice = format!(
            "Besides the device, the likely causes are: a firewall on this host that drops UDP port {};{multicast} another program on that port; or NAT, as in a container or a virtual machine.{}",
            held.consumer().local.port(),
            crate::link::os::FIREWALL_PROMPT
        );
        let got = "none reached this host, though the open was granted".into();
        let mut breach =
            self.breach(format!("{kind} T->O packets"), got, "flow", "none arrives").with_advice(advice);
        breach.origin = Origin::SetUp;
        breach.symptom.asked = format!("{kind} I/O");
        Err(Breach { nature: Nature::Content, ..breach }.into())
    }

    /// The longest gap in a live stream: what the tightest watchdog would forgive.
    fn longest_gap_allowed(&self, slot: Slot) -> Duration {
        let interval = self.driver.connection(slot).t2o_interval();
        4 * interval + self.driver.timing.allowance(interval)
    }

    /// Waits until `enough`, and requires that packets keep coming from `since` until then.
    fn follow(&mut self, slot: Slot, since: Moment, enough: impl Fn(&Consumer) -> bool) -> Result<(), Stop> {
        let limit = self.longest_gap_allowed(slot);
        let interval = self.driver.connection(slot).t2o_interval();
        let label = self.label(slot);
        let acceptable = format!("T->O packets on {label} every {}", format_duration(interval));
        let opener = self.driver.connection(slot).client();
        let has_hung_up = |driver: &Driver| driver.controller(opener).was_hung_up_on();
        loop {
            let held = self.driver.connection(slot);
            let was_hung_up = has_hung_up(&self.driver);
            let last = held.consumer().arrivals.back().map(|arrival| arrival.at);
            let count = held.consumer().since(since).len();
            if let Some(gap) = gaps(self.arrivals_around(slot, since)).max()
                && gap > limit
            {
                let got = format!("a pause of {} between two packets", format_duration(gap));
                let breach = self.breach(acceptable, got, "flow", "it pauses");
                return Err(breach.timed(since, gap - limit + interval).into());
            }
            if enough(held.consumer()) {
                return Ok(());
            }
            // Nothing says how soon the first packet has to come, but none will from a device that has hung up.
            let (quiet_from, first_wait) = match last {
                Some(last) => (last.max(since), Duration::ZERO),
                None if was_hung_up => (held.opened(), Duration::ZERO),
                None => (held.opened(), self.driver.timing.reply_timeout),
            };
            let silence = first_wait + limit + LATE_DELIVERY;
            let more = |driver: &mut Driver| {
                let consumer = driver.connection(slot).consumer();
                let newest = consumer.arrivals.back().map(|arrival| arrival.at);
                let has_more = consumer.since(since).len() != count || newest != last;
                (has_more || has_hung_up(driver) != was_hung_up).then_some(())
            };
            if self.driver.pump(quiet_from + silence, more)?.is_none() {
                let mut breach = self.dried_up(slot, acceptable, last);
                if last.is_some() {
                    breach.detail = self.why_it_is_silent(slot)?;
                }
                return Err(breach.timed(since.min(quiet_from), silence - interval).into());
            }
        }
    }

    fn dried_up(&mut self, slot: Slot, acceptable: String, last: Option<Moment>) -> Breach {
        let (held, now) = (self.driver.connection(slot), self.driver.now());
        let (got, gist) = match (last, held.consumer().misdirected) {
            (Some(last), _) => (
                format!("a stream that stopped: no packet for {}", format_duration(now - last)),
                Symptom::ENDS,
            ),
            (None, Some(port)) => (
                format!("packets that went to {port}, not {}", held.consumer().local),
                "its packets go elsewhere",
            ),
            (None, None) => (
                format!("none with the granted connection ID in {}", format_duration(now - held.opened())),
                "it never produces",
            ),
        };
        let mut breach = self.breach(acceptable, got, "flow", gist);
        breach.symptom.source = self.last_disturbance().filter(|_| gist == Symptom::ENDS);
        self.transcript.received(
            &self.opener(slot),
            format!("T->O of {} does not flow", self.label(slot)),
            &[],
        );
        breach
    }

    /// The packets after `since`, and the one before them.
    fn arrivals_around(&self, slot: Slot, since: Moment) -> impl Iterator<Item = &Arrival> + Clone {
        let consumer = self.driver.connection(slot).consumer();
        let earlier = consumer.arrivals.len() - consumer.since(since).len();
        consumer.arrivals.iter().skip(earlier.saturating_sub(1))
    }

    fn require_pace(&mut self, slot: Slot, since: Moment) -> Result<(), Stop> {
        let interval = self.driver.connection(slot).t2o_interval();
        let window = PACE_WINDOW.max(PACE_INTERVALS * interval);
        // The very first packet may be out of step with the rest.
        let measure = |consumer: &Consumer| {
            let mut arrivals = consumer.since(since).skip(1);
            let count = arrivals.len();
            let first = arrivals.next()?.at;
            let last = arrivals.next_back()?.at;
            Some((count as u32 - 1, last - first))
        };
        let timing = self.driver.timing;
        self.follow(slot, since, |consumer| {
            let Some((count, span)) = measure(consumer) else { return false };
            let keeps = |beat: Duration, one_in: u32| {
                gaps(consumer.since(since).skip(1)).all(|gap| gap.abs_diff(beat) <= beat / one_in)
            };
            let nominal = count * interval;
            let is_far_off = span.abs_diff(nominal) > 2 * timing.allowance(nominal);
            let is_steady = count >= STEADY_INTERVALS
                && span >= STEADY_WINDOW
                && (keeps(interval, STEADY_ONE_IN) || (is_far_off && keeps(span / count, OFF_BEAT_ONE_IN)));
            is_steady || span >= window || count >= u32::from(MAX_PACKETS)
        })?;
        let held = self.driver.connection(slot);
        let (mut count, span) = measure(held.consumer()).unwrap_or((1, interval));
        // A few lost packets are a finding of their own. Many are the pace.
        let timed = held.consumer().since(since).skip(1);
        let lost: u32 = timed.clone().zip(timed.skip(1)).map(|(a, b)| b.lost_since(a, interval)).sum();
        count += lost.min(1 + count / 8);
        let nominal = count * interval;
        let cyclic = held.request().transport.trigger == Trigger::CYCLIC;
        // Other triggers may produce sooner.
        let error = if cyclic { span.abs_diff(nominal) } else { span.saturating_sub(nominal) };
        let allowance = self.driver.timing.allowance(nominal);
        let Some(excess) = error.checked_sub(allowance) else {
            self.window(WindowKind::Counting(interval), since, allowance / 2);
            return Ok(());
        };
        let acceptable = format!("a T->O packet every {}, as granted", format_duration(interval));
        let got = format!("one every {} on average, over {count} intervals", format_duration(span / count));
        // Stalls move the mean, but they move the median only if they take up half the time.
        let mut sorted: Vec<Duration> = gaps(held.consumer().since(since)).collect();
        sorted.sort();
        let steady = sorted
            .get(sorted.len() / 2)
            .is_some_and(|median| median.abs_diff(span / count) * count < error / 4);
        let gist = if span > nominal { "it is too slow" } else { "it is too fast" };
        let miss = if steady { span / 2 } else { excess };
        let detail = if span > nominal { Detail::TooFewAt(interval) } else { Detail::None };
        Err(Breach { detail, ..self.breach(acceptable, got, "pace", gist).timed(since, miss) }.into())
    }

    fn require_few(&mut self, slot: Slot, since: Moment, most: usize) -> Result<(), Stop> {
        let count = self.driver.connection(slot).consumer().since(since).len();
        let label = self.label(slot);
        if count > most {
            let got = format!("{count} in {}", format_duration(self.driver.now() - since));
            self.asked = format!("the connection {}", self.driver.connection(slot).endpoint().entry());
            let breach =
                self.breach(format!("{most} T->O packets at most on {label}"), got, "pace", "it is too fast");
            return Err(breach.timed(since, self.driver.timing.tolerance).into());
        }
        self.window(WindowKind::Counting(Duration::ZERO), since, (self.driver.now() - since) / 2);
        self.transcript.received(&self.opener(slot), format!("T->O of {label}: {most} packets at most"), &[]);
        Ok(())
    }

    /// Waits for the mirrored inputs to hold `wanted`.
    fn require_inputs(&mut self, slot: Slot, wanted: &[u8]) -> Result<(), Stop> {
        let mirror = self.driver.connection(slot).endpoint().io().and_then(|connection| connection.mirror);
        let offset = mirror.map_or(0, |mirror| usize::from(mirror.input_offset));
        let inputs = |driver: &Driver| -> Vec<u8> {
            driver.connection(slot).consumer().data.iter().skip(offset).take(wanted.len()).copied().collect()
        };
        let limit = self.longest_gap_allowed(slot) + self.driver.timing.reply_timeout / 4;
        if self.driver.await_that(limit, |driver| inputs(driver) == wanted)? {
            self.transcript.aside(format!("the inputs hold {}", Value::from(wanted)));
            return Ok(());
        }
        let got = format!("inputs {}", Value::Bytes(inputs(&self.driver)));
        let breach = self.breach(format!("inputs {}", Value::from(wanted)), got, "data", "other inputs");
        Err(breach.timed(self.step_started, limit / 2).into())
    }

    /// Whether another connection keeps this one's stream alive, so that its packets say nothing about it.
    pub(super) fn is_shared(&self, slot: Slot) -> bool {
        let ours = self.driver.connection(slot).consumer();
        let controllers = self.driver.slots(|other| {
            let theirs = other.consumer();
            other.is_open()
                && !other.endpoint().is(Kind::ListenOnly)
                && (theirs.id, theirs.local) == (ours.id, ours.local)
        });
        controllers.iter().any(|&other| other != slot)
    }

    /// Gives the reply, where it took a class 3 request to tell.
    fn require_silence(&mut self, slot: Slot, start: Moment, least: Duration) -> Result<Option<Value>, Stop> {
        if !self.driver.connection(slot).produces() || self.is_shared(slot) {
            self.driver.rest(start + least)?;
            return self.require_presence(slot, false);
        }
        let interval = self.driver.connection(slot).t2o_interval().min(Duration::from_secs(2));
        // A packet that was already being made may still come.
        let grace = interval + self.driver.timing.allowance(interval);
        self.driver.rest(start + least.max(2 * grace + interval))?;
        let label = self.label(slot);
        let late = self.driver.connection(slot).consumer().since(start + grace);
        let (count, last) = (late.len(), late.last().map(|arrival| arrival.at));
        let Some(last) = last else {
            self.window(WindowKind::Counting(Duration::ZERO), start, grace);
            self.transcript.received(&self.opener(slot), format!("T->O of {label} is silent"), &[]);
            return Ok(None);
        };
        self.transcript.received(&self.opener(slot), format!("T->O of {label} still flows"), &[]);
        let got = format!("{count} more packets, the last after {}", format_duration(last - start));
        let breach = self.breach(format!("no more T->O packets on {label}"), got, "flow", Symptom::GOES_ON);
        let breach = self.after_a_close(breach).timed(self.last_spoke, last - (start + grace));
        Err(Breach { detail: self.why_it_flows(slot, None)?, ..breach }.into())
    }

    /// Notes in the symptom of a connection that goes on if it is a close that should have ended it.
    pub(super) fn after_a_close(&self, mut breach: Breach) -> Breach {
        breach.symptom.source = self.last_disturbance().filter(|last| last == A_CLOSE);
        breach
    }

    fn seen_value(&self, slot: Slot, since: Moment) -> Value {
        let consumer = self.driver.connection(slot).consumer();
        let seen = consumer.since(since);
        let around = self.arrivals_around(slot, since);
        let pairs = || around.clone().zip(around.clone().skip(1));
        let interval = self.driver.connection(slot).t2o_interval();
        let in_step = |(a, b): &(&Arrival, &Arrival)| {
            let step = 1 + b.lost_since(a, interval);
            a.sequence.zip(b.sequence).is_none_or(|(a, b)| b == a.wrapping_add(step))
        };
        let last = seen.clone().next_back();
        record! {
            packets: seen.len(),
            data: &consumer.data[..],
            sequence: last.and_then(|arrival| arrival.sequence),
            count: last.and_then(|arrival| arrival.count),
            source_port: last.map(|arrival| arrival.from.port()),
            dscp: last.and_then(|arrival| arrival.dscp),
            shortest_gap: gaps(around.clone()).min(),
            longest_gap: gaps(around.clone()).max(),
            out_of_step: pairs().filter(|pair| !in_step(pair)).count(),
            changes: seen.clone().filter(|arrival| arrival.changed).count(),
            uncounted_changes: pairs().filter(|(a, b)| b.changed && a.count.is_some() && a.count == b.count).count(),
            first_change: seen.clone().find(|arrival| arrival.changed).map(|arrival| arrival.at - since),
            last_change: seen.clone().rfind(|arrival| arrival.changed).map(|arrival| arrival.at - since),
            time: self.driver.now().0,
        }
    }
}

pub(super) fn gaps<'a>(
    arrivals: impl Iterator<Item = &'a Arrival> + Clone,
) -> impl Iterator<Item = Duration> {
    arrivals.clone().zip(arrivals.skip(1)).map(|(earlier, later)| later.at - earlier.at)
}
