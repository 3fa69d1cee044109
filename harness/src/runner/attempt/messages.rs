//! The steps that work on sessions and explicit messages.

use std::net::{Ipv4Addr, SocketAddrV4};
use std::time::Duration;

use super::expect::{Acceptable, Layer, reply_value};
use super::stop::Stop;
use super::transcript::{describe_path, describe_reply, describe_request, written};
use super::{Attempt, Finally};
use crate::driver::{Answer, ClientId, Exchange, Halt, Message, ReplyWait, Slot};
use crate::guard::Effects;
use crate::script::{Ask, Connect, Disconnect, Over, Receive, Scope, Transmit, is_cleared};
use crate::verdict::WindowKind;
use crate::wire::{Class, Command, EncapStatus, Frame, Logical, Path, Request, Segment, Service};

/// The time between the segments of a split message, unless the step gives one.
const SPLIT_PAUSE: Duration = Duration::from_millis(20);
/// The longest that a device may hold back its reply to a broadcast.
const BROADCAST_DELAY: Duration = Duration::from_secs(2);

impl<'a> Attempt<'a> {
    pub(super) fn request(&mut self, step: &Ask) -> Result<(), Stop> {
        let Some((client, message, text)) = self.compose(step)? else { return Ok(()) };
        let acceptable = self.acceptable()?;
        let exchange = self.ask(client, &message, text, acceptable.reply_wait())?;
        self.keep(reply_value(&exchange, self.driver.now()));
        self.check_answer(&exchange, &acceptable, Layer::Router)
    }

    pub(super) fn keep_for_the_end(&mut self, step: &Ask) -> Result<(), Stop> {
        let Some((client, mut message, text)) = self.compose(step)? else { return Ok(()) };
        // Its class 3 connection will have been closed by then.
        if message.connected.take().is_some() {
            message.route.splice(..0, self.driver.profile.route.iter().copied());
        }
        // A case must not make a change that it will not be allowed to undo.
        let effects = Effects::of_request(&message.routed(), self.driver.profile);
        self.driver.guard.check_effects(&effects).map_err(Halt::from)?;
        self.transcript.aside(format!("at the end: {text}"));
        self.finally.push(Finally { step: self.step, scope: self.scope.clone(), client, message, text });
        Ok(())
    }

    /// The request, who sends it, and what the transcript calls it. There is none on a connection that was refused.
    fn compose(&mut self, step: &Ask) -> Result<Option<(ClientId, Message, String)>, Stop> {
        let mut on = None;
        if step.on.is_some() {
            let Some(&slot) = self.granted(&step.on).first() else { return Ok(None) };
            on = Some(slot);
        }
        let client = self.client(&step.by, on.map(|slot| self.driver.connection(slot).client()))?;
        let mut message = Message { bytes: self.request_bytes(step)?, ..Message::default() };
        let key = self.context.facts.key();
        let mut text =
            format!("{}{}", describe_request(&message.bytes, key), written([("data", &step.data)]));
        match on {
            Some(slot) => {
                let connection = self.driver.connection(slot);
                let mut id = connection.grant().o2t_id;
                let mut count = connection.next_count();
                self.set(&mut id, &step.id, Scope::number)?;
                self.set(&mut count, &step.count, Scope::number)?;
                message.connected = Some((slot, id, count));
                text =
                    format!("on {}, count {count}: {text}{}", self.label(slot), written([("ID", &step.id)]));
            }
            None => message.route.clone_from(&self.driver.profile.route),
        }
        if let Some(route) = self.optional(&step.route, Scope::bytes)? {
            text = format!("{text}; routed by {}", describe_path(&route, key));
            message.route.extend(route);
        }
        Ok(Some((client, message, text)))
    }

    fn request_bytes(&self, step: &Ask) -> Result<Vec<u8>, Stop> {
        if let Some(bytes) = self.optional(&step.message, Scope::bytes)? {
            return Ok(bytes);
        }
        let mut path = Path::default();
        if let Some(class) = self.optional(&step.class, Scope::number)? {
            path = Path::instance(class, self.optional(&step.instance, Scope::number)?.unwrap_or(1));
            if let Some(attribute) = self.optional(&step.attribute, Scope::number)? {
                path.0.push(Segment::logical(Logical::Attribute, attribute));
            }
        }
        let mut request = Request::new(Service::GET_ATTRIBUTE_SINGLE, &path, []);
        self.set(&mut request.service.0, &step.service, Scope::number)?;
        self.set(&mut request.path, &step.path, Scope::bytes)?;
        self.set(&mut request.data, &step.data, Scope::bytes)?;
        request.path_size = self.wrong_size(request.path.len(), &step.path_size_error)?;
        Ok(request.encode())
    }

