//! The reference target: an adapter shaped by a profile, with no I/O and no clock of its own.
//!
//! A link feeds it bytes and the time through the `handle_*` methods, carries out what `poll_action` returns,
//! and calls `handle_deadline` at `next_deadline`. If the Socket Object is on, it also calls `drive_sockets`
//! after each of those.
//!
//! The way in is [`Target`]. A request passes from `session` to `router`, and on to `objects`, `tags` or `sockets`.
//! Connections live in `manager`, and what lies below the sockets starts in `frames`. The rows of `faults` and
//! `switches` step in only through the hooks of `variation`.

mod config;
mod conflict;
mod delayed;
mod device;
mod discovery;
mod faults;
mod frames;
mod lldp;
mod manager;
mod node;
mod objects;
mod outbox;
mod router;
mod session;
mod sockets;
mod status;
mod switches;
mod tags;
#[cfg(test)]
mod tests;
mod variation;

use std::collections::BTreeMap;
use std::net::{Ipv4Addr, SocketAddrV4};

pub use config::{Config, Pace};
pub(crate) use node::Attachment;
pub(crate) use outbox::Action;
pub use sockets::Reach;
#[cfg(test)]
pub(crate) use sockets::tests as socket_requests;
pub(crate) use sockets::{Network, Options as SocketOptions, SocketId};
pub(crate) use status::Snapshot;
pub use variation::{Fault, Switch};

use crate::profile::Profile;
use crate::time::Moment;
use crate::wire::{Frame, IoPacket, Micros};
use device::Device;
use manager::{Connection, ConnectionKey, Limits, Timers};
use node::{LinkCounters, Node, Settings};
use session::Client;
use variation::hooks::{
    BytesCall, ConsumeCall, DatagramCall, DeadlineCall, DisconnectCall, MarkingCall, OutgoingCall, StartCall,
    TimeoutCall,
};
use variation::{Hook, VariationState};

/// How many sessions fit where the profile does not say.
const DEFAULT_SESSIONS: usize = 64;

/// Names a TCP connection. The link chooses it, and does not use it twice.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub(crate) struct TcpId(pub u64);

/// A restart, by Identity's Reset service or by the power.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Restart {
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
    /// Replies that wait for their time, with the soonest last.
    delayed: Vec<delayed::Delayed>,
    /// Carried out once the reply has been sent.
    restart: Option<Restart>,
    /// Where faults and switches step in. Without any, each `...Call` goes straight to its step.
    hooks: Vec<Hook>,
    variation_state: VariationState,
    sockets: sockets::Sockets,
    agent: lldp::Agent,
    detector: conflict::Detector,
    refusals: status::Refusals,
    /// A restart brings back what has leaked: the room for sessions, and each device's for connections.
    max_sessions_at_start: usize,
    limits_at_start: Vec<Limits>,
}

impl Target {
    pub fn new(profile: &Profile, config: Config) -> Self {
        let mut target = Self {
            node: Node::new(&config),
            devices: device::chain(profile),
            clients: BTreeMap::new(),
            max_sessions: profile.capacity.sessions.map_or(DEFAULT_SESSIONS, |declared| declared as usize),
            inactivity_check: None,
            delayed: Vec::new(),
            restart: None,
            hooks: variation::hooks_of(&config),
            variation_state: VariationState::default(),
            sockets: sockets::Sockets::new(profile.sockets, config.sockets.clone()),
            agent: lldp::Agent::default(),
            detector: conflict::Detector { exists: true, ..Default::default() },
            refusals: status::Refusals::default(),
            max_sessions_at_start: 0,
            limits_at_start: Vec::new(),
        };
        for device in &mut target.devices {
            device.manager.tick = device.manager.tick.max(Micros::saturating_from(config.pace.tick));
        }
        StartCall::new(&mut target, profile).serve();
        target.max_sessions_at_start = target.max_sessions;
        target.limits_at_start = target.devices.iter().map(|device| device.manager.limits).collect();
        target
    }

    pub fn handle_connect(&mut self, now: Moment, tcp: TcpId, peer: SocketAddrV4) {
        self.node.now = now;
        self.accept(tcp, *peer.ip());
        if !self.is_on_line() {
            self.close(tcp);
        }
    }

    pub fn handle_tcp(&mut self, now: Moment, tcp: TcpId, bytes: &[u8]) {
        self.node.now = now;
        self.node.counters.count(LinkCounters::IN, bytes.len());
        BytesCall::new(self, tcp, bytes).serve();
    }

    pub fn handle_disconnect(&mut self, now: Moment, tcp: TcpId) {
        self.node.now = now;
        DisconnectCall::new(self, tcp).serve();
    }

    /// A datagram on the encapsulation port.
    pub fn handle_udp(&mut self, now: Moment, from: SocketAddrV4, broadcast: bool, bytes: &[u8]) {
        self.node.now = now;
        if self.is_on_line()
            && let Ok(frame) = Frame::decode(bytes)
        {
            DatagramCall::new(self, from, broadcast, broadcast, frame).serve();
        }
    }

