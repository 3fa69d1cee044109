//! The checks that every reply and every T->O packet gets, whatever the case.

use super::Level;
use crate::wire::{
    CloseReply, Command, CommandData, ConnectionType, DecodeError, EncapStatus, Extended, ForwardOpen, Frame,
    General, Header, IO_PORT, IdentityItem, ItemType, OpenReply, Refusal, Reply, Service, ServiceItem,
    Sockaddr, Triad, decode_items, hex,
};

/// A rule that holds in every case.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) struct Check {
    pub id: &'static str,
    pub level: Level,
    pub rule: &'static str,
    /// The labels of the sources that back it.
    pub evidence: &'static [&'static str],
}

/// A broken [`Check`].
#[derive(Clone, Debug, PartialEq, Eq)]
pub(crate) struct Violation {
    pub check: Check,
    /// What was wrong.
    pub detail: String,
    /// Which of a check's distinct ways to be broken it is, if it has several.
    pub way: Option<&'static str>,
    /// The offending message, where the caller has attached it.
    pub bytes: Vec<u8>,
}

macro_rules! checks {
    ($($name:ident = $id:literal, $level:ident, $evidence:expr, $rule:literal;)*) => {
        $(pub(crate) const $name: Check = Check { id: $id, level: Level::$level, rule: $rule, evidence: &$evidence };)*
        /// Every check, for the manual.
        pub(crate) const ALL: &[Check] = &[$($name),*];
    };
}

checks! {
    LAYOUT = "layout", Must, ["opener", "wireshark"],
        "A reply's lengths, item counts and item types match its bytes.";
    COMMAND = "command", Must, ["opener", "wireshark", "libplctag"],
        "A reply answers a request, and repeats its command.";
    CONTEXT = "context", Must, ["opener", "wireshark", "libplctag"],
        "A reply repeats the sender context of its request.";
    SESSION = "session", Must, ["opener", "libplctag", "cpppo"],
        "A session's handle is not zero, and every reply in the session carries it.";
    NEW_SESSION = "new-session", Must, ["opener", "libplctag", "cpppo"],
        "RegisterSession on a new TCP connection succeeds while the device has room.";
    OPTIONS = "options", Should, ["opener"],
        "The options field of a reply is zero.";
    SERVICE = "service", Must, ["opener", "wireshark", "pycomm3"],
        "A reply carries the request's service code with bit 7 set, in errors too.";
    RESERVED = "reserved", Should, ["opener"],
        "Reserved bytes in a reply are zero.";
    TRIAD = "triad", Must, ["opener", "wireshark"],
        "The reply to an open or a close repeats the request's triad.";
    REFUSAL_TAIL = "refusal-tail", May, ["opener", "wireshark"],
        "A refused open or close ends with the triad and the remaining path size.";
    EXTENDED_STATUS = "extended-status", Must, ["opener", "wireshark"],
        "General status 0x01 comes with an extended status.";
    RPI_WORDS = "rpi-words", Should, ["wireshark"],
        "Status 0x0112 comes alone, or with five words that describe both RPIs.";
    CONNECTION_ID = "connection-id", Must, ["opener", "eipscanner", "cpppo"],
        "An ID that the originator chose comes back unchanged.";
    API = "api", Must, ["declared"],
        "A granted interval is not zero.";
    SOCKADDR = "sockaddr", Must, ["opener", "wireshark", "eeip"],
        "A Sockaddr Info item is big-endian IPv4, and a multicast reply names its group.";
    SOCKADDR_PORT = "sockaddr-port", Should, ["opener"],
        "A multicast reply names port 2222.";
    CONNECTED_REPLY = "connected-reply", Must, ["opener", "wireshark", "libplctag"],
        "A class 3 reply carries the T->O connection ID.";
    CONNECTED_COUNT = "connected-count", Should, ["opener"],
        "A class 3 reply repeats the request's sequence count.";
    PACKET_LAYOUT = "packet-layout", Must, ["opener", "wireshark", "eipscanner"],
        "A T->O packet holds an address item and a data item; class 1 has a sequence number.";
    PACKET_SIZE = "packet-size", Must, ["declared"],
        "The data item of a T->O packet has the connection's size.";
    PACKET_SEQUENCE = "packet-sequence", Must, ["opener", "clause"],
        "The 32-bit sequence number rises with every T->O packet.";
    PACKET_COUNT = "packet-count", Must, ["opener", "eipscanner"],
        "The 16-bit sequence count of T->O changes whenever the data does.";
    PACKET_LOSS = "packet-loss", Should, ["declared"],
        "Every T->O packet arrives. One that does not was lost by the device or the network.";
    ROOM_COMES_BACK = "room-comes-back", Must, ["opener", "rockwell"],
        "The room that a connection or a session took comes back once it has ended, however many have come and gone.";
}

