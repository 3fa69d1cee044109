//! Ethernet frames around the bytes that a link carries.

use std::net::{Ipv4Addr, SocketAddrV4};
use std::sync::atomic::{AtomicU32, Ordering};

use etherparse::{IpDscp, IpHeaders, IpNumber, Ipv4Header, PacketBuilder, PacketBuilderStep, TcpHeader};

use crate::link::Datagram;

const MAX_SEGMENT: usize = 1460;
const TTL: u8 = 64;

/// A locally administered address that holds the IP address, or the usual one for a group.
fn mac(ip: Ipv4Addr) -> [u8; 6] {
    match ip.octets() {
        _ if ip.is_broadcast() => [0xff; 6],
        [_, b, c, d] if ip.is_multicast() => [1, 0, 0x5e, b & 0x7f, c, d],
        [a, b, c, d] => [2, 0, a, b, c, d],
    }
}

fn over_ip(from: SocketAddrV4, to: SocketAddrV4, dscp: u8) -> Option<PacketBuilderStep<IpHeaders>> {
    // The builder fills in the length and the protocol.
    let mut header = Ipv4Header::new(0, TTL, IpNumber::UDP, from.ip().octets(), to.ip().octets()).ok()?;
    header.dscp = IpDscp::try_new(dscp).ok()?;
    let ethernet = PacketBuilder::ethernet2(mac(*from.ip()), mac(*to.ip()));
    Some(ethernet.ip(IpHeaders::Ipv4(header, Default::default())))
}

/// `None` if the datagram is too long for IPv4.
pub(super) fn udp(datagram: &Datagram) -> Option<Vec<u8>> {
    let (from, to, mut frame) = (datagram.from, datagram.local, Vec::new());
    let builder = over_ip(from, to, datagram.dscp.unwrap_or(0))?.udp(from.port(), to.port());
    builder.write(&mut frame, &datagram.bytes).ok().map(|()| frame)
}

#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) enum End {
    Us,
    Device,
}

impl End {
    fn other(self) -> Self {
        if self == Self::Us { Self::Device } else { Self::Us }
    }
}

/// One TCP connection. Each array is indexed by [`End`].
pub(super) struct Conversation {
    addresses: [SocketAddrV4; 2],
    next: [u32; 2],
    closed: [bool; 2],
}

impl Conversation {
    pub fn new(us: SocketAddrV4, device: SocketAddrV4) -> Self {
        // A dissector tells a reused port from a retransmission by the first number. Simulated links share their
        // ports and their clocks, so it is counted for the whole process.
        static MADE: AtomicU32 = AtomicU32::new(0);
        let first = (MADE.fetch_add(1, Ordering::Relaxed).wrapping_mul(0x1_0001) & 0x3fff_ffff) + 1;
        Self { addresses: [us, device], next: [first, first + 0x4000_0000], closed: [false; 2] }
    }

    fn segment(&mut self, by: End, payload: &[u8], flags: impl FnOnce(&mut TcpHeader)) -> Option<Vec<u8>> {
        let (sender, receiver) = (by as usize, by.other() as usize);
        let (from, to, mut frame) = (self.addresses[sender], self.addresses[receiver], Vec::new());
        let mut header = TcpHeader::new(from.port(), to.port(), self.next[sender], u16::MAX);
        (header.ack, header.acknowledgment_number) = (true, self.next[receiver]);
        flags(&mut header);
        let length = payload.len() as u32 + u32::from(header.syn || header.fin);
        self.next[sender] = self.next[sender].wrapping_add(length);
        over_ip(from, to, 0)?.tcp_header(header).write(&mut frame, payload).ok().map(|()| frame)
    }

    pub fn dial(&mut self) -> Option<Vec<u8>> {
        self.segment(End::Us, &[], |tcp| (tcp.syn, tcp.ack, tcp.acknowledgment_number) = (true, false, 0))
    }

    pub fn accept(&mut self) -> Vec<Vec<u8>> {
        let accepted = self.segment(End::Device, &[], |tcp| tcp.syn = true);
        accepted.into_iter().chain(self.segment(End::Us, &[], |_| {})).collect()
    }

    pub fn carry(&mut self, by: End, bytes: &[u8]) -> Vec<Vec<u8>> {
        let mut frames = Vec::new();
        for piece in bytes.chunks(MAX_SEGMENT) {
            frames.extend(self.segment(by, piece, |tcp| tcp.psh = true));
            // Otherwise a long message would seem to overrun the window.
            if piece.len() == MAX_SEGMENT {
                frames.extend(self.segment(by.other(), &[], |_| {}));
            }
        }
        frames
    }

    pub fn close(&mut self, by: End, abort: bool) -> Vec<Vec<u8>> {
        if std::mem::replace(&mut self.closed[by as usize], true) {
            return Vec::new();
        }
        self.segment(by, &[], |tcp| (tcp.rst, tcp.fin) = (abort, !abort)).into_iter().collect()
    }
}
