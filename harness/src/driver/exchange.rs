//! One request, and whatever came of it.

use std::net::SocketAddrV4;
use std::time::Duration;

use super::answer::{Answer, Exchange, Halt, Message, ReplyWait};
use super::client::ClientId;
use super::connection::Slot;
use super::waiting::UNPROBED_ALLOWANCES;
use super::{Driver, MAX_DATAGRAMS};
use crate::link::Datagram;
use crate::originator::checks;
use crate::wire::{
    Class, Command, CommandData, Connected, DecodeError, EncapStatus, Frame, Header, Path, Reply, Request,
    Service,
};

const VENDOR_ID: u32 = 1;
const ASSEMBLY_DATA: u32 = 3;

impl Driver<'_> {
    /// Waits for the next message on `client`'s TCP connection, as the answer to `sent`.
    pub fn receive(&mut self, client: ClientId, sent: Vec<u8>, wait: ReplyWait) -> Result<Exchange, Halt> {
        let start = self.now();
        let answer = match wait {
            ReplyWait::Full => self.await_answer(client, self.timing.reply_timeout)?,
            ReplyWait::For(limit) => self.answer_within(client, limit)?,
            ReplyWait::Probe => self.answer_or_silence(client)?,
        };
        let mut received = Vec::new();
        if let Some(stream) = &mut self.clients[client.0].stream {
            received = match &answer {
                Answer::Frame(frame) => frame.encode(),
                _ => stream.session.unread().to_vec(),
            };
            if matches!(answer, Answer::Silence(_)) {
                stream.session.abandon();
            }
        }
        if matches!(answer, Answer::Closed | Answer::Garbled(_)) {
            self.drop_stream(client, false);
        }
        if matches!(answer, Answer::Frame(_)) && !sent.is_empty() {
            self.time_reply(start);
        }
        Ok(Exchange { sent, received, answer, took: self.now() - start, dscp: None })
    }

    /// Tells a message that was ignored from one whose reply is slow, without waiting for the whole timeout.
    fn answer_or_silence(&mut self, client: ClientId) -> Result<Answer, Halt> {
        if self.clients[client.0].is_mid_message() {
            return self.await_silence(client, self.unprobed_silence_time());
        }
        // The pause keeps the probe out of the request's segment, which some devices would not read to its end.
        if let prompt @ (Answer::Frame(_) | Answer::Closed) = self.answer_within(client, self.timing.tick)? {
            return Ok(prompt);
        }
        let probe = self.frame(client, self.ping, Vec::new());
        self.send(client, &probe.encode())?;
        let mut answer = self.await_answer(client, self.timing.reply_timeout)?;
        // No case expects silence for ListServices, so its reply is known even if the device spoils contexts.
        let is_to_probe =
            |reply: &Header| reply.command == Command::LIST_SERVICES || reply.context == probe.header.context;
        if matches!(&answer, Answer::Frame(frame) if is_to_probe(&frame.header)) {
            // Encapsulation may be answered well ahead of CIP.
            answer = self.await_silence(client, self.silence_time())?;
        }
        if let Some(stream) = &mut self.clients[client.0].stream {
            stream.session.abandon();
        }
        Ok(answer)
    }

    fn await_silence(&mut self, client: ClientId, length: Duration) -> Result<Answer, Halt> {
        Ok(match self.await_answer(client, length)? {
            Answer::Silence(_) => Answer::Silence(None),
            other => other,
        })
    }

    /// Gives the device `limit`, not counting our own host's stalls.
    fn await_answer(&mut self, client: ClientId, limit: Duration) -> Result<Answer, Halt> {
        let answer = self.await_device(limit, |driver| driver.poll_answer(client))?;
        Ok(self.or_what_is_unread(client, answer, limit))
    }

    /// Waits for `limit` by the clock.
    fn answer_within(&mut self, client: ClientId, limit: Duration) -> Result<Answer, Halt> {
        let answer = self.pump(self.now() + limit, |driver| driver.poll_answer(client))?;
        Ok(self.or_what_is_unread(client, answer, limit))
    }

    fn poll_answer(&mut self, client: ClientId) -> Option<Answer> {
        let Some(stream) = &mut self.clients[client.0].stream else { return Some(Answer::Closed) };
        match stream.session.poll_reply(&mut self.violations) {
            Some(frame) => Some(Answer::Frame(frame)),
            None if stream.closed => Some(Answer::Closed),
            None => None,
        }
    }

    /// Bytes that never became a whole message are a garbled reply, and no silence.
    fn or_what_is_unread(&self, client: ClientId, answer: Option<Answer>, waited: Duration) -> Answer {
        if let Some(frame @ Answer::Frame(_)) = answer {
            return frame;
        }
        if let Some(stream) = &self.clients[client.0].stream
            && !stream.session.unread().is_empty()
            && let Err(error) = Frame::decode(stream.session.unread())
        {
            return Answer::Garbled(error.to_string());
        }
        answer.unwrap_or(Answer::Silence(Some(waited)))
    }

    /// Sends an unconnected request along the profile's route.
    pub fn request(&mut self, client: ClientId, bytes: Vec<u8>) -> Result<Exchange, Halt> {
        let message = Message { bytes, route: self.profile.route.clone(), ..Message::default() };
        self.ask(client, &message, ReplyWait::Full)
    }

    /// Reads one attribute.
    pub fn get(
        &mut self,
        client: ClientId,
        class: Class,
        instance: u32,
        attribute: u32,
    ) -> Result<Exchange, Halt> {
        let path = Path::attribute(class.0, instance, attribute);
        self.request(client, Request::new(Service::GET_ATTRIBUTE_SINGLE, &path, []).encode())
    }

    /// The read that every device answers.
    pub fn get_vendor_id(&mut self, client: ClientId) -> Result<Exchange, Halt> {
        self.get(client, Class::IDENTITY, 1, VENDOR_ID)
    }

    pub fn get_assembly_data(&mut self, client: ClientId, instance: u32) -> Result<Exchange, Halt> {
        self.get(client, Class::ASSEMBLY, instance, ASSEMBLY_DATA)
    }

    /// Sends an encapsulation command on the TCP connection that `client` has.
    pub fn ask_command(
        &mut self,
        client: ClientId,
        command: Command,
        data: Vec<u8>,
    ) -> Result<Exchange, Halt> {
        let request = self.frame(client, command, data).encode();
        self.send(client, &request)?;
        self.receive(client, request, ReplyWait::Full)
    }

    /// The message that sends `bytes` as the next request on a class 3 connection.
    pub fn next_on(&self, slot: Slot, bytes: Vec<u8>) -> Message {
        let connection = self.connection(slot);
        let connected = Some((slot, connection.grant.o2t_id, connection.next_count()));
        Message { bytes, connected, ..Message::default() }
    }

    /// Sends a Message Router request, registering a session first if need be.
    pub fn ask(&mut self, client: ClientId, message: &Message, wait: ReplyWait) -> Result<Exchange, Halt> {
        let expendable = self.clients[client.0].stream.as_ref().is_some_and(|stream| stream.expendable);
        let exchange = self.ask_once(client, message, wait)?;
        // A class 3 connection does not move to a new session.
        if expendable && matches!(exchange.answer, Answer::Closed) && message.connected.is_none() {
            return self.ask_once(client, message, wait);
        }
        Ok(exchange)
    }

    fn ask_once(&mut self, client: ClientId, message: &Message, wait: ReplyWait) -> Result<Exchange, Halt> {
        if let Err(failure) = self.session(client)? {
            return Ok(failure);
        }
        let bytes = message.routed();
        let (command, mut data) = match message.connected {
            Some((_, id, count)) => {
                (Command::SEND_UNIT_DATA, CommandData::connected(Connected { id, count, message: &bytes }))
            }
            None => (Command::SEND_RR_DATA, CommandData::unconnected(bytes)),
        };
        data.items.extend_from_slice(&message.items);
        let request = self.frame(client, command, data.encode()).encode();
        self.send(client, &request)?;
        let sent = self.now();
        let mut exchange = self.receive(client, request, wait)?;
        if let Answer::Frame(frame) = &exchange.answer
            && frame.header.status == EncapStatus::SUCCESS
        {
            let first_new = self.violations.len();
            exchange.answer =
                self.unwrap_reply(frame, message).unwrap_or_else(|error| Answer::Garbled(error.to_string()));
            for violation in &mut self.violations[first_new..] {
                violation.bytes.clone_from(&exchange.received);
            }
        }
        if let (Some((slot, ..)), Some(_)) = (message.connected, exchange.reply()) {
            self.connections[slot.0].last_request = Some(sent);
        }
        Ok(exchange)
    }

    fn unwrap_reply(&mut self, frame: &Frame, message: &Message) -> Result<Answer, DecodeError> {
        let data = CommandData::decode(&frame.data)?;
        let mut repeated = false;
        let reply = match message.connected {
            None => Reply::decode(data.as_unconnected()?)?,
            Some((slot, _, count)) => {
                let connected = data.as_connected()?;
                let reply = Reply::decode(connected.message)?;
                let connection = &mut self.connections[slot.0];
                let expected = (connection.consumer.id, count);
                self.violations.extend(checks::connected(expected, (connected.id, connected.count), &reply));
                repeated = connection.answered_count == Some(count);
                connection.answered_count = Some(count);
                reply
            }
        };
        // The reply to a repeated count is that of the earlier request, and a hand-made Unconnected_Send is
        // answered with its inner service.
        if let Some(service) = message.bytes.first().copied().map(Service)
            && service != Service::UNCONNECTED_SEND
            && !repeated
        {
            self.violations.extend(checks::router_reply(service, !message.route.is_empty(), &reply));
        }
        Ok(Answer::Reply(reply, data))
    }

    /// Sends an encapsulation message over UDP and waits up to `limit` for the device's reply.
    pub fn ask_udp(
        &mut self,
        client: ClientId,
        to: SocketAddrV4,
        sent: Vec<u8>,
        limit: Duration,
    ) -> Result<Exchange, Halt> {
        self.guard.check_message(&sent)?;
        let lacks = |error| Halt::Lacks(format!("to send UDP to {to}: {error}"));
        let from = match self.clients[client.0].udp {
            Some(from) => from,
            None => self.link.bind(*self.clients[client.0].host.ip()).map_err(lacks)?,
        };
        self.clients[client.0].udp = Some(from);
        self.datagrams.clear();
        let start = self.now();
        self.link.send_udp(from, to, &sent).map_err(lacks)?;
        let context = Header::context_of(&sent);
        let Some(datagram) = self.await_device(limit, |driver| driver.take_reply(from, context))? else {
            if self.unanswered.len() == MAX_DATAGRAMS {
                self.unanswered.pop_front();
            }
            self.unanswered.extend(context);
            let answer = Answer::Silence(Some(limit));
            return Ok(Exchange { sent, received: Vec::new(), answer, took: limit, dscp: None });
        };
        let answer = match Frame::decode(&datagram.bytes) {
            Ok(frame) => {
                self.violations.extend(checks::frame(Header::decode(&sent).ok().as_ref(), &frame));
                Answer::Frame(frame)
            }
            Err(error) => Answer::Garbled(error.to_string()),
        };
        Ok(Exchange {
            sent,
            received: datagram.bytes,
            answer,
            took: datagram.at - start,
            dscp: datagram.dscp,
        })
    }

    /// The next datagram to `local` that is not a late reply to an earlier one than that with this `context`.
    fn take_reply(&mut self, local: SocketAddrV4, context: Option<[u8; 8]>) -> Option<Datagram> {
        while let Some(datagram) = self.datagrams.pop_front() {
            let echoed = Header::context_of(&datagram.bytes);
            let is_late = echoed != context && echoed.is_some_and(|it| self.unanswered.contains(&it));
            if datagram.local == local && !is_late {
                return Some(datagram);
            }
        }
        None
    }

    /// [`Self::ask_udp`] where no reply may come. One may be held back for up to `delay`.
    pub fn probe_udp(
        &mut self,
        client: ClientId,
        to: SocketAddrV4,
        sent: Vec<u8>,
        delay: Duration,
    ) -> Result<Exchange, Halt> {
        let mut exchange = self.ask_udp(client, to, sent, self.unprobed_silence_time() + delay)?;
        if let Answer::Silence(Some(waited)) = &mut exchange.answer {
            // A transcript must not show the part of the wait that was measured.
            *waited = UNPROBED_ALLOWANCES * self.timing.allowance(Duration::ZERO) + delay;
        }
        Ok(exchange)
    }
}
