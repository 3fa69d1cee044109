//! Faults in LLDP: the frames that the target sends, its Management object, and its table of neighbours.

use std::time::Duration;

use crate::adapter::node::Settings;
use crate::adapter::variation::Hook::{Deadline, Explicit, Frame, Outgoing, Reboot, Start};
use crate::adapter::variation::{Variation, row};
use crate::wire::ethernet::HEADER_SIZE;
use crate::wire::lldp::Lldp;
use crate::wire::{Class, General, Service};

const MANAGEMENT: Class = Class::LLDP_MANAGEMENT;
const TABLE: Class = Class::LLDP_DATA_TABLE;
/// With its header, where it holds a MAC address.
const CHASSIS_TLV_SIZE: usize = 9;

pub const ROWS: &[Variation] = &[
    row(
        "lldp-never-sent",
        "LLDP is turned on, and no frame leaves.",
        Outgoing(|call| call.lldp().is_none() && call.serve()),
    ),
    row(
        "lldp-to-the-wrong-group",
        "LLDP frames go to 01:80:C2:00:00:03.",
        Outgoing(|call| call.with_lldp_bytes(|frame| frame[5] = 3)),
    ),
    row(
        "lldp-serial-little-endian",
        "The serial number in the CIP Identification TLV is little-endian.",
        Outgoing(|call| {
            call.with_lldp(|lldp| {
                if let Some(identification) = &mut lldp.identification {
                    identification.serial = identification.serial.swap_bytes();
                }
            })
        }),
    ),
    row(
        "lldp-address-reversed",
        "The Management Address has its bytes in the wrong order.",
        Outgoing(|call| {
            call.with_lldp(|lldp| {
                for address in &mut lldp.addresses {
                    *address = address.to_bits().swap_bytes().into();
                }
            })
        }),
    ),
    row(
        "lldp-label-with-length",
        "The CIP Interface Label starts with the length byte of the attribute.",
        Outgoing(|call| {
            call.with_lldp(|lldp| {
                if let Some(label) = &mut lldp.cip_label {
                    label.insert(0, label.len() as u8);
                }
            })
        }),
    ),
    row(
        "lldp-hold-not-applied",
        "The Time To Live is the interval alone.",
        Outgoing(|call| {
            let interval = call.target.node.stored.lldp_interval_secs;
            call.with_lldp(|lldp| lldp.ttl_secs = interval)
        }),
    ),
    row(
        "lldp-ttl-fixed",
        "The Time To Live is always 120 s.",
        Outgoing(|call| call.with_lldp(|lldp| lldp.ttl_secs = 120)),
    ),
    row(
        "lldp-interval-not-applied",
        "A new interval is stored, and frames still come every 30 s.",
        Deadline(|call| {
            let before = call.target.agent.due;
            call.serve();
            if call.target.agent.due != before {
                call.target.agent.due = Some(call.target.node.now + Duration::from_secs(30));
            }
        }),
    ),
    row(
        "lldp-no-shutdown-frame",
        "Turning LLDP off sends no shutdown frame.",
        Outgoing(|call| call.lldp().is_none_or(|lldp| lldp.ttl_secs > 0) && call.serve()),
    ),
    // After the rows that read the frame, which they could not once it is malformed.
    row(
        "lldp-chassis-id-twice",
        "The Chassis ID is written twice, before the Port ID.",
        Outgoing(|call| {
            call.with_lldp_bytes(|frame| {
                let chassis = frame[HEADER_SIZE..][..CHASSIS_TLV_SIZE].to_vec();
                frame.splice(HEADER_SIZE..HEADER_SIZE, chassis);
            })
        }),
    ),
    row(
        "lldp-port-bit-ignored",
        "The bit of the port in LLDP Enable is always taken to be set.",
        Explicit(|call| {
            call.with_set(MANAGEMENT, 1, |data| {
                for bits in data.iter_mut().skip(2) {
                    *bits |= 2;
                }
            })
        }),
    ),
    row(
        "lldp-hold-unchecked",
        "A hold multiplier above 100 is accepted, and taken for 100.",
        Explicit(|call| {
            call.with_set(MANAGEMENT, 3, |data| {
                for hold in data {
                    *hold = 100.min(*hold);
                }
            })
        }),
    ),
    row(
        "lldp-interval-not-saved",
        "A restart loses the LLDP interval.",
        Reboot(|call| {
            call.target.node.stored.lldp_interval_secs = Settings::default().lldp_interval_secs;
            call.serve();
        }),
    ),
    row(
        "lldp-enable-without-count",
        "LLDP Enable reads as 16 bits, with no count before them.",
        Explicit(|call| call.with_value(MANAGEMENT, 1, |value| *value = [&value[2..], &[0]].concat())),
    ),
    row(
        "neighbour-never-expires",
        "A neighbour stays in the table however long it is silent.",
        Frame(|call| {
            call.serve();
            let never = call.target.node.now + Duration::from_secs(1 << 24);
            for neighbour in call.target.agent.neighbours.values_mut() {
                neighbour.expires = never;
            }
        }),
    ),
    row(
        "neighbour-not-refreshed",
        "A frame that changes nothing does not restart the timer of its neighbour.",
        Frame(|call| {
            let lldp = call.lldp();
            if call.target.agent.neighbours.values().all(|known| Some(&known.lldp) != lldp.as_ref()) {
                call.serve();
            }
        }),
    ),
    row(
        "withdrawal-clears-the-port",
        "A shutdown frame removes every neighbour of the port.",
        Frame(|call| {
            if call.lldp().is_some_and(|lldp| lldp.ttl_secs == 0) {
                call.target.agent.neighbours.clear();
            }
            call.serve();
        }),
    ),
    row(
        "neighbours-by-chassis-alone",
        "Two ports of one chassis are taken for one neighbour.",
        Frame(|call| {
            if let Some(lldp) = call.lldp() {
                call.target
                    .agent
                    .neighbours
                    .retain(|_, known| known.lldp.chassis != lldp.chassis || known.lldp.port == lldp.port);
            }
            call.serve();
        }),
    ),
    row(
        "neighbour-address-big-endian",
        "The Data Table gives a management address as it stood in the frame.",
        Explicit(|call| call.with_value(TABLE, 6, |value| value[1..].reverse())),
    ),
    row(
        "gone-neighbour-draws-0x05",
        "An instance of the Data Table that is gone draws 0x05.",
        Explicit(|call| {
            call.recoding(General::OBJECT_DOES_NOT_EXIST, General::PATH_DESTINATION_UNKNOWN, |call| {
                call.address().is_some_and(|to| to.class == TABLE)
            })
        }),
    ),
    row(
        "find-next-ignores-the-count",
        "Find_Next_Object_Instance gives every instance, however few are asked for.",
        Explicit(|call| {
            if call.request.service == Service::FIND_NEXT_OBJECT_INSTANCE {
                call.request.data = vec![u8::MAX];
            }
            call.serve()
        }),
    ),
    row(
        "four-neighbours-only",
        "The Data Table has room for four neighbours.",
        Start(|call| {
            call.serve();
            call.target.agent.room = 4;
        }),
    ),
    row(
        "unknown-tlv-discards-the-frame",
        "A frame with a TLV of a reserved type is discarded.",
        Frame(|call| {
            let mut rest = call.tlvs().unwrap_or_default();
            while let [first @ 2..=255, second, after @ ..] = rest {
                if (9..127).contains(&(first >> 1)) {
                    return;
                }
                rest = after.get(usize::from(u16::from_be_bytes([first & 1, *second]))..).unwrap_or_default();
            }
            call.serve();
        }),
    ),
    row(
        "lldp-kept-up-to-the-error",
        "Of a malformed LLDP frame, what comes before the mistake is kept.",
        Frame(|call| {
            if let Some(Err(error)) = call.tlvs().map(Lldp::decode) {
                call.bytes.truncate(HEADER_SIZE + error.offset);
            }
            call.serve();
        }),
    ),
    row(
        "long-lldp-label-kills",
        "It dies on a CIP Interface Label of more than 255 characters.",
        Frame(|call| {
            call.target
                .die_if(call.lldp().and_then(|lldp| lldp.cip_label).is_some_and(|label| label.len() > 255));
            call.serve();
        }),
    ),
    row(
        "lldp-heard-while-off",
        "Neighbours are listed while LLDP is turned off.",
        Frame(|call| {
            let enable = call.target.node.stored.lldp_enable;
            call.target.node.stored.lldp_enable |= 1;
            call.serve();
            call.target.node.stored.lldp_enable = enable;
        }),
    ),
];
