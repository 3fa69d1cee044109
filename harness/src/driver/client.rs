//! One controller that we act as, and its TCP connection.

use std::net::SocketAddrV4;

use crate::link::Tcp;
use crate::originator::{Controller, Session};

/// The controller that acts unless another is named. Every command uses it, so each can reclaim what another left.
pub(crate) const PRIMARY: &str = "plc-a";

/// Names one of a driver's controllers.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) struct ClientId(pub(super) usize);

/// One controller.
#[derive(Debug)]
pub(crate) struct Client {
    pub name: String,
    pub controller: Controller,
    /// Its address, with the port on which it takes I/O.
    pub host: SocketAddrV4,
    pub(super) stream: Option<Stream>,
    /// Its port for encapsulation over UDP, once it has needed one.
    pub(super) udp: Option<SocketAddrV4>,
}

#[derive(Debug)]
pub(super) struct Stream {
    pub tcp: Tcp,
    pub session: Session,
    /// The device has hung up.
    pub closed: bool,
    /// A connection has been left to time out, after which the device may hang up.
    pub expendable: bool,
}

impl Client {
    pub(super) fn handle(&self) -> Option<u32> {
        self.stream.as_ref().and_then(|stream| stream.session.handle)
    }

    pub fn has_session(&self) -> bool {
        self.handle().is_some()
    }

    /// Whether it has a session that the device has not ended.
    pub(super) fn has_live_session(&self) -> bool {
        self.has_session() && self.stream.as_ref().is_some_and(|stream| !stream.closed)
    }

    /// Whether the device has closed its TCP connection, and we have not yet noticed by using it.
    pub fn was_hung_up_on(&self) -> bool {
        self.stream.as_ref().is_some_and(|stream| stream.closed)
    }

    /// Whether it has sent only part of a message.
    pub fn is_mid_message(&self) -> bool {
        self.stream.as_ref().is_some_and(|stream| stream.session.is_mid_message())
    }
}
