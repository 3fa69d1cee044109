//! The TCP/IP Interface object.

use std::net::Ipv4Addr;

use super::{exactly, long, word};
use crate::adapter::conflict::Detector;
use crate::adapter::manager::{Check, Rejection, require};
use crate::adapter::node::Node;
use crate::wire::{Class, GROUPS_PER_HOST, General, Path};

// The bits of attribute 1.
const CONFIGURED: u32 = 1;
const MULTICAST_PENDING: u32 = 1 << 4;
const CONFIGURATION_PENDING: u32 = 1 << 5;
const CONFLICT_SEEN: u32 = 1 << 6;
/// In attribute 2.
const DETECTS_CONFLICTS: u32 = 1 << 7;
/// Attribute 5 can be set, and a change needs a reset.
const CAPABILITY: u32 = 1 << 4 | 1 << 6;
const LONGEST_DOMAIN: usize = 48;
const LONGEST_HOST_NAME: usize = 64;
const INVALID: General = General::INVALID_ATTRIBUTE_VALUE;

fn ip(address: Ipv4Addr) -> Vec<u8> {
    long(address.to_bits())
}

fn string(text: &[u8]) -> Vec<u8> {
    let mut value = word(text.len() as u16);
    value.extend(text);
    if text.len() % 2 == 1 {
        value.push(0);
    }
    value
}

pub fn get(node: &Node, detector: &Detector, attribute: u32) -> Option<Vec<u8>> {
    let settings = &node.stored;
    Some(match attribute {
        1 if detector.has_seen_one => long(CONFIGURED | node.pending | CONFLICT_SEEN),
        1 => long(CONFIGURED | node.pending),
        2 if detector.exists && node.attachment.is_some() => long(CAPABILITY | DETECTS_CONFLICTS),
        2 => long(CAPABILITY),
        // A static address.
        3 => long(0),
        4 => [word(2), Path::instance(Class::ETHERNET_LINK.0, 1).encode()].concat(),
        5 => {
            let addresses = [*node.address.ip(), node.netmask].into_iter().chain(settings.servers);
            addresses.flat_map(ip).chain(string(&settings.domain)).collect()
        }
        6 => string(&settings.host_name),
        7 => vec![0; 6],
        8 => vec![settings.ttl],
        9 => {
            let (first, count) = settings.groups.unwrap_or(node.default_groups());
            [word(settings.groups.is_some().into()), word(count), ip(first)].concat()
        }
        10 => vec![settings.detects_conflicts.into()],
        11 => settings.last_conflict.into(),
        12 => vec![settings.quick_connect.into()],
        13 => word(settings.inactivity_secs),
        _ => return None,
    })
}

/// Returns whether the attribute is one of the settings.
pub fn set(node: &mut Node, attribute: u32, data: &[u8]) -> Result<bool, Rejection> {
    match attribute {
        3 => require(exactly(data)? == [0; 4], INVALID)?,
        5 => set_configuration(node, data)?,
        6 => {
            node.stored.host_name = read_name(data, LONGEST_HOST_NAME, b"-")?;
            node.pending |= CONFIGURATION_PENDING;
        }
        8 => {
            let [ttl] = exactly(data)?;
            require(ttl > 0, INVALID)?;
            node.stored.ttl = ttl;
            node.pending |= MULTICAST_PENDING;
        }
        9 => set_groups(node, exactly(data)?)?,
        10 => node.stored.detects_conflicts = read_bool(data)?,
        11 => {
            require(exactly(data)? == [0; 35], INVALID)?;
            node.stored.last_conflict = [0; 35];
        }
        12 => node.stored.quick_connect = read_bool(data)?,
        13 => {
            let seconds = u16::from_le_bytes(exactly(data)?);
            require(seconds <= 3600, INVALID)?;
            node.stored.inactivity_secs = seconds;
        }
        _ => return Ok(false),
    }
    Ok(true)
}

fn read_bool(data: &[u8]) -> Result<bool, Rejection> {
    let [byte] = exactly(data)?;
    require(byte <= 1, INVALID)?;
    Ok(byte == 1)
}

/// A padded string of letters, digits and inner `marks`.
fn read_name(data: &[u8], longest: usize, marks: &[u8]) -> Result<Vec<u8>, Rejection> {
    let (length, rest) = data.split_first_chunk().ok_or(General::NOT_ENOUGH_DATA)?;
    let length = usize::from(u16::from_le_bytes(*length));
    require(rest.len() >= length, General::NOT_ENOUGH_DATA)?;
    require(length <= longest && rest.len() <= length.next_multiple_of(2), General::TOO_MUCH_DATA)?;
    let name = &rest[..length];
    for (at, character) in name.iter().enumerate() {
        let is_inner = at > 0 && at + 1 < length;
        require(character.is_ascii_alphanumeric() || (is_inner && marks.contains(character)), INVALID)?;
    }
    Ok(name.into())
}

fn set_configuration(node: &mut Node, data: &[u8]) -> Check {
    let (addresses, domain) = data.split_first_chunk::<20>().ok_or(General::NOT_ENOUGH_DATA)?;
    let field = |index: usize| Ipv4Addr::from_bits(u32::from_le_bytes(addresses.as_chunks().0[index]));
    let (address, mask, gateway) = (field(0), field(1), field(2));
    let domain = read_name(domain, LONGEST_DOMAIN, b"-.")?;
    let is_host = |ip: Ipv4Addr| ![0, !mask.to_bits()].contains(&(ip & !mask).to_bits());
    // The address is that of the host that the target runs on, so it can only be kept.
    require((address, mask) == (*node.address.ip(), node.netmask), INVALID)?;
    require(gateway.is_unspecified() || (gateway & mask == address & mask && is_host(gateway)), INVALID)?;
    node.stored.servers = [gateway, field(3), field(4)];
    node.stored.domain = domain;
    node.pending |= CONFIGURATION_PENDING;
    Ok(())
}

fn set_groups(node: &mut Node, [mode, reserved, low, high, first @ ..]: [u8; 8]) -> Check {
    let first = Ipv4Addr::from_bits(u32::from_le_bytes(first));
    let count = u16::from_le_bytes([low, high]);
    let groups = (first, count);
    // Other groups than those of one site could reach far beyond the bench.
    let is_local = matches!(first.octets(), [239, 192..=195, ..]) && (1..=GROUPS_PER_HOST).contains(&count);
    node.stored.groups = match (mode, reserved) {
        (0, 0) if [(Ipv4Addr::UNSPECIFIED, 0), node.default_groups()].contains(&groups) => None,
        (1, 0) if is_local => Some(groups),
        _ => return Err(INVALID.into()),
    };
    node.pending |= MULTICAST_PENDING;
    Ok(())
}
