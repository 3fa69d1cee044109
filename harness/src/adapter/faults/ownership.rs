//! Faults in ownership, listening and multicast.

use std::net::Ipv4Addr;

use crate::adapter::manager::{Connection, Grant, Rejection};
use crate::adapter::variation::Hook::{Close, Consume, Open, Timeout};
use crate::adapter::variation::hooks::OpenCall;
use crate::adapter::variation::{Variation, row};
use crate::profile::Kind;
use crate::wire::{ConnectionType, Extended, Micros};

pub const ROWS: &[Variation] = &[
    row(
        "second-owner-accepted",
        "A second exclusive owner of one output is granted.",
        Open(|call| overlooking_owners(call, |_| true)),
    ),
    row(
        "second-owner-by-large-open",
        "A second exclusive owner is granted if it uses Large_Forward_Open.",
        Open(|call| {
            let large = call.open.large;
            overlooking_owners(call, |_| large)
        }),
    ),
    row(
        "second-owner-same-originator",
        "A second exclusive owner is granted if it has the first's vendor and serial number.",
        Open(|call| {
            let who = call.open.triad;
            overlooking_owners(call, |owner| {
                let theirs = owner.open.triad;
                (theirs.vendor_id, theirs.originator_serial) == (who.vendor_id, who.originator_serial)
            })
        }),
    ),
    row(
        "rival-ends-owner",
        "A second owner draws 0x0106, but the first one's connection ends.",
        Open(|call| {
            call.after_refusal(Extended::OWNERSHIP_CONFLICT, |call| {
                call.manager().end(|other| other.kind() == Some(Kind::ExclusiveOwner))
            })
        }),
    ),
    row(
        "owner-blocked-by-input-only",
        "An exclusive owner draws 0x0106 while an input-only connection reads its inputs.",
        Open(|call| {
            call.refusing(Extended::OWNERSHIP_CONFLICT, |call| {
                call.is(Kind::ExclusiveOwner)
                    && call.shares_input(|other| other.kind() == Some(Kind::InputOnly))
            })
        }),
    ),
    row(
        "other-owner-ends-first",
        "Opening an exclusive owner on other assemblies ends the one that was open.",
        Open(|call| {
            call.then(|manager, key, reply| {
                let is_owner = |connection: &Connection| connection.kind() == Some(Kind::ExclusiveOwner);
                if is_owner(&manager.connections[&key]) {
                    manager.end(|other| is_owner(other) && other.open.triad != reply.triad);
                }
            })
        }),
    ),
    row(
        "timeout-locks-outputs",
        "After an exclusive owner times out, even the same originator draws 0x0106.",
        Timeout(|call| call.keeping_claim()),
    )
    .and(Open(|call| {
        call.refusing(Extended::OWNERSHIP_CONFLICT, |call| {
            call.entry().is_some_and(|entry| {
                call.target.variation_state.claims.contains_key(&(call.device, entry.output))
            })
        })
    })),
    row(
        "input-only-needs-owner",
        "Input-only draws 0x0119 while the owner that is declared for its inputs is not open.",
        Open(|call| {
            call.refusing(Extended::NO_CONTROLLER, |call| {
                let entries = &call.target.devices[call.device].manager.entries;
                let input = call.entry().map(|entry| entry.input);
                call.is(Kind::InputOnly)
                    && entries.iter().any(|it| Some(it.input) == input && it.declared.kind.is_owner())
                    && !call.shares_input(|other| other.kind().is_some_and(Kind::is_owner))
            })
        }),
    ),
    row(
        "second-input-only-refused",
        "A second input-only connection to the same inputs draws 0x0106.",
        Open(|call| {
            call.refusing(Extended::OWNERSHIP_CONFLICT, |call| {
                call.is(Kind::InputOnly) && call.shares_input(|other| other.kind() == Some(Kind::InputOnly))
            })
        }),
    ),
    row(
        "input-only-close-silences-owner",
        "Closing an input-only connection ends the exclusive owner's too.",
        Close(|call| {
            call.then(|manager, closed| {
                if closed.kind() == Some(Kind::InputOnly) {
                    manager.end(|other| other.kind() == Some(Kind::ExclusiveOwner));
                }
            })
        }),
    ),
    row(
        "owner-close-ends-input-only",
        "Closing the exclusive owner ends the input-only connections too.",
        Close(|call| {
            call.then(|manager, closed| {
                if closed.kind() == Some(Kind::ExclusiveOwner) {
                    manager.end(|other| other.kind() == Some(Kind::InputOnly));
                }
            })
        }),
    ),
    row("listen-only-alone", "Listen-only is granted with no controlling connection.", Open(listening_alone)),
    row(
        "listen-only-after-controller-left",
        "Listen-only is granted alone once a controlling connection has come and gone.",
        Open(|call| {
            let grant = if call.target.variation_state.was_controlled {
                listening_alone(call)
            } else {
                call.serve()
            }?;
            call.target.variation_state.was_controlled |= call.entry().is_some();
            Ok(grant)
        }),
    ),
    row(
        "listen-only-needs-owner",
        "Listen-only draws 0x0119 when only an input-only connection controls the inputs.",
        Open(|call| {
            call.refusing(Extended::NO_CONTROLLER, |call| {
                call.is(Kind::ListenOnly)
                    && !call.shares_input(|other| other.kind().is_some_and(Kind::is_owner))
            })
        }),
    ),
    row(
        "listen-only-survives-close",
        "A listen-only connection goes on after its last controlling connection closes.",
        Close(|call| {
            call.manager().mistake(Kind::ListenOnly, Kind::InputOnly);
            call.serve()
        }),
    ),
    row(
        "listen-only-survives-timeout",
        "A listen-only connection goes on after its input-only controller times out.",
        Timeout(|call| {
            if call.connection().kind() != Some(Kind::ListenOnly) {
                call.manager().mistake(Kind::ListenOnly, Kind::InputOnly);
            }
            call.serve()
        }),
    ),
    row(
        "multicast-rpi-unchecked",
        "A multicast open at another RPI is granted that RPI, and joins the running stream.",
        Open(|call| {
            let tick = call.manager().tick.0;
            call.with_streams(|stream, open| {
                let api = Micros(open.t2o_rpi.0 / tick * tick);
                if stream.api != api {
                    stream.api = api;
                    stream.inhibit = Micros(api.0 / 4);
                }
            })
        }),
    ),
    row(
        "multicast-class-unchecked",
        "A multicast open of another transport class joins the running stream.",
        Open(|call| {
            call.with_streams(|stream, open| {
                if stream.transport.class != open.transport.class {
                    stream.transport.class = open.transport.class;
                    stream.parameters.size = open.t2o.size;
                }
            })
        }),
    ),
    row(
        "multicast-trigger-unchecked",
        "A multicast open with another trigger joins the running stream.",
        Open(|call| call.with_streams(|stream, open| stream.transport.trigger = open.transport.trigger)),
    ),
    row(
        "multicast-priority-unchecked",
        "A multicast open with another T->O priority joins the running stream.",
        Open(|call| call.with_streams(|stream, open| stream.parameters.priority = open.t2o.priority)),
    ),
    row(
        "multicast-inhibit-unchecked",
        "A multicast open with another inhibit time joins the running stream.",
        Open(|call| {
            let asked = call.inhibit();
            call.with_streams(|stream, _| stream.inhibit = asked.unwrap_or(Micros(stream.api.0 / 4)))
        }),
    ),
    row(
        "multicast-join-restarts-sequence",
        "The sequence numbers of a multicast stream start over when a consumer joins.",
        Open(|call| call.with_stream(|stream, _| stream.sequence = 0)),
    ),
    row(
        "multicast-reply-without-group",
        "A granted multicast open has no T->O Sockaddr Info item.",
        Open(|call| call.with_grant(|grant| grant.t2o_sockaddr = None)),
    ),
    row(
        "multicast-group-misplaced",
        "Multicast uses, and reports, a group 32 above those that its IP address gives it.",
        Open(|call| {
            let address = call.target.node.address;
            call.target.node.address.set_ip(Ipv4Addr::from_bits(address.ip().to_bits().wrapping_add(1)));
            let outcome = call.serve();
            call.target.node.address = address;
            outcome
        }),
    ),
    row(
        "multicast-off-subnet-granted",
        "Multicast is granted to an originator outside the netmask while the TTL is 1.",
        Open(|call| {
            let ttl = std::mem::replace(&mut call.target.node.booted.ttl, 2);
            let outcome = call.serve();
            call.target.node.booted.ttl = ttl;
            outcome
        }),
    ),
    row(
        "second-redundant-owner-refused",
        "A second redundant owner draws 0x0106.",
        Open(|call| {
            call.refusing(Extended::OWNERSHIP_CONFLICT, |call| {
                call.open.t2o.kind != ConnectionType::NULL
                    && call.is(Kind::RedundantOwner)
                    && call.shares_input(|other| other.kind() == Some(Kind::RedundantOwner))
            })
        }),
    ),
    row(
        "redundant-claim-ignored",
        "COO is ignored, so the redundant owner with the highest ROO drives the outputs.",
        Consume(|call| call.with(|packet, _| packet.edit_header(|bits| *bits &= !2))),
    ),
];

/// Serves an exclusive owner's open without seeing the other owners that pass `overlooked`.
fn overlooking_owners(
    call: &mut OpenCall,
    overlooked: impl Fn(&Connection) -> bool,
) -> Result<Grant, Rejection> {
    let (triad, owns) = (call.open.triad, call.is(Kind::ExclusiveOwner));
    call.overlooking(|_, other| {
        owns && other.kind() == Some(Kind::ExclusiveOwner) && other.open.triad != triad && overlooked(other)
    })
}

/// Serves a listener that has no controller as if it were input-only.
fn listening_alone(call: &mut OpenCall) -> Result<Grant, Rejection> {
    match call.serve() {
        Err(why) if why == Extended::NO_CONTROLLER.into() => {
            call.with_entries(|entry| entry.kind = Kind::InputOnly)
        }
        outcome => outcome,
    }
}
