//! Letting time pass: taking in what the network brings, and how long a device is given.

use std::net::Ipv4Addr;
use std::sync::atomic::Ordering;
use std::time::{Duration, Instant};

use super::answer::Halt;
use super::connection::{Slot, State};
use super::{Driver, MAX_DATAGRAMS, MAX_UNREAD};
use crate::link::{Datagram, Event};
use crate::originator::{Violation, checks};
use crate::stats::{Stall, Stalls};
use crate::time::Moment;
use crate::wire::IoPacket;

/// How long a wait may go without looking at the interrupt flag.
const SLICE: Duration = Duration::from_millis(100);
/// Events read after a deadline has passed. They were queued in time, but a flood must not hold us for ever.
const BACKLOG: usize = 20_000;
/// A silence that no later request bounds lasts this many times the allowance, besides what replies take.
pub(super) const UNPROBED_ALLOWANCES: u32 = 4;
/// How often a wait is lengthened by the time that our host has taken from it.
const MOST_EXTENSIONS: usize = 100;

impl Driver<'_> {
    /// Takes in what the network brings until `done` gives something or `until` has come.
    pub fn pump<T>(
        &mut self,
        until: Moment,
        mut done: impl FnMut(&mut Self) -> Option<T>,
    ) -> Result<Option<T>, Halt> {
        let mut backlog = BACKLOG;
        loop {
            if let Some(result) = done(self) {
                return Ok(Some(result));
            }
            let is_late = self.deadline.is_some_and(|deadline| Instant::now() >= deadline);
            if is_late || self.interrupt.is_some_and(|flag| flag.load(Ordering::Relaxed)) {
                return Err(Halt::Interrupted);
            }
            let slice_end = until.min(self.now() + SLICE);
            match self.link.wait(slice_end) {
                Some(event) => self.handle(event),
                None if slice_end == until => return Ok(None),
                None => {}
            }
            if self.now() > until {
                backlog -= 1;
            }
            if backlog == 0 {
                return Ok(None);
            }
        }
    }

    /// Lets time pass until `until`.
    pub fn rest(&mut self, until: Moment) -> Result<(), Halt> {
        self.pump(until, |_| None::<()>).map(drop)
    }

    /// Like [`Self::pump`], for `limit` of the time in which our host ran. The device may have stalled with it.
    pub fn await_device<T>(
        &mut self,
        limit: Duration,
        mut done: impl FnMut(&mut Self) -> Option<T>,
    ) -> Result<Option<T>, Halt> {
        let start = self.now();
        let mut owed = limit;
        for _ in 0..MOST_EXTENSIONS {
            let found = self.pump(self.now() + owed, &mut done)?;
            if found.is_some() {
                return Ok(found);
            }
            owed = limit.saturating_sub(self.unstalled_since(start));
            if owed.is_zero() {
                break;
            }
        }
        Ok(None)
    }

    /// [`Self::await_device`] for a condition. Says whether it came to hold.
    pub fn await_that(&mut self, limit: Duration, holds: impl Fn(&Self) -> bool) -> Result<bool, Halt> {
        let found = self.await_device(limit, |driver| if holds(driver) { Some(()) } else { None })?;
        Ok(found.is_some())
    }

    /// When a connection's first T->O packet came, if it does. Nothing says how soon it has to.
    pub fn await_first_packet(&mut self, slot: Slot) -> Result<Option<Moment>, Halt> {
        let limit = self.timing.reply_timeout + 2 * self.connection(slot).t2o_interval();
        self.await_device(limit, |driver| Some(driver.connection(slot).consumer.arrivals.front()?.at))
    }

    /// Does `work`, which Ctrl-C does not cut short.
    pub fn uninterrupted<T>(&mut self, work: impl FnOnce(&mut Self) -> T) -> T {
        let limits = (self.interrupt.take(), self.deadline.take());
        let result = work(self);
        (self.interrupt, self.deadline) = limits;
        result
    }

    /// When our own host has stalled since `start`.
    pub fn stall_times(&self, start: Moment) -> Vec<Stall> {
        self.link.stalls(start)
    }

    pub fn stalls_since(&self, start: Moment) -> Stalls {
        Stalls::during(&self.stall_times(start), &(start..self.now()))
    }

    /// How much of the time since `start` our host has let us run.
    pub fn unstalled_since(&self, start: Moment) -> Duration {
        let stalled = self.stall_times(start).into_iter().map(|stall| stall.end - stall.start.max(start));
        (self.now() - start).saturating_sub(stalled.sum())
    }

    /// How long nothing has to come before a request counts as ignored: twice what this device's replies take.
    pub fn silence_time(&self) -> Duration {
        (2 * self.reply_time()).min(self.timing.reply_timeout) + self.timing.allowance(Duration::ZERO)
    }

    /// How long this device's slower replies take.
    pub fn reply_time(&self) -> Duration {
        self.usual_reply.max(self.recent_reply)
    }

    /// [`Self::silence_time`] where no later request can show that the device has got as far as the first.
    pub fn unprobed_silence_time(&self) -> Duration {
        self.silence_time() + (UNPROBED_ALLOWANCES - 1) * self.timing.allowance(Duration::ZERO)
    }

    /// The longest that the device has taken over a reply.
    pub fn slowest_reply(&self) -> Duration {
        self.slowest_reply
    }

    /// Notes that a request which was sent at `start` has just been answered.
    pub(super) fn time_reply(&mut self, start: Moment) {
        // One slow reply does not slow the rest of a long job.
        self.recent_reply -= self.recent_reply / 16;
        if self.now() - start > self.recent_reply {
            self.recent_reply = self.recent_reply.max(self.unstalled_since(start));
            self.slowest_reply = self.slowest_reply.max(self.recent_reply);
        }
    }

    fn handle(&mut self, event: Event) {
        let Some(event) = self.handle_far_end(event) else { return };
        match event {
            Event::Bytes(tcp, bytes) => {
                if let Some(stream) = self.stream_of(tcp) {
                    stream.session.handle_received(&bytes);
                    if stream.session.unread().len() > MAX_UNREAD {
                        stream.closed = true;
                        self.link.close(tcp, true);
                    }
                }
            }
            Event::Closed(tcp) => {
                if let Some(stream) = self.stream_of(tcp) {
                    stream.closed = true;
                }
            }
            Event::Datagram(datagram)
                if self.clients.iter().any(|client| client.udp == Some(datagram.local)) =>
            {
                if self.is_device(datagram.from.ip()) && self.datagrams.len() < MAX_DATAGRAMS {
                    self.datagrams.push_back(datagram);
                }
            }
            Event::Datagram(datagram) => self.handle_io(&datagram),
            Event::Frame(packet) => self.frames.note(packet),
        }
    }

    /// A local device that listens on every address answers from 127.0.0.1.
    pub(super) fn is_device(&self, ip: &Ipv4Addr) -> bool {
        let device = self.link.site().device;
        ip == device.ip() || (device.ip().is_loopback() && *ip == Ipv4Addr::LOCALHOST)
    }

    fn handle_io(&mut self, datagram: &Datagram) {
        let found = match IoPacket::decode(&datagram.bytes) {
            Ok(packet) => self.consume(datagram, &packet),
            Err(error) if self.is_device(datagram.from.ip()) => vec![checks::PACKET_LAYOUT.broken(error)],
            Err(_) => Vec::new(),
        };
        for violation in found {
            if self.violations.iter().all(|earlier| earlier.check != violation.check) {
                self.violations.push(violation.in_message(&datagram.bytes));
            }
        }
    }

    /// Hands a T->O packet to each connection with its ID, and gives the checks that it breaks.
    fn consume(&mut self, datagram: &Datagram, packet: &IoPacket) -> Vec<Violation> {
        let mut found = Vec::new();
        for connection in &mut self.connections {
            let consumer = &mut connection.consumer;
            if consumer.id != packet.id {
                continue;
            }
            if consumer.seeks_group && datagram.local.ip().is_multicast() {
                (consumer.local, consumer.seeks_group) = (datagram.local, false);
            }
            if consumer.local != datagram.local {
                consumer.misdirected = Some(datagram.local);
                continue;
            }
            let violations = consumer.handle_packet(datagram.at, datagram.from, datagram.dscp, packet);
            // The ID of a connection that has ended may have gone to another.
            if connection.state == State::Open {
                found.extend(violations);
            }
        }
        found
    }
}
