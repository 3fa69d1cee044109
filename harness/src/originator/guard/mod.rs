//! What a message could do to a device, judged from its bytes. Whatever is not known to be harmless needs
//! a permission.

mod mutant;
mod socket;

use schemars::JsonSchema;
use serde::{Deserialize, Serialize};

pub(crate) use self::mutant::{holds_open, permissions_for_mutant, permissions_for_packet};
use super::Producer;
use crate::wire::{
    Class, Command, Header, ItemType, Logical, Path, Reader, Request, Segment, Service, TagRequest,
    UnconnectedSend, decode_multiple,
};

/// Something that a device is spared unless its owner allows it.
#[derive(
    Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Serialize, Deserialize, JsonSchema, clap::ValueEnum,
)]
#[serde(rename_all = "lowercase")]
#[non_exhaustive]
pub enum Permission {
    /// Outputs in run mode or other than zero, which can move machinery.
    Outputs,
    /// Writes to attributes, which may be stored.
    Settings,
    /// The Reset service.
    Reset,
    /// Vendor-specific classes and services, and anything else that we do not know.
    Vendor,
    /// Mutated messages, which can crash a device.
    Fuzz,
}

impl Permission {
    /// Every permission.
    pub const ALL: &[Self] = &[Self::Outputs, Self::Settings, Self::Reset, Self::Vendor, Self::Fuzz];

    /// The name that `--allow` takes.
    pub fn name(self) -> &'static str {
        match self {
            Self::Outputs => "outputs",
            Self::Settings => "settings",
            Self::Reset => "reset",
            Self::Vendor => "vendor",
            Self::Fuzz => "fuzz",
        }
    }
}

/// Requests nested deeper than this are not looked into, and so are not known to be harmless.
const MAX_NESTING: usize = 4;

/// What sending these O->T packets needs. `idle_when_empty` is for the zero-length format.
pub(crate) fn permissions_for_outputs(
    producer: &Producer,
    owner: bool,
    idle_when_empty: bool,
) -> Option<Permission> {
    let idle = match producer.run_idle {
        Some(header) => !header.is_run(),
        None => !owner || (idle_when_empty && producer.data.is_empty()),
    };
    (!idle || producer.data.iter().any(|&byte| byte != 0)).then_some(Permission::Outputs)
}

/// What sending this encapsulation message needs. It may be malformed or unfinished: a careless device would
/// find the request at its usual offset whatever the lengths and types say, so we look there too.
/// `sockets` says that the device declares the Socket Object.
pub(crate) fn permissions_for_frame(bytes: &[u8], sockets: bool) -> Vec<Permission> {
    // Legacy commands may mean anything to a device. From 0x00C8 up they are reserved.
    if Header::decode(bytes).is_ok_and(|header| header.command.name().is_none() && header.command.0 < 0xc8) {
        return vec![Permission::Vendor];
    }
    let (messages, mut needed) = (messages_in(bytes), Vec::new());
    for message in
        messages.iter().map(Vec::as_slice).chain(usual_message(bytes).filter(|_| messages.is_empty()))
    {
        walk(message, 0, &mut |request, needs| {
            needed.extend(sockets.then(|| socket::permissions(request)).flatten().unwrap_or(needs))
        });
    }
    needed.sort();
    needed.dedup();
    needed
}

/// What lies where SendRRData or SendUnitData usually has its request.
fn usual_message(bytes: &[u8]) -> Option<&[u8]> {
    match Header::decode(bytes).ok()?.command {
        Command::SEND_RR_DATA => bytes.get(Header::SIZE + 16..),
        Command::SEND_UNIT_DATA => bytes.get(Header::SIZE + 22..),
        _ => None,
    }
}

/// The requests in the data items of SendRRData or SendUnitData, as far as the items can be followed.
fn messages_in(bytes: &[u8]) -> Vec<Vec<u8>> {
    let carries = |header: Header| [Command::SEND_RR_DATA, Command::SEND_UNIT_DATA].contains(&header.command);
    let items = bytes.get(Header::SIZE + 8..).filter(|_| Header::decode(bytes).is_ok_and(carries));
    let (mut rest, mut messages) = (items.unwrap_or_default(), Vec::new());
    while let [a, b, c, d, after @ ..] = rest {
        let body;
        (body, rest) = after.split_at(after.len().min(u16::from_le_bytes([*c, *d]).into()));
        match ItemType(u16::from_le_bytes([*a, *b])) {
            ItemType::UNCONNECTED_DATA => messages.push(body.to_vec()),
            ItemType::CONNECTED_DATA => messages.extend(body.get(2..).map(Vec::from)),
            _ => {}
        }
    }
    messages
}

