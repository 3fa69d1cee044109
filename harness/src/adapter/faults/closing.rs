//! Faults in how connections end.

use crate::adapter::variation::Hook::{Close, Disconnect, Explicit, Timeout};
use crate::adapter::variation::{Variation, row};
use crate::profile::Kind;
use crate::wire::{Class, Extended, Service};

pub const ROWS: &[Variation] = &[
    row(
        "close-unknown-succeeds",
        "A Forward_Close with an unknown triad succeeds.",
        Close(|call| if call.found().is_none() { Ok(()) } else { call.serve() }),
    ),
    row(
        "close-by-serial-alone",
        "A Forward_Close matches on the connection serial number, whatever the rest of the triad.",
        Close(|call| {
            let asked = call.close.triad;
            let triads = call.manager().connections.values().map(|other| other.open.triad);
            let nearest =
                triads.filter(|triad| triad.serial == asked.serial).min_by_key(|&triad| triad != asked);
            call.close.triad = nearest.unwrap_or(asked);
            call.serve()
        }),
    ),
    row(
        "close-from-any-address",
        "A Forward_Close from another IP address closes the connection.",
        Close(|call| {
            if let Some((key, _)) = call.found() {
                call.origin.ip = key.originator;
            }
            call.serve()
        }),
    ),
    row(
        "close-needs-same-session",
        "A Forward_Close from another session of the same IP address draws 0x0107.",
        Close(|call| match call.found() {
            Some((key, found)) if key.originator == call.origin.ip && found.tcp != call.origin.tcp => {
                Err(Extended::NOT_FOUND.into())
            }
            _ => call.serve(),
        }),
    ),
    row(
        "close-keeps-producing",
        "After a successful Forward_Close, the T->O packets keep coming.",
        Close(|call| {
            if let Some((key, _)) = call.found() {
                call.manager().abandon_stream(key);
            }
            call.serve()
        }),
    ),
    row(
        "close-leaks-slot",
        "Each closed input-only connection loses an I/O connection for good.",
        Close(|call| {
            call.then(|manager, closed| {
                if closed.kind() == Some(Kind::InputOnly) {
                    manager.leak();
                }
            })
        }),
    ),
    row(
        "close-reply-short",
        "The reply to Forward_Close ends after the triad: 8 bytes, not 10.",
        Explicit(|call| {
            call.with_reply(
                |call| call.is(Service::FORWARD_CLOSE, Class::CONNECTION_MANAGER, None),
                |reply| reply.data.truncate(8),
            )
        }),
    ),
    row(
        "timeout-keeps-producing",
        "After a timeout the connection is gone, but its T->O packets keep coming.",
        Timeout(|call| {
            let key = call.key;
            call.manager().abandon_stream(key);
            call.serve()
        }),
    ),
    row(
        "timeout-leaks-slot",
        "Each I/O connection that times out loses an I/O connection for good.",
        Timeout(|call| {
            if call.connection().io.is_some() {
                call.manager().leak();
            }
            call.serve()
        }),
    ),
    row(
        "timeout-leaves-tcp-open",
        "When an originator's last connection times out, its TCP connection stays open.",
        Timeout(|call| {
            let tcp = call.connection().tcp;
            let client = call.target.clients.remove(&tcp);
            call.serve();
            if let Some(client) = client {
                call.target.clients.insert(tcp, client);
            }
        }),
    ),
    row(
        "timeout-ends-siblings",
        "When one connection times out, the others opened in its session end too.",
        Timeout(|call| {
            let (tcp, key) = (call.connection().tcp, call.key);
            call.serve();
            if !call.manager().connections.contains_key(&key) {
                call.manager().end(|other| other.tcp == tcp);
            }
        }),
    ),
    row(
        "dropped-tcp-ends-io",
        "Class 0 and 1 connections end when their originator closes TCP.",
        Disconnect(|call| {
            let tcp = call.tcp;
            for device in &mut call.target.devices {
                device.manager.end(|other| other.tcp == tcp && other.io.is_some());
            }
            call.serve()
        }),
    ),
    row(
        "dropped-tcp-leaks-class-3",
        "A class 3 connection whose client closes TCP is lost for good, even past its timeout.",
        Disconnect(|call| {
            for manager in call.target.devices.iter_mut().map(|device| &mut device.manager) {
                let lost =
                    manager.connections.values().filter(|other| other.is_messaging_on(call.tcp)).count();
                manager.limits.messaging = manager.limits.messaging.saturating_sub(lost);
            }
            call.serve()
        }),
    ),
];
