//! The `open` step.

use std::net::SocketAddrV4;

use super::Attempt;
use super::expect::{Acceptable, Layer, reply_value};
use super::haste::may_refuse_rpi;
use super::stop::Stop;
use super::transcript::{describe_open, interval, written};
use crate::bench::Configuration;
use crate::driver::{Answer, CipConnection, ClientId, Exchange, OpenOptions, Slot, State};
use crate::guard::Permission;
use crate::originator::{Endpoint, Proposal};
use crate::profile::{Kind, RpiRange};
use crate::runner::plan::NO_CONNECTIONS;
use crate::script::{Expr, Open, Scope, Value, is_set, record};
use crate::wire::{ConnectionType, Extended, ForwardOpen, Item, ItemType, Micros, Refusal, decode_items};

pub(super) const OFF_SUBNET: &str =
    "a router is in the way, and multicast need not cross it: use a host on the device's subnet";
const TURNED_OFF: &str =
    "needs a connection that the device refused from the start, as if it were turned off";

pub(super) fn is_offered(range: &RpiRange, rpi: Micros) -> bool {
    range.nearest(rpi.duration()) == rpi.duration()
}

impl<'a> Attempt<'a> {
    pub(super) fn open(&mut self, step: &'a Open) -> Result<(), Stop> {
        let (endpoint, acceptable) = (self.endpoint(step)?, self.acceptable()?);
        let client = self.client(&step.by, None)?;
        self.require_usable(endpoint, step)?;
        let proposal = self.proposal(client, endpoint, step)?;
        let open = proposal.request();
        self.require_declared(endpoint, &open, &acceptable)?;
        if let Some(listener) = endpoint.io()
            && self.needs_controller(listener, is_set(&step.as_declared))
            && !is_set(&step.alone)
        {
            // If the device has only one session, it is this originator's.
            let _ = self.driver.session(client)?;
            self.open_controller(listener, &proposal)?;
        }
        self.save_configuration(client, endpoint, &proposal)?;
        let mut options = OpenOptions {
            probe: acceptable.takes_silence(),
            once: is_set(&step.once),
            names_port: (is_set(&step.as_declared) || step.items.is_some()).then_some(false),
            ..OpenOptions::default()
        };
        options.data = self.spoil(open.encode(), &step.cut, &step.append)?;
        if step.t2o.as_ref().is_some_and(|flow| is_set(&flow.other_port)) {
            options.t2o_address = Some(self.other_port(client)?);
        }
        options.items = self.optional(&step.items, items)?.unwrap_or_default();
        let remarks = describe_changes(step, &options);

        let others = self
            .driver
            .connections()
            .iter()
            .filter(|held| held.is_open() && held.request().transport.is_io() == open.transport.is_io())
            .count();
        let name = step.name.as_deref().map(|name| name.as_str());
        let (slot, exchange) = self.send_open(client, endpoint, proposal, options, name, &remarks)?;
        self.latest = Some(slot);
        if let Some(name) = name {
            self.names.insert(name, slot);
        }
        self.keep(self.open_value(slot, &exchange));
        if self.driver.connection(slot).is_open() {
            let beside = self.driver.slots(CipConnection::is_open).len() - 1;
            let most = self.fitted.entry(endpoint.entry()).or_default();
            *most = beside.max(*most);
            match &step.output {
                Some(output) => self.shape_stream(slot, output)?,
                None => self.driver.feed(slot)?,
            }
            self.try_out_asking(slot)?;
        }
        if self.is_off(endpoint, step) && !exchange.succeeded() {
            return Err(Stop::Skip(TURNED_OFF.into()));
        }
        self.excuse_lack_of_room(&exchange, endpoint, &open, others, &acceptable)?;
        self.excuse_sharing(slot, &exchange, &acceptable)?;
        self.check_answer(&exchange, &acceptable, Layer::Router)
    }

    /// A case says nothing about a connection that is turned off, or that no device could tell from another.
    fn require_usable(&self, endpoint: Endpoint, step: &Open) -> Result<(), Stop> {
        let Some(connection) = endpoint.io() else { return Ok(()) };
        if let Some(twin) = self.driver.profile.input_only_twin(connection) {
            let (entry, twin) = (&connection.entry, &twin.entry);
            return Err(Stop::Skip(format!(
                "needs a listen-only connection with a path of its own, and {entry} has that of {twin}"
            )));
        }
        // A listener is taken to be off for want of a controller. Without one, a grant still tells something.
        let is_lone_listener = connection.kind == Kind::ListenOnly && is_set(&step.alone);
        if self.is_off(endpoint, step) && !is_lone_listener {
            return Err(Stop::Skip(TURNED_OFF.into()));
        }
        Ok(())
    }

    fn is_off(&self, endpoint: Endpoint, step: &Open) -> bool {
        !is_set(&step.as_declared) && self.context.facts.is_off(endpoint.entry())
    }

    /// Before an open that brings other configuration data, reads what will have to be put back.
    fn save_configuration(
        &mut self,
        client: ClientId,
        endpoint: Endpoint<'a>,
        proposal: &Proposal,
    ) -> Result<(), Stop> {
        if let Some(connection) = endpoint.io()
            && !proposal.config.is_empty()
            && self.driver.guard.check(Permission::Settings).is_ok()
            && !self.configurations.iter().any(|saved| saved.is_of(connection))
        {
            self.configurations.extend(Configuration::read(&mut self.driver, client, connection)?);
        }
        Ok(())
    }

