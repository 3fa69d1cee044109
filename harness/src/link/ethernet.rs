//! Sorting the frames on a link into the device's, ours and other stations', and what those show of the way between.

use std::net::{Ipv4Addr, SocketAddrV4};

use super::Packet;
use crate::time::Moment;
use crate::wire::ethernet::{Carried, Content, EthernetFrame, Mac};
use crate::wire::lldp::Lldp;

/// A device takes the addresses of its ports from a run of numbers this short.
const OWN_MACS: u64 = 16;
/// Stacks start at 64, 128 or 255, so one of these has been through a router or a few.
const ROUTED_TTLS: [u8; 9] = [61, 62, 63, 125, 126, 127, 252, 253, 254];
/// Enough to find one that is not the device, once we know which that is.
const MOST_SENDERS: usize = 16;

/// Our end of the link.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Station {
    pub mac: Mac,
    pub ip: Ipv4Addr,
    pub netmask: Ipv4Addr,
    /// The frames are those of an interface, with all of our TCP and UDP among them.
    pub is_real: bool,
    /// Whether the interface is known to hand up LLDP, which a network card may filter out.
    pub passes_lldp: bool,
}

/// What stands between us and the device, and may change or drop its frames.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Between {
    Router,
    Switch,
}

#[derive(Debug)]
pub(crate) struct Ethernet {
    pub station: Station,
    device: SocketAddrV4,
    /// Where the device's packets come from, which is a router's address if there is one.
    pub next_hop: Option<Mac>,
    is_routed: bool,
    /// The sources of frames that did not show themselves to be the device's.
    other_senders: Vec<Mac>,
    /// The device's latest LLDP frame, unless it has withdrawn that.
    pub latest_lldp: Option<Packet>,
    /// Since when the device has sent no LLDP frame at all.
    pub lldp_quiet_since: Moment,
    /// When we last sent what the device could take for a conflict.
    pub last_claim: Option<Moment>,
    listening: bool,
    /// Copies for a capture, if they are wanted.
    kept: Option<Vec<Packet>>,
}

impl Ethernet {
    pub fn new(station: Station, device: SocketAddrV4, now: Moment) -> Self {
        Self {
            station,
            device,
            next_hop: None,
            is_routed: device.ip() & station.netmask != station.ip & station.netmask,
            other_senders: Vec::new(),
            latest_lldp: None,
            lldp_quiet_since: now,
            last_claim: None,
            listening: false,
            kept: None,
        }
    }

    /// Starts or stops making events of the device's frames.
    pub fn listen(&mut self, listening: bool) {
        self.listening = listening;
    }

    pub fn is_listening(&self) -> bool {
        self.listening
    }

    /// Starts or stops keeping a copy of each frame to or from the device.
    pub fn keep(&mut self, keep: bool) {
        self.kept = keep.then(Vec::new);
    }

    pub fn take_kept(&mut self) -> Vec<Packet> {
        self.kept.as_mut().map(std::mem::take).unwrap_or_default()
    }

    /// A direct cable has no other station on it. A switch that is silent, with nobody else on it, cannot be seen.
    pub fn between(&self) -> Option<Between> {
        if self.is_routed {
            return Some(Between::Router);
        }
        self.other_senders.iter().any(|&mac| !self.is_near(mac)).then_some(Between::Switch)
    }

    /// Notes a frame that the link has sent for us.
    pub fn note_sent(&mut self, at: Moment, bytes: &[u8]) {
        if let Some(kept) = &mut self.kept {
            kept.push(Packet { at, bytes: bytes.into() });
        }
    }

    /// Notes a frame that our host has sent, for any program.
    pub fn note_outgoing(&mut self, at: Moment, bytes: &[u8]) {
        let device = *self.device.ip();
        let Station { ip, netmask, .. } = self.station;
        let is_for_device = match EthernetFrame::decode(bytes).map(|frame| frame.content) {
            Some(Content::Arp(arp)) => arp.target == device,
            Some(Content::Ip(headers, Carried::Udp { to_port, .. }, _)) if to_port == self.device.port() => {
                [device, ip | !netmask, Ipv4Addr::BROADCAST].contains(&headers.to)
            }
            Some(Content::Ip(headers, ..)) => headers.to == device,
            _ => false,
        };
        if is_for_device {
            self.note_sent(at, bytes);
        }
    }

    /// Notes a frame that has come, and gives it back if it is to be an event.
    pub fn note_incoming(&mut self, at: Moment, bytes: &[u8]) -> Option<Packet> {
        let frame = EthernetFrame::decode(bytes)?;
        if !self.is_from_device(&frame) {
            if self.other_senders.len() < MOST_SENDERS && !self.other_senders.contains(&frame.from) {
                self.other_senders.push(frame.from);
            }
            return None;
        }
        let packet = || Packet { at, bytes: bytes.into() };
        let mut is_kept = true;
        match frame.content {
            Content::Ip(headers, carried, _) => {
                self.next_hop = Some(frame.from);
                self.is_routed |=
                    matches!(carried, Carried::Tcp { .. }) && ROUTED_TTLS.contains(&headers.ttl);
                // A capture of a simulation has these from the sockets already.
                is_kept = self.station.is_real || matches!(carried, Carried::Echo(_));
            }
            Content::Lldp(tlvs) => {
                self.latest_lldp = if Lldp::is_shutdown(tlvs) { None } else { Some(packet()) };
                self.lldp_quiet_since = at;
            }
            _ => {}
        }
        if is_kept && let Some(kept) = &mut self.kept {
            kept.push(packet());
        }
        self.listening.then(packet)
    }

