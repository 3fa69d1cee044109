//! The T->O stream of one connection, as it reached us.

use std::collections::VecDeque;
use std::net::SocketAddrV4;
use std::time::Duration;

use super::{Violation, checks};
use crate::stats::Sequence;
use crate::time::Moment;
use crate::wire::{ForwardOpen, IoData, IoPacket, is_newer};

/// Arrivals further back than this are forgotten, so that memory stays flat.
const KEPT: usize = 16_384;
/// The network may repeat one packet, and then one in so many.
const PACKETS_PER_REPEAT: u64 = 1_000;

const COUNT_SIZE: usize = 2;
/// A longer jump in the sequence numbers is a new start, and no loss.
const LONGEST_LOSS: u32 = 64;

/// One T->O packet.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Arrival {
    pub at: Moment,
    pub from: SocketAddrV4,
    pub dscp: Option<u8>,
    pub sequence: Option<u32>,
    pub count: Option<u16>,
    /// Whether the data differs from the packet before.
    pub changed: bool,
}

impl Arrival {
    /// How many packets were lost since `earlier`: both its number and its time have to leave room for them.
    pub fn lost_since(&self, earlier: &Self, interval: Duration) -> u32 {
        let (Some(from), Some(to)) = (earlier.sequence, self.sequence) else { return 0 };
        let skipped = to.wrapping_sub(from).wrapping_sub(1);
        let had_time = skipped < LONGEST_LOSS && self.at - earlier.at >= skipped * interval + interval / 2;
        if had_time { skipped } else { 0 }
    }
}

/// Records and checks the packets that carry one connection ID to one address.
#[derive(Clone, Debug)]
pub(crate) struct Consumer {
    pub id: u32,
    /// Our port, or the multicast group.
    pub local: SocketAddrV4,
    /// The grant named no group, so `local` is the first at which a packet with our ID arrives.
    pub seeks_group: bool,
    pub arrivals: VecDeque<Arrival>,
    /// The application data of the latest packet.
    pub data: Vec<u8>,
    /// Where a packet with our ID last arrived instead of at `local`.
    pub misdirected: Option<SocketAddrV4>,
    counted: bool,
    run_idle: bool,
    size: usize,
    variable: bool,
    sequence: Sequence,
    /// How many packets have come, and how many between them have not.
    pub packets: u64,
    pub missing: u64,
    /// The packets whose number did not rise, and that had not merely been overtaken.
    stale: u64,
}

impl Consumer {
    /// Listens for what `open` asks for. `shrinks` is for a format in which an empty packet means idle.
    pub fn new(open: &ForwardOpen, local: SocketAddrV4, run_idle: bool, shrinks: bool) -> Self {
        Self {
            id: open.t2o_id,
            local,
            seeks_group: false,
            arrivals: VecDeque::new(),
            data: Vec::new(),
            misdirected: None,
            counted: open.transport.class != 0,
            run_idle,
            size: open.t2o.size.into(),
            variable: open.t2o.variable || shrinks,
            sequence: Sequence::default(),
            packets: 0,
            missing: 0,
            stale: 0,
        }
    }

    /// The packets that came after `start`.
    pub fn since(
        &self,
        start: Moment,
    ) -> impl DoubleEndedIterator<Item = &Arrival> + ExactSizeIterator + Clone {
        self.arrivals.range(self.arrivals.partition_point(|arrival| arrival.at <= start)..)
    }

    /// Keeps only what the next packet is checked against, in little memory.
    pub fn forget_history(&mut self) {
        const MOST_DATA: usize = 1500;
        self.arrivals.drain(..self.arrivals.len().saturating_sub(1));
        if self.data.len() > MOST_DATA
            && let Some(latest) = self.arrivals.back_mut()
        {
            // Without the data, nothing tells whether the count had to change.
            self.data = Vec::new();
            latest.count = None;
        }
    }

