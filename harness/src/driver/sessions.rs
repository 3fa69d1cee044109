//! Controllers and their TCP connections.

use std::io;
use std::net::SocketAddrV4;

use super::Driver;
use super::answer::{Answer, Denial, Exchange, Halt};
use super::client::{Client, ClientId, Stream};
use crate::link::Tcp;
use crate::originator::{Controller, Session, checks};
use crate::wire::{Command, EncapStatus, Frame};

impl Driver<'_> {
    /// The controller called `name`. Names that start with `remote` are on our second address, and with
    /// `distant` on our third.
    pub fn client(&mut self, name: &str) -> Result<ClientId, Halt> {
        if let Some(index) = self.clients.iter().position(|client| client.name == name) {
            return Ok(ClientId(index));
        }
        let (host, lacking) = match name {
            _ if name.starts_with("remote") => (1, "a second local address: give --bind twice"),
            _ if name.starts_with("distant") => (2, "a third --bind address, outside the device's subnet"),
            _ => (0, "a local address"),
        };
        let host = *self.link.site().hosts.get(host).ok_or_else(|| Halt::Lacks(lacking.into()))?;
        self.clients.push(Client {
            name: name.into(),
            controller: Controller::named(name),
            host,
            stream: None,
            udp: None,
        });
        Ok(ClientId(self.clients.len() - 1))
    }

    pub fn client_ids(&self) -> impl Iterator<Item = ClientId> + use<> {
        (0..self.clients.len()).map(ClientId)
    }

    pub fn controller(&self, client: ClientId) -> &Client {
        &self.clients[client.0]
    }

    /// Opens another UDP port on `client`'s address.
    pub fn bind(&mut self, client: ClientId) -> io::Result<SocketAddrV4> {
        self.link.bind(*self.clients[client.0].host.ip())
    }

    pub(super) fn stream_of(&mut self, tcp: Tcp) -> Option<&mut Stream> {
        self.clients.iter_mut().filter_map(|client| client.stream.as_mut()).find(|stream| stream.tcp == tcp)
    }

    /// Makes sure that `client` has a TCP connection.
    pub fn connect(&mut self, client: ClientId) -> io::Result<()> {
        if self.clients[client.0].stream.is_none() {
            let tcp = self.link.connect(*self.clients[client.0].host.ip(), self.timing.reply_timeout)?;
            let expendable =
                self.connections.iter().any(|connection| connection.is_open() && connection.starved);
            self.clients[client.0].stream =
                Some(Stream { tcp, session: Session::default(), closed: false, expendable });
        }
        Ok(())
    }

    /// Connects if need be, and asks for a session.
    pub fn register(&mut self, client: ClientId) -> Result<Exchange, Halt> {
        let exchange = match self.connect(client) {
            Err(error) => Exchange::unreachable(error.into()),
            Ok(()) => self.ask_command(client, Command::REGISTER_SESSION, vec![1, 0, 0, 0])?,
        };
        self.note_registration(&exchange);
        Ok(exchange)
    }

    /// Makes sure that `client` has a session. The inner error is the exchange that denied it one.
    pub fn session(&mut self, client: ClientId) -> Result<Result<(), Exchange>, Halt> {
        if self.clients[client.0].has_session() {
            return Ok(Ok(()));
        }
        let exchange = self.register(client)?;
        if exchange.succeeded() {
            return Ok(Ok(()));
        }
        self.drop_stream(client, false);
        // If it was only this once, the case can still be judged.
        if matches!(&exchange.answer, Answer::Frame(frame) if frame.header.status != EncapStatus::OUT_OF_MEMORY)
        {
            if self.register(client)?.succeeded() {
                let violation =
                    checks::NEW_SESSION.broken(format!("{}, though a second try worked", exchange.answer));
                self.violations.push(violation.in_message(&exchange.received));
                return Ok(Ok(()));
            }
            self.drop_stream(client, false);
        }
        match exchange.answer {
            Answer::Unreachable(why) => Ok(Err(Exchange::unreachable(why))),
            answer => Ok(Err(Exchange::unreachable(Denial::Registration(answer.into())))),
        }
    }

    /// A message in `client`'s session, with a context of its own.
    pub fn frame(&mut self, client: ClientId, command: Command, data: Vec<u8>) -> Frame {
        let mut frame = Frame::new(command, self.clients[client.0].handle().unwrap_or(0), data);
        // The first two bytes limit the delay of a reply to a broadcast, so they stay zero.
        let [a, b, c, d] = self.fresh_number().to_le_bytes();
        frame.header.context = [0, 0, 0xc1, a, b, c, d, 0x9c];
        frame
    }

    /// Sends any bytes on `client`'s TCP connection, unless they could harm the device.
    pub fn send(&mut self, client: ClientId, bytes: &[u8]) -> Result<(), Halt> {
        let Some(stream) = &self.clients[client.0].stream else { return Ok(()) };
        let mut is_checked = false;
        for message in stream.session.preview(bytes) {
            self.guard.check_message(&message)?;
            is_checked |= message == bytes;
        }
        // Some devices take a segment for a message, whatever its length field says and wherever it stands. Most
        // tails of a message would pass for some unknown command, so there only those that carry requests count.
        let starts_with = |command: Command| bytes.starts_with(&command.0.to_le_bytes());
        let carries_request = starts_with(Command::SEND_RR_DATA) || starts_with(Command::SEND_UNIT_DATA);
        if !is_checked && (!stream.session.is_mid_message() || carries_request) {
            self.guard.check_message(bytes)?;
        }
        if let Some(stream) = &mut self.clients[client.0].stream {
            stream.session.handle_sent(bytes);
            self.link.send(stream.tcp, bytes);
        }
        Ok(())
    }

    /// Closes `client`'s TCP connection without a word, by a reset if `abort`.
    pub fn drop_stream(&mut self, client: ClientId, abort: bool) {
        if let Some(stream) = self.clients[client.0].stream.take() {
            self.link.close(stream.tcp, abort);
        }
    }

    /// Closes every TCP connection without a word.
    pub fn drop_streams(&mut self, abort: bool) {
        for client in self.client_ids() {
            self.drop_stream(client, abort);
        }
    }

    /// Ends `client`'s session properly.
    pub fn hang_up(&mut self, client: ClientId) {
        let unregister = self.frame(client, Command::UNREGISTER_SESSION, Vec::new());
        if let Some(stream) = &self.clients[client.0].stream
            && stream.session.handle.is_some()
            && !stream.session.is_mid_message()
            && self.send(client, &unregister.encode()).is_ok()
        {
            // Once the device has closed its end, the session's slot is free for our next one.
            let is_closed = |driver: &mut Self| {
                driver.clients[client.0].stream.as_ref().is_none_or(|stream| stream.closed).then_some(())
            };
            let _ = self.pump(self.now() + self.timing.tick + self.reply_time(), is_closed);
        }
        self.drop_stream(client, false);
    }

    /// Notes that the device may now hang up on any client, as it does after a timeout.
    pub fn expect_hang_ups(&mut self) {
        for stream in self.clients.iter_mut().filter_map(|client| client.stream.as_mut()) {
            stream.expendable = true;
        }
    }

    /// Stops every stream and ends every session. Connections that are still open will time out.
    pub fn leave(&mut self) {
        for slot in self.slots(|_| true) {
            self.stop_feeding(slot);
        }
        for client in self.client_ids() {
            self.hang_up(client);
            self.clients[client.0].udp = None;
        }
        self.drop_far_stream();
        self.link.release();
    }
}

impl Drop for Driver<'_> {
    fn drop(&mut self) {
        self.leave();
    }
}
