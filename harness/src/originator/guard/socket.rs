//! What a request to the Socket Object needs, on a device that declares one.

use super::Permission;
use crate::wire::socket::SocketService;
use crate::wire::{Class, Logical, Path, Request, Segment, Service};

/// `None` unless `message` is a known service on a plain path to that object.
pub(super) fn permissions(message: &[u8]) -> Option<Vec<Permission>> {
    let request = Request::decode(message).ok()?;
    let path = Path::decode(&request.path).ok()?;
    let (object, attribute) = path.0.split_at_checked(2)?;
    let &[Segment::Logical(Logical::Class, _, class), Segment::Logical(Logical::Instance, _, instance)] =
        object
    else {
        return None;
    };
    if class != Class::SOCKET.0 || !matches!(attribute, [] | [Segment::Logical(Logical::Attribute, ..)]) {
        return None;
    }
    match (request.service, SocketService(request.service.0)) {
        (Service::GET_ATTRIBUTES_ALL | Service::GET_ATTRIBUTE_SINGLE, _) => Some(Vec::new()),
        // An instance's options go with it, and the class's are kept.
        (Service::SET_ATTRIBUTES_ALL | Service::SET_ATTRIBUTE_SINGLE, _) => {
            Some(Vec::from_iter((instance == 0).then_some(Permission::Settings)))
        }
        (_, SocketService::DELETE_ALL) => Some(vec![Permission::Reset]),
        (_, service) => service.name().map(|_| Vec::new()),
    }
}

#[cfg(test)]
mod tests {
    use super::super::{Permission::*, permissions_for_frame};
    use crate::wire::{Command, CommandData, Frame, hex};

    #[test]
    fn a_declared_socket_object_is_not_a_stranger() {
        for (message, needed) in [
            ("4b 03 21004203 2400 01000000", &[][..]),
            ("10 04 21004203 2401 3009 01000000", &[]),
            ("10 04 21004203 2400 3009 00", &[Settings]),
            ("51 03 21004203 2400", &[Reset]),
            ("0a 02 2002 2401 0100 0400 51 03 21004203 2400", &[Reset]),
            ("55 03 21004203 2400", &[Vendor]),
            ("4b 04 21004203 2400 2064", &[Vendor]),
        ] {
            let data = CommandData::unconnected(hex::parse(message).unwrap()).encode();
            let frame = Frame::new(Command::SEND_RR_DATA, 1, data).encode();
            assert_eq!(permissions_for_frame(&frame, true), needed, "{message}");
            assert!(permissions_for_frame(&frame, false).contains(&Vendor), "{message}");
        }
    }
}
