//! Faults in intervals and watchdogs.

use std::time::Duration;

use crate::adapter::manager::Timer;
use crate::adapter::variation::Hook::{Explicit, Message, Open, Outgoing, Timeout};
use crate::adapter::variation::{Variation, row};
use crate::profile::Kind;
use crate::wire::{Extended, Micros, Segment, Trigger, watchdog};

const TICK: Duration = Duration::from_millis(10);

pub const ROWS: &[Variation] = &[
    row(
        "minimum-rpi-refused",
        "The declared minimum RPI draws 0x0112.",
        Open(|call| {
            call.with_entries(|entry| {
                entry.t2o.rpi.min = entry.t2o.rpi.min.map(|min| min + Duration::from_micros(1))
            })
        }),
    ),
    row(
        "maximum-rpi-refused",
        "The declared maximum RPI draws 0x0112.",
        Open(|call| {
            call.with_entries(|entry| {
                entry.t2o.rpi.max = entry.t2o.rpi.max.map(|max| max.saturating_sub(Duration::from_micros(1)))
            })
        }),
    ),
    // Before the row that learns the minimum from these details.
    row(
        "rpi-hint-directions-swapped",
        "The details of 0x0112 give the T->O kind first, but the O->T RPI first.",
        Open(|call| {
            call.serve().map_err(|mut why| {
                if let [0x0112, kinds, ..] = &mut why.additional[..] {
                    *kinds = kinds.swap_bytes();
                }
                why
            })
        }),
    ),
    row(
        "too-fast-rpi-granted",
        "A T->O RPI below the minimum, even 0, is granted as asked and produced at the minimum.",
        Open(|call| {
            let asked = call.open.t2o_rpi;
            let mut grant = call.forgiving(Extended::RPI_UNACCEPTABLE, |call, why| {
                if let [_, 0x0200..=0x02ff, _, _, low, high] = why.additional[..] {
                    let minimum = Micros(u32::from(high) << 16 | u32::from(low));
                    call.open.o2t_rpi = call.open.o2t_rpi.max(minimum);
                    call.open.t2o_rpi = minimum;
                }
            })?;
            grant.reply.t2o_api = grant.reply.t2o_api.min(asked);
            Ok(grant)
        }),
    ),
    row(
        "apis-swapped",
        "A granted open reports the T->O interval as O->T's, and the reverse.",
        Open(|call| {
            call.with_grant(|grant| std::mem::swap(&mut grant.reply.o2t_api, &mut grant.reply.t2o_api))
        }),
    ),
    row(
        "short-interval-not-kept",
        "An API below 10 ms is granted, and produced every 10 ms.",
        Outgoing(|call| call.with_interval(|api, _| api.max(TICK))),
    ),
    row(
        "odd-interval-not-kept",
        "An API above 10 ms is granted, and produced at the multiple of 10 ms below: 25 at 20.",
        Outgoing(|call| {
            call.with_interval(|api, _| match api.div_duration_f64(TICK) as u32 {
                0 => api,
                ticks => TICK * ticks,
            })
        }),
    ),
    row(
        "production-runs-late",
        "Every T->O interval is 2 ms longer than the API.",
        Outgoing(|call| call.with_interval(|api, _| api + Duration::from_millis(2))),
    ),
    row(
        "production-at-o2t-rpi",
        "T->O packets come at the O->T RPI.",
        Outgoing(|call| call.with_interval(|_, consumer| consumer.open.o2t_rpi.duration())),
    ),
    row(
        "interval-in-16-bits",
        "The production timer keeps 16 bits of microseconds, so 100 ms is produced at 34.5 ms.",
        Outgoing(|call| call.with_interval(|api, _| Duration::from_micros((api.as_micros() as u16).into()))),
    ),
    row(
        "requests-delay-io",
        "Each explicit request puts off the next T->O packet until 50 ms after it.",
        Explicit(|call| {
            let resume = call.target.node.now + 5 * TICK;
            let reply = call.serve();
            if !call.is_open() {
                for stream in call.target.devices[call.device].manager.streams.values_mut() {
                    stream.due = stream.due.max(resume);
                }
            }
            reply
        }),
    ),
    row(
        "inhibit-above-rpi-accepted",
        "An inhibit time above the T->O RPI is granted, in place of drawing 0x011B.",
        Open(|call| {
            call.forgiving(Extended::INHIBIT_EXCEEDS_RPI, |call, _| {
                call.edit_path(|path| {
                    path.retain(|segment| !matches!(segment, Segment::InhibitMs(_) | Segment::InhibitUs(_)))
                })
            })
        }),
    ),
    row(
        "inhibit-equal-to-rpi-refused",
        "An inhibit time equal to the T->O RPI draws 0x011B.",
        Open(|call| {
            call.refusing(Extended::INHIBIT_EXCEEDS_RPI, |call| call.inhibit() == Some(call.open.t2o_rpi))
        }),
    ),
    row(
        "inhibit-ignored",
        "A change of state is sent at once, whatever the inhibit time.",
        Outgoing(|call| {
            let now = call.target.node.now;
            call.with_stream(|stream| stream.inhibited_until = now)
        }),
    ),
    row(
        "change-of-state-waits-for-rpi",
        "A change of state is sent only when the RPI comes round.",
        Outgoing(|call| call.with_stream(|stream| stream.inhibited_until = stream.due)),
    ),
    row(
        "change-of-state-without-heartbeat",
        "A change-of-state stream is silent while its data stays the same.",
        Outgoing(|call| {
            call.with_stream(|stream| {
                if stream.transport.trigger == Trigger::CHANGE_OF_STATE {
                    stream.due += Duration::from_secs(3600);
                }
            })
        }),
    ),
    row(
        "watchdog-halved",
        "The watchdog is the O->T API times 2, 4, 8 and so on: half of what it should be.",
        Open(|call| call.with_connection(|connection, _| connection.watchdog /= 2)),
    ),
    row(
        "watchdog-doubled",
        "The watchdog is twice what it should be.",
        Open(|call| call.with_connection(|connection, _| connection.watchdog *= 2)),
    ),
    row(
        "multiplier-read-in-2-bits",
        "Timeout multipliers 4 to 7 act as 0 to 3.",
        Open(|call| {
            call.with_connection(|connection, _| connection.watchdog /= 1 << (connection.open.multiplier & 4))
        }),
    ),
    row(
        "watchdog-from-t2o-api",
        "The watchdog is worked out from the T->O API.",
        Open(|call| {
            call.with_connection(|connection, reply| {
                connection.watchdog = watchdog(reply.t2o_api, connection.open.multiplier)
            })
        }),
    ),
    row(
        "no-first-wait",
        "Before the first O->T packet the watchdog has its usual length, not 10 s.",
        Open(|call| {
            let now = call.target.node.now;
            call.then(|manager, key, _| {
                manager.timers.reset(Timer::Watchdog(key), now + manager.connections[&key].watchdog);
            })
        }),
    ),
    row(
        "first-wait-endless",
        "A connection that never gets an O->T packet never times out.",
        Timeout(|call| call.unless(|connection| connection.heard.is_none())),
    ),
    row(
        "input-only-never-times-out",
        "An input-only connection goes on without heartbeats.",
        Timeout(|call| call.unless(|connection| connection.kind() == Some(Kind::InputOnly))),
    ),
    row(
        "listen-only-never-times-out",
        "A listen-only connection goes on without heartbeats.",
        Timeout(|call| call.unless(|connection| connection.kind() == Some(Kind::ListenOnly))),
    ),
    row(
        "class-3-never-times-out",
        "A class 3 connection goes on without requests.",
        Timeout(|call| call.unless(|connection| connection.io.is_none())),
    ),
    row(
        "class-3-watchdog-not-fed",
        "Only the first request feeds the watchdog of a class 3 connection.",
        Message(|call| {
            let first = call.connected().and_then(|connection| connection.heard);
            let reply = call.serve();
            if let Some(connection) = call.connected() {
                connection.heard = first.or(connection.heard);
            }
            reply
        }),
    ),
];