    /// Takes a packet that carries our ID, and says what is wrong with it.
    pub fn handle_packet(
        &mut self,
        at: Moment,
        from: SocketAddrV4,
        dscp: Option<u8>,
        packet: &IoPacket,
    ) -> Vec<Violation> {
        let size = packet.body.data.len();
        let previous = self.arrivals.back().copied();
        let body = IoData::decode(packet.body.data, self.counted, self.run_idle).unwrap_or_default();
        let changed = previous.is_some() && body.data != self.data;
        body.data.clone_into(&mut self.data);
        if self.arrivals.len() == KEPT {
            self.arrivals.pop_front();
        }
        // Stamps are converted one by one, and `since` needs them in order.
        let at = previous.map_or(at, |previous| at.max(previous.at));
        self.arrivals.push_back(Arrival {
            at,
            from,
            dscp,
            sequence: packet.sequence,
            count: body.count,
            changed,
        });

        let mut violations = Vec::new();
        if size > self.size || (size < self.size && !self.variable) {
            let way = Some(if size > self.size { "too long" } else { "too short" });
            let detail = format!("{size} bytes on a connection of {}", self.size);
            violations.push(Violation { way, ..checks::PACKET_SIZE.broken(detail) });
        }
        // A packet that is short by the size of the count may have none.
        let is_uncounted = (self.variable || size + COUNT_SIZE != self.size)
            && changed
            && body.count.is_some()
            && previous.is_some_and(|it| it.count == body.count);
        violations.extend(match packet.sequence {
            Some(number) if is_uncounted => {
                self.check_sequence(number, None);
                Some(checks::PACKET_COUNT.broken("new data came under the count of the packet before"))
            }
            Some(number) => self.check_sequence(number, previous.and_then(|previous| previous.sequence)),
            None if self.counted => {
                Some(checks::PACKET_LAYOUT.broken("a class 1 packet has no sequence number"))
            }
            None => None,
        });
        violations
    }

    /// Whether any packet has had a newer number than the one before it.
    pub fn has_risen(&self) -> bool {
        self.packets > self.stale + 1
    }

    fn check_sequence(&mut self, number: u32, previous: Option<u32>) -> Option<Violation> {
        let swapped = self.sequence.is_overdue(number);
        match self.sequence.advance(number) {
            // It follows the packet before, even if the numbers have started anew.
            Some(_) if previous == Some(number.wrapping_sub(1)) => {}
            Some(ahead @ ..=LONGEST_LOSS) => self.missing += u64::from(ahead - 1),
            None if swapped => self.missing = self.missing.saturating_sub(1),
            _ => {}
        }
        self.packets += 1;
        let previous = previous?;
        if swapped || is_newer(number, previous) {
            return None;
        }
        self.stale += 1;
        if self.stale <= 1 + self.packets / PACKETS_PER_REPEAT {
            return None;
        }
        Some(checks::PACKET_SEQUENCE.broken(format!("number {number} followed {previous}")))
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn is_broken_by(numbers: impl IntoIterator<Item = u32>) -> bool {
        let address = SocketAddrV4::new([127, 0, 0, 1].into(), 2222);
        let mut consumer = Consumer::new(&ForwardOpen::default(), address, false, false);
        numbers.into_iter().any(|number| {
            let packet = IoPacket { sequence: Some(number), ..IoPacket::default() };
            !consumer.handle_packet(Moment::START, address, None, &packet).is_empty()
        })
    }

    #[test]
    fn the_network_may_swap_packets_and_seldom_repeat_one() {
        assert!(!is_broken_by([1, 3, 2, 4, 6, 5, 7, 9, 8]));
        assert!(!is_broken_by((0..=5_000).chain(5_000..=9_000).chain(9_000..10_000)));
    }

    #[test]
    fn numbers_that_start_anew_are_no_loss() {
        let address = SocketAddrV4::new([127, 0, 0, 1].into(), 2222);
        let mut consumer = Consumer::new(&ForwardOpen::default(), address, false, false);
        for number in [899, 900, 0, 1, 2, 4] {
            let packet = IoPacket { sequence: Some(number), ..IoPacket::default() };
            consumer.handle_packet(Moment::START, address, None, &packet);
        }
        assert_eq!(consumer.missing, 1);
    }

    #[test]
    fn numbers_that_stand_still_or_fall_are_the_devices() {
        assert!(is_broken_by([7, 7, 7]));
        assert!(is_broken_by([9, 8, 7]));
        assert!(is_broken_by((0..1_000).map(|number| number - number / 100)));
    }
}
