//! The `open` and `close` steps.

use std::time::Duration;

use super::expect::{Acceptable, Layer, reply_value};
use super::transcript::{describe_open, interval, written};
use super::{Attempt, NO_CONNECTIONS, Stop};
use crate::originator::{Endpoint, Proposal};
use crate::profile::{Connection, Kind, RpiRange};
use crate::runner::globals::{PRIORITIES, SERVICES, TRIGGERS, TYPES, controller_for};
use crate::scanner::{Answer, ClientId, Exchange, HeldId, OpenOptions, State};
use crate::script::{Close, Expr, Flow, KeyFields, Open, Scope, Value, is_set, record};
use crate::wire::{
    ConnectionType, Extended, ForwardOpen, Item, ItemType, Micros, Parameters, Priority, Refusal, Segment,
    Triad, Trigger, decode_items,
};

/// The most bytes that a path's size byte can count.
const MAX_PATH: usize = 510;

fn micros(scope: &Scope, expr: &Expr) -> Result<Micros, crate::script::EvalError> {
    scope.duration(expr, Micros(u32::MAX).duration()).map(Micros::saturating_from)
}

fn is_offered(range: &RpiRange, rpi: Micros) -> bool {
    range.nearest(rpi.duration()) == rpi.duration()
}

impl<'a> Attempt<'a> {
    pub(super) fn open(&mut self, step: &'a Open) -> Result<(), Stop> {
        let (endpoint, acceptable) = (self.endpoint(step)?, self.acceptable()?);
        let client = self.client(&step.by, None)?;
        let proposal = self.proposal(client, endpoint, step)?;
        let open = proposal.request();
        self.require_declared(endpoint, &open, &acceptable)?;
        if let Some(listener) =
            endpoint.io().filter(|connection| connection.kind == Kind::ListenOnly && !is_set(&step.alone))
        {
            self.give_company(listener, &proposal)?;
        }
        let mut options = OpenOptions { probe: acceptable.takes_silence(), ..OpenOptions::default() };
        options.data = self.spoil(open.encode(), &step.cut, &step.append)?;
        if step.t2o.as_ref().is_some_and(|flow| is_set(&flow.other_port)) {
            options.t2o_address = Some(self.other_port(client)?);
        }
        options.items = self.optional(&step.items, items)?.unwrap_or_default();
        let mut remarks = written([
            ("serial", &step.serial),
            ("vendor", &step.vendor_id),
            ("originator serial", &step.originator_serial),
            ("path size off by", &step.path_size_error),
            ("priority and tick", &step.priority_tick),
            ("ticks", &step.ticks),
            ("reserved", &step.reserved),
            ("cut to", &step.cut),
            ("followed by", &step.append),
            ("items", &step.items),
        ]);
        remarks.extend(step.triad.iter().map(|name| format!("; the triad of {}", name.value)));
        remarks.extend(
            [("O->T ID", &step.o2t), ("T->O ID", &step.t2o)]
                .iter()
                .flat_map(|(name, flow)| flow.iter().map(|flow| written([(*name, &flow.id)]))),
        );
        remarks.extend(options.t2o_address.map(|_| "; T->O to another port"));

        let others = self
            .scanner
            .held
            .iter()
            .filter(|held| {
                held.state == State::Open && held.request().transport.is_io() == open.transport.is_io()
            })
            .count();
        let (id, exchange) = self.send_open(
            client,
            endpoint,
            proposal,
            options,
            step.name.as_deref().map(|name| name.as_str()),
            &remarks,
        )?;
        self.latest = Some(id);
        self.names.extend(step.name.iter().map(|name| (name.as_str(), id)));
        self.keep(self.open_value(id, &exchange));
        if self.scanner.held[id.0].state == State::Open {
            match &step.output {
                Some(output) => self.shape_stream(id, output)?,
                None => self.scanner.feed(id)?,
            }
        }
        self.excuse_lack_of_room(&exchange, &open, others, &acceptable)?;
        self.judge(&exchange, &acceptable, Layer::Router, &format!("open {}", endpoint.entry()))
    }

