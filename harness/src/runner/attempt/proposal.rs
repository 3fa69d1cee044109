//! The fields of an open or a close, as a step changes them.

use super::Attempt;
use super::stop::Stop;
use crate::driver::ClientId;
use crate::originator::spoil::{MAX_PATH, resized, wrong_path_size};
use crate::originator::{Endpoint, Proposal};
use crate::runner::globals::{PRIORITIES, SERVICES, TRIGGERS, TYPES};
use crate::script::{EvalError, Expr, Flow, KeyFields, Open, Scope, Value, is_set};
use crate::wire::{ConnectionType, Micros, Parameters, Priority, Segment, Triad, Trigger};

fn micros(scope: &Scope, expr: &Expr) -> Result<Micros, EvalError> {
    scope.duration(expr, Micros(u32::MAX).duration()).map(Micros::saturating_from)
}

fn connection_type(scope: &Scope, expr: &Expr) -> Result<ConnectionType, EvalError> {
    scope.choice(expr, TYPES, 3).map(ConnectionType)
}

/// Whether the step chooses what only the originator of a point-to-point stream may choose.
fn assumes_unicast(step: &Open) -> bool {
    step.t2o.as_ref().is_some_and(|flow| flow.id.is_some() || flow.other_port.is_some())
}

/// Whether the step gives a connection size, which holds for one transport class only.
fn gives_size(step: &Open) -> bool {
    [&step.o2t, &step.t2o].into_iter().flatten().any(|flow| flow.size.is_some())
}

impl Attempt<'_> {
    /// The plain open, shaped by the variant's axes and then by the step.
    pub(super) fn proposal(
        &mut self,
        client: ClientId,
        endpoint: Endpoint,
        step: &Open,
    ) -> Result<Proposal, Stop> {
        let mut proposal = self.proposal_of_variant(client, endpoint, step)?;
        let open = &mut proposal.open;
        self.set(&mut open.large, &step.service, |scope, expr| {
            scope.choice(expr, SERVICES, 1).map(|service| service == 1)
        })?;
        if let Some(earlier) = step.triad.as_ref().and_then(|name| self.names.get(name.as_str())) {
            open.triad = self.driver.connection(*earlier).request().triad;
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
        let size = proposal.open.o2t.size.max(proposal.open.t2o.size);
        if size > Parameters::MAX_STANDARD_SIZE && !proposal.open.large {
            return Err(Stop::Skip(format!("needs a size that Forward_Open can ask for, and {size} is not")));
        }
        let length = proposal.request().path.len();
        if length > MAX_PATH {
            return Err(Stop::Skip(format!(
                "the connection path would have {length} bytes, and {MAX_PATH} is the most that fits"
            )));
        }
        proposal.open.path_size = self.wrong_size(length, &step.path_size_error)?;
        Ok(proposal)
    }

    /// The plain open, shaped by the variant's axes and fitted to the stream that it will share.
    fn proposal_of_variant(
        &mut self,
        client: ClientId,
        endpoint: Endpoint,
        step: &Open,
    ) -> Result<Proposal, Stop> {
        let is_io = endpoint.io().is_some();
        let variant = self.variant;
        let axis = |name, words: &[&str]| match variant.choice(name)? {
            Value::Number(number) => u8::try_from(*number).ok(),
            value => words.iter().position(|&word| *value == word.into()).map(|index| index as u8),
        };
        let mut class = self.optional(&step.class, |scope, expr| scope.up_to(expr, 15))?;
        if class.is_none() && is_io {
            class = axis("class", &[]);
        }
        let (rpi, key) = (self.variant.rpi, self.context.facts.key());
        let mut proposal = if is_set(&step.as_declared) {
            self.driver.propose_as_declared(client, endpoint, rpi, class, key)
        } else {
            self.driver.propose(client, endpoint, rpi, class, key)
        };
        let open = &mut proposal.open;
        open.large |= axis("service", SERVICES) == Some(1);
        if let Some(connection) = endpoint.io() {
            let mut cast = axis("cast", TYPES).map(ConnectionType);
            if cast.is_none() && self.context.facts.prefers_multicast(variant.held) && !assumes_unicast(step)
            {
                cast = Some(ConnectionType::MULTICAST);
            }
            if let Some(kind) = cast
                && connection.t2o.types.contains(&kind)
            {
                open.t2o.kind = kind;
            }
            if let Some(flow) = &step.t2o {
                self.set(&mut open.t2o.kind, &flow.kind, connection_type)?;
            }
            self.fit_to_running_stream(connection, open, class.is_some() || gives_size(step));
            if let Some(trigger) = axis("trigger", TRIGGERS) {
                open.transport.trigger = Trigger(trigger);
            }
        }

        Ok(proposal)
    }

    pub(super) fn change_triad(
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
        self.set(&mut parameters.kind, &flow.kind, connection_type)?;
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
        match wrong_path_size(length, error.into()) {
            None => {
                Err(Stop::Skip(format!("a path size that is off by {error} words does not fit its field")))
            }
            size => Ok(size),
        }
    }

    /// A request's data cut short or lengthened, if the step wants that.
    pub(super) fn spoil(
        &self,
        data: Vec<u8>,
        cut: &Option<Box<Expr>>,
        append: &Option<Box<Expr>>,
    ) -> Result<Option<Vec<u8>>, Stop> {
        Ok(resized(data, self.optional(cut, Scope::number)?, self.optional(append, Scope::bytes)?.as_deref()))
    }
}