    fn ask(
        &mut self,
        client: ClientId,
        message: &Message,
        text: String,
        wait: ReplyWait,
    ) -> Result<Exchange, Stop> {
        self.asking(describe_request(&message.bytes, self.context.facts.key()));
        let exchange = self.driver.ask(client, message, wait)?;
        self.transcript.exchange(
            &self.client_name(client),
            text,
            &exchange,
            describe_reply(&message.bytes, &exchange),
        );
        Ok(exchange)
    }

    /// Tries a request on a class 3 connection. `likely` says that an answer is, and saves a full wait where it is not.
    pub(super) fn try_request_on(&mut self, slot: Slot, likely: bool) -> Result<Exchange, Stop> {
        let bytes =
            Request::new(Service::GET_ATTRIBUTE_SINGLE, &Path::attribute(Class::IDENTITY.0, 1, 1), [])
                .encode();
        let text = format!("on {}: {}", self.label(slot), describe_request(&bytes, self.context.facts.key()));
        let client = self.driver.connection(slot).client();
        let message = self.driver.next_on(slot, bytes);
        self.ask(client, &message, text, if likely { ReplyWait::Full } else { ReplyWait::Probe })
    }

    pub(super) fn send(&mut self, step: &Transmit) -> Result<(), Stop> {
        let client = self.client(&step.by, None)?;
        let acceptable = self.acceptable()?;
        let (bytes, text) = self.encapsulate(client, step)?;
        self.asking(text.split(';').next().unwrap_or_default());
        let over = step.over.as_deref().copied().unwrap_or_default();
        let exchange = if over == Over::Tcp {
            self.send_over_tcp(client, step, bytes, text, &acceptable)?
        } else {
            self.send_over_udp(client, step, bytes, &text, &acceptable)?
        };
        match exchange {
            Some(exchange) => self.check_frame(client, &exchange),
            None => Ok(()),
        }
    }

    /// Gives the exchange, unless the step does not wait for an answer.
    fn send_over_tcp(
        &mut self,
        client: ClientId,
        step: &Transmit,
        bytes: Vec<u8>,
        text: String,
        acceptable: &Acceptable,
    ) -> Result<Option<Exchange>, Stop> {
        if let Err(error) = self.driver.connect(client) {
            return Ok(Some(Exchange::unreachable(error.into())));
        }
        let text = text + &written([("split at", &step.split)]);
        self.transcript.sent(&self.client_name(client), text, &bytes);
        self.send_split(client, &bytes, step)?;
        if is_cleared(&step.wait) {
            return Ok(None);
        }
        Ok(Some(self.driver.receive(client, bytes, acceptable.reply_wait())?))
    }

    /// The same for a datagram, to the device or by broadcast.
    fn send_over_udp(
        &mut self,
        client: ClientId,
        step: &Transmit,
        bytes: Vec<u8>,
        text: &str,
        acceptable: &Acceptable,
    ) -> Result<Option<Exchange>, Stop> {
        self.sent_one_datagram = true;
        let device = self.driver.site().device;
        let (to, how, delay) = match step.over.as_deref() {
            Some(Over::Udp) => (device, "over UDP", Duration::ZERO),
            _ => (SocketAddrV4::new(Ipv4Addr::BROADCAST, device.port()), "by broadcast", BROADCAST_DELAY),
        };
        self.transcript.sent(&self.client_name(client), format!("{how}: {text}"), &bytes);
        if is_cleared(&step.wait) {
            self.driver.ask_udp(client, to, bytes, Duration::ZERO)?;
            return Ok(None);
        }
        let exchange = if acceptable.takes_silence() {
            self.driver.probe_udp(client, to, bytes, delay)?
        } else {
            self.driver.ask_udp(client, to, bytes, self.driver.timing.reply_timeout + delay)?
        };
        Ok(Some(exchange))
    }

    fn encapsulate(&mut self, client: ClientId, step: &Transmit) -> Result<(Vec<u8>, String), Stop> {
        if let Some(expr) = &step.bytes {
            let bytes = self.scope.bytes(expr)?;
            let text = format!("{} bytes: {}", bytes.len(), expr.text);
            return Ok((bytes, text));
        }
        let command = Command(self.optional(&step.command, Scope::number)?.unwrap_or_default());
        let data = self.optional(&step.data, Scope::bytes)?.unwrap_or_default();
        let mut frame = self.driver.frame(client, command, data);
        let header = &mut frame.header;
        self.set(&mut header.length, &step.length, Scope::number)?;
        self.set(&mut header.session, &step.session, Scope::number)?;
        self.set(&mut header.status.0, &step.status, Scope::number)?;
        self.set(&mut header.options, &step.options, Scope::number)?;
        self.set(&mut header.context, &step.context, |scope, expr| {
            scope.bytes(expr)?.try_into().map_err(|_| expr.mistake("a context has 8 bytes".into()))
        })?;
        let fields = written([
            ("data", &step.data),
            ("length", &step.length),
            ("session", &step.session),
            ("status", &step.status),
            ("context", &step.context),
            ("options", &step.options),
        ]);
        let prefix = if command.name().is_some() { "" } else { "command " };
        Ok((frame.encode(), format!("{prefix}{command}{fields}")))
    }

