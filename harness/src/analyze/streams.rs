//! One stream of class 0 or 1 packets: its timing, and the checks on its packets.

use std::collections::VecDeque;
use std::net::{Ipv4Addr, SocketAddrV4};
use std::time::Duration;

use super::frame_time::FrameTime;
use super::model;
use super::packet::TransportPacket;
use crate::originator::{Consumer, Violation, checks};
use crate::stats::{Direction, StreamStats};
use crate::time::Moment;
use crate::wire::{IoPacket, is_newer};

/// How many packets back a copy is recognised.
const RECENT: usize = 16;
/// The copies that a capture makes of a packet come within this, or within half the API.
const COPY_DELAY: Duration = Duration::from_micros(200);
/// A mirror may show a packet this much later, and then only its IP ID tells it from a repeat.
const LATE_COPY_DELAY: Duration = Duration::from_secs(1);
/// Beyond so many late copies, the sender repeats itself.
const MAX_LATE_COPIES: u8 = 3;

/// What tells a stream's packets from all others.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub(super) struct IoStreamKey {
    pub id: u32,
    pub from: Ipv4Addr,
    /// `None` for any multicast group.
    pub to: Option<Ipv4Addr>,
    /// Only between two ends on one address, where it alone tells the directions apart.
    port: u16,
}

impl IoStreamKey {
    pub fn new(id: u32, from: Ipv4Addr, to: SocketAddrV4) -> Self {
        let port = if from == *to.ip() { to.port() } else { 0 };
        Self { id, from, to: Some(*to.ip()).filter(|ip| !ip.is_multicast()), port }
    }

    /// Every key with this connection ID.
    pub fn all_with(id: u32) -> std::ops::RangeInclusive<Self> {
        let first = Self { id, from: Ipv4Addr::UNSPECIFIED, to: None, port: 0 };
        first..=Self { id, from: Ipv4Addr::BROADCAST, to: Some(Ipv4Addr::BROADCAST), port: u16::MAX }
    }
}

/// What the open granted for a stream.
pub(super) struct StreamGrant {
    pub opened: FrameTime,
    pub direction: Direction,
    pub api: Duration,
    pub watchdog: Duration,
    /// Checks T->O packets, for as long as they are surely this connection's.
    pub consumer: Option<Consumer>,
    /// Whether a packet without data may mean idle.
    pub may_be_empty: bool,
}

#[derive(Clone, Copy)]
struct RecentPacket {
    stamp: FrameTime,
    sequence: Option<u32>,
    ip_id: u16,
    /// When the packet, or its latest late copy, was captured.
    shown: Moment,
    late_copies: u8,
}

/// What begins with a stream's first packet.
struct Timing {
    stats: StreamStats,
    first: FrameTime,
    from: Ipv4Addr,
    to: Ipv4Addr,
}

pub(super) struct TrackedStream {
    pub terms: Option<StreamGrant>,
    timing: Option<Timing>,
    recent: VecDeque<RecentPacket>,
    /// How many packets in a row were no newer than the one before.
    stale: u8,
    /// Whether the first packet looked like a heartbeat or began with a run/idle header.
    like_outputs: bool,
}

impl TrackedStream {
    pub fn new(terms: Option<StreamGrant>) -> Self {
        Self { terms, timing: None, recent: VecDeque::new(), stale: 0, like_outputs: false }
    }

    /// Takes over a stream whose first few packets overtook the reply to its open. Gives back any other.
    pub fn adopt(&mut self, early: Self, asked: FrameTime) -> Option<Self> {
        let all_recent = early.terms.is_none() && early.recent.len() < RECENT;
        let (Some(terms), Some(timing)) = (&self.terms, &early.timing) else {
            return Some(early);
        };
        if !all_recent || timing.first.order < asked.order {
            return Some(early);
        }
        let mut stats = StreamStats::new(terms.direction, terms.api);
        for seen in &early.recent {
            stats.record(seen.stamp.at, seen.sequence);
        }
        self.timing = Some(Timing { stats, ..*timing });
        self.recent = early.recent;
        None
    }

    /// The latest packet.
    pub fn last(&self) -> Option<FrameTime> {
        self.recent.back().map(|seen| seen.stamp)
    }

