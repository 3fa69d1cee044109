//! Faults in the packets of open connections.

use crate::adapter::outbox::ActionKind;
use crate::adapter::variation::Hook::{Consume, Message, Open, Outgoing};
use crate::adapter::variation::{Variation, edit_items, row};
use crate::wire::{Command, ConnectionType, is_newer};

pub const ROWS: &[Variation] = &[
    row(
        "first-sequence-compared-with-zero",
        "O->T packets are dropped if their sequence numbers start at 2^31 or above.",
        Consume(|call| {
            call.dropping(|packet, connection| {
                let is_first = connection.io.is_some_and(|io| io.sequence.is_none());
                is_first && packet.sequence.is_some_and(|number| number >= 1 << 31)
            })
        }),
    ),
    row(
        "repeated-sequence-accepted",
        "An O->T packet that repeats the last 32-bit sequence number counts as new.",
        Consume(|call| call.forgiving_sequence(|new, last| new == last)),
    ),
    row(
        "older-sequence-accepted",
        "An O->T packet with a lower 32-bit sequence number counts as new.",
        Consume(|call| call.forgiving_sequence(|new, last| is_newer(last, new))),
    ),
    row(
        "sequence-wrap-dropped",
        "O->T packets are dropped once their 32-bit sequence number wraps to 0.",
        Consume(|call| {
            call.with(|packet, connection| {
                let last = connection.io.and_then(|io| io.sequence);
                *packet.sequence = packet.sequence.map(|new| new.max(last.unwrap_or(0)));
            })
        }),
    ),
    row(
        "sequence-gap-dropped",
        "O->T packets are dropped after a gap in their 32-bit sequence numbers.",
        Consume(|call| {
            call.with(|packet, connection| {
                if let (Some(new), Some(last)) = (packet.sequence, connection.io.and_then(|io| io.sequence))
                    && new.wrapping_sub(last) > 1
                {
                    *new = last;
                }
            })
        }),
    ),
    row(
        "stale-packet-feeds-watchdog",
        "An O->T packet with an old sequence number is dropped, but feeds the watchdog.",
        Consume(|call| {
            let now = call.target.node.now;
            call.with(|_, connection| connection.heard = connection.heard.map(|_| now))
        }),
    ),
    row(
        "repeated-count-applied",
        "Data under a repeated 16-bit sequence count is applied.",
        Consume(|call| call.with(|_, connection| connection.count = None)),
    ),
    row(
        "repeated-count-starves-watchdog",
        "An owner's packet with a repeated 16-bit count does not feed the watchdog.",
        Consume(|call| {
            call.dropping(|packet, connection| packet.count.is_some() && packet.count == connection.count)
        }),
    ),
    row(
        "idle-data-applied",
        "The data of an idle packet is applied as if it were in run mode.",
        Consume(|call| call.with(|packet, _| packet.edit_header(|bits| *bits |= 1))),
    ),
    row(
        "wrong-length-applied",
        "An O->T packet that is longer or shorter than its fixed size is applied.",
        Consume(|call| {
            call.with(|packet, connection| {
                if !connection.open.o2t.variable {
                    packet.body.resize(connection.open.o2t.size.into(), 0);
                }
            })
        }),
    ),
    row(
        "foreign-sender-accepted",
        "An O->T packet with the right ID counts, whichever IP address it comes from.",
        Consume(|call| {
            let found = call.target.connections().find(|(key, _)| key.o2t_id == call.id);
            if let Some((key, _)) = found {
                call.from.set_ip(key.originator);
            }
            call.serve()
        }),
    ),
    row(
        "id-compared-in-16-bits",
        "An O->T packet whose connection ID is wrong only in its upper 16 bits counts.",
        Consume(|call| {
            let found = call.target.connections().find(|(key, _)| key.o2t_id as u16 == call.id as u16);
            if let Some((key, _)) = found {
                call.id = key.o2t_id;
            }
            call.serve()
        }),
    ),
    row(
        "sequence-only-on-new-data",
        "The 32-bit sequence number of T->O stands still while the data does.",
        Outgoing(|call| call.with_packet(|packet, stream| packet.sequence = Some(stream.count.into()))),
    ),
    row(
        "count-stands-still",
        "The 16-bit sequence count of T->O does not change with new data.",
        Outgoing(|call| {
            call.with_packet(|packet, stream| {
                if stream.transport.class == 1 {
                    packet.body.count = Some(1);
                    packet.body.data = packet.body.data.get(2..).unwrap_or_default();
                }
            })
        }),
    ),
    row(
        "t2o-packet-short",
        "T->O packets are one byte shorter than the granted fixed size.",
        Outgoing(|call| {
            call.with_packet(|packet, _| {
                packet.body.data.split_off_last();
            })
        }),
    ),
    row(
        "class-0-with-count",
        "Class 0 T->O packets carry a 16-bit sequence count.",
        Outgoing(|call| {
            call.with_packet(|packet, stream| {
                packet.body.count = (stream.transport.class == 0).then_some(stream.count)
            })
        }),
    ),
    row(
        "io-from-other-port",
        "T->O packets come from a UDP port that is not the target's I/O port.",
        Outgoing(|call| {
            if let ActionKind::Io { other_port, .. } = &mut call.kind {
                *other_port = true;
            }
            call.serve()
        }),
    ),
    row(
        "default-port-swapped",
        "Without a T->O Sockaddr Info item, point-to-point packets go to port 44552, not 2222.",
        Open(|call| {
            let unstated = call.origin.t2o_sockaddr.is_none();
            call.with_stream(|stream, _| {
                if unstated && stream.parameters.kind == ConnectionType::POINT_TO_POINT {
                    stream.to.set_port(stream.to.port().swap_bytes());
                }
            })
        }),
    ),
    row(
        "t2o-sockaddr-ignored",
        "Point-to-point packets go to port 2222, whatever the T->O Sockaddr Info item says.",
        Open(|call| {
            call.origin.t2o_sockaddr = None;
            call.serve()
        }),
    ),
    row(
        "dscp-unshifted",
        "The DSCP of T->O packets is written into the TOS byte unshifted, so 47 arrives as 11.",
        Outgoing(|call| {
            if let ActionKind::Io { dscp, .. } = &mut call.kind {
                *dscp >>= 2;
            }
            call.serve()
        }),
    ),
    row(
        "class-3-reply-wrong-id",
        "A class 3 reply carries the O->T connection ID.",
        Message(|call| {
            let mut asked = Vec::new();
            edit_items(&mut call.frame, |address, _| asked.clone_from(&address.data));
            call.with_success(Command::SEND_UNIT_DATA, |reply| {
                edit_items(reply, |address, _| address.data = asked)
            })
        }),
    ),
    row(
        "class-3-count-in-8-bits",
        "A class 3 reply repeats only the low byte of the sequence count.",
        Message(|call| {
            call.with_success(Command::SEND_UNIT_DATA, |reply| edit_items(reply, |_, data| data.data[1] = 0))
        }),
    ),
    row(
        "one-packet-in-200-dropped",
        "Every 200th T->O packet is numbered and then not sent.",
        Outgoing(|call| {
            if !call.is_io() {
                return call.serve();
            }
            call.target.variation_state.produced += 1;
            call.target.variation_state.produced % 200 != 100 && call.serve()
        }),
    ),
];