    pub(super) fn send_open(
        &mut self,
        client: ClientId,
        endpoint: Endpoint<'a>,
        mut proposal: Proposal,
        options: OpenOptions,
        name: Option<&str>,
        remarks: &str,
    ) -> Result<(Slot, Exchange), Stop> {
        self.hurry(&mut proposal.open);
        let open = proposal.request();
        self.asking(format!("Forward_Open of {}", endpoint.entry()));
        let (slot, exchange) = self.driver.open_in_any_session(client, endpoint, proposal, options)?;
        self.lacks_room = exchange.lacks_room();
        self.may_have_refused_rpi |= may_refuse_rpi(&exchange);
        let mut named = String::new();
        if let Some(name) = name {
            self.labels.insert(slot, name.to_owned());
            named = format!(" as {name}");
        }
        let request = format!(
            "{} {}{named}: {}{remarks}",
            open.service(),
            endpoint.entry(),
            describe_open(&open, self.context.facts.key())
        );
        let held = self.driver.connection(slot);
        let reply = match held.state() {
            State::Open => format!(
                "granted: O->T every {}, T->O every {}",
                interval(held.grant().o2t_api),
                interval(held.grant().t2o_api)
            ),
            _ => exchange.answer.to_string(),
        };
        self.transcript.exchange(&self.client_name(client), request, &exchange, reply);
        if self.context.facts.is_off_subnet
            && exchange.status().is_some_and(|it| it.code() == Extended::OFF_SUBNET.0)
        {
            return Err(Stop::Skip(OFF_SUBNET.into()));
        }
        Ok((slot, exchange))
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
                    (None, _) if self.driver.profile.connections.is_empty() => {
                        return Err(Stop::Skip(NO_CONNECTIONS.into()));
                    }
                    (None, Value::Missing(_) | Value::Text(_)) => {
                        return Err(Stop::Skip(format!("needs a declared `{}` connection", expr.text)));
                    }
                    (None, other) => return Err(expr.expected("a connection", &other).into()),
                }
            }
        };
        let declared = self.driver.profile.capacity.message_connections.is_some_and(|count| count > 0);
        if endpoint == Endpoint::Explicit && !declared && !self.context.facts.opens.contains(endpoint.entry())
        {
            return Err(Stop::Skip(
                "needs class 3, which the profile does not declare and the device refused".into(),
            ));
        }
        Ok(endpoint)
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
        endpoint: Endpoint,
        open: &ForwardOpen,
        others: usize,
        acceptable: &Acceptable,
    ) -> Result<(), Stop> {
        let Some(status) = exchange.status().filter(|status| status.is_exhaustion()) else { return Ok(()) };
        let capacity = &self.driver.profile.capacity;
        let of_class =
            if open.transport.is_io() { capacity.io_connections } else { capacity.message_connections };
        let all = self.driver.connections().iter().filter(|held| held.is_open()).count();
        let declared = of_class.is_some_and(|limit| others < limit as usize)
            && capacity.connections.is_none_or(|limit| all < limit as usize);
        // No file says how the capacity is shared out among connection points.
        let per_point = acceptable.ok && open.transport.is_io() && others > 0;
        let expected = acceptable.lists(status.code());
        let by_object =
            status.extended == Some(Extended::OBJECT_OUT_OF_CONNECTIONS) || self.variant.case.holds.is_none();
        if all > 0 && !expected && !self.has_fitted(endpoint) && (!declared || (per_point && by_object)) {
            return Err(Stop::Skip(format!(
                "needs {} connections at once, and the device has no room: {status}",
                all + 1
            )));
        }
        Ok(())
    }

    /// Whether it has been granted beside as many others as are open now. Room that was there once has to be there again.
    pub(super) fn has_fitted(&self, endpoint: Endpoint) -> bool {
        let open = self.driver.slots(CipConnection::is_open).len();
        self.fitted.get(endpoint.entry()).is_some_and(|&beside| beside >= open)
    }

    fn open_value(&self, slot: Slot, exchange: &Exchange) -> Value {
        let held = self.driver.connection(slot);
        let open = held.proposal().request();
        let grant = (held.is_open()).then_some(held.grant());
        let sockaddr = |kind| match &exchange.answer {
            Answer::Reply(_, items) => items.sockaddr(kind).ok().flatten().map(|sockaddr| sockaddr.address),
            _ => None,
        };
        let refusal = exchange
            .reply()
            .filter(|_| !exchange.succeeded())
            .and_then(|reply| Refusal::decode(&reply.data).ok());
        reply_value(exchange, self.driver.now()).merged(&record! {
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
            longest_watchdog: grant.map(|_| held.watchdogs()[1]),
            o2t_port: sockaddr(ItemType::SOCKADDR_O2T).map(|address| address.port()),
            group: sockaddr(ItemType::SOCKADDR_T2O).map(|address| *address.ip()).filter(|ip| ip.is_multicast()).map(|ip| ip.to_bits()),
            remaining_path_size: refusal.and_then(|refusal| refusal.remaining_path_size),
            origin: self.driver.controller(held.client()).host.ip().to_bits(),
            origin_port: self.driver.controller(held.client()).host.port(),
        })
    }

    pub(super) fn other_port(&mut self, client: ClientId) -> Result<SocketAddrV4, Stop> {
        self.driver.bind(client).map_err(|error| {
            Stop::Skip(format!("needs another UDP port ({error}): use a host that has one free"))
        })
    }
}

/// What the step changes that the description of the open itself does not show.
fn describe_changes(step: &Open, options: &OpenOptions) -> String {
    let mut text = written([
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
    if let Some(name) = &step.triad {
        text += &format!("; the triad of {}", name.value);
    }
    for (name, flow) in [("O->T ID", &step.o2t), ("T->O ID", &step.t2o)] {
        if let Some(flow) = flow {
            text += &written([(name, &flow.id)]);
        }
    }
    if options.t2o_address.is_some() {
        text += "; T->O to another port";
    }
    text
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
