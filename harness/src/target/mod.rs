//! The reference target: an adapter shaped by a profile, with no I/O and no clock of its own.
//!
//! A link feeds it bytes and the time through the `handle_*` methods, carries out what `poll_action` returns,
//! and calls `handle_deadline` at `next_deadline`.

mod config;
mod device;
mod discovery;
mod faults;
mod manager;
mod node;
mod objects;
mod outbox;
mod router;
mod session;

use std::collections::BTreeMap;
use std::net::{Ipv4Addr, SocketAddrV4};

pub use config::Config;
pub use faults::{Fault, Switch};
pub(crate) use outbox::Action;

use crate::profile::Profile;
use crate::time::Moment;
use crate::wire::IoPacket;
use device::Device;
use node::{Node, Settings};
use session::Client;

/// Names a TCP connection. The link chooses it, and does not use it twice.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub(crate) struct TcpId(pub u64);

/// A restart that Identity's Reset service has asked for.
#[derive(Clone, Copy, Debug)]
struct Restart {
    device: usize,
    factory_defaults: bool,
}

pub(crate) struct Target {
    node: Node,
    /// The device on the network, then each one behind the last.
    devices: Vec<Device>,
    clients: BTreeMap<TcpId, Client>,
    max_sessions: usize,
    /// No client can have been inactive for too long before this.
    inactivity_check: Option<Moment>,
    /// Replies to broadcasts, each waiting for its time.
    delayed: Vec<discovery::Delayed>,
    /// Carried out once the reply has been sent.
    restart: Option<Restart>,
}

impl Target {
    pub fn new(profile: &Profile, config: Config) -> Self {
        Self {
            node: Node::new(&config),
            devices: device::chain(profile),
            clients: BTreeMap::new(),
            max_sessions: profile.capacity.sessions.map_or(64, |declared| declared as usize),
            inactivity_check: None,
            delayed: Vec::new(),
            restart: None,
        }
    }

    pub fn handle_connect(&mut self, now: Moment, tcp: TcpId, peer: SocketAddrV4) {
        self.node.now = now;
        self.accept(tcp, *peer.ip());
    }

    pub fn handle_tcp(&mut self, now: Moment, tcp: TcpId, bytes: &[u8]) {
        self.node.now = now;
        self.receive(tcp, bytes);
    }

    pub fn handle_disconnect(&mut self, now: Moment, tcp: TcpId) {
        self.node.now = now;
        self.forget(tcp);
    }

    /// A datagram on the encapsulation port.
    pub fn handle_udp(&mut self, now: Moment, from: SocketAddrV4, broadcast: bool, bytes: &[u8]) {
        self.node.now = now;
        if let Ok(frame) = crate::wire::Frame::decode(bytes) {
            self.serve_datagram(from, broadcast, &frame);
        }
    }

    /// A datagram on the I/O port.
    pub fn handle_io(&mut self, now: Moment, from: SocketAddrV4, bytes: &[u8]) {
        self.node.now = now;
        if let Ok(packet) = IoPacket::decode(bytes) {
            self.consume(*from.ip(), &packet);
        }
    }

    pub fn handle_deadline(&mut self, now: Moment) {
        self.node.now = now;
        self.run_timers();
        self.close_inactive();
        self.send_delayed();
    }

    pub fn next_deadline(&self) -> Option<Moment> {
        let timers = self.devices.iter().filter_map(|device| device.manager.timers.next());
        timers.chain(self.inactivity_check).chain(self.delayed.last().map(|reply| reply.at)).min()
    }

    pub fn poll_action(&mut self) -> Option<Action<'_>> {
        self.node.outbox.poll()
    }

    /// How many sessions may be registered at once.
    pub fn max_sessions(&self) -> usize {
        self.max_sessions
    }

    pub fn has_session(&self, tcp: TcpId) -> bool {
        self.clients.get(&tcp).is_some_and(|client| client.session.is_some())
    }

    /// The DSCP that TCP segments should carry.
    pub fn tcp_dscp(&self) -> u8 {
        self.node.explicit_dscp()
    }

    /// The multicast groups that originators send outputs to, which the link has to join.
    pub fn consumed_groups(&self) -> impl Iterator<Item = SocketAddrV4> {
        self.devices.iter().flat_map(|device| device.manager.io()).filter_map(|(_, io)| io.group)
    }

    /// Tells a target that listens on every interface which address the next request was sent to.
    pub fn set_local_ip(&mut self, ip: Ipv4Addr) {
        self.node.address.set_ip(ip);
    }

    fn consume(&mut self, from: Ipv4Addr, packet: &IoPacket) {
        self.devices.iter_mut().find_map(|device| device.manager.consume(self.node.now, from, packet));
    }

    fn run_timers(&mut self) {
        for device in 0..self.devices.len() {
            while let Some(tcp) = self.devices[device].manager.run_timers(&mut self.node) {
                self.devices[device].count(objects::Counter::Timeouts);
                self.close_abandoned(tcp);
            }
        }
    }

    /// Restarts a device at once. The one on the network takes the others and every client with it.
    fn reboot(&mut self, restart: Restart) {
        for device in &mut self.devices[restart.device..] {
            device.manager.end(|_| true);
            device.manager.faulted = false;
            device.manager.assemblies.iter_mut().for_each(|assembly| assembly.data.fill(0));
            device.counters = [0; 8];
        }
        if restart.factory_defaults {
            self.node.stored = Settings::default();
            self.devices[restart.device].written.clear();
        }
        self.node.booted = self.node.stored;
        if restart.device == 0 {
            while let Some((&tcp, _)) = self.clients.first_key_value() {
                self.close(tcp);
            }
        }
    }
}