/// The values of one kind of logical segment, as far as `path` can be read.
fn logicals(path: &[u8], wanted: Logical) -> Vec<u32> {
    let mut reader = Reader::new(path);
    let value = |segment| match segment {
        Segment::Logical(kind, _, value) if kind == wanted => Some(value),
        _ => None,
    };
    std::iter::from_fn(|| Segment::read(&mut reader).ok()).filter_map(value).collect()
}

fn is_vendors(class: u32) -> bool {
    matches!(class, 0x64..=0xc7 | 0x300..=0x4ff)
}

/// Calls `visit` with a request and each one nested in it, and with what that request needs by itself.
fn walk(message: &[u8], depth: usize, visit: &mut dyn FnMut(&[u8], Vec<Permission>)) {
    let Some(&service) = message.first() else { return };
    if depth > MAX_NESTING {
        return visit(message, vec![Permission::Vendor]);
    }
    let request = Request::decode(message).unwrap_or_default();
    // A request whose path is unfinished, or said to be empty, is judged by what stands in its place.
    let path = if request.path.is_empty() { message.get(2..).unwrap_or_default() } else { &request.path };
    let classes = logicals(path, Logical::Class);
    let mut needed = Vec::from_iter(classes.iter().copied().any(is_vendors).then_some(Permission::Vendor));
    // Of several classes, a device may go by any.
    let class =
        classes.first().copied().filter(|&first| classes.iter().all(|&class| class == first)).map(Class);
    let is_tag = || Path::decode(&request.path).is_ok_and(|path| path.is_tag());
    match (Service(service), class) {
        (
            Service::GET_ATTRIBUTES_ALL
            | Service::GET_ATTRIBUTE_LIST
            | Service::GET_ATTRIBUTE_SINGLE
            | Service::GET_MEMBER,
            _,
        ) => {}
        // Reserved among the common services, so no object has them.
        (Service(0x20..=0x31), _) => {}
        (
            Service::FORWARD_OPEN | Service::LARGE_FORWARD_OPEN | Service::FORWARD_CLOSE,
            Some(Class::CONNECTION_MANAGER),
        ) => {}
        (Service::UNCONNECTED_SEND, Some(Class::CONNECTION_MANAGER)) => {
            match UnconnectedSend::decode(&request.data) {
                Ok(send) => walk(&send.message, depth + 1, visit),
                Err(_) => walk(request.data.get(4..).unwrap_or_default(), depth + 1, visit),
            }
        }
        (Service::MULTIPLE_SERVICE_PACKET, Some(Class::MESSAGE_ROUTER)) => {
            match decode_multiple(&request.data) {
                Ok(messages) => messages.into_iter().for_each(|message| walk(message, depth + 1, visit)),
                Err(_) => needed.push(Permission::Vendor),
            }
        }
        (TagRequest::READ | TagRequest::READ_FRAGMENTED, None) if is_tag() => {}
        (TagRequest::WRITE | TagRequest::WRITE_FRAGMENTED, None) if is_tag() => {
            needed.push(Permission::Outputs)
        }
        (Service::RESET, _) => needed.push(Permission::Reset),
        (
            Service::SET_ATTRIBUTES_ALL
            | Service::SET_ATTRIBUTE_LIST
            | Service::SET_ATTRIBUTE_SINGLE
            | Service::SET_MEMBER,
            _,
        ) => {
            let assembly = classes.contains(&Class::ASSEMBLY.0);
            needed.extend(assembly.then_some(Permission::Outputs));
            needed.extend((class != Some(Class::ASSEMBLY)).then_some(Permission::Settings));
        }
        _ => needed.push(Permission::Vendor),
    }
    visit(message, needed);
}