    fn is_from_device(&self, frame: &EthernetFrame) -> bool {
        let device = *self.device.ip();
        let has_its_mac = !self.is_routed && self.next_hop == Some(frame.from);
        match frame.content {
            Content::Ip(headers, ..) => {
                headers.from == device || (headers.from.is_unspecified() && has_its_mac)
            }
            Content::Arp(arp) => {
                arp.sender == device || (arp.is_probe() && arp.target == device && has_its_mac)
            }
            Content::Lldp(_) if has_its_mac => true,
            // It may come from the address of a port, and the next device from the factory has one much like it.
            Content::Lldp(tlvs) => match Lldp::decode(tlvs) {
                Ok(lldp) if !self.is_routed && lldp.mac().is_some() && lldp.mac() == self.next_hop => true,
                Ok(lldp) if !lldp.addresses.is_empty() => lldp.addresses.contains(&device),
                _ => !self.is_routed && self.is_near(frame.from),
            },
            Content::Other => false,
        }
    }

    /// Whether this could be another address of the device's own.
    fn is_near(&self, mac: Mac) -> bool {
        let number = |Mac([a, b, c, d, e, f])| u64::from_be_bytes([0, 0, a, b, c, d, e, f]);
        self.next_hop.is_some_and(|own| number(own).abs_diff(number(mac)) < OWN_MACS)
    }
}

#[cfg(test)]
mod tests {
    use etherparse::TcpHeader;

    use super::*;
    use crate::wire::ethernet::{Arp, Headers};
    use crate::wire::lldp::Id;

    const US: Ipv4Addr = Ipv4Addr::new(192, 0, 2, 1);
    const DEVICE: Ipv4Addr = Ipv4Addr::new(192, 0, 2, 7);
    const OTHER: Ipv4Addr = Ipv4Addr::new(192, 0, 2, 99);

    fn segment(from: Ipv4Addr, to: Ipv4Addr, ttl: u8) -> Vec<u8> {
        Headers { ttl, ..Headers::between(from, to) }.tcp(TcpHeader::new(44818, 5000, 0, 1), b"x").unwrap()
    }

    fn after_a_reply(ttl: u8) -> Ethernet {
        let netmask = Ipv4Addr::new(255, 255, 255, 0);
        let station = Station { mac: Mac::of(US), ip: US, netmask, is_real: true, passes_lldp: true };
        let mut ethernet = Ethernet::new(station, SocketAddrV4::new(DEVICE, 44818), Moment::START);
        ethernet.note_incoming(Moment::START, &segment(DEVICE, US, ttl));
        ethernet.keep(true);
        ethernet.listen(true);
        ethernet
    }

    #[test]
    fn only_frames_to_and_from_the_device_are_kept() {
        let mut ethernet = after_a_reply(64);
        let ours = [segment(US, DEVICE, 64), segment(DEVICE, US, 64)];
        ethernet.note_outgoing(Moment::START, &ours[0]);
        ethernet.note_outgoing(Moment::START, &segment(US, OTHER, 64));
        assert!(ethernet.note_incoming(Moment::START, &ours[1]).is_some());
        assert_eq!(ethernet.between(), None);
        let question = Arp::request(Mac::of(OTHER), OTHER, DEVICE).frame(Mac::BROADCAST);
        assert_eq!(ethernet.note_incoming(Moment::START, &question), None);
        assert_eq!(Vec::from_iter(ethernet.take_kept().into_iter().map(|packet| packet.bytes)), ours);
        assert_eq!(ethernet.between(), Some(Between::Switch));
    }

    #[test]
    fn a_router_that_answers_for_the_device_shows_in_the_ttl() {
        assert_eq!(after_a_reply(63).between(), Some(Between::Router));
    }

    #[test]
    fn lldp_from_a_port_is_the_devices_unless_it_names_another_address() {
        let id = Id { subtype: 7, bytes: b"a".into() };
        let plain = Lldp { chassis: id.clone(), port: id, ttl_secs: 120, ..Lldp::default() };
        let (near, far) = (Mac::of(Ipv4Addr::new(192, 0, 2, 8)), Mac::of(OTHER));
        for (from, addresses, is_its) in [
            (near, vec![], true),
            (near, vec![OTHER], false),
            (far, vec![], false),
            (far, vec![DEVICE], true),
        ] {
            let frame = Lldp { addresses, ..plain.clone() }.frame(from);
            assert_eq!(after_a_reply(64).note_incoming(Moment::START, &frame).is_some(), is_its, "{from}");
        }
    }
}