impl Check {
    /// The ID under which a breach of it is reported.
    pub fn result_id(self) -> String {
        format!("checks/{}", self.id)
    }

    pub fn broken(self, detail: impl ToString) -> Violation {
        Violation { check: self, detail: detail.to_string(), way: None, bytes: Vec::new() }
    }
}

impl From<DecodeError> for Violation {
    fn from(error: DecodeError) -> Self {
        LAYOUT.broken(error)
    }
}

impl Violation {
    pub fn in_message(self, bytes: &[u8]) -> Self {
        Self { bytes: bytes.to_vec(), ..self }
    }
}

/// Checks an encapsulation reply against the header of its request.
pub(crate) fn frame(request: Option<&Header>, reply: &Frame) -> Vec<Violation> {
    frame_answering(request, true, reply)
}

/// The same where the request may not have been `sound`. A device that echoes what we made wrong breaks no check.
pub(crate) fn frame_answering(request: Option<&Header>, sound: bool, reply: &Frame) -> Vec<Violation> {
    let header = &reply.header;
    let mut found = Vec::new();
    match request {
        None => found.push(COMMAND.broken(format!("a {} message came unasked", header.command))),
        Some(request) if request.command != header.command => {
            found.push(COMMAND.broken(format!("{} was answered with {}", request.command, header.command)));
        }
        Some(request) => {
            // Stacks differ on the context of SendUnitData.
            if request.context != header.context && header.command != Command::SEND_UNIT_DATA {
                let (sent, echoed) = (hex::spaced(&request.context), hex::spaced(&header.context));
                let way = Some(if header.context == [0; 8] { "it is lost" } else { "it is changed" });
                found.push(Violation {
                    way,
                    ..CONTEXT.broken(format!("context {sent} came back as {echoed}"))
                });
            }
            if header.options != 0 && request.options == 0 {
                found.push(OPTIONS.broken(format!("options {:#x}", header.options)));
            }
            if sound && header.status == EncapStatus::SUCCESS {
                found.extend(successful_frame(request, reply).err());
            }
        }
    }
    found.into_iter().map(|violation| violation.in_message(&reply.encode())).collect()
}

fn successful_frame(request: &Header, reply: &Frame) -> Result<(), Violation> {
    let (session, data) = (reply.header.session, &reply.data);
    match request.command {
        Command::REGISTER_SESSION if session == 0 => return Err(SESSION.broken("the new handle is 0")),
        Command::REGISTER_SESSION if data.len() != 4 => {
            return Err(
                LAYOUT.broken(format!("RegisterSession was answered with {} data bytes, not 4", data.len()))
            );
        }
        Command::SEND_RR_DATA | Command::SEND_UNIT_DATA if session != request.session => {
            return Err(SESSION.broken(format!("handle {:#x} came back as {session:#x}", request.session)));
        }
        Command::SEND_RR_DATA => drop(CommandData::decode(data)?.as_unconnected()?),
        Command::SEND_UNIT_DATA => drop(CommandData::decode(data)?.as_connected()?),
        Command::LIST_IDENTITY | Command::LIST_SERVICES | Command::LIST_INTERFACES => {
            for item in decode_items(data)? {
                match item.kind {
                    ItemType::IDENTITY => drop(IdentityItem::decode(&item.data)?),
                    ItemType::SERVICE => drop(ServiceItem::decode(&item.data)?),
                    _ => {}
                }
            }
        }
        _ => {}
    }
    Ok(())
}

/// Checks a Message Router reply. A routed request may be answered by the router instead of its object.
pub(crate) fn router_reply(service: Service, routed: bool, reply: &Reply) -> Vec<Violation> {
    let from_router =
        routed && reply.service == Service::UNCONNECTED_SEND.reply() && !reply.status().is_success();
    let mut found = Vec::new();
    if reply.service != service.reply() && !from_router {
        found.push(
            SERVICE.broken(format!("service {:#04x} was answered with {:#04x}", service.0, reply.service.0)),
        );
    }
    if reply.reserved != 0 {
        found.push(RESERVED.broken(format!("the byte after the service is {:#04x}", reply.reserved)));
    }
    found
}

