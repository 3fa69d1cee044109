//! The originator on a link: blocking calls that act as any number of controllers at once.
//!
//! The way in is [`Driver`]. It keeps its link to itself, so that all that is sent has passed the guard.
//! Its methods are in a file for each topic: `sessions`, `exchange`, `opening` and `room`, `feeding`, `waiting`,
//! `frames` and `peer`.

mod answer;
#[cfg(test)]
mod capture_tests;
mod client;
mod connection;
mod exchange;
mod fallback;
mod far_end;
mod feeding;
mod frames;
mod opening;
mod peer;
#[cfg(test)]
mod reach_tests;
mod room;
mod sessions;
mod waiting;

use std::collections::{HashMap, VecDeque};
use std::net::Ipv4Addr;
use std::sync::atomic::AtomicBool;
use std::time::{Duration, Instant};

pub(crate) use self::answer::{Answer, Exchange, Halt, Message, ReplyWait};
use self::client::Client;
pub(crate) use self::client::{ClientId, PRIMARY};
pub(crate) use self::connection::{CipConnection, Slot, State};
pub(crate) use self::fallback::Fallback;
use self::far_end::FarEnd;
use self::frames::Frames;
pub(crate) use self::opening::OpenOptions;
pub(crate) use self::peer::SocketPort;
pub(crate) use self::room::Shortage;
use crate::guard::{Guard, Permission};
use crate::link::meter::Metering;
use crate::link::{Datagram, Link, Site};
use crate::originator::Violation;
use crate::profile::{Profile, Timing};
use crate::time::Moment;
use crate::wire::{Command, Frame, Header};

/// A device that sends this much that nobody asked for is cut off.
const MAX_UNREAD: usize = 4 * (Header::SIZE + Frame::MAX_DATA);
const MAX_DATAGRAMS: usize = 256;
/// 2^32 over the golden ratio: multiplying by it sets close numbers far apart.
const SCATTER: u32 = 0x9e37_79b9;
const NONZERO_HIGH_BYTES: u32 = 0x0101_0100;

/// Any number of controllers, with their sessions and connections, on one link.
pub(crate) struct Driver<'a> {
    pub profile: &'a Profile,
    /// The profile's, unless the caller is in a hurry.
    pub timing: Timing,
    pub guard: Guard<'a>,
    /// Waits end with [`Halt::Interrupted`] once this is set.
    pub interrupt: Option<&'a AtomicBool>,
    /// They end so after this, too.
    pub deadline: Option<Instant>,
    /// How long the device's replies are already known to take.
    pub usual_reply: Duration,
    /// A command that needs no session and that the device answers.
    pub ping: Command,
    /// By entry: the terms that opens use in place of the declared ones.
    pub fallbacks: HashMap<String, Fallback>,
    /// Point-to-point T->O comes only if the open names our port.
    pub needs_port_named: bool,
    /// The first of the multicast groups that follow from the device's address, if its network mask is known.
    pub first_group: Option<Ipv4Addr>,
    /// Whether an open halts if we cannot join its group, as when another program holds the port.
    pub must_hear: bool,
    /// Broken checks, for the caller to take.
    pub violations: Vec<Violation>,
    link: &'a mut dyn Link,
    clients: Vec<Client>,
    /// Every connection that was asked for, granted or not.
    connections: Vec<CipConnection<'a>>,
    far: FarEnd,
    frames: Frames,
    /// Datagrams to the clients' encapsulation ports.
    datagrams: VecDeque<Datagram>,
    /// The sender contexts of our latest datagrams whose replies did not come while we waited, and still may.
    unanswered: VecDeque<[u8; 8]>,
    /// Numbers contexts, connection serials and IDs.
    counter: u32,
    /// When a connection was last closed. Another driver may have closed one just before this one began.
    last_close: Moment,
    /// How many sessions we held when the device last had no room for another, until someone asks.
    session_denied_at: Option<usize>,
    /// The slowest reply of all, and of late.
    slowest_reply: Duration,
    recent_reply: Duration,
}

impl<'a> Driver<'a> {
    pub fn new(link: &'a mut dyn Link, profile: &'a Profile, allowed: &'a [Permission]) -> Self {
        // Starting from the time keeps one driver's numbers clear of the last one's on the same link.
        let counter = (link.now().0.as_micros() as u32).wrapping_mul(SCATTER) | NONZERO_HIGH_BYTES;
        Self {
            profile,
            timing: profile.timing,
            guard: Guard::new(profile, allowed),
            interrupt: None,
            deadline: None,
            usual_reply: Duration::ZERO,
            ping: Command::LIST_SERVICES,
            fallbacks: HashMap::new(),
            needs_port_named: false,
            first_group: None,
            must_hear: false,
            violations: Vec::new(),
            last_close: link.now(),
            session_denied_at: None,
            link,
            clients: Vec::new(),
            connections: Vec::new(),
            far: FarEnd::default(),
            frames: Frames::default(),
            datagrams: VecDeque::new(),
            unanswered: VecDeque::new(),
            counter,
            slowest_reply: Duration::ZERO,
            recent_reply: Duration::ZERO,
        }
    }

    pub fn now(&self) -> Moment {
        self.link.now()
    }

    pub fn site(&self) -> &Site {
        self.link.site()
    }

    /// From now on, I/O packets go to this meter and to no connection.
    pub fn meter(&mut self, metering: Metering) {
        self.link.meter(metering);
    }

    /// A number that this driver has not given out before.
    pub fn fresh_number(&mut self) -> u32 {
        self.counter = self.counter.wrapping_add(1);
        self.counter
    }

    pub fn connection(&self, slot: Slot) -> &CipConnection<'a> {
        &self.connections[slot.0]
    }

    /// Every connection that was asked for, granted or not, in the order of their opens.
    pub fn connections(&self) -> &[CipConnection<'a>] {
        &self.connections
    }

    /// The slots of the connections that are `wanted`.
    pub fn slots(&self, wanted: impl Fn(&CipConnection<'a>) -> bool) -> Vec<Slot> {
        (0..self.connections.len()).map(Slot).filter(|&slot| wanted(self.connection(slot))).collect()
    }
}