#[cfg(test)]
mod tests {
    use super::Permission::*;
    use super::*;
    use crate::wire::{CommandData, Frame, hex};

    fn frame(message: &str) -> Vec<u8> {
        Frame::new(Command::SEND_RR_DATA, 1, CommandData::unconnected(hex::parse(message).unwrap()).encode())
            .encode()
    }

    #[test]
    fn only_known_harmless_requests_are_free() {
        for (message, needed) in [
            ("0e 03 2001 2401 3007", &[][..]),
            ("54 02 2006 2401 0a05", &[]),
            ("05 02 2001 2401 00", &[Reset]),
            ("10 03 20f5 2401 300d 0100", &[Settings]),
            ("10 03 2004 2496 3003 00", &[Outputs]),
            ("0e 04 2100 0003 2401 ffff", &[Vendor]),
            ("4e 03 2006 2037 2401", &[Vendor]),
            ("0e 03 2064 2401 3001", &[Vendor]),
            ("4e 02 2001 2401", &[Vendor]),
            ("4c 03 91026162 2803 0100", &[]),
            ("52 02 91026162 0100 00000000", &[]),
            ("4d 02 91026162 c200 0100 01", &[Outputs]),
            ("53 02 91026162 c200 0100 00000000 01", &[Outputs]),
            ("4e 02 91026162 0100 01 ff", &[Vendor]),
            ("4c 03 91026162 2401 0100", &[Vendor]),
            ("52 02 2006 2401 0a05 0600 05 02 2001 2401 0100 0100", &[Reset]),
            ("0a 02 2002 2401 0200 0600 0c00 01 02 2001 2401 05 02 2001 2401", &[Reset]),
            ("0a 02 2002 2401 0100 0000 05 02 2001 2401", &[Vendor]),
        ] {
            assert_eq!(permissions_for_frame(&frame(message), false), needed, "{message}");
        }
    }

    #[test]
    fn a_mutant_may_carry_only_declared_routes_and_configuration() {
        let open = "54 02 2006 2401 0a05 00000000 01000000 0100 feff 01000000 00 000000 204e0000 2648 204e0000 2248 01";
        for (message, needed) in [
            (format!("{open} 0a 2004 2497 2c96 2c64 8005 0102030405060708090a"), &[][..]),
            (format!("{open} 0a 2004 2497 2c96 2c64 8005 0102030405060708090b"), &[Settings]),
            (format!("{open} 0a 2004 24a1 2c96 2c64 8005 0102030405060708090a"), &[Settings]),
            (format!("{open} 05 0102 2004 2497 2c96 2c64"), &[Vendor]),
            ("10 03 20f5 2401 3005 00".into(), &[Settings, Reset]),
            ("52 02 2006 2401 0a05 0600 01 02 2001 2401 0100 0101".into(), &[]),
            ("52 02 2006 2401 0a05 0600 01 02 2001 2401 0100 0102".into(), &[Vendor]),
        ] {
            let profile = crate::profile::Profile::reference();
            assert_eq!(permissions_for_mutant(&frame(&message), &profile), needed, "{message}");
        }
    }

    #[test]
    fn a_raw_packet_is_idle_wherever_its_data_may_start() {
        for (packet, needed) in [
            ("0200 0280 0800 07000000 01000000 b100 0700 ffff 00000000 00", None),
            ("0200 0280 0800 07000000 01000000 b100 0700 ffff 01000000 00", Some(Outputs)),
            ("0200 0280 0800 07000000 01000000 b100 0600 ffff 00000000 01", Some(Outputs)),
            ("0200 a100 0400 07000000 b100 0700 0000 01000000 00", Some(Outputs)),
        ] {
            let bytes = hex::parse(packet).unwrap();
            assert_eq!(
                permissions_for_packet(&bytes, crate::profile::RealTime::RunIdle, 1),
                needed,
                "{packet}"
            );
        }
    }

    #[test]
    fn a_broken_wrapper_hides_nothing() {
        let mut bytes = frame("05 02 2001 2401");
        bytes[30] = 9;
        assert_eq!(permissions_for_frame(&bytes, false), [Reset]);
        assert_eq!(permissions_for_frame(&frame("05 02 2001 2401")[..41], false), [Reset]);
    }
}
