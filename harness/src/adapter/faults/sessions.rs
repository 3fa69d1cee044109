//! Faults in TCP framing, sessions and the encapsulation header.

use std::time::Duration;

use crate::adapter::Target;
use crate::adapter::node::Settings;
use crate::adapter::variation::Hook::{Bytes, Deadline, Disconnect, Message, Outgoing, Start};
use crate::adapter::variation::{Variation, row};
use crate::wire::{Command, EncapStatus, Header};

pub const ROWS: &[Variation] = &[
    row(
        "split-request-closes",
        "A message that arrives in more than one piece closes the TCP connection.",
        Bytes(|call| {
            call.serve();
            if call.target.clients.get(&call.tcp).is_some_and(|client| !client.buffer.pending().is_empty()) {
                call.target.close(call.tcp);
            }
        }),
    ),
    row(
        "split-header-lost",
        "A piece that ends inside the 24-byte header is thrown away. Later splits are handled.",
        Bytes(|call| {
            call.serve();
            if let Some(client) = call.target.clients.get_mut(&call.tcp)
                && client.buffer.pending().len() < Header::SIZE
            {
                client.buffer = Default::default();
            }
        }),
    ),
    row(
        "second-request-in-segment-lost",
        "Of several messages that arrive together, only the first is served.",
        Bytes(|call| {
            let fresh =
                call.target.clients.get(&call.tcp).is_some_and(|client| client.buffer.pending().is_empty());
            if fresh && let Ok(header) = Header::decode(call.bytes) {
                call.bytes =
                    call.bytes.get(..Header::SIZE + usize::from(header.length)).unwrap_or(call.bytes);
            }
            call.serve()
        }),
    ),
    row(
        "stalled-client-stops-io",
        "No I/O packet is sent while any client has sent only part of a message.",
        Outgoing(|call| !(call.is_io() && call.target.is_waiting_for_bytes()) && call.serve()),
    ),
    row(
        "stalled-client-blocks-requests",
        "Other clients get no reply while one has sent only part of a message.",
        Message(|call| {
            let mut others = call.target.clients.iter().filter(|(tcp, _)| **tcp != call.tcp);
            if others.any(|(_, other)| !other.buffer.pending().is_empty()) { None } else { call.serve() }
        }),
    ),
    row(
        "second-register-wrong-status",
        "A second RegisterSession on one TCP connection draws 0x69, not 0x01.",
        Message(|call| {
            call.with_reply(|reply| {
                let header = &mut reply.header;
                if (header.command, header.status)
                    == (Command::REGISTER_SESSION, EncapStatus::INVALID_COMMAND)
                {
                    header.status = EncapStatus::UNSUPPORTED_VERSION;
                }
            })
        }),
    ),
    row(
        "second-register-accepted",
        "A second RegisterSession succeeds, and its handle replaces the first.",
        Message(|call| {
            if call.is(Command::REGISTER_SESSION) && call.frame.data == [1, 0, 0, 0] {
                call.target.clients.get_mut(&call.tcp)?.session = None;
            }
            call.serve()
        }),
    ),
    row(
        "register-any-version",
        "RegisterSession succeeds with a protocol version above 1.",
        Message(|call| {
            if call.is(Command::REGISTER_SESSION)
                && let [version @ 2..=255, ..] = &mut call.frame.data[..]
            {
                *version = 1;
            }
            call.serve()
        }),
    ),
    row(
        "register-flags-ignored",
        "RegisterSession succeeds with option flags that are not zero.",
        Message(|call| {
            if call.is(Command::REGISTER_SESSION)
                && let [_, _, flags @ ..] = &mut call.frame.data[..]
            {
                flags.fill(0);
            }
            call.serve()
        }),
    ),
    row(
        "handle-unchecked",
        "Once a client has a session, SendRRData is served with any handle.",
        Message(|call| call.forgiving_handle(|call, _, _| call.is(Command::SEND_RR_DATA))),
    ),
    row(
        "handle-compared-in-16-bits",
        "A session handle that is wrong only in its upper 16 bits is accepted.",
        Message(|call| call.forgiving_handle(|_, given, right| given as u16 == right as u16)),
    ),
    row(
        "unit-data-handle-unchecked",
        "SendUnitData is served with any session handle. SendRRData is checked.",
        Message(|call| call.forgiving_handle(|call, _, _| call.is(Command::SEND_UNIT_DATA))),
    ),
    row(
        "unregister-with-options-ignored",
        "UnRegisterSession with header options or status set leaves the session open.",
        Message(|call| match call.frame.header {
            Header { options: 0, status: EncapStatus::SUCCESS, .. } => call.serve(),
            _ if call.is(Command::UNREGISTER_SESSION) => None,
            _ => call.serve(),
        }),
    ),
    row(
        "unregister-answered",
        "UnRegisterSession gets a reply, and the TCP connection stays open.",
        Message(|call| {
            if !call.is(Command::UNREGISTER_SESSION) {
                return call.serve();
            }
            call.target.clients.get_mut(&call.tcp)?.session = None;
            call.answer(EncapStatus::SUCCESS)
        }),
    ),
    row(
        "nop-answered",
        "NOP gets a reply.",
        Message(|call| if call.is(Command::NOP) { call.answer(EncapStatus::SUCCESS) } else { call.serve() }),
    ),
    row(
        "unknown-command-closes",
        "An unknown command closes the TCP connection in place of drawing 0x01.",
        Message(|call| match call.frame.header.command.name() {
            None => call.hang_up(),
            Some(_) => call.serve(),
        }),
    ),
    row(
        "options-ignored",
        "A request whose header options are not zero is served.",
        Message(|call| {
            call.frame.header.options = 0;
            call.serve()
        }),
    ),
    row(
        "context-truncated",
        "Replies over TCP repeat only the first 4 bytes of the sender context.",
        Message(|call| call.with_reply(|reply| reply.header.context[4..].fill(0))),
    ),
    row(
        "error-loses-context",
        "A reply with an encapsulation error has a zero sender context.",
        Message(|call| {
            call.with_reply(|reply| {
                if reply.header.status != EncapStatus::SUCCESS {
                    reply.header.context = [0; 8];
                }
            })
        }),
    ),
    row(
        "wrong-item-unanswered",
        "SendRRData with a wrong item type gets no reply in place of status 0x03.",
        Message(|call| call.instead_of(EncapStatus::MALFORMED_DATA, |_| None)),
    ),
    row(
        "sessions-one-short",
        "One session fewer than declared can be registered.",
        Start(|call| {
            call.target.leak_session();
            call.serve()
        }),
    ),
    row(
        "dropped-tcp-leaks-session",
        "A session whose TCP connection closes without UnRegisterSession is lost for good.",
        Disconnect(|call| {
            if call.target.has_session(call.tcp) {
                call.target.leak_session();
            }
            call.serve()
        }),
    ),
    row(
        "inactivity-never-closes",
        "A quiet TCP connection stays open past the inactivity timeout.",
        Deadline(|call| {
            call.target.inactivity_check = None;
            call.serve()
        }),
    ),
    row(
        "inactivity-ignores-traffic",
        "The inactivity timeout counts from when TCP connected, whatever is sent.",
        Message(|call| {
            let connected = call.target.clients.get(&call.tcp)?.heard;
            let reply = call.serve();
            call.target.clients.entry(call.tcp).and_modify(|client| client.heard = connected);
            reply
        }),
    ),
    row(
        "inactivity-in-milliseconds",
        "An inactivity timeout that a client has set is counted in milliseconds.",
        Deadline(|call| {
            call.serve();
            if let Some(limit) = hasty_limit(call.target) {
                call.target.close_quiet_clients(limit);
            }
        }),
    )
    .and(Message(|call| {
        if hasty_limit(call.target).is_some() {
            call.target.inactivity_check = Some(call.target.node.now);
        }
        call.serve()
    })),
    row(
        "nop-unknown",
        "NOP is taken for an unknown command, and draws status 0x01.",
        Message(
            |call| {
                if call.is(Command::NOP) { call.answer(EncapStatus::INVALID_COMMAND) } else { call.serve() }
            },
        ),
    ),
    row(
        "list-services-unanswered",
        "ListServices over TCP gets no reply.",
        Message(|call| call.serve().filter(|reply| reply.header.command != Command::LIST_SERVICES)),
    ),
];

/// The inactivity timeout read as milliseconds, once it has been changed.
fn hasty_limit(target: &Target) -> Option<Duration> {
    let set = target.node.stored.inactivity_secs;
    (set != 0 && set != Settings::default().inactivity_secs).then(|| Duration::from_millis(set.into()))
}