    fn send_split(&mut self, client: ClientId, bytes: &[u8], step: &Transmit) -> Result<(), Stop> {
        let pause = self.optional(&step.pause, Scope::wait)?.unwrap_or(SPLIT_PAUSE);
        let mut start = 0;
        for cut in self.optional(&step.split, Scope::numbers::<usize>)?.unwrap_or_default() {
            if start < cut && cut < bytes.len() {
                self.driver.send(client, &bytes[start..cut])?;
                let sent = self.driver.now();
                self.driver.rest(sent + pause)?;
                // A device that stalls with us would find both segments together.
                self.window(WindowKind::Timing, sent, pause.max(self.driver.timing.tolerance));
                start = cut;
            }
        }
        Ok(self.driver.send(client, &bytes[start..])?)
    }

    fn check_frame(&mut self, client: ClientId, exchange: &Exchange) -> Result<(), Stop> {
        let text = match &exchange.answer {
            Answer::Frame(frame) if frame.header.status != EncapStatus::SUCCESS => {
                format!("{}, {} bytes", exchange.answer, frame.data.len())
            }
            answer => answer.to_string(),
        };
        self.transcript.received(&self.client_name(client), text, &exchange.received);
        self.keep(reply_value(exchange, self.driver.now()));
        let checked = self.check_answer(exchange, &self.acceptable()?, Layer::Encapsulation);
        let (Answer::Garbled(_), Err(Stop::Broken(malformed))) = (&exchange.answer, &checked) else {
            return checked;
        };
        // A step that asks only that a reply comes, or when, has what it needs.
        let expect = self.step.reply_expectation();
        if expect.is_some_and(|expect| !expect.is_only_about_time()) {
            return checked;
        }
        self.note((**malformed).clone());
        self.unreadable = Some((**malformed).clone());
        match expect {
            Some(expect) => self.check_time(exchange, expect),
            None => Ok(()),
        }
    }

    pub(super) fn receive(&mut self, step: &Receive) -> Result<(), Stop> {
        let client = self.client(&step.by, None)?;
        let limit = self.optional(&step.duration, Scope::wait)?;
        let wait = limit.map_or(self.acceptable()?.reply_wait(), ReplyWait::For);
        let exchange = self.driver.receive(client, Vec::new(), wait)?;
        if let Some(limit) = limit {
            self.window(WindowKind::Acting, self.last_spoke, self.driver.timing.allowance(limit));
        }
        self.check_frame(client, &exchange)
    }

    pub(super) fn connect(&mut self, step: &Connect) -> Result<(), Stop> {
        let client = self.client(&step.by, None)?;
        let by = self.client_name(client);
        self.asking("a new session");
        self.driver.hang_up(client);
        let exchange = if is_cleared(&step.register) {
            match self.driver.connect(client) {
                Ok(()) => {
                    self.transcript.sent(&by, "connects".into(), &[]);
                    return self.check_bare_connection(client);
                }
                Err(error) => Exchange::unreachable(error.into()),
            }
        } else {
            self.driver.register(client)?
        };
        if !exchange.succeeded() {
            self.driver.drop_stream(client, false);
        }
        self.transcript.sent(&by, "connects and registers a session".into(), &exchange.sent);
        self.check_frame(client, &exchange)
    }

    /// A TCP connection without a session has been taken, and that is all the success that there can be.
    fn check_bare_connection(&mut self, client: ClientId) -> Result<(), Stop> {
        let acceptable = self.acceptable()?;
        if !acceptable.ok {
            let exchange = self.driver.receive(client, Vec::new(), acceptable.reply_wait())?;
            return self.check_frame(client, &exchange);
        }
        let answer = Answer::Frame(Frame::new(Command::NOP, 0, Vec::new()));
        let took = self.driver.now() - self.step_started;
        let exchange = Exchange { sent: Vec::new(), received: Vec::new(), answer, took, dscp: None };
        if self.step.reply_expectation().is_some() {
            self.keep(reply_value(&exchange, self.driver.now()));
        }
        self.check_answer(&exchange, &acceptable, Layer::Encapsulation)
    }

    pub(super) fn disconnect(&mut self, step: &Disconnect) -> Result<(), Stop> {
        let abort = self.optional(&step.abort, Scope::holds)?.unwrap_or(false);
        let (by, clients) = if step.by.as_ref().is_some_and(|by| by.value == "all") {
            ("all".into(), self.driver.client_ids().collect())
        } else {
            let client = self.client(&step.by, None)?;
            (self.client_name(client), vec![client])
        };
        for client in clients {
            self.driver.drop_stream(client, abort);
        }
        let verb = if abort { "resets" } else { "closes" };
        self.transcript.sent(&by, format!("{verb} the TCP connection"), &[]);
        Ok(())
    }
}