    /// If the watchdog ran out before this packet: the packet before, and by how much the number has moved.
    pub fn lapse(&self, now: FrameTime, packet: &IoPacket) -> Option<(FrameTime, Option<i32>)> {
        let (last, terms) = (self.recent.back()?, self.terms.as_ref()?);
        let step = packet.sequence.zip(last.sequence).map(|(new, old)| new.wrapping_sub(old).cast_signed());
        (now.at - last.stamp.at > terms.watchdog).then_some((last.stamp, step))
    }

    /// Whether the capture has shown this very packet already.
    pub fn is_copy(&mut self, now: FrameTime, ip_id: u16, sequence: Option<u32>) -> bool {
        let is_same = |seen: &RecentPacket| (seen.ip_id, seen.sequence) == (ip_id, sequence);
        let Some(index) = self.recent.iter().rposition(is_same) else { return false };
        // Some stacks give every packet the same IP ID, most often 0.
        let is_id_unique = ip_id != 0
            && sequence.is_some()
            && self.recent.iter().all(|seen| seen.ip_id != ip_id || is_same(seen));
        let delay = self.terms.as_ref().map_or(COPY_DELAY, |terms| COPY_DELAY.max(terms.api / 2));
        let original = &mut self.recent[index];
        // These have no limit: pktmon logs a packet at every layer of the stack.
        if now.at - original.shown < delay {
            return true;
        }
        let is_late_copy = is_id_unique
            && now.at - original.stamp.at < LATE_COPY_DELAY
            && original.late_copies < MAX_LATE_COPIES;
        if is_late_copy {
            original.shown = now.at;
            original.late_copies += 1;
        }
        is_late_copy
    }

    pub fn handle_packet(
        &mut self,
        now: FrameTime,
        datagram: &TransportPacket,
        packet: &IoPacket,
    ) -> Option<Violation> {
        let timing = self.timing.get_or_insert_with(|| {
            self.like_outputs = matches!(packet.body.data, [_, _] | [_, _, 0..16, 0, 0, 0, ..]);
            let terms = self.terms.as_ref().map(|terms| (terms.direction, terms.api));
            let (direction, api) = terms.unwrap_or((Direction::T2o, Duration::ZERO));
            let (from, to) = (*datagram.from.ip(), *datagram.to.ip());
            Timing { stats: StreamStats::new(direction, api), first: now, from, to }
        });
        timing.stats.record(now.at, packet.sequence);
        let numbers = packet.sequence.zip(self.recent.back().and_then(|seen| seen.sequence));
        let is_stale = numbers.is_some_and(|(new, last)| !is_newer(new, last));
        self.stale = if is_stale { self.stale.saturating_add(1) } else { 0 };
        if self.recent.len() == RECENT {
            self.recent.pop_front();
        }
        self.recent.push_back(RecentPacket {
            stamp: now,
            sequence: packet.sequence,
            ip_id: datagram.ip_id,
            shown: now.at,
            late_copies: 0,
        });

        let terms = self.terms.as_mut()?;
        let consumer = terms.consumer.as_mut()?;
        let violations = consumer.handle_packet(now.at, datagram.from, None, packet);
        consumer.forget_history();
        violations.into_iter().find(|violation| match violation.check {
            // Over hours, a network swaps many a pair of packets.
            checks::PACKET_SEQUENCE => self.stale > 2 || numbers.is_some_and(|(new, last)| new == last),
            checks::PACKET_SIZE => !(terms.may_be_empty && packet.body.data.len() <= 2),
            _ => true,
        })
    }

    /// Its figures, if it had any packets.
    pub fn summary(self, id: u32, capture_start: Moment) -> Option<model::StreamEntry> {
        let last_frame = self.last()?.frame;
        let Timing { stats, first, from, to } = self.timing?;
        let mut timing = stats.summary();
        if self.terms.is_none() && self.like_outputs && !to.is_multicast() {
            timing.direction = Direction::O2t;
        }
        let open_frame = self.terms.map(|terms| terms.opened.frame);
        let (first_frame, first_seconds) = (first.frame, (first.at - capture_start).as_secs_f64());
        Some(model::StreamEntry { timing, id, from, to, open_frame, first_frame, last_frame, first_seconds })
    }
}
