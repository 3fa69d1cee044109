//! Opening and closing connections.

use std::cmp::Reverse;
use std::net::{Ipv4Addr, SocketAddrV4};
use std::time::Duration;

use super::Driver;
use super::answer::{Answer, Exchange, Halt, Message, ReplyWait};
use super::client::ClientId;
use super::connection::{CipConnection, Slot, State};
use crate::guard::Intake;
use crate::originator::{Consumer, Endpoint, Proposal, Violation, checks};
use crate::profile::{Kind, RealTime};
use crate::time::Moment;
use crate::wire::{
    CommandData, ConnectionType, Extended, ForwardClose, ForwardOpen, GROUPS_PER_HOST, IO_PORT, Item,
    ItemType, Key, OpenReply, Sockaddr, Triad,
};

/// The bytes of a granted open's reply up to its T->O API.
const GRANT_CORE: usize = 24;

/// Ways in which an open can depart from the usual, beyond its fields.
#[derive(Clone, Debug, Default)]
pub(crate) struct OpenOptions {
    /// The request's data, where it is not the encoded proposal.
    pub data: Option<Vec<u8>>,
    /// Where T->O is to come, in place of the client's own port. A Sockaddr Info item says so.
    pub t2o_address: Option<SocketAddrV4>,
    /// Whether that item is sent even for port 2222. Without a choice, it is if the device needs it.
    pub names_port: Option<bool>,
    /// Further items.
    pub items: Vec<Item>,
    /// Whether the device may well not answer.
    pub probe: bool,
    /// A refusal for lack of room is final.
    pub once: bool,
}

impl<'a> Driver<'a> {
    /// [`Self::propose_as_declared`], on the terms that the device has been found to need.
    pub fn propose(
        &mut self,
        client: ClientId,
        endpoint: Endpoint,
        rpi: Duration,
        class: Option<u8>,
        key: Key,
    ) -> Proposal {
        let mut proposal = self.propose_as_declared(client, endpoint, rpi, class, key);
        if let Some(fallback) = self.fallbacks.get(endpoint.entry()) {
            fallback.apply(&mut proposal.open);
        }
        proposal
    }

    /// The plain open of `endpoint` by `client`, with a new triad and new IDs.
    pub fn propose_as_declared(
        &mut self,
        client: ClientId,
        endpoint: Endpoint,
        rpi: Duration,
        class: Option<u8>,
        key: Key,
    ) -> Proposal {
        let mut proposal = Proposal::new(endpoint, rpi, class, key);
        proposal.route.clone_from(&self.profile.route);
        proposal.open.t2o_id = self.fresh_number();
        // A device that wrongly keeps this ID then fails the case about that, and not every case with two connections.
        proposal.open.o2t_id = !proposal.open.t2o_id;
        proposal.open.triad = self.clients[client.0].controller.triad(proposal.open.t2o_id as u16);
        proposal
    }

    pub(super) fn open_once(
        &mut self,
        client: ClientId,
        endpoint: Endpoint<'a>,
        proposal: Proposal,
        options: OpenOptions,
    ) -> Result<(Slot, Exchange), Halt> {
        let open = proposal.request();
        let local = options.t2o_address.unwrap_or(self.clients[client.0].host);
        let mut request = open.request();
        let whole = options.data.as_ref().is_none_or(|data| data.starts_with(&request.data));
        request.data = options.data.unwrap_or(request.data);
        let mut message = Message { bytes: request.encode(), items: options.items, ..Message::default() };
        if open.transport.is_io()
            && open.t2o.kind == ConnectionType::POINT_TO_POINT
            && (local.port() != IO_PORT || options.names_port.unwrap_or(self.needs_port_named))
        {
            let address = SocketAddrV4::new(Ipv4Addr::UNSPECIFIED, local.port());
            message.items.push(Item::new(ItemType::SOCKADDR_T2O, Sockaddr::new(address).encode()));
        }

        // The first T->O packet may come before the reply.
        let format = endpoint.io().map(|connection| connection.t2o.format);
        let run_idle = format == Some(RealTime::RunIdle);
        let shrinks = format == Some(RealTime::ZeroLength);
        let slot = Slot(self.connections.len());
        self.connections.push(CipConnection {
            client,
            endpoint,
            proposal,
            state: State::Doubtful,
            grant: OpenReply::default(),
            asked: self.now(),
            opened: self.now(),
            closed: None,
            consumer: Consumer::new(&open, local, run_idle, shrinks),
            intake: Intake::of(&open, self.profile),
            producer: None,
            running: false,
            slowest_feed: Duration::ZERO,
            starved: false,
            answered_count: None,
            last_request: None,
        });
        let asked =
            self.ask(client, &message, if options.probe { ReplyWait::Probe } else { ReplyWait::Full });
        self.guard.track(open.triad);
        if matches!(asked, Err(Halt::Forbidden(_))) {
            self.connections.pop();
        }
        let mut exchange = asked?;
        self.connections[slot.0].opened = self.now();
        self.note_answer(slot, &open, whole, &mut exchange)?;
        Ok((slot, exchange))
    }

