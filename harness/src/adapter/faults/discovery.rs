//! Faults in the List commands and on UDP.

use crate::adapter::outbox::ActionKind;
use crate::adapter::variation::Hook::{Datagram, Message, Outgoing};
use crate::adapter::variation::{Variation, row};
use crate::wire::{Command, EncapStatus, Frame, Header};

pub const ROWS: &[Variation] = &[
    row(
        "list-identity-overstates-length",
        "Over TCP, the ListIdentity reply declares 2 bytes more than it has.",
        Message(|call| call.with_success(Command::LIST_IDENTITY, |reply| reply.header.length += 2)),
    ),
    row(
        "list-identity-udp-length-zero",
        "Over UDP, the ListIdentity reply has a header length of 0 and a full body.",
        Outgoing(|call| {
            if let (ActionKind::Udp { .. }, [0x63, 0, low, high, ..]) = (call.kind, &mut call.bytes[..]) {
                *low = 0;
                *high = 0;
            }
            call.serve()
        }),
    ),
    row(
        "list-identity-port-swapped",
        "Over TCP, the port in the ListIdentity reply is little-endian.",
        Message(|call| call.with_success(Command::LIST_IDENTITY, |reply| reply.data.swap(10, 11))),
    ),
    row(
        "list-identity-revision-swapped",
        "Over TCP, ListIdentity gives the minor revision before the major.",
        Message(|call| call.with_success(Command::LIST_IDENTITY, |reply| reply.data.swap(30, 31))),
    ),
    row(
        "list-services-needs-session",
        "ListServices before RegisterSession draws status 0x64.",
        Message(|call| {
            if call.is(Command::LIST_SERVICES) && call.session().is_none() {
                return call.answer(EncapStatus::BAD_SESSION);
            }
            call.serve()
        }),
    ),
    row(
        "list-services-without-io",
        "Over TCP, ListServices lacks the flag for class 0 and 1, which are served.",
        Message(|call| call.with_success(Command::LIST_SERVICES, |reply| reply.data[9] = 0)),
    ),
    row(
        "broadcast-answered-at-once",
        "A broadcast ListIdentity is answered with no delay.",
        Datagram(|call| {
            call.delays &= !call.broadcast;
            call.serve()
        }),
    ),
    row(
        "broadcast-limit-ignored",
        "A broadcast ListIdentity is answered after up to 2 s, whatever limit it sets.",
        Datagram(|call| {
            let context = call.frame.header.context;
            if call.broadcast && call.frame.header.command == Command::LIST_IDENTITY {
                call.frame.header.context[..2].fill(0);
            }
            let unlimited = call.frame.header.context;
            call.serve();
            for reply in call.target.delayed.iter_mut().filter(|reply| reply.bytes[12..20] == unlimited) {
                reply.bytes[12..20].copy_from_slice(&context);
            }
        }),
    ),
    row(
        "broadcast-identity-refused",
        "A broadcast ListIdentity draws status 0x01, and no identity.",
        Datagram(|call| {
            if !call.broadcast {
                return call.serve();
            }
            let reply = Frame::reply_to(&call.frame.header, EncapStatus::INVALID_COMMAND, Vec::new());
            call.target.node.send_udp(call.from, reply.encode());
        }),
    ),
    row(
        "register-over-udp",
        "RegisterSession over UDP succeeds.",
        Datagram(|call| {
            if call.frame.header.command == Command::REGISTER_SESSION {
                let header = Header { session: call.target.node.fresh_id(), ..call.frame.header };
                let reply = Frame::reply_to(&header, EncapStatus::SUCCESS, call.frame.data.clone());
                call.target.node.send_udp(call.from, reply.encode());
            }
            call.serve()
        }),
    ),
    row(
        "udp-reply-without-dscp",
        "Replies over UDP have DSCP 0, not the QoS object's value for explicit messages.",
        Outgoing(|call| {
            if let ActionKind::Udp { dscp, .. } = &mut call.kind {
                *dscp = 0;
            }
            call.serve()
        }),
    ),
    // This one comes last, since it makes every datagram look like a broadcast to the rows after it.
    row(
        "unicast-list-identity-delayed",
        "A unicast ListIdentity over UDP is delayed as if it were a broadcast.",
        Datagram(|call| {
            call.delays |= !call.broadcast;
            call.serve()
        }),
    ),
];
