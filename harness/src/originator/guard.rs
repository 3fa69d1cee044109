//! What a message could do to a device, judged from its bytes. Whatever is not known to be harmless needs
//! a permission.

use schemars::JsonSchema;
use serde::{Deserialize, Serialize};

use super::Producer;
use crate::wire::{
    Class, Command, CommandData, Header, ItemType, Logical, Path, Request, Service, TagRequest,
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
}

impl Permission {
    /// Every permission.
    pub const ALL: &[Self] = &[Self::Outputs, Self::Settings, Self::Reset, Self::Vendor];

    /// The name that `--allow` takes.
    pub fn name(self) -> &'static str {
        match self {
            Self::Outputs => "outputs",
            Self::Settings => "settings",
            Self::Reset => "reset",
            Self::Vendor => "vendor",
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
pub(crate) fn permissions_for_frame(bytes: &[u8]) -> Vec<Permission> {
    let mut needed = Vec::new();
    let Ok(header) = Header::decode(bytes) else { return needed };
    let usual_offset = match header.command {
        Command::SEND_RR_DATA => 16,
        Command::SEND_UNIT_DATA => 22,
        // Legacy commands may mean anything to a device. From 0x00C8 up they are reserved.
        command if command.name().is_none() && command.0 < 0xc8 => return vec![Permission::Vendor],
        _ => return needed,
    };
    let data = &bytes[Header::SIZE..];
    let items = CommandData::decode(data).map(|data| data.items).unwrap_or_default();
    let mut messages: Vec<&[u8]> = items
        .iter()
        .filter_map(|item| match item.kind {
            ItemType::UNCONNECTED_DATA => Some(&item.data[..]),
            ItemType::CONNECTED_DATA => item.data.get(2..),
            _ => None,
        })
        .collect();
    if messages.is_empty() {
        messages.extend(data.get(usual_offset..));
    }
    for message in messages {
        add_for_message(message, 0, &mut needed);
    }
    needed.sort();
    needed.dedup();
    needed
}

fn add_for_message(message: &[u8], depth: usize, needed: &mut Vec<Permission>) {
    let Some(&service) = message.first() else { return };
    let request = Request::decode(message).unwrap_or_default();
    let path = Path::decode(&request.path).unwrap_or_default();
    // An unfinished request is judged by the part of its path that is there.
    let class = path.find(Logical::Class).or(match message {
        [_, _, 0x20, class, ..] => Some((*class).into()),
        _ => None,
    });
    if depth > MAX_NESTING || class.is_some_and(|class| matches!(class, 0x64..=0xc7 | 0x300..=0x4ff)) {
        needed.push(Permission::Vendor);
    }
    if depth > MAX_NESTING {
        return;
    }
    let mut add_nested = |messages: Option<Vec<&[u8]>>| match messages {
        Some(messages) => {
            messages.into_iter().for_each(|message| add_for_message(message, depth + 1, needed))
        }
        None => needed.push(Permission::Vendor),
    };
    match (Service(service), class.map(Class)) {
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
                Ok(send) => add_nested(Some(vec![&send.message])),
                Err(_) => add_nested(Some(request.data.get(4..).into_iter().collect())),
            }
        }
        (Service::MULTIPLE_SERVICE_PACKET, Some(Class::MESSAGE_ROUTER)) => {
            add_nested(decode_multiple(&request.data).ok())
        }
        (TagRequest::READ | TagRequest::READ_FRAGMENTED, None) if path.is_tag() => {}
        (TagRequest::WRITE | TagRequest::WRITE_FRAGMENTED, None) if path.is_tag() => {
            needed.push(Permission::Outputs)
        }
        (Service::RESET, _) => needed.push(Permission::Reset),
        (
            Service::SET_ATTRIBUTES_ALL
            | Service::SET_ATTRIBUTE_LIST
            | Service::SET_ATTRIBUTE_SINGLE
            | Service::SET_MEMBER,
            class,
        ) => {
            needed.push(if class == Some(Class::ASSEMBLY) {
                Permission::Outputs
            } else {
                Permission::Settings
            });
        }
        _ => needed.push(Permission::Vendor),
    }
}

#[cfg(test)]
mod tests {
    use super::Permission::*;
    use super::*;
    use crate::wire::{Frame, hex};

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
            assert_eq!(permissions_for_frame(&frame(message)), needed, "{message}");
        }
    }

    #[test]
    fn a_broken_wrapper_hides_nothing() {
        let mut bytes = frame("05 02 2001 2401");
        bytes[30] = 9;
        assert_eq!(permissions_for_frame(&bytes), [Reset]);
        assert_eq!(permissions_for_frame(&frame("05 02 2001 2401")[..41]), [Reset]);
    }
}
