//! What usually lies behind a status code, and what to look at.

use super::Status;

/// Help with a status code.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct Advice {
    /// The usual cause.
    pub cause: &'static str,
    /// What to check.
    pub check: &'static str,
}

impl Status {
    /// The usual cause of this status and what to check, if it is a known error.
    pub fn advice(self) -> Option<Advice> {
        let (cause, check) = match u8::try_from(self.code()) {
            Ok(general) => general_advice(general),
            Err(_) => extended_advice(self.code()),
        }?;
        Some(Advice { cause, check })
    }
}

#[rustfmt::skip]
fn general_advice(code: u8) -> Option<(&'static str, &'static str)> {
    Some(match code {
        0x01 => ("The Connection Manager refused an open, a close or a routed request.",
            "The first additional status word, which holds the reason."),
        0x02 | 0x23 => ("The object has run out of memory, instances or buffers.",
            "What is still allocated from earlier requests, and whether failed requests free it."),
        0x03 | 0x09 | 0x1d | 0x20 => ("A value in the request is outside the range that the object takes.",
            "The value, its byte order and its size against the object's documentation."),
        0x04 | 0x26 => ("The request path cannot be parsed.",
            "The path size, which counts words, and the pad byte of 16- and 32-bit segments."),
        0x05 | 0x16 => ("The device has no such class or instance.",
            "The numbers in the path. An EDS label such as Assem100 need not be the instance number."),
        0x06 => ("The reply holds only part of the data.", "Ask again from the offset reached."),
        0x07 => ("The connection that carried the request has ended.", "The watchdog, and any router on the way."),
        0x08 => ("The object lacks this service. Large_Forward_Open and Multiple_Service_Packet are optional.",
            "The service code, and whether it is meant for the class (instance 0) or for an instance."),
        0x0a | 0x1c | 0x27 => ("An entry of an attribute list is wrong or missing.",
            "The status that the reply gives for each attribute."),
        0x0b..=0x0d | 0x10 => ("The request is valid, but not in the present state.",
            "Whether a connection owns the object, and the Identity status word."),
        0x0e | 0x21 | 0x29 => ("The value is read-only, always or for now.",
            "Whether it is an input assembly, or an output that a connection owns."),
        0x0f => ("The sender may not do this; a Forward_Close from another IP address draws it.",
            "That the request comes from the address that opened the connection."),
        0x11 | 0x1a | 0x1b => ("The message does not fit the connection or the route.",
            "The connection size; an unconnected message holds about 500 bytes."),
        0x12 | 0x17 => ("A fragmented transfer is out of step.", "The offset and order of the fragments."),
        0x13 | 0x15 | 0x24 => ("The data is not as long as the service needs.",
            "The attribute's size, or the connection path size, which counts words."),
        0x14 | 0x2c => ("The instance has no such attribute, or it cannot be read.",
            "The attribute number, and whether it is a class attribute (instance 0)."),
        0x18 | 0x19 => ("Non-volatile storage is empty or could not be written.", "The device's storage and its log."),
        0x1e => ("A request inside a Multiple_Service_Packet failed.", "The status of each embedded reply."),
        0x1f | 0x2a | 0x2b => ("The error comes from the vendor's code or from another network.",
            "The additional status against the device's manual."),
        0x22 => ("A router got a reply that does not match its request.", "The device at the end of the route."),
        0x25 => ("The key at the start of the request path names another device.",
            "The key against Identity attributes 1 to 4."),
        0x28 => ("The attribute has no such member.", "The member number in the path."),
        0xff => ("A tag service or a socket of a Logix-style device failed.",
            "The additional status: 0x2104 or 0x2105 is past the end of a tag, 0x2107 the wrong type, and one below 0x100 a socket's error number."),
        _ => return None,
    })
}