    fn send_open(
        &mut self,
        client: ClientId,
        endpoint: Endpoint<'a>,
        proposal: Proposal,
        options: OpenOptions,
        name: Option<&str>,
        remarks: &str,
    ) -> Result<(HeldId, Exchange), Stop> {
        let open = proposal.request();
        let (id, exchange) = self.scanner.open(client, endpoint, proposal, options)?;
        self.labels.extend(name.map(|name| (id.0, name.to_owned())));
        let named = name.map_or(String::new(), |name| format!(" as {name}"));
        let request = format!(
            "{} {}{named}: {}{remarks}",
            open.service(),
            endpoint.entry(),
            describe_open(&open, self.context.facts.key())
        );
        let held = &self.scanner.held[id.0];
        let reply = match held.state {
            State::Open => format!(
                "granted: O->T every {}, T->O every {}",
                interval(held.grant.o2t_api),
                interval(held.grant.t2o_api)
            ),
            _ => exchange.answer.to_string(),
        };
        self.transcript.exchange(&self.client_name(client), request, &exchange, reply);
        Ok((id, exchange))
    }

    fn endpoint(&self, step: &Open) -> Result<Endpoint<'a>, Stop> {
        let endpoint = match &step.connection {
            None => self.variant.endpoint.ok_or(Stop::Skip(NO_CONNECTIONS.into()))?,
            Some(expr) => {
                let value = self.scope.maybe(expr)?;
                let name = value.to_string();
                let found = self
                    .context
                    .globals
                    .endpoints()
                    .find(|endpoint| endpoint.entry() == name || endpoint.kind_name() == name);
                match (found, value) {
                    (Some(endpoint), _) => endpoint,
                    (None, _) if self.context.profile.connections.is_empty() => {
                        return Err(Stop::Skip(NO_CONNECTIONS.into()));
                    }
                    (None, Value::Missing(_) | Value::Text(_)) => {
                        return Err(Stop::Skip(format!("needs a declared `{}` connection", expr.text)));
                    }
                    (None, other) => return Err(expr.expected("a connection", &other).into()),
                }
            }
        };
        let declared = self.context.profile.capacity.message_connections.is_some_and(|count| count > 0);
        if endpoint == Endpoint::Explicit && !declared && !self.context.facts.opens.contains(endpoint.entry())
        {
            return Err(Stop::Skip(
                "needs class 3, which the profile does not declare and the device refused".into(),
            ));
        }
        Ok(endpoint)
    }

    /// The plain open, shaped by the variant's axes and then by the step.
    fn proposal(&mut self, client: ClientId, endpoint: Endpoint, step: &Open) -> Result<Proposal, Stop> {
        let is_io = endpoint.io().is_some();
        let variant = self.variant;
        let axis = |name, words: &[&str]| match variant.choice(name)? {
            Value::Number(number) => u8::try_from(*number).ok(),
            value => words.iter().position(|&word| *value == word.into()).map(|index| index as u8),
        };
        let class = self
            .optional(&step.class, |scope, expr| scope.up_to(expr, 15))?
            .or(axis("class", &[]).filter(|_| is_io));
        let mut proposal =
            self.scanner.propose(client, endpoint, self.variant.rpi, class, self.context.facts.key());
        let open = &mut proposal.open;
        open.large |= axis("service", SERVICES) == Some(1);
        if let Some(connection) = endpoint.io() {
            let cast =
                axis("cast", TYPES).map(ConnectionType).filter(|kind| connection.t2o.types.contains(kind));
            open.t2o.kind = cast.unwrap_or(open.t2o.kind);
            open.transport.trigger = axis("trigger", TRIGGERS).map_or(open.transport.trigger, Trigger);
        }

        self.set(&mut open.large, &step.service, |scope, expr| {
            scope.choice(expr, SERVICES, 1).map(|service| service == 1)
        })?;
        if let Some(earlier) = step.triad.as_ref().and_then(|name| self.names.get(name.as_str())) {
            open.triad = self.scanner.held[earlier.0].request().triad;
        }
        self.change_triad(&mut open.triad, [&step.serial, &step.vendor_id, &step.originator_serial])?;
        self.set(&mut open.multiplier, &step.multiplier, Scope::number)?;
        self.set(&mut open.priority_tick, &step.priority_tick, Scope::number)?;
        self.set(&mut open.ticks, &step.ticks, Scope::number)?;
        self.set(&mut open.reserved, &step.reserved, |scope, expr| {
            scope.up_to(expr, 0xff_ffff_u32).map(|bits| [bits as u8, (bits >> 8) as u8, (bits >> 16) as u8])
        })?;
        self.set(&mut open.transport.trigger, &step.trigger, |scope, expr| {
            scope.choice(expr, TRIGGERS, 7).map(Trigger)
        })?;
        self.set(&mut open.transport.server, &step.server, Scope::holds)?;
        let large = open.large;
        for (flow, rpi, parameters, id) in [
            (&step.o2t, &mut open.o2t_rpi, &mut open.o2t, &mut open.o2t_id),
            (&step.t2o, &mut open.t2o_rpi, &mut open.t2o, &mut open.t2o_id),
        ] {
            self.set(rpi, &step.rpi, micros)?;
            if let Some(flow) = flow {
                self.set(rpi, &flow.rpi, micros)?;
                self.set(id, &flow.id, Scope::number)?;
                self.change_parameters(parameters, flow, large)?;
            }
        }

        proposal.route.extend(self.optional(&step.route, Scope::bytes)?.unwrap_or_default());
        match (self.optional(&step.keyed, Scope::holds)?, &step.key) {
            (Some(false), _) => proposal.key.clear(),
            (None, None) => {}
            (_, fields) => proposal.key = self.key(fields.as_deref().unwrap_or(&KeyFields::default()))?,
        }
        proposal.inhibit = self.optional(&step.inhibit, micros)?.map(Micros::duration);
        self.set(&mut proposal.application, &step.path, Scope::bytes)?;
        self.set(&mut proposal.config, &step.config, Scope::bytes)?;
        let length = proposal.request().path.len();
        if length > MAX_PATH {
            return Err(Stop::Skip(format!(
                "the connection path would have {length} bytes, and {MAX_PATH} is the most that fits"
            )));
        }
        proposal.open.path_size = self.wrong_size(length, &step.path_size_error)?;
        Ok(proposal)
    }

    fn change_triad(
        &self,
        triad: &mut Triad,
        [serial, vendor_id, originator_serial]: [&Option<Box<Expr>>; 3],
    ) -> Result<(), Stop> {
        self.set(&mut triad.serial, serial, Scope::number)?;
        self.set(&mut triad.vendor_id, vendor_id, Scope::number)?;
        self.set(&mut triad.originator_serial, originator_serial, Scope::number)
    }

    fn change_parameters(&self, parameters: &mut Parameters, flow: &Flow, large: bool) -> Result<(), Stop> {
        let max_size = if large { u16::MAX } else { Parameters::MAX_STANDARD_SIZE };
        self.set(&mut parameters.size, &flow.size, |scope, expr| scope.up_to(expr, max_size))?;
        self.set(&mut parameters.kind, &flow.kind, |scope, expr| {
            scope.choice(expr, TYPES, 3).map(ConnectionType)
        })?;
        self.set(&mut parameters.priority, &flow.priority, |scope, expr| {
            scope.choice(expr, PRIORITIES, 3).map(Priority)
        })?;
        self.set(&mut parameters.variable, &flow.variable, Scope::holds)?;
        self.set(&mut parameters.redundant_owner, &flow.redundant, Scope::holds)?;
        self.set(&mut parameters.reserved, &flow.reserved, Scope::number)
    }

    fn key(&self, fields: &KeyFields) -> Result<Vec<u8>, Stop> {
        let mut key = self.context.facts.key();
        self.set(&mut key.vendor_id, &fields.vendor_id, Scope::number)?;
        self.set(&mut key.device_type, &fields.device_type, Scope::number)?;
        self.set(&mut key.product_code, &fields.product_code, Scope::number)?;
        self.set(&mut key.major, &fields.major, |scope, expr| scope.up_to(expr, 0x7f))?;
        self.set(&mut key.minor, &fields.minor, Scope::number)?;
        self.set(&mut key.compatible, &fields.compatible, Scope::holds)?;
        key.serial = self.optional(&fields.serial, Scope::number)?;
        let mut bytes = Segment::Key(key).encode();
        self.set(&mut bytes[1], &fields.format, Scope::number)?;
        Ok(bytes)
    }

    /// The size byte for a path of `length` bytes, if the step wants it wrong.
    pub(super) fn wrong_size(&self, length: usize, error: &Option<Box<Expr>>) -> Result<Option<u8>, Stop> {
        let Some(error) = self.optional(error, Scope::number::<i16>)? else { return Ok(None) };
        let words = length.div_ceil(2) as i64 + i64::from(error);
        u8::try_from(words)
            .map(Some)
            .map_err(|_| Stop::Skip(format!("a path size of {words} words does not fit its field")))
    }

    /// A request's data cut short or lengthened, if the step wants that.
    fn spoil(
        &self,
        mut data: Vec<u8>,
        cut: &Option<Box<Expr>>,
        append: &Option<Box<Expr>>,
    ) -> Result<Option<Vec<u8>>, Stop> {
        data.truncate(self.optional(cut, Scope::number)?.unwrap_or(usize::MAX));
        data.extend(self.optional(append, Scope::bytes)?.unwrap_or_default());
        Ok((cut.is_some() || append.is_some()).then_some(data))
    }

    /// Only what a device declares has to be granted.
    fn require_declared(
        &self,
        endpoint: Endpoint,
        open: &ForwardOpen,
        acceptable: &Acceptable,
    ) -> Result<(), Stop> {
        let Some(connection) = endpoint.io().filter(|_| acceptable.refusal.is_none()) else { return Ok(()) };
        for (name, declared, rpi, asked) in [
            ("O->T", &connection.o2t, open.o2t_rpi, open.o2t),
            ("T->O", &connection.t2o, open.t2o_rpi, open.t2o),
        ] {
            if asked.kind == ConnectionType::NULL {
                continue;
            }
            if !is_offered(&declared.rpi, rpi) {
                return Err(Stop::Skip(format!(
                    "needs a {name} RPI of {}, which {} does not declare",
                    interval(rpi),
                    connection.entry
                )));
            }
            if !declared.types.contains(&asked.kind) && !declared.types.is_empty() {
                return Err(Stop::Skip(format!(
                    "needs {} {name}, which {} does not declare",
                    asked.kind, connection.entry
                )));
            }
        }
        Ok(())
    }

    /// A device may lack the room for the connections that a case holds at once, unless it declares that room.
    fn excuse_lack_of_room(
        &self,
        exchange: &Exchange,
        open: &ForwardOpen,
        others: usize,
        acceptable: &Acceptable,
    ) -> Result<(), Stop> {
        let Some(status) = exchange.status().filter(|status| status.is_exhaustion()) else { return Ok(()) };
        let capacity = &self.context.profile.capacity;
        let of_class =
            if open.transport.is_io() { capacity.io_connections } else { capacity.message_connections };
        let all = self.scanner.held.iter().filter(|held| held.state == State::Open).count();
        let declared = of_class.is_some_and(|limit| others < limit as usize)
            && capacity.connections.is_none_or(|limit| all < limit as usize);
        // No file says how the capacity is shared out among connection points.
        let per_point = acceptable.ok && open.transport.is_io() && others > 0;
        let expected = acceptable
            .refusal
            .as_ref()
            .is_some_and(|codes| codes.is_empty() || codes.contains(&status.code()));
        let by_object =
            status.extended == Some(Extended::OBJECT_OUT_OF_CONNECTIONS) || self.variant.case.holds.is_none();
        if all > 0 && !expected && (!declared || (per_point && by_object)) {
            return Err(Stop::Skip(format!(
                "needs {} connections at once, and the device has no room: {status}",
                all + 1
            )));
        }
        Ok(())
    }

    /// Makes sure that a listen-only connection has a controller, with a stream like the one that it asks for.
    fn give_company(&mut self, listener: &'a Connection, wanted: &Proposal) -> Result<(), Stop> {
        let inputs = listener.points().produced;
        let on_inputs = |held: &&crate::scanner::Held| {
            held.state == State::Open
                && held.endpoint.io().is_some_and(|connection| connection.points().produced == inputs)
        };
        let companion = self.companion.filter(|id| self.scanner.held[id.0].state == State::Open);
        if self.scanner.held.iter().filter(on_inputs).count() > usize::from(companion.is_some()) {
            return Ok(());
        }
        let lacking = || {
            Stop::Skip(format!("needs an owner or input-only connection for {} to listen to", listener.entry))
        };
        let controller = controller_for(self.context.profile, listener).ok_or_else(lacking)?;
        let (client, open) = (self.scanner.client("companion")?, &wanted.open);
        let class = Some(open.transport.class).filter(|class| controller.classes.contains(class));
        let mut proposal = self.scanner.propose(
            client,
            Endpoint::Io(controller),
            self.variant.rpi,
            class,
            self.context.facts.key(),
        );
        let ours = &mut proposal.open;
        if controller.t2o.types.contains(&ConnectionType::MULTICAST) {
            ours.t2o.kind = ConnectionType::MULTICAST;
        }
        let cast = ours.t2o.kind;
        if is_offered(&controller.t2o.rpi, open.t2o_rpi) {
            ours.t2o_rpi = open.t2o_rpi;
        }
        if controller.triggers.contains(&open.transport.trigger) {
            ours.transport.trigger = open.transport.trigger;
            proposal.inhibit = wanted.inhibit.filter(|&inhibit| inhibit <= ours.t2o_rpi.duration());
        }
        if controller.t2o.priorities.contains(&open.t2o.priority) {
            ours.t2o.priority = open.t2o.priority;
        }
        if if open.t2o.variable { controller.t2o.variable } else { controller.t2o.fixed } {
            ours.t2o.variable = open.t2o.variable;
        }
        if let Some(id) = companion {
            let stream = |proposal: &Proposal| {
                (proposal.open.t2o, proposal.open.t2o_rpi, proposal.open.transport, proposal.inhibit)
            };
            // One that has seen a listener come and go is replaced, so that harm done to it shows only in the
            // cases that look for that.
            let unused = self.scanner.held[id.0 + 1..].iter().all(|held| held.state == State::Refused);
            if unused && stream(&self.scanner.held[id.0].proposal) == stream(&proposal) {
                return Ok(());
            }
            self.scanner.close_held(id)?;
            self.scanner.stop_feeding(id);
            self.scanner.held[id.0].state = State::Closed;
        }
        let before = self.transcript.len();
        let (id, exchange) =
            self.send_open(client, Endpoint::Io(controller), proposal, OpenOptions::default(), None, "")?;
        if !exchange.succeeded() {
            let broken = self.broken_exchange("success".into(), &exchange);
            return Err(self
                .in_setup(broken, &format!("open {}: {}", controller.entry, exchange.answer))
                .into());
        }
        self.transcript.fold(before..before + 2, format!("companion holds {} as {cast}", controller.entry));
        self.companion = Some(id);
        Ok(self.scanner.feed(id)?)
    }

    fn open_value(&self, id: HeldId, exchange: &Exchange) -> Value {
        let held = &self.scanner.held[id.0];
        let (open, grant) = (held.proposal.request(), (held.state == State::Open).then_some(&held.grant));
        let sockaddr = |kind| match &exchange.answer {
            Answer::Reply(_, items) => items.sockaddr(kind).ok().flatten().map(|sockaddr| sockaddr.address),
            _ => None,
        };
        let refusal = exchange
            .reply()
            .filter(|_| !exchange.succeeded())
            .and_then(|reply| Refusal::decode(&reply.data).ok());
        reply_value(exchange, self.scanner.now()).merged(&record! {
            serial: open.triad.serial,
            vendor_id: open.triad.vendor_id,
            originator_serial: open.triad.originator_serial,
            path_size: open.path.len() / 2,
            o2t_size: open.o2t.size,
            t2o_size: open.t2o.size,
            o2t_rpi: open.o2t_rpi.duration(),
            t2o_rpi: open.t2o_rpi.duration(),
            o2t_id: grant.map(|grant| grant.o2t_id),
            t2o_id: grant.map(|grant| grant.t2o_id),
            o2t_api: grant.map(|grant| grant.o2t_api.duration()),
            t2o_api: grant.map(|grant| grant.t2o_api.duration()),
            watchdog: grant.map(|_| held.watchdog()),
            o2t_port: sockaddr(ItemType::SOCKADDR_O2T).map(|address| address.port()),
            group: sockaddr(ItemType::SOCKADDR_T2O).map(|address| *address.ip()).filter(|ip| ip.is_multicast()).map(|ip| ip.to_bits()),
            remaining_path_size: refusal.and_then(|refusal| refusal.remaining_path_size),
            origin: self.scanner.clients[held.client.0].host.ip().to_bits(),
origin_port: self.scanner.clients[held.client.0].host.port(),
        })
    }

    pub(super) fn close(&mut self, step: &Close) -> Result<(), Stop> {
        let acceptable = self.acceptable()?;
        // Only a close that expects a refusal makes sense for what was never granted.
        let mut ids =
            if acceptable.refusal.is_some() { self.named(&step.on) } else { self.granted(&step.on) };
        // Listeners go first, since they would be dropped with their controllers.
        ids.sort_by_key(|id| !self.scanner.held[id.0].endpoint.is(Kind::ListenOnly));
        for id in ids {
            let mut close = self.scanner.held[id.0].close_request();
            let client = self.client(&step.by, Some(self.scanner.held[id.0].client))?;
            self.change_triad(&mut close.triad, [&step.serial, &step.vendor_id, &step.originator_serial])?;
            self.set(&mut close.path, &step.path, Scope::bytes)?;
            self.set(&mut close.reserved, &step.reserved, Scope::number)?;
            close.path_size = self.wrong_size(close.path.len(), &step.path_size_error)?;
            let data = self.spoil(close.encode(), &step.cut, &step.append)?;
            let exchange = self.scanner.close(client, &close, data, acceptable.patience())?;
            let remarks = written([
                ("serial", &step.serial),
                ("vendor", &step.vendor_id),
                ("originator serial", &step.originator_serial),
                ("path", &step.path),
                ("path size off by", &step.path_size_error),
                ("reserved", &step.reserved),
                ("cut to", &step.cut),
                ("followed by", &step.append),
            ]);
            let request = format!("Forward_Close {}{remarks}", self.label(id));
            self.transcript.exchange(
                &self.client_name(client),
                request,
                &exchange,
                exchange.answer.to_string(),
            );
            self.keep(reply_value(&exchange, self.scanner.now()));
            self.judge(&exchange, &acceptable, Layer::Router, "close")?;
        }
        Ok(())
    }

    /// Whether the device still holds a connection whose packets cannot tell us: it does if it calls the same
    /// open a duplicate. That feeds no watchdog.
    pub(super) fn is_still_open(&mut self, id: HeldId) -> Result<bool, Stop> {
        let held = &self.scanner.held[id.0];
        let (client, endpoint, mut proposal) = (held.client, held.endpoint, held.proposal.clone());
        proposal.open.t2o_id = self.scanner.fresh_number();
        let (again, exchange) = self.scanner.open(client, endpoint, proposal, OpenOptions::default())?;
        if exchange.succeeded() {
            self.scanner.close_held(again)?;
        }
        // Some devices look for the owner before they look for the triad.
        let owned = endpoint.is(Kind::ExclusiveOwner) && self.scanner.held[id.0].state == State::Open;
        let duplicate = |code| code == Extended::DUPLICATE || (owned && code == Extended::OWNERSHIP_CONFLICT);
        let open = exchange.status().and_then(|status| status.extended).is_some_and(duplicate);
        let (request, reply) = (
            format!("the open of {} again", self.label(id)),
            if open { "a duplicate" } else { "no duplicate" },
        );
        self.transcript.exchange(&self.client_name(client), request, &exchange, reply.into());
        Ok(open)
    }

    pub(super) fn other_port(&mut self, client: ClientId) -> Result<std::net::SocketAddrV4, Stop> {
        let ip = *self.scanner.clients[client.0].host.ip();
        self.scanner.link.bind(ip).map_err(|error| Stop::Skip(format!("needs another UDP port: {error}")))
    }

    /// Lets `duration` pass from `start`.
    pub(super) fn rest(&mut self, start: crate::time::Moment, duration: Duration) -> Result<(), Stop> {
        Ok(self.scanner.rest(start + duration)?)
    }
}

/// Encoded CPF items, one or a list.
fn items(scope: &Scope, expr: &Expr) -> Result<Vec<Item>, crate::script::EvalError> {
    let item = |value: Value| match &value {
        Value::Bytes(bytes) => decode_items(&[&[1, 0], &bytes[..]].concat())
            .map_err(|error| expr.mistake(format!("not an item: {error}"))),
        other => Err(expr.expected("items made by `item`", other)),
    };
    Ok(scope.items(expr)?.into_iter().map(item).collect::<Result<Vec<_>, _>>()?.concat())
}