    /// A datagram on the I/O port.
    pub fn handle_io(&mut self, now: Moment, from: SocketAddrV4, bytes: &[u8]) {
        self.node.now = now;
        if let Ok(packet) = IoPacket::decode(bytes) {
            ConsumeCall::new(self, from, packet.id, packet.sequence, packet.body.data.into()).serve();
        }
    }

    pub fn handle_deadline(&mut self, now: Moment) {
        self.node.now = now;
        DeadlineCall::new(self).serve();
    }

    pub fn next_deadline(&self) -> Option<Moment> {
        let of_connections = self.devices.iter().filter_map(|device| device.manager.timers.next());
        let others = [
            self.sockets.next_deadline(),
            self.agent.next_deadline(),
            self.detector.due,
            self.inactivity_check,
            self.delayed.last().map(|reply| reply.at),
        ];
        of_connections.chain(others.into_iter().flatten()).min()
    }

    pub fn poll_action(&mut self) -> Option<Action<'_>> {
        loop {
            let (kind, bytes) = self.node.outbox.pop()?;
            let mut call = OutgoingCall::new(self, kind, bytes);
            if call.serve() {
                let OutgoingCall { kind, bytes, .. } = call;
                return Some(self.node.outbox.lend(kind, bytes));
            }
        }
    }

    /// Whether a fault has killed it. The link then has to refuse connections.
    pub fn is_dead(&self) -> bool {
        self.variation_state.dead
    }

    /// How many sessions may be registered at once.
    pub fn max_sessions(&self) -> usize {
        self.max_sessions
    }

    pub fn has_session(&self, tcp: TcpId) -> bool {
        self.clients.get(&tcp).is_some_and(|client| client.session.is_some())
    }

    /// The DSCP that TCP segments should carry.
    pub fn tcp_dscp(&mut self) -> u8 {
        MarkingCall::new(self).serve()
    }

    /// The multicast groups that originators send outputs to, which the link has to join.
    pub fn consumed_groups(&self) -> impl Iterator<Item = SocketAddrV4> {
        self.devices.iter().flat_map(|device| device.manager.io()).filter_map(|(_, io)| io.group)
    }

    /// Tells a target that listens on every interface which address the next request was sent to.
    pub fn set_local_ip(&mut self, ip: Ipv4Addr) {
        self.node.address.set_ip(ip);
    }

    /// The connections of every device.
    fn connections(&self) -> impl Iterator<Item = (&ConnectionKey, &Connection)> {
        self.devices.iter().flat_map(|device| &device.manager.connections)
    }

    fn consume(&mut self, from: Ipv4Addr, packet: &IoPacket) {
        for device in &mut self.devices {
            if device.manager.consume(self.node.now, from, packet).is_some() {
                break;
            }
        }
    }

    fn run_deadlines(&mut self) {
        for device in 0..self.devices.len() {
            while let Some(key) = self.devices[device].manager.run_timers(&mut self.node) {
                TimeoutCall::new(self, device, key).serve();
            }
        }
        self.close_inactive();
        self.send_delayed();
        self.run_frame_timers();
    }

    fn time_out(&mut self, device: usize, key: ConnectionKey) {
        let device = &mut self.devices[device];
        let tcp = device.manager.connections[&key].tcp;
        device.manager.time_out(key);
        device.count(objects::Counter::Timeouts);
        self.close_abandoned(tcp);
    }

    /// Restarts a device at once. The one on the network takes the others and every client with it.
    /// Every device shows the one set of network objects, so a restart of any applies their pending settings.
    fn reboot(&mut self, restart: Restart) {
        self.max_sessions = self.max_sessions_at_start;
        for (device, &limits) in self.devices.iter_mut().zip(&self.limits_at_start).skip(restart.device) {
            device.manager.limits = limits;
            device.manager.faulted = false;
            for assembly in &mut device.manager.assemblies {
                assembly.data.fill(0);
            }
            device.counters = [0; 8];
        }
        if restart.factory_defaults {
            self.node.stored = Settings::default();
            self.devices[restart.device].written.clear();
        }
        self.sockets.restart(restart.factory_defaults);
        self.node.boot();
        self.variation_state = VariationState::default();
        self.drop_connections(restart.device);
        if restart.device == 0 {
            self.start_frames(true);
        }
    }

    /// Ends the connections of a device and of those behind it, and for the one on the network every client.
    fn drop_connections(&mut self, first_device: usize) {
        for device in &mut self.devices[first_device..] {
            device.manager.connections.clear();
            device.manager.streams.clear();
            device.manager.timers = Timers::default();
        }
        if first_device == 0 {
            while let Some((&tcp, _)) = self.clients.first_key_value() {
                self.close(tcp);
            }
        }
    }
}