#[rustfmt::skip]
fn extended_advice(code: u16) -> Option<(&'static str, &'static str)> {
    Some(match code {
        0x0100 => ("A connection with this triad is still open, often because its originator restarted.",
            "Use a new connection serial number, close the old connection, or wait for its watchdog."),
        0x0103 | 0x011c..=0x011e => ("The transport byte asks for a class, trigger or direction that the point lacks.",
            "The first mask of the EDS connection entry. Cyclic I/O is 0x01 and class 3 is 0xA3."),
        0x0106 => ("Another originator owns the outputs, or has supplied a different configuration.",
            "Other controllers on the network, and an owner that timed out but still holds its claim."),
        0x0107 => ("No open connection has the triad in the Forward_Close.",
            "Whether it had already timed out, and that all three numbers are those of the open."),
        0x0108 | 0x011f..=0x0125 => ("A flag in the network connection parameters is one that the point lacks.",
            "Type, priority, fixed/variable and redundant owner against the second mask of the EDS entry."),
        0x0109 | 0x0127 | 0x0128 => ("The size is not the assembly's size plus its overhead.",
            "Add 2 bytes for the class 1 count and 4 for a run/idle header. A second status word is the size wanted."),
        0x0110 | 0x0126 => ("Configuration data is missing or has the wrong size.",
            "The data segment against the configuration assembly. Its size counts words."),
        0x0111 | 0x0112 | 0x0801 => ("The RPI is out of range, or is not that of the multicast stream being joined.",
            "The range in the EDS, in microseconds. With 0x0112 further words may give an RPI that would do."),
        0x0113 | 0x011a | 0x0301..=0x0303 | 0x031e | 0x031f => ("The device has no room for another connection.",
            "The capacity in the EDS, and whether refused or timed-out connections give their slots back."),
        0x0114 | 0x0115 | 0x013a => ("The electronic key names another product.",
            "The key against the device's Identity object, and that the EDS is this device's."),
        0x0116 => ("The electronic key names another revision.",
            "An exact key needs the same revision; a compatible key, the same major and a minor no newer."),
        0x0117 | 0x0118 | 0x0129..=0x012f => ("The path names a point that does not exist, or points that do not go together.",
            "The path against the EDS. The order is configuration, O->T, T->O."),
        0x0119 => ("A listen-only connection has no owner or input-only connection to listen to.",
            "Open one first, on the same inputs and with multicast T->O."),
        0x011b => ("The production inhibit time is longer than the T->O RPI.",
            "The inhibit segment: 0x43 is in milliseconds and 0x51 in microseconds."),
        0x0130 | 0x0131 | 0x0814 => ("The data format does not match the connection point's.",
            "The real-time format and the assembly in the EDS entry."),
        0x0132 => ("Both connection types are null, and the device lacks that optional function.",
            "Bits 14-13 of the parameters, if a real connection was meant."),
        0x0133 => ("The timeout multiplier is reserved or not supported.", "It is a code from 0 to 7, not the factor itself."),
        0x0134..=0x0139 => ("The inputs are already being multicast with other parameters.",
            "Make the T->O parameters equal to the first consumer's, or use point-to-point."),
        0x0203 | 0x0204 | 0x0207 => ("A device on the route did not answer in time.",
            "Each hop of the route, and the request's tick and tick count."),
        0x0205 | 0x0206 => ("The Unconnected_Send is malformed or too large.", "Its message size, pad byte and route size."),
        0x0304..=0x0306 | 0x0317 | 0x0812 => ("A scheduled network on the route lacks a valid schedule.",
            "The schedule of that network. EtherNet/IP itself has none."),
        0x0311 | 0x0312 | 0x0318 | 0x0800 => ("A port segment leads nowhere.",
            "The port and slot or address. A plain adapter wants no port segment at all."),
        0x0315 => ("The connection path has a segment that the device does not expect there.",
            "The order: ports, key, inhibit time, application paths, data."),
        0x0316 => ("The Forward_Close names another path than the open did.", "Send the open's path."),
        0x0319..=0x031c => ("A chassis or module is busy with another connection, or gave no reason.",
            "Rack-optimised and direct connections to the same module, and the device's log."),
        0x031d => ("Redundant owners asked for different things.", "That RPIs, sizes and configuration are equal in both."),
        0x0802..=0x080f => ("A safety connection was refused.", "The safety configuration, with the vendor's tool."),
        0x0810 | 0x0811 => ("An application has no data to offer yet.", "That it has started and is configured."),
        0x0813 => ("The originator is on another subnet, which multicast with a TTL of 1 cannot reach.",
            "Use point-to-point, or raise attribute 8 of the TCP/IP Interface object."),
        _ => return None,
    })
}
