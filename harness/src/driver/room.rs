//! Finding the room that a device has: it may come back late after a close, or be shared out by session.

use std::time::Duration;

use super::Driver;
use super::answer::{Answer, Denial, Exchange, Halt};
use super::client::{Client, ClientId};
use super::connection::Slot;
use super::opening::OpenOptions;
use crate::originator::{Endpoint, Proposal};
use crate::wire::{Command, EncapStatus};

/// How long a device is given to free what a close has ended. No source sets a deadline.
const RELEASE_TIME: Duration = Duration::from_millis(250);

/// More sessions at once than the device has given us.
#[derive(Clone, Copy)]
pub(crate) struct Shortage {
    pub needed: usize,
    /// The device declares that many.
    pub is_declared: bool,
}

impl Answer {
    /// Whether the device said that it has no room for another session.
    pub fn lacks_session(&self) -> bool {
        match self {
            Self::Frame(frame) => {
                frame.header.command == Command::REGISTER_SESSION
                    && frame.header.status == EncapStatus::OUT_OF_MEMORY
            }
            Self::Unreachable(Denial::Registration(answer)) => answer.lacks_session(),
            _ => false,
        }
    }
}

impl Exchange {
    /// Whether it was refused for lack of room.
    pub fn lacks_room(&self) -> bool {
        self.status().is_some_and(|status| status.is_exhaustion())
    }
}

impl<'a> Driver<'a> {
    /// Sends an open. One that is refused for lack of room just after a close is sent again a little later.
    /// A granted connection is listened to, but not fed until [`Self::feed`].
    pub fn open(
        &mut self,
        client: ClientId,
        endpoint: Endpoint<'a>,
        proposal: Proposal,
        options: OpenOptions,
    ) -> Result<(Slot, Exchange), Halt> {
        let released = self.last_close + RELEASE_TIME;
        if !options.once && self.now() < released {
            let (slot, exchange) = self.open_once(client, endpoint, proposal.clone(), options.clone())?;
            if !exchange.lacks_room() {
                return Ok((slot, exchange));
            }
            self.connections.pop();
            self.rest(released)?;
        }
        self.open_once(client, endpoint, proposal, options)
    }

    /// The same, but a class 3 open for which `client`'s session has no room is tried in further ones, and an I/O
    /// open may go through a neighbour's session.
    pub fn open_in_any_session(
        &mut self,
        client: ClientId,
        endpoint: Endpoint<'a>,
        proposal: Proposal,
        options: OpenOptions,
    ) -> Result<(Slot, Exchange), Halt> {
        let client = if endpoint == Endpoint::Explicit { client } else { self.with_a_session(client)? };
        let (first_slot, first_exchange) = self.open(client, endpoint, proposal.clone(), options.clone())?;
        if options.once || endpoint != Endpoint::Explicit || !first_exchange.lacks_room() {
            return Ok((first_slot, first_exchange));
        }
        let mut refused_by = client;
        for number in 2.. {
            let holds_some = self
                .connections
                .iter()
                .any(|it| it.client == refused_by && it.is_open() && it.endpoint == endpoint);
            if !holds_some {
                break;
            }
            refused_by = self.client(&format!("{}-{number}", self.controller(client).name))?;
            let had_session = self.controller(refused_by).has_session();
            let (slot, exchange) = self.open_once(refused_by, endpoint, proposal.clone(), options.clone())?;
            self.session_denied_at = None;
            if exchange.succeeded() {
                // The grant takes the place of the first refusal.
                self.connections.remove(first_slot.0);
                return Ok((Slot(slot.0 - 1), exchange));
            }
            self.connections.pop();
            if !had_session {
                self.hang_up(refused_by);
            }
        }
        Ok((first_slot, first_exchange))
    }

    /// `client`, or another on its address if the device has no session to spare. A triad says whose a connection is.
    fn with_a_session(&mut self, client: ClientId) -> Result<ClientId, Halt> {
        let host = self.controller(client).host;
        let is_neighbour =
            |other: &Client| other.host == host && other.has_live_session() && !other.is_mid_message();
        let Some(neighbour) = self.clients.iter().position(is_neighbour) else { return Ok(client) };
        // Whether it has the sessions that it declares is the matter of one case.
        let is_denied = self.session(client)?.is_err() && self.take_session_shortage().is_some();
        Ok(if is_denied { ClientId(neighbour) } else { client })
    }

    /// Notes whether the answer to a RegisterSession says that the device has no room for it.
    pub(super) fn note_registration(&mut self, exchange: &Exchange) {
        let is_denied = match &exchange.answer {
            Answer::Frame(frame) => frame.header.status == EncapStatus::OUT_OF_MEMORY,
            Answer::Closed | Answer::Unreachable(_) => true,
            _ => false,
        };
        let held = self.clients.iter().filter(|client| client.has_session()).count();
        self.session_denied_at = if is_denied { Some(held) } else { None };
    }

    /// Whether the latest session was denied while we held others. Any device has one.
    pub fn take_session_shortage(&mut self) -> Option<Shortage> {
        let held = self.session_denied_at.take().filter(|&held| held > 0)?;
        let declared = self.profile.capacity.sessions.unwrap_or(1) as usize;
        Some(Shortage { needed: held + 1, is_declared: held < declared })
    }
}
