//! Unconnected_Send: a request wrapped with the route to its device.

use super::reader::{put_padded, word_count};
use super::{DecodeError, Reader, Request, Service};

/// The data of an Unconnected_Send request.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
pub struct UnconnectedSend {
    /// The priority in bit 4, and the tick as a power of two milliseconds in bits 3-0.
    pub priority_tick: u8,
    /// The request's own timeout, in ticks.
    pub ticks: u8,
    /// The encoded request to deliver.
    pub message: Vec<u8>,
    /// Zero.
    pub reserved: u8,
    /// The encoded port segments.
    pub route: Vec<u8>,
}

impl UnconnectedSend {
    /// Sends `message` along `route`, allowing about two seconds.
    pub fn new(message: Vec<u8>, route: Vec<u8>) -> Self {
        Self { priority_tick: 0x0a, ticks: 2, message, reserved: 0, route }
    }

    /// The whole request, addressed to the Connection Manager.
    pub fn request(&self) -> Request {
        Request::to_connection_manager(Service::UNCONNECTED_SEND, self.encode())
    }

    /// The request's data.
    pub fn encode(&self) -> Vec<u8> {
        let mut out = vec![self.priority_tick, self.ticks];
        out.extend((self.message.len() as u16).to_le_bytes());
        put_padded(&mut out, &self.message);
        out.extend([word_count(&self.route), self.reserved]);
        put_padded(&mut out, &self.route);
        out
    }

    /// Decodes the request's data.
    pub fn decode(bytes: &[u8]) -> Result<Self, DecodeError> {
        let mut reader = Reader::new(bytes);
        let [priority_tick, ticks] = reader.array("request timeout")?;
        let size = reader.u16("message size")?;
        let message = reader.bytes("message", size.into())?.to_vec();
        reader.bytes("message pad", message.len() % 2)?;
        let [words, reserved] = reader.array("route size")?;
        let route = reader.words("route", words)?.to_vec();
        reader.finish("route")?;
        Ok(Self { priority_tick, ticks, message, reserved, route })
    }
}