    /// Notes and checks what an open drew. Unless it was sent `whole`, a refusal need not repeat its triad.
    fn note_answer(
        &mut self,
        slot: Slot,
        open: &ForwardOpen,
        whole: bool,
        exchange: &mut Exchange,
    ) -> Result<(), Halt> {
        let mut found = Vec::new();
        match &exchange.answer {
            Answer::Reply(reply, items) if reply.status().is_success() => {
                let mut decoded = OpenReply::decode(&reply.data);
                // With the IDs and the intervals the connection can be used, so one slip hides nothing else.
                if let (Err(error), Some(core)) = (&decoded, reply.data.get(..GRANT_CORE)) {
                    found.push(error.clone().into());
                    decoded = OpenReply::decode(&[core, &[0, 0]].concat());
                }
                match decoded {
                    Ok(grant) => {
                        found.extend(checks::grant(open, &grant, items));
                        self.accept(slot, grant, items)?;
                    }
                    Err(error) => exchange.answer = Answer::Garbled(error.to_string()),
                }
            }
            Answer::Reply(reply, _) => {
                self.connections[slot.0].state = State::Refused;
                if whole {
                    found = checks::refusal(open.triad, reply);
                }
            }
            Answer::Frame(_) | Answer::Unreachable(_) => self.connections[slot.0].state = State::Refused,
            _ => {}
        }
        self.report(found, exchange);
        Ok(())
    }

    fn report(&mut self, found: impl IntoIterator<Item = Violation>, exchange: &Exchange) {
        self.violations.extend(found.into_iter().map(|violation| violation.in_message(&exchange.received)));
    }

    fn accept(&mut self, slot: Slot, grant: OpenReply, items: &CommandData) -> Result<(), Halt> {
        let address = |kind| items.sockaddr(kind).ok().flatten().map(|sockaddr| sockaddr.address);
        let connection = &mut self.connections[slot.0];
        let (o2t, t2o) = (connection.request().o2t.kind, connection.request().t2o.kind);
        connection.state = if (o2t, t2o) == (ConnectionType::NULL, ConnectionType::NULL) {
            State::Closed
        } else {
            State::Open
        };
        if connection.consumer.id != grant.t2o_id {
            connection.consumer.arrivals.clear();
        }
        connection.consumer.id = grant.t2o_id;
        connection.grant = grant;
        // The address in an O->T item is ignored, so that outputs go nowhere but to the device.
        let port = address(ItemType::SOCKADDR_O2T).map(|address| address.port()).filter(|&port| port != 0);
        let device = SocketAddrV4::new(*self.link.site().device.ip(), port.unwrap_or(IO_PORT));
        connection.producer = connection.idle_producer(self.clients[connection.client.0].host, device);
        if t2o != ConnectionType::MULTICAST {
            return Ok(());
        }
        let Some(group) = address(ItemType::SOCKADDR_T2O).filter(|group| group.ip().is_multicast()) else {
            self.seek_group(slot);
            return Ok(());
        };
        connection.consumer.local = group;
        match self.link.join(group) {
            Err(error) if self.must_hear => {
                Err(Halt::Lacks(format!("to join multicast group {group} ({error})")))
            }
            _ => Ok(()),
        }
    }

    /// Listens on all of the device's default groups. A check reports the grant that named none, and so it hides
    /// nothing of the stream.
    fn seek_group(&mut self, slot: Slot) {
        let Some(first) = self.first_group else { return };
        let id = self.connection(slot).consumer.id;
        let same_stream = self.connections.iter().rfind(|other| {
            other.is_open() && other.consumer.id == id && other.consumer.local.ip().is_multicast()
        });
        if let Some(group) = same_stream.map(|other| other.consumer.local) {
            self.connections[slot.0].consumer.local = group;
            return;
        }
        self.connections[slot.0].consumer.seeks_group = true;
        for offset in 0..u32::from(GROUPS_PER_HOST) {
            // It is only a guess that we need this one.
            let _ = self.link.join(SocketAddrV4::new(Ipv4Addr::from_bits(first.to_bits() + offset), IO_PORT));
        }
    }

