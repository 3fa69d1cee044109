//! Which wrong answers a timeout could be behind. A stall of our host can excuse those, and no others.

use crate::driver::{Answer, Exchange};
use crate::verdict::Nature;
use crate::wire::{
    Class, CommandData, EncapStatus, Extended, Frame, Logical, Path, Request, Service, Status,
};

/// Whether this status is about which connections a device has, whatever the terms of the request.
pub(super) fn tells_of_other_connections(code: u16) -> bool {
    let is_owned_or_gone = matches!(
        Extended(code),
        Extended::DUPLICATE
            | Extended::OWNERSHIP_CONFLICT
            | Extended::NOT_FOUND
            | Extended::NOT_CONFIGURED
            | Extended::NO_CONTROLLER
            | Extended::TIMED_OUT
    );
    is_owned_or_gone || Status::from_code(code).is_exhaustion()
}

/// Whether a device may give this status because of the connections that it has, or no longer has.
fn tells_of_connections(code: u16) -> bool {
    let is_unlike_the_shared_stream = matches!(
        Extended(code),
        Extended::RPI_UNSUPPORTED
            | Extended::RPI_UNACCEPTABLE
            | Extended::MISMATCHED_FIXED_VARIABLE
            | Extended::MISMATCHED_PRIORITY
            | Extended::MISMATCHED_CLASS
            | Extended::MISMATCHED_TRIGGER
            | Extended::MISMATCHED_INHIBIT
            | Extended::MULTICAST_RPI
    );
    // The general statuses for a lost connection, and for a conflict with the object's or the device's state.
    let is_of_state = matches!(code, 0x07 | 0x0c | 0x10);
    tells_of_other_connections(code) || is_unlike_the_shared_stream || is_of_state
}

/// An instance of the Socket Object has a timeout too.
fn is_socket_gone(exchange: &Exchange, code: u16) -> bool {
    let class = unconnected_request(&exchange.sent).and_then(|(_, path)| path.find(Logical::Class));
    class == Some(Class::SOCKET.0) && matches!(code, 0x05 | 0x16)
}

/// The nature of an answer of the wrong kind or with the wrong code. `refusal` has the codes that would have done.
pub(super) fn of_status(exchange: &Exchange, refusal: Option<&[u16]>) -> Nature {
    let follows = match (&exchange.answer, refusal) {
        (Answer::Reply(reply, _), _) if !reply.status().is_success() => {
            tells_of_connections(reply.status().code()) || is_socket_gone(exchange, reply.status().code())
        }
        (Answer::Reply(..), Some(codes @ [_, ..])) => codes.iter().copied().any(tells_of_connections),
        (Answer::Reply(..), _) => return of_data(exchange),
        (Answer::Frame(frame), _) => {
            matches!(
                frame.header.status,
                EncapStatus::SUCCESS | EncapStatus::BAD_SESSION | EncapStatus::OUT_OF_MEMORY
            )
        }
        _ => true,
    };
    if follows { Nature::State } else { Nature::Content }
}

/// The nature of wrong data in an answer: most objects tell something of the connections, and a few never do.
pub(super) fn of_data(exchange: &Exchange) -> Nature {
    let Some((request, path)) = unconnected_request(&exchange.sent) else { return Nature::State };
    let attribute = path.find(Logical::Attribute);
    let is_fixed = match path.find(Logical::Class).map(Class) {
        // The status word and the state.
        Some(Class::IDENTITY) => {
            request.service == Service::GET_ATTRIBUTE_SINGLE && !matches!(attribute, Some(5 | 8))
        }
        Some(Class::TCP_IP | Class::ETHERNET_LINK | Class::QOS) => true,
        Some(_) => false,
        None => path.is_tag(),
    };
    if is_fixed { Nature::Content } else { Nature::State }
}

/// The service and the attribute that a reply's data came from. Opens are too unlike one another to have one.
pub(super) fn source(exchange: &Exchange) -> Option<String> {
    let (request, path) = unconnected_request(&exchange.sent)?;
    let [class, attribute] = [Logical::Class, Logical::Attribute].map(|kind| path.find(kind));
    let is_open = matches!(request.service, Service::FORWARD_OPEN | Service::LARGE_FORWARD_OPEN);
    if is_open { None } else { Some(format!("{} {class:?} {attribute:?}", request.service_name())) }
}

fn unconnected_request(sent: &[u8]) -> Option<(Request, Path)> {
    let data = CommandData::decode(&Frame::decode(sent).ok()?.data).ok()?;
    let request = Request::decode(data.as_unconnected().ok()?).ok()?;
    let path = Path::decode(&request.path).ok()?;
    Some((request, path))
}
