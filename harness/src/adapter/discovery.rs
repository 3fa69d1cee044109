//! The List commands, over TCP and UDP.

use std::net::SocketAddrV4;
use std::time::Duration;

use super::Target;
use super::objects::{OPERATIONAL, product_name, status_word};
use super::outbox::ActionKind;
use super::session::is_request;

use crate::wire::{
    Command, EncapStatus, Frame, IdentityItem, Item, ItemType, ServiceItem, Sockaddr, encode_items,
};

/// How many broadcasts may wait for their replies. More are dropped.
const MAX_DELAYED: usize = 256;

/// The longest delay of a reply to a broadcast that names none, and the least that one may name.
const DEFAULT_DELAY_LIMIT_MS: u16 = 2000;
const LEAST_DELAY_LIMIT_MS: u16 = 500;

impl Target {
    /// The data that answers a List command.
    pub(super) fn list(&self, frame: &Frame) -> Result<Vec<u8>, EncapStatus> {
        let items = match frame.header.command {
            Command::LIST_IDENTITY => vec![Item::new(ItemType::IDENTITY, self.identity_item().encode())],
            Command::LIST_SERVICES => {
                let flags = ServiceItem::CIP_OVER_TCP | ServiceItem::IO_OVER_UDP;
                let service = ServiceItem { version: 1, flags, name: ServiceItem::COMMUNICATIONS };
                vec![Item::new(ItemType::SERVICE, service.encode())]
            }
            Command::LIST_INTERFACES => Vec::new(),
            _ => return Err(EncapStatus::INVALID_COMMAND),
        };
        if frame.data.is_empty() { Ok(encode_items(&items)) } else { Err(EncapStatus::BAD_LENGTH) }
    }

    fn identity_item(&self) -> IdentityItem {
        let manager = &self.devices[0].manager;
        let identity = &manager.identity;
        IdentityItem {
            version: 1,
            sockaddr: Sockaddr::new(self.node.address),
            vendor_id: identity.vendor_id,
            device_type: identity.device_type,
            product_code: identity.product_code,
            major: identity.major,
            minor: identity.minor,
            status: status_word(manager),
            serial: manager.serial,
            name: product_name(identity),
            state: OPERATIONAL,
        }
    }

    /// Only a List command is answered, so that two devices can never keep answering each other.
    pub(super) fn serve_datagram(&mut self, from: SocketAddrV4, delays: bool, frame: &Frame) {
        let header = &frame.header;
        if !is_request(header) {
            return;
        }
        let Ok(data) = self.list(frame) else { return };
        let bytes = Frame::reply_to(header, EncapStatus::SUCCESS, data).encode();
        if !delays || header.command != Command::LIST_IDENTITY {
            self.node.send_udp(from, bytes);
        } else if self.delayed.len() < MAX_DELAYED {
            let limit_ms = match u16::from_le_bytes([header.context[0], header.context[1]]) {
                0 => DEFAULT_DELAY_LIMIT_MS,
                asked => asked.max(LEAST_DELAY_LIMIT_MS),
            };
            let pause = Duration::from_millis(self.node.random.u64(..u64::from(limit_ms)));
            self.delay(pause, ActionKind::Udp { to: from, dscp: self.node.explicit_dscp() }, bytes);
        }
    }
}