    /// Sends a Forward_Close, or `data` in its place. If it succeeds, the connection with its triad counts as closed.
    pub fn close(
        &mut self,
        client: ClientId,
        close: &ForwardClose,
        data: Option<Vec<u8>>,
        wait: ReplyWait,
    ) -> Result<Exchange, Halt> {
        let mut request = close.request();
        let whole = data.as_ref().is_none_or(|data| data.starts_with(&request.data));
        request.data = data.unwrap_or(request.data);
        let exchange = self.ask(client, &Message { bytes: request.encode(), ..Message::default() }, wait)?;
        match exchange.reply() {
            Some(reply) if exchange.succeeded() => {
                self.report(checks::close_reply(close.triad, reply).filter(|_| whole), &exchange);
                self.note_closed(close.triad, client);
                self.last_close = self.now();
            }
            Some(reply) if whole => self.report(checks::refusal(close.triad, reply), &exchange),
            _ => {}
        }
        Ok(exchange)
    }

    /// A faulty device may hold two open connections with one triad, and each needs its own close.
    fn note_closed(&mut self, triad: Triad, by: ClientId) {
        let same = self.slots(|connection| connection.request().triad == triad && connection.may_exist());
        let (open, lapsed): (Vec<Slot>, Vec<Slot>) =
            same.iter().partition(|&&slot| self.connection(slot).is_open());
        let closed = open.into_iter().max_by_key(|&slot| self.connection(slot).client == by);
        for slot in lapsed.into_iter().chain(closed) {
            self.note_state(slot, State::Closed);
        }
    }

    /// Notes what the caller has learned of a connection in some other way than by its open and its close.
    pub fn note_state(&mut self, slot: Slot, state: State) {
        if state == State::Closed {
            self.stop_feeding(slot);
            self.connections[slot.0].closed = Some(self.now());
        }
        self.connections[slot.0].state = state;
    }

    /// Closes a connection in the ordinary way, and stops feeding it whatever the device says.
    pub fn close_connection(&mut self, slot: Slot) -> Result<Exchange, Halt> {
        let connection = self.connection(slot);
        let closed = self.close(connection.client, &connection.close_request(), None, ReplyWait::Full);
        self.stop_feeding(slot);
        closed
    }

    /// Closes whatever may be open, other than `kept`, for as long as the device answers. Ctrl-C does not cut this
    /// short. Gives the time by which all that could not be closed will have timed out.
    pub fn close_all(&mut self, kept: Option<Slot>) -> Result<Moment, Halt> {
        let mut slots = self.slots(CipConnection::may_exist);
        slots.retain(|&slot| Some(slot) != kept);
        // Listeners go before their controllers, with which they would be dropped.
        slots.sort_by_key(|&slot| (!self.connection(slot).endpoint.is(Kind::ListenOnly), Reverse(slot)));
        self.uninterrupted(|driver| driver.close_each(&slots))
    }

    fn close_each(&mut self, slots: &[Slot]) -> Result<Moment, Halt> {
        // Some stacks serve nobody while one client is in the middle of a message.
        for client in self.client_ids() {
            if self.clients[client.0].is_mid_message() {
                self.drop_stream(client, false);
            }
        }
        let mut answering = true;
        let mut timed_out = Moment::START;
        for &slot in slots {
            let mut gone = !self.connection(slot).may_exist();
            if answering && !gone {
                let closed = self.close_from_any_session(slot, ReplyWait::Full)?;
                answering = !closed.is_unanswered();
                gone = closed.succeeded() || closed.status() == Some(Extended::NOT_FOUND.into());
            }
            self.stop_feeding(slot);
            if !gone && self.connection(slot).is_open() {
                timed_out = timed_out.max(self.now() + self.connection(slot).longest_countdown());
            }
        }
        Ok(timed_out)
    }

    /// Any session from the same address can close an I/O connection, and the device may have none to spare.
    pub fn close_from_any_session(&mut self, slot: Slot, wait: ReplyWait) -> Result<Exchange, Halt> {
        self.expect_hang_ups();
        let connection = self.connection(slot);
        let mut client = connection.client;
        if connection.request().transport.is_io() && !self.clients[client.0].has_live_session() {
            let host = self.clients[client.0].host;
            let neighbour =
                self.clients.iter().position(|other| other.host == host && other.has_live_session());
            client = neighbour.map(ClientId).unwrap_or(client);
        }
        self.close(client, &connection.close_request(), None, wait)
    }

    /// Forgets every connection that was opened after `kept`, or all of them, so that a long job takes no memory.
    pub fn forget_connections(&mut self, kept: Option<Slot>) {
        let first = kept.map_or(0, |kept| kept.0 + 1);
        for index in first..self.connections.len() {
            self.stop_feeding(Slot(index));
        }
        self.connections.truncate(first);
    }

    /// Forgets `ended` and gives its slot to `newest`, which is not fed yet, so that reopening takes no memory.
    pub fn supersede(&mut self, ended: Option<Slot>, newest: Slot) -> Slot {
        let Some(ended) = ended else { return newest };
        debug_assert!(newest.0 + 1 == self.connections.len() && !self.connections[newest.0].running);
        self.stop_feeding(ended);
        self.connections.swap_remove(ended.0);
        ended
    }
}
