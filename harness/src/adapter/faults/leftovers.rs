//! Faults that show only in one order of events, or only where our own traffic does not repair them.

use crate::adapter::manager::{Connection, ConnectionKey};
use crate::adapter::variation::Hook::{Close, Consume, Explicit, Open};
use crate::adapter::variation::{Variation, row};
use crate::profile::Kind;
use crate::wire::{ConnectionType, IO_PORT, Service};

pub const ROWS: &[Variation] = &[
    row(
        "owner-join-restarts-sequence",
        "An owner that joins a running multicast stream takes it over, and numbers its packets from the start.",
        Open(|call| {
            let is_owner = call.is(Kind::ExclusiveOwner);
            call.with_stream(|stream, _| {
                if is_owner {
                    stream.sequence = 0;
                }
            })
        }),
    ),
    row(
        "slot-keeps-sequence-number",
        "A new connection expects O->T sequence numbers above those of the last one, if those had passed 2^16.",
        Close(|call| {
            if let Some((_, Connection { io: Some(io), .. })) = call.found() {
                call.target.variation_state.last_io = Some(io);
            }
            call.serve()
        }),
    )
    .and(Open(|call| {
        let last = call.target.variation_state.last_io.take().and_then(|io| io.sequence);
        call.with_io(|io| io.sequence = last.filter(|&number| number > 0xffff))
    })),
    row(
        "slot-keeps-run-mode",
        "A new connection starts in the run mode in which the last one was closed.",
        Close(|call| {
            let io = call.found().and_then(|(_, found)| found.io);
            call.target.variation_state.was_running = io.is_some_and(|io| io.running);
            call.serve()
        }),
    )
    .and(Open(|call| {
        let running = std::mem::take(&mut call.target.variation_state.was_running);
        call.with_io(|io| io.running = running)
    })),
    row(
        "large-flag-left-over",
        "The first Forward_Open after a Large_Forward_Open in the same session is read as a large one.",
        Explicit(|call| {
            if call.is_open() {
                let tcp = call.exchange.origin.tcp;
                let is_large = call.request.service == Service::LARGE_FORWARD_OPEN;
                let was_large = call.target.variation_state.large_by == Some(tcp);
                call.target.variation_state.large_by = is_large.then_some(tcp);
                if was_large && !is_large {
                    call.request.service = Service::LARGE_FORWARD_OPEN;
                    let mut reply = call.serve();
                    reply.service = Service::FORWARD_OPEN.reply();
                    return reply;
                }
            }
            call.serve()
        }),
    ),
    row(
        "foreign-data-applied",
        "The data of a packet from another address reaches the outputs, though the packet is then dropped.",
        Consume(|call| {
            let manager = &mut call.target.devices[0].manager;
            let is_foreign = |key: &ConnectionKey| key.o2t_id == call.id && key.originator != *call.from.ip();
            let found = manager.connections.iter().find(|(key, _)| is_foreign(key));
            if let Some(io) = found.and_then(|(_, connection)| connection.io).filter(|io| io.running) {
                let size = manager.entries[io.entry].declared.o2t.data_size.into();
                let start = call.body.len().saturating_sub(size);
                manager.apply(call.target.node.now, io.entry, &call.body[start..]);
            }
            call.serve()
        }),
    ),
    row(
        "o2t-item-names-the-t2o-port",
        "An O->T Sockaddr Info item is taken for the T->O one, until an O->T packet shows where the originator is.",
        Open(|call| {
            call.origin.t2o_sockaddr = call.origin.t2o_sockaddr.or(call.origin.o2t_sockaddr);
            call.serve()
        }),
    )
    .and(Consume(|call| {
        let manager = &mut call.target.devices[0].manager;
        let fed = manager.connections.iter().find(|(key, _)| key.o2t_id == call.id);
        // Ports up to 1023 are no originator's.
        if let Some(key) = fed.and_then(|(_, connection)| connection.stream())
            && let Some(stream) = manager.streams.get_mut(&key)
            && stream.parameters.kind == ConnectionType::POINT_TO_POINT
            && stream.to.port() < 1024
        {
            stream.to.set_port(IO_PORT);
        }
        call.serve()
    })),
    row(
        "undeclared-variable-size-unchecked",
        "Where only a fixed size is declared, a variable O->T size of any length is granted.",
        Open(|call| {
            let (class, asked) = (call.open.transport.class, call.open.o2t);
            let entry = call.entry().map(|entry| &entry.declared.o2t);
            if let Some(declared) = entry.filter(|declared| asked.variable && !declared.variable) {
                call.open.o2t.size = declared.connection_size(class);
                call.open.o2t.variable = false;
            }
            call.serve()
        }),
    ),
];