/// Checks the connection ID and the sequence count of a class 3 reply against those that it is `owed`.
pub(crate) fn connected(owed: (u32, u16), (id, count): (u32, u16), reply: &Reply) -> Vec<Violation> {
    let (owed_id, owed_count) = owed;
    let mut found = Vec::new();
    if id != owed_id && !reply.status().denies_connection() {
        found.push(CONNECTED_REPLY.broken(format!("ID {id:#010x}, not {owed_id:#010x}")));
    }
    if count != owed_count {
        found.push(CONNECTED_COUNT.broken(format!("count {count}, not {owed_count}")));
    }
    found
}

/// Checks a refused open or close whose request was whole enough to have `triad`.
pub(crate) fn refusal(triad: Triad, reply: &Reply) -> Vec<Violation> {
    // Other statuses may come from the Message Router, which knows of no triad.
    if reply.general != General::CONNECTION_FAILURE {
        return Vec::new();
    }
    let words = reply.additional.len();
    let mut found = Vec::new();
    if words == 0 {
        found.push(EXTENDED_STATUS.broken("the additional status is empty"));
    }
    if reply.status().extended == Some(Extended::RPI_UNACCEPTABLE) && !matches!(words, 1 | 6) {
        found.push(RPI_WORDS.broken(format!("0x0112 came with {} further words", words - 1)));
    }
    match Refusal::decode(&reply.data) {
        Ok(Refusal { triad: Some(echoed), .. }) if echoed != triad => found.push(wrong_triad(triad, echoed)),
        Ok(Refusal { remaining_path_size: Some(_), .. }) => {}
        _ => {
            let size = reply.data.len();
            found.push(REFUSAL_TAIL.broken(format!("the refusal has {size} data bytes, not 10")));
        }
    }
    found
}

fn wrong_triad(sent: Triad, echoed: Triad) -> Violation {
    let words = |triad: Triad| {
        format!("{:#06x}/{:#06x}/{:#010x}", triad.serial, triad.vendor_id, triad.originator_serial)
    };
    TRIAD.broken(format!("triad {} came back as {}", words(sent), words(echoed)))
}

/// Checks a granted open, with the items that came beside it.
pub(crate) fn grant(open: &ForwardOpen, grant: &OpenReply, items: &CommandData) -> Vec<Violation> {
    let mut found = Vec::new();
    if open.triad != grant.triad {
        found.push(wrong_triad(open.triad, grant.triad));
    }
    if grant.reserved != 0 {
        found.push(RESERVED.broken(format!("the byte after the reply size is {:#04x}", grant.reserved)));
    }
    if open.t2o.kind == ConnectionType::POINT_TO_POINT && open.t2o_id != grant.t2o_id {
        let (sent, echoed) = (open.t2o_id, grant.t2o_id);
        found.push(CONNECTION_ID.broken(format!("T->O ID {sent:#010x} came back as {echoed:#010x}")));
    }
    for (name, kind, rpi, api) in [
        ("O->T", open.o2t.kind, open.o2t_rpi, grant.o2t_api),
        ("T->O", open.t2o.kind, open.t2o_rpi, grant.t2o_api),
    ] {
        if kind != ConnectionType::NULL && rpi.0 != 0 && api.0 == 0 {
            found.push(API.broken(format!("the {name} API is 0")));
        }
    }
    let multicast = open.t2o.kind == ConnectionType::MULTICAST && open.transport.is_io();
    found.extend(sockaddr(items, ItemType::SOCKADDR_O2T, false).err());
    found.extend(sockaddr(items, ItemType::SOCKADDR_T2O, multicast).err());
    found
}

fn sockaddr(items: &CommandData, kind: ItemType, multicast: bool) -> Result<(), Violation> {
    let problem = match items.sockaddr(kind)? {
        None if multicast => "is missing".into(),
        Some(item) if item.family != Sockaddr::INET => format!("has family {:#06x}, not 2", item.family),
        Some(Sockaddr { address, .. }) if multicast && !address.ip().is_multicast() => {
            format!("names {address}")
        }
        Some(Sockaddr { address, .. }) if multicast && address.port() != IO_PORT => {
            return Err(SOCKADDR_PORT.broken(format!("the {kind} item names {address}")));
        }
        _ => return Ok(()),
    };
    Err(SOCKADDR.broken(format!("the {kind} item {problem}")))
}

/// Checks the data of a successful close.
pub(crate) fn close_reply(triad: Triad, reply: &Reply) -> Option<Violation> {
    match CloseReply::decode(&reply.data) {
        Ok(closed) if closed.triad != triad => Some(wrong_triad(triad, closed.triad)),
        Ok(closed) if closed.reserved != 0 => {
            Some(RESERVED.broken(format!("the last byte is {:#04x}", closed.reserved)))
        }
        Ok(_) => None,
        Err(error) => Some(error.into()),
    }
}
