//! The stricter judgement of mutated bytes, which nobody has read. It also goes by what the profile declares, and
//! by every way in which a careless device might read them.

use super::{Permission, messages_in, usual_message, walk};
use crate::profile::{Profile, RealTime};
use crate::wire::{Class, ForwardOpen, Logical, Path, Request, Segment, Service, UnconnectedSend};

/// Where the data item's body starts in a well-formed class 0 or 1 packet.
const USUAL_BODY: usize = 18;
const DATA_SEGMENT: u8 = 0x80;

/// What sending this encapsulation message needs.
pub(crate) fn permissions_for_mutant(bytes: &[u8], profile: &Profile) -> Vec<Permission> {
    // A mutant for the Socket Object needs both what that object asks and what any vendor's class does.
    let mut needed = [false, true].map(|sockets| super::permissions_for_frame(bytes, sockets)).concat();
    for message in messages_in(bytes).iter().map(Vec::as_slice).chain(usual_message(bytes)) {
        walk(message, 0, &mut |message, plain| {
            let strands = plain.contains(&Permission::Settings) && may_strand(message);
            needed.extend(plain.into_iter().chain(strands.then_some(Permission::Reset)));
            needed.extend(for_connection_manager(message, profile));
        });
    }
    needed.sort();
    needed.dedup();
    needed
}

/// Whether a request holds an open, at any depth, that is whole enough to be granted.
pub(crate) fn holds_open(bytes: &[u8]) -> bool {
    let mut found = false;
    walk(bytes, 0, &mut |message, _| {
        found |= Request::decode(message).is_ok_and(|it| as_open(&it).is_some())
    });
    found
}

/// Whether a write may change how the device is reached: its address, or the state of a port.
fn may_strand(message: &[u8]) -> bool {
    let path = Request::decode(message).map_or(message.get(2..).unwrap_or_default().into(), |it| it.path);
    let attributes = super::logicals(&path, Logical::Attribute);
    let touches = |risky: [u32; 2]| attributes.is_empty() || risky.iter().any(|it| attributes.contains(it));
    super::logicals(&path, Logical::Class).into_iter().any(|class| match Class(class) {
        Class::TCP_IP => touches([3, 5]),
        Class::ETHERNET_LINK => touches([6, 9]),
        // Only a factory reset enables it again.
        Class::SOCKET => touches([9; 2]),
        _ => false,
    })
}

fn as_open(request: &Request) -> Option<ForwardOpen> {
    let large = request.service == Service::LARGE_FORWARD_OPEN;
    ForwardOpen::decode(&request.data, large).ok().filter(|open| open.service() == request.service)
}

fn for_connection_manager(message: &[u8], profile: &Profile) -> Vec<Permission> {
    let services = [
        Service::FORWARD_OPEN,
        Service::LARGE_FORWARD_OPEN,
        Service::FORWARD_CLOSE,
        Service::UNCONNECTED_SEND,
    ];
    let Some(request) = Request::decode(message).ok().filter(|request| services.contains(&request.service))
    else {
        return Vec::new();
    };
    // To any other class these codes mean something else.
    let class = Path::decode(&request.path).ok().and_then(|path| path.find(Logical::Class));
    let mut known = class == Some(Class::CONNECTION_MANAGER.0);
    let mut configures = false;
    if let Some(open) = as_open(&request) {
        let rest = after_declared_route(&open.path, profile);
        known &= rest.first().is_none_or(|&first| first >= 0x20) && !names_vendor_class(rest, profile);
        configures = changes_configuration(rest, open.path_size.is_none(), profile);
    } else if request.service == Service::UNCONNECTED_SEND {
        // A route that is not declared, or that we cannot find, may lead to some other device.
        let send = UnconnectedSend::decode(&request.data);
        known &= send.is_ok_and(|send| after_declared_route(&send.route, profile).is_empty());
    }
    [(!known, Permission::Vendor), (configures, Permission::Settings)]
        .into_iter()
        .filter_map(|(needs, permission)| needs.then_some(permission))
        .collect()
}

fn after_declared_route<'a>(path: &'a [u8], profile: &Profile) -> &'a [u8] {
    let Some(rest) = path.strip_prefix(&profile.route[..]) else { return path };
    rest.strip_prefix(&profile.module_route[..]).unwrap_or(rest)
}

fn names_vendor_class(path: &[u8], profile: &Profile) -> bool {
    let declared = |class| {
        profile.connections.iter().any(|known| super::logicals(&known.path, Logical::Class).contains(&class))
    };
    super::logicals(path, Logical::Class)
        .into_iter()
        .any(|class| super::is_vendors(class) && !declared(class))
}

/// Whether a connection path may carry other data than a declared connection's, to its own points.
fn changes_configuration(path: &[u8], sized_right: bool, profile: &Profile) -> bool {
    let Some(Path(segments)) = Path::decode(path).ok().filter(|_| sized_right) else {
        return path.contains(&DATA_SEGMENT);
    };
    let is_preamble = |segment: &&Segment| {
        matches!(segment, Segment::Key(_) | Segment::InhibitMs(_) | Segment::InhibitUs(_))
    };
    let application: Vec<u8> = segments.iter().skip_while(is_preamble).flat_map(Segment::encode).collect();
    segments.iter().any(|segment| matches!(segment, Segment::Data(_)))
        && !profile.connections.iter().any(|declared| {
            application == [&declared.path[..], &Segment::Data(declared.config.clone()).encode()].concat()
        })
}

/// What sending any bytes to the I/O port needs, if they may reach a connection with this format and class.
/// Wherever the data item may be taken to start, all that follows its sequence count has to say "idle".
pub(crate) fn permissions_for_packet(bytes: &[u8], format: RealTime, class: u8) -> Option<Permission> {
    let (mut bodies, mut item) = (vec![USUAL_BODY], 2);
    while let Some(&[_, _, low, high]) = bytes.get(item..item + 4) {
        bodies.extend((item > 2).then_some(item + 4));
        item += 4 + usize::from(u16::from_le_bytes([low, high]));
    }
    let is_idle = |body: usize| {
        let data = bytes.get(body + 2 * usize::from(class != 0)..).unwrap_or_default();
        match format {
            RealTime::RunIdle | RealTime::Heartbeat => data.iter().all(|&byte| byte == 0),
            RealTime::ZeroLength => data.is_empty(),
            RealTime::Modeless => false,
        }
    };
    (!bodies.into_iter().all(is_idle)).then_some(Permission::Outputs)
}
