//! Faults in the checks on a Forward_Open, and in its reply.

use crate::adapter::manager::ConnectionKey;
use crate::adapter::variation::Hook::{Explicit, Open, Start};
use crate::adapter::variation::hooks::OpenCall;
use crate::adapter::variation::{Variation, row};
use crate::profile::Kind;
use crate::wire::{
    ConnectionType, Extended, ForwardOpen, General, Logical, Priority, Segment, Service, Triad, Trigger,
    Width,
};

pub const ROWS: &[Variation] = &[
    row(
        "duplicate-accepted",
        "An open with the triad of an open connection is not refused with 0x0100.",
        Open(|call| {
            let triad = call.open.triad;
            call.overlooking(|_, other| other.open.triad == triad)
        }),
    ),
    row(
        "duplicate-unchecked-on-class-3",
        "A class 3 open with the triad of an open connection is granted.",
        Open(|call| {
            let ForwardOpen { triad, transport, .. } = call.open;
            call.overlooking(|_, other| other.open.triad == triad && !transport.is_io())
        }),
    ),
    row(
        "duplicate-ignores-vendor",
        "An open whose triad differs from an open one only in the vendor draws 0x0100.",
        Open(|call| {
            call.refusing(Extended::DUPLICATE, |call| collides(call, |triad| Triad { vendor_id: 0, ..triad }))
        }),
    ),
    row(
        "duplicate-serial-in-16-bits",
        "An open whose triad differs only in the originator serial's upper half draws 0x0100.",
        Open(|call| {
            call.refusing(Extended::DUPLICATE, |call| {
                collides(call, |triad| Triad { originator_serial: triad.originator_serial & 0xffff, ..triad })
            })
        }),
    ),
    row(
        "duplicate-ends-original",
        "A duplicate open draws 0x0100, but ends the connection that it duplicates.",
        Open(|call| {
            call.after_refusal(Extended::DUPLICATE, |call| {
                let triad = call.open.triad;
                call.manager().end(|other| other.open.triad == triad);
            })
        }),
    ),
    // These two come before the rows that go by the right size, which they learn from the refusal.
    row(
        "size-codes-swapped",
        "A wrong O->T size draws 0x0128, and a wrong T->O size 0x0127.",
        Open(|call| {
            call.recoding(|code| match code {
                0x0127 => Some(0x0128),
                0x0128 => Some(0x0127),
                _ => None,
            })
        }),
    ),
    row(
        "size-hint-without-count",
        "The size that comes with 0x0127 or 0x0128 is 2 bytes short.",
        Open(|call| {
            call.serve().map_err(|mut why| {
                if let [0x0127 | 0x0128, size] = &mut why.additional[..] {
                    *size = size.saturating_sub(2);
                }
                why
            })
        }),
    ),
    row(
        "o2t-size-too-large-accepted",
        "An O->T size above the declared one is granted.",
        Open(|call| call.forgiving_size(Extended::O2T_SIZE, |asked, right| asked > right)),
    ),
    row(
        "o2t-size-below-headers-accepted",
        "An owner's O->T size below 6, too small for its headers, is granted.",
        Open(|call| call.forgiving_size(Extended::O2T_SIZE, |asked, right| asked < 6 && right > 6)),
    ),
    row(
        "t2o-size-too-small-accepted",
        "A fixed T->O size below the declared one is granted.",
        Open(|call| call.forgiving_size(Extended::T2O_SIZE, |asked, right| asked < right)),
    ),
    row(
        "size-unchecked-on-large-open",
        "Large_Forward_Open is granted with any T->O size. Forward_Open is checked.",
        Open(|call| {
            let large = call.open.large;
            call.forgiving_size(Extended::T2O_SIZE, |_, _| large)
        }),
    ),
    row(
        "size-unchecked-on-input-only",
        "An input-only connection is granted with any T->O size.",
        Open(|call| {
            let input_only = call.is(Kind::InputOnly);
            call.forgiving_size(Extended::T2O_SIZE, |_, _| input_only)
        }),
    ),
    row(
        "size-compared-in-9-bits",
        "Large_Forward_Open is granted with an O->T size that is 512 too large.",
        Open(|call| call.forgiving_size(Extended::O2T_SIZE, |asked, right| asked % 512 == right % 512)),
    ),
    row(
        "reserved-type-accepted",
        "The reserved T->O connection type 3 is taken for point-to-point.",
        Open(|call| {
            call.with_request(|open| open.t2o.kind = open.t2o.kind.min(ConnectionType::POINT_TO_POINT))
        }),
    ),
    row(
        "reserved-trigger-accepted",
        "The reserved triggers 3 to 7 are taken for cyclic.",
        Open(|call| {
            call.with_request(|open| {
                if open.transport.trigger.name().is_none() {
                    open.transport.trigger = Trigger::CYCLIC;
                }
            })
        }),
    ),
    row(
        "class-read-in-2-bits",
        "Only 2 bits of the transport class are read, so class 5 is granted as class 1.",
        Open(|call| call.with_request(|open| open.transport.class &= 3)),
    ),
    row(
        "server-bit-refused",
        "Class 0 or 1 with the direction bit set draws 0x011E.",
        Open(|call| {
            call.refusing(Extended::DIRECTION_UNSUPPORTED, |call| {
                call.open.transport.is_io() && call.open.transport.server
            })
        }),
    ),
    row(
        "declared-priority-refused",
        "T->O priority high draws 0x0122, although it is declared.",
        Open(|call| call.refusing(Extended::T2O_PRIORITY, |call| call.open.t2o.priority == Priority::HIGH)),
    ),
    row(
        "multiplier-7-refused",
        "The highest timeout multiplier, 7, draws 0x0133.",
        Open(|call| call.refusing(Extended::MULTIPLIER, |call| call.open.multiplier == 7)),
    ),
    row(
        "first-partial-match",
        "Of declared connections of one kind, only the first can be opened: others draw 0x012F.",
        Open(|call| {
            call.refusing(Extended::PATH_COMBINATION, |call| {
                let entries = &call.target.devices[call.device].manager.entries;
                call.entry().is_some_and(|asked| {
                    let first = entries.iter().find(|entry| entry.declared.kind == asked.declared.kind);
                    first.is_some_and(|first| first.points != asked.points)
                })
            })
        }),
    ),
    row(
        "two-point-path-refused",
        "A path of the consumed and produced points alone draws 0x0315.",
        Open(|call| call.refusing(Extended::BAD_SEGMENT, |call| call.points().len() == 2)),
    ),
    row(
        "repeated-class-refused",
        "A path that names the class again before each point draws 0x0315.",
        Open(|call| {
            call.refusing(Extended::BAD_SEGMENT, |call| {
                call.segments()
                    .iter()
                    .filter(|segment| matches!(segment, Segment::Logical(Logical::Class, ..)))
                    .count()
                    > 1
            })
        }),
    ),
    row(
        "wide-connection-path-refused",
        "A connection path that spends 16 bits on a value below 256 draws 0x0315.",
        Open(|call| {
            call.refusing(Extended::BAD_SEGMENT, |call| {
                call.segments()
                    .iter()
                    .any(|segment| matches!(segment, Segment::Logical(_, Width::Bits16, ..256)))
            })
        }),
    ),
    row(
        "produced-point-unchecked",
        "An open with an unknown produced point is granted, going by the consumed point.",
        Open(|call| {
            call.forgiving(Extended::PRODUCING_PATH, |call, _| {
                let consumed = call.points().last_chunk().map(|&[consumed, _]| consumed);
                let entry = call.manager().entries.iter().find(|entry| entry.points.consumed == consumed);
                let right = entry.and_then(|entry| entry.points.produced);
                call.edit_path(|path| {
                    let last = path.iter_mut().rfind(|segment| matches!(segment, Segment::Logical(..)));
                    if let (Some(last), Some(right)) = (last, right) {
                        *last = Segment::logical(Logical::Point, right.instance);
                    }
                })
            })
        }),
    ),
    row(
        "long-path-closes-tcp",
        "An open whose path is over 200 words closes the TCP connection, with no reply.",
        Open(|call| {
            if call.open.path.len() > 400 {
                call.target.close(call.origin.tcp);
            }
            call.serve()
        }),
    ),
    row(
        "path-size-unchecked",
        "An open whose path size disagrees with the bytes present is granted.",
        Explicit(|call| {
            let large = call.request.service == Service::LARGE_FORWARD_OPEN;
            if call.is_open()
                && let Ok(open) = ForwardOpen::decode(&call.request.data, large)
            {
                call.request.data = ForwardOpen { path_size: None, ..open }.encode();
            }
            call.serve()
        }),
    ),
    row(
        "config-size-unchecked",
        "An open with configuration data of the wrong size is granted.",
        Open(|call| call.forgiving(Extended::CONFIG_SIZE, |call, _| call.edit_path(|path| drop(path.pop())))),
    ),
    row(
        "config-conflict-accepted",
        "Configuration data that differs from an open connection's is accepted.",
        Open(|call| call.with_io(|io| io.configured = false)),
    ),
    row(
        "bad-config-leaks-slot",
        "Each open refused for its configuration size loses an I/O connection for good.",
        Open(|call| call.after_refusal(Extended::CONFIG_SIZE, |call| call.manager().leak())),
    ),
    row(
        "conflict-leaks-slot",
        "Each open refused with 0x0106 loses an I/O connection for good.",
        Open(|call| call.after_refusal(Extended::OWNERSHIP_CONFLICT, |call| call.manager().leak())),
    ),
    row(
        "io-connections-one-short",
        "One I/O connection fewer than declared can be open.",
        Start(|call| call.with_managers(|manager| manager.leak())),
    ),
    row(
        "reconfigure-ends-connection",
        "A null open that reconfigures a connection succeeds, and ends it.",
        Open(|call| {
            let grant = call.serve()?;
            let triad = call.open.triad;
            if call.is_null() {
                call.manager().end(|other| other.open.triad == triad);
            }
            Ok(grant)
        }),
    ),
    row(
        "t2o-id-replaced",
        "The target picks the ID of a point-to-point T->O stream, in place of the originator's.",
        Open(|call| {
            call.with_stream(|stream, reply| {
                if stream.parameters.kind == ConnectionType::POINT_TO_POINT {
                    reply.t2o_id = !reply.o2t_id;
                    stream.t2o_id = reply.t2o_id;
                }
            })
        }),
    ),
    row(
        "o2t-id-echoed",
        "A class 3 connection keeps the O->T ID that the originator proposed, even one in use.",
        Open(|call| {
            let now = call.target.node.now;
            call.then(|manager, key, reply| {
                let Some(connection) = manager.connections.get(&key).filter(|new| new.io.is_none()).cloned()
                else {
                    return;
                };
                let echoed = ConnectionKey { o2t_id: connection.open.o2t_id, ..key };
                manager.end(|other| other.open.triad == connection.open.triad);
                reply.o2t_id = echoed.o2t_id;
                if !manager.connections.contains_key(&echoed) {
                    manager.timers.await_first_packet(echoed, now, connection.watchdog);
                    manager.connections.insert(echoed, connection);
                }
            })
        }),
    ),
    row(
        "refusal-without-triad",
        "A refused open has zeros in place of the triad.",
        Explicit(|call| {
            call.with_reply(
                |call| call.is_open(),
                |reply| {
                    if reply.general != General::SUCCESS {
                        reply.data.fill(0);
                    }
                },
            )
        }),
    ),
    row(
        "open-reply-short",
        "A granted open's reply ends before the application reply size: 24 bytes, not 26.",
        Explicit(|call| call.with_reply(|call| call.is_open(), |reply| reply.data.truncate(24))),
    ),
    row(
        "large-refusal-wrong-service",
        "A refused Large_Forward_Open is answered with Forward_Open's code, 0xD4.",
        Explicit(|call| {
            call.with_reply(
                |call| call.is_open(),
                |reply| {
                    if reply.general != General::SUCCESS {
                        reply.service = Service::FORWARD_OPEN.reply();
                    }
                },
            )
        }),
    ),
];

/// Whether an open connection's triad is the request's, as far as `seen` shows them.
fn collides(call: &OpenCall, seen: impl Fn(Triad) -> Triad) -> bool {
    let mut open = call.target.devices[call.device].manager.connections.values();
    // A true duplicate is left to the usual check.
    let is_mistaken = |triad: Triad| triad != call.open.triad && seen(triad) == seen(call.open.triad);
    !call.is_null() && open.any(|other| is_mistaken(other.open.triad))
}
