//! The network interface that all of the target's devices share.

use std::net::{Ipv4Addr, SocketAddrV4};

use super::Config;
use super::outbox::{ActionKind, Outbox};
use crate::time::Moment;
use crate::wire::ethernet::{Mac, USUAL_TTL};
use crate::wire::{GROUPS_PER_HOST, IO_PORT, IoPacket, Priority, default_multicast_group};

/// What the TCP/IP, Ethernet Link and QoS objects let a client set.
#[derive(Clone, Debug)]
pub struct Settings {
    pub ttl: u8,
    pub inactivity_secs: u16,
    /// QoS attributes 4 to 8: urgent, scheduled, high, low and explicit.
    pub dscp: [u8; 5],
    pub host_name: Vec<u8>,
    /// The gateway and the two name servers.
    pub servers: [Ipv4Addr; 3],
    pub domain: Vec<u8>,
    /// The first multicast group and their number, where they are not the default ones.
    pub groups: Option<(Ipv4Addr, u16)>,
    pub detects_conflicts: bool,
    pub quick_connect: bool,
    /// The speed in Mbit/s and whether the duplex is full, where they are not negotiated.
    pub forced_link: Option<(u16, bool)>,
    /// TCP/IP attribute 11.
    pub last_conflict: [u8; 35],
    /// Bit 0 turns LLDP on, and bit 1 sending on the one port.
    pub lldp_enable: u8,
    pub lldp_interval_secs: u16,
    pub lldp_hold: u8,
}

/// Ethernet Link attributes 4 and 5. The target sees only its own TCP traffic, so that is what it counts.
#[derive(Clone, Copy, Debug)]
pub struct LinkCounters {
    pub interface: [u32; 11],
    pub media: [u32; 12],
}

impl LinkCounters {
    /// Where the octets and the packets of each direction start.
    pub const IN: usize = 0;
    pub const OUT: usize = 6;

    pub fn count(&mut self, direction: usize, octets: usize) {
        let counters = &mut self.interface[direction..];
        counters[0] = counters[0].wrapping_add(octets as u32);
        counters[1] = counters[1].wrapping_add(1);
    }
}

impl Default for LinkCounters {
    /// A link starts with a few bad frames, so that there is something to clear.
    fn default() -> Self {
        Self { interface: [0; 11], media: [1, 2, 0, 0, 0, 0, 0, 0, 0, 0, 0, 0] }
    }
}

impl Default for Settings {
    fn default() -> Self {
        Self {
            ttl: 1,
            inactivity_secs: 120,
            dscp: [55, 47, 43, 31, 27],
            host_name: b"cipcheck".into(),
            servers: [Ipv4Addr::UNSPECIFIED; 3],
            domain: Vec::new(),
            groups: None,
            detects_conflicts: true,
            quick_connect: false,
            forced_link: None,
            last_conflict: [0; 35],
            lldp_enable: 0b11,
            lldp_interval_secs: 30,
            lldp_hold: 4,
        }
    }
}

/// How the target is joined to an Ethernet.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Attachment {
    pub mac: Mac,
    /// Then the host answers ARP and ping, and the target has only just been started.
    pub is_on_a_host: bool,
}

#[derive(Debug)]
pub struct Node {
    /// The time of the event being handled.
    pub now: Moment,
    pub address: SocketAddrV4,
    pub io_port: u16,
    pub netmask: Ipv4Addr,
    /// Without it, the target neither sees nor sends frames.
    pub attachment: Option<Attachment>,
    /// The settings as last written.
    pub stored: Settings,
    /// The settings at the last restart, which is when a new TTL or DSCP takes effect.
    pub booted: Settings,
    /// The bits of the TCP/IP status that say which changes wait for a restart.
    pub pending: u32,
    pub counters: LinkCounters,
    pub random: fastrand::Rng,
    pub ids_issued: u32,
    pub outbox: Outbox,
}

impl Node {
    pub fn new(config: &Config) -> Self {
        let mut random = fastrand::Rng::with_seed(config.seed);
        Self {
            now: Moment::START,
            address: config.address,
            io_port: config.io_port,
            netmask: config.netmask,
            attachment: None,
            stored: Settings::default(),
            booted: Settings::default(),
            pending: 0,
            counters: LinkCounters::default(),
            ids_issued: random.u32(..),
            random,
            outbox: Outbox::default(),
        }
    }

    /// A session handle or connection ID: never zero, not sequential, and not repeated for 2^32 calls.
    pub fn fresh_id(&mut self) -> u32 {
        self.ids_issued = self.ids_issued.checked_add(1).unwrap_or(1);
        // Multiplying by an odd number permutes the 32-bit values and leaves zero in place.
        self.ids_issued.wrapping_mul(0x9e37_79b1)
    }

    /// The first of the groups that follow from the device's address, and their number.
    pub fn default_groups(&self) -> (Ipv4Addr, u16) {
        (default_multicast_group(*self.address.ip(), self.netmask), GROUPS_PER_HOST)
    }

    /// One of the device's groups. They are shared out in turn.
    pub fn multicast_group(&self, index: usize) -> SocketAddrV4 {
        let (first, count) = self.booted.groups.unwrap_or(self.default_groups());
        SocketAddrV4::new(Ipv4Addr::from_bits(first.to_bits() + index as u32 % u32::from(count)), IO_PORT)
    }

    pub fn mac(&self) -> Mac {
        self.attachment.map_or(Mac::of(*self.address.ip()), |attachment| attachment.mac)
    }

    pub fn send_frame(&mut self, bytes: Vec<u8>) {
        self.outbox.push(ActionKind::Frame, bytes);
    }

    /// Takes the stored settings into use.
    pub fn boot(&mut self) {
        self.booted = self.stored.clone();
        self.pending = 0;
        self.counters = LinkCounters::default();
    }

    pub fn multicast_reaches(&self, peer: Ipv4Addr) -> bool {
        self.booted.ttl > 1 || peer & self.netmask == *self.address.ip() & self.netmask
    }

    pub fn send_io(&mut self, to: SocketAddrV4, priority: Priority, packet: &IoPacket) {
        let mut bytes = self.outbox.buffer();
        packet.encode_into(&mut bytes);
        let dscp = self.booted.dscp[usize::from(Priority::URGENT.0 - priority.0)];
        let ttl = if to.ip().is_multicast() { self.booted.ttl } else { USUAL_TTL };
        self.outbox.push(ActionKind::Io { to, dscp, ttl, other_port: false }, bytes);
    }

    pub fn send_udp(&mut self, to: SocketAddrV4, bytes: Vec<u8>) {
        self.outbox.push(ActionKind::Udp { to, dscp: self.explicit_dscp() }, bytes);
    }

    pub fn explicit_dscp(&self) -> u8 {
        self.booted.dscp[4]
    }
}
