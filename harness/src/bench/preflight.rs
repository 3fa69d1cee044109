//! What has to be known before any case: who the device is, that it is free, and whether its I/O reaches us.

use std::collections::HashSet;
use std::time::Duration;

use super::error::RunError;
use super::facts::Facts;
use super::identity::identify;
use super::mismatch::{mismatches, require_same_product};
use crate::driver::{
    ClientId, Driver, Exchange, Fallback, Halt, OpenOptions, PRIMARY, ReplyWait, Slot, State,
};
use crate::originator::{Endpoint, Proposal};
use crate::profile::{Connection, Kind};
use crate::wire::{
    Class, Command, ConnectionType, Extended, ForwardClose, General, IO_PORT, Key, Priority, Reader,
    default_multicast_group,
};

/// The originators that may have left a claim behind in a run that was killed.
const FORMER_OWNERS: [&str; 3] = ["plc-b", "companion", "remote"];
/// How often something has to go wrong before all the cases that need it are given up.
const PROBES: usize = 3;
const INTERFACE_CONFIGURATION: u32 = 5;

/// Learns the facts. What it finds wrong is left for the cases to report.
pub(super) fn preflight(driver: &mut Driver) -> Result<Facts, RunError> {
    let device = identify(driver)?;
    require_same_product(driver.profile, &device)?;
    let mismatches = mismatches(driver, &device)?;
    let mut preflight = Preflight {
        client: driver.client(PRIMARY)?,
        driver,
        facts: Facts { device, mismatches, ..Facts::default() },
    };
    preflight.try_list_services()?;
    preflight.find_subnet()?;
    let profile = preflight.driver.profile;
    let controllers: Vec<&Connection> =
        profile.connections.iter().filter(|connection| connection.kind != Kind::ListenOnly).collect();
    preflight.try_each_declared(&controllers)?;
    preflight.find_what_is_off()?;
    let mut working = controllers.clone();
    working.retain(|connection| preflight.facts.opens.contains(&connection.entry));
    preflight.listen(&working, ConnectionType::POINT_TO_POINT)?;
    preflight.listen(&working, ConnectionType::MULTICAST)?;
    preflight.try_sharing(&working)?;
    preflight.try_large_io(if working.is_empty() { &controllers } else { &working })?;
    preflight.try_class_3()?;
    preflight.try_unknown_close()?;
    preflight.facts.fallbacks.clone_from(&preflight.driver.fallbacks);
    preflight.facts.slowest_reply = preflight.driver.slowest_reply();
    Ok(preflight.facts)
}

struct Preflight<'s, 'a> {
    driver: &'s mut Driver<'a>,
    client: ClientId,
    facts: Facts,
}

impl<'a> Preflight<'_, 'a> {
    fn find_subnet(&mut self) -> Result<(), Halt> {
        // Behind a route, the TCP/IP object is that of another network.
        if !self.driver.profile.route.is_empty() {
            return Ok(());
        }
        let exchange = self.driver.get(self.client, Class::TCP_IP, 1, INTERFACE_CONFIGURATION)?;
        let site = self.driver.site();
        let mut fields = Reader::new(exchange.data().unwrap_or_default());
        if let (Ok(address), Ok(mask)) = (fields.u32("address"), fields.u32("mask")) {
            // A device that gets either field wrong is no witness.
            let is_sound = address == site.device.ip().to_bits() && mask.leading_ones() == mask.count_ones();
            let ours = site.hosts[0].ip().to_bits();
            self.facts.is_off_subnet = is_sound && ours & mask != address & mask;
            self.facts.first_group = Some(default_multicast_group(*site.device.ip(), mask.into()));
            self.driver.first_group = self.facts.first_group;
        }
        Ok(())
    }

    /// Opens a connection, unless it is one that the user has not allowed.
    fn open(
        &mut self,
        client: ClientId,
        endpoint: Endpoint<'a>,
        change: impl FnOnce(&mut Proposal),
    ) -> Result<Option<(Slot, Exchange)>, Halt> {
        let rpi = endpoint.working_rpi(self.driver.profile, 1);
        let mut proposal = self.driver.propose(client, endpoint, rpi, None, self.facts.key());
        change(&mut proposal);
        let options = OpenOptions { names_port: Some(self.facts.needs_port_named), ..OpenOptions::default() };
        match self.driver.open(client, endpoint, proposal, options) {
            Ok((slot, exchange)) => self.driver.feed(slot).map(|()| Some((slot, exchange))),
            Err(Halt::Forbidden(_)) => Ok(None),
            Err(halt) => Err(halt),
        }
    }

    /// Closes what `open` gave, and says whether it had been granted.
    fn close(&mut self, opened: Option<&(Slot, Exchange)>) -> Result<bool, Halt> {
        let Some(&(slot, _)) = opened else { return Ok(false) };
        if self.driver.connection(slot).state() == State::Refused {
            return Ok(false);
        }
        let granted = self.driver.connection(slot).is_open();
        self.driver.close_connection(slot)?;
        Ok(granted)
    }

    fn try_list_services(&mut self) -> Result<(), Halt> {
        // The device may have only one session.
        self.driver.hang_up(self.client);
        if self.driver.connect(self.client).is_ok() {
            let listed = self.driver.ask_command(self.client, Command::LIST_SERVICES, Vec::new())?;
            self.facts.lacks_list_services = !listed.succeeded();
            self.driver.ping = self.facts.ping();
        }
        Ok(())
    }

    fn try_sharing(&mut self, working: &[&'a Connection]) -> Result<(), Halt> {
        let is_reader = |it: &&&Connection| {
            it.kind == Kind::InputOnly && it.t2o.types.contains(&ConnectionType::POINT_TO_POINT)
        };
        let Some(&reader) = working.iter().find(is_reader) else { return Ok(()) };
        let first = self.open(self.client, Endpoint::Io(reader), |_| {})?;
        let second = self.open(self.client, Endpoint::Io(reader), |_| {})?;
        let second_granted = self.close(second.as_ref())?;
        self.facts.shares_only_multicast = self.close(first.as_ref())? && !second_granted;
        Ok(())
    }

    fn try_large_io(&mut self, connections: &[&'a Connection]) -> Result<(), Halt> {
        let endpoints: Vec<Endpoint> = connections.iter().copied().map(Endpoint::Io).collect();
        self.facts.large_io = self.is_any_granted(&endpoints, true)?;
        Ok(())
    }

    fn try_class_3(&mut self) -> Result<(), Halt> {
        if self.is_any_granted(&[Endpoint::Explicit], false)? {
            self.facts.opens.insert(Endpoint::EXPLICIT_NAME.into());
            self.facts.large_explicit = self.is_any_granted(&[Endpoint::Explicit], true)?;
        }
        Ok(())
    }

    fn try_unknown_close(&mut self) -> Result<(), Halt> {
        let unsent =
            self.driver.propose(self.client, Endpoint::Explicit, Duration::ZERO, None, Key::default());
        let path = self.driver.profile.route.clone();
        let close = ForwardClose { triad: unsent.open.triad, path, ..ForwardClose::default() };
        let closed = self.driver.close(self.client, &close, None, ReplyWait::Probe)?;
        self.facts.close_tells = closed.status().is_some_and(|status| !status.is_success());
        Ok(())
    }

    /// Many cases are skipped if none is, so only the lack of Large_Forward_Open is believed the first time.
    fn is_any_granted(&mut self, endpoints: &[Endpoint<'a>], large: bool) -> Result<bool, Halt> {
        for &endpoint in endpoints.iter().cycle().take(PROBES) {
            let opened = self.open(self.client, endpoint, |proposal| proposal.open.large |= large)?;
            // What we were not allowed to ask, the device has not refused.
            let Some((_, exchange)) = &opened else { return Ok(true) };
            if self.close(opened.as_ref())? {
                return Ok(true);
            }
            if large
                && exchange.status().is_some_and(|status| status.general == General::SERVICE_NOT_SUPPORTED)
            {
                break;
            }
        }
        Ok(false)
    }

    fn try_each_declared(&mut self, controllers: &[&'a Connection]) -> Result<(), RunError> {
        let mut outputs_tried = HashSet::new();
        for connection in controllers {
            let first_try = connection.kind.is_owner() && outputs_tried.insert(connection.points().consumed);
            self.try_declared(connection, first_try)?;
        }
        Ok(())
    }

    fn try_declared(&mut self, connection: &'a Connection, first_try: bool) -> Result<(), RunError> {
        let endpoint = Endpoint::Io(connection);
        let is_owned = |opened: &Option<(Slot, Exchange)>| {
            opened.as_ref().and_then(|(_, exchange)| exchange.status())
                == Some(Extended::OWNERSHIP_CONFLICT.into())
        };
        let mut opened = self.open(self.client, endpoint, |_| {})?;
        if first_try && is_owned(&opened) {
            // The device may have only one session.
            self.driver.hang_up(self.client);
            for name in FORMER_OWNERS {
                let Ok(former) = self.driver.client(name) else { continue };
                let reclaimed = self.open(former, endpoint, |_| {})?;
                self.close(reclaimed.as_ref())?;
                self.driver.hang_up(former);
            }
            opened = self.open(self.client, endpoint, |_| {})?;
            if is_owned(&opened) {
                return Err(RunError::NoJudgement(format!(
                    "the device is in use: another controller owns the outputs of {}, or has supplied a different configuration (0x0106). Stop that controller, or restart the device if an owner has timed out",
                    connection.entry
                )));
            }
        }
        if self.close(opened.as_ref())? {
            self.facts.opens.insert(connection.entry.clone());
        } else if let Some(status) = opened.and_then(|(_, exchange)| exchange.status()) {
            self.facts.refusals.insert(connection.entry.clone(), status);
        }
        Ok(())
    }

    /// Much is skipped for a connection that is off, so it takes a second refusal, and no other kind of answer.
    fn find_what_is_off(&mut self) -> Result<(), Halt> {
        let all = &self.driver.profile.connections;
        for connection in all.iter().filter(|it| it.kind != Kind::ListenOnly) {
            let opens = |it: &Connection| self.facts.opens.contains(&it.entry);
            if opens(connection) {
                continue;
            }
            let has_sibling = all.iter().any(|other| other.kind == connection.kind && opens(other));
            let opened = self.open(self.client, Endpoint::Io(connection), |_| {})?;
            let is_refused = opened.as_ref().is_some_and(|(_, exchange)| exchange.status().is_some());
            if self.close(opened.as_ref())? || (is_refused && self.find_fallback(connection)?) {
                self.facts.opens.insert(connection.entry.clone());
            } else if has_sibling && is_refused {
                self.facts.off.push(connection.entry.clone());
            }
        }
        for listener in all.iter().filter(|it| it.kind == Kind::ListenOnly) {
            let inputs = listener.points().produced;
            let mut controllers = all
                .iter()
                .filter(|it| it.kind != Kind::ListenOnly && it.points().produced == inputs)
                .peekable();
            if controllers.peek().is_some() && controllers.all(|it| self.facts.is_off(&it.entry)) {
                self.facts.off.push(listener.entry.clone());
            }
            // A listener has to ask for the terms on which its stream can be had.
            if let Some(controller) = self.driver.profile.controller_for(listener)
                && let Some(&fallback) = self.driver.fallbacks.get(&controller.entry)
            {
                let least_rpi = listener.t2o.rpi.nearest(listener.o2t.rpi.nearest(fallback.least_rpi));
                self.driver.fallbacks.insert(listener.entry.clone(), Fallback { least_rpi, ..fallback });
            }
        }
        Ok(())
    }

    fn find_fallback(&mut self, connection: &'a Connection) -> Result<bool, Halt> {
        let (endpoint, Connection { o2t, t2o, .. }) = (Endpoint::Io(connection), connection);
        let slower = endpoint.working_rpi(self.driver.profile, 1) * 2;
        let least_rpi = t2o.rpi.nearest(o2t.rpi.nearest(slower));
        let mut fallbacks = vec![Fallback { priority: None, least_rpi }];
        for &priority in &[Priority::SCHEDULED, Priority::HIGH, Priority::LOW] {
            fallbacks.push(Fallback { priority: Some(priority), ..Fallback::default() });
        }
        for fallback in fallbacks {
            let opened = self.open(self.client, endpoint, |proposal| fallback.apply(&mut proposal.open))?;
            if self.close(opened.as_ref())? {
                self.driver.fallbacks.insert(connection.entry.clone(), fallback);
                return Ok(true);
            }
        }
        Ok(false)
    }

    /// Whether a stream of this `kind` is granted and then never comes.
    fn is_unheard(&mut self, connection: &'a Connection, kind: ConnectionType) -> Result<bool, Halt> {
        let opened =
            self.open(self.client, Endpoint::Io(connection), |proposal| proposal.open.t2o.kind = kind)?;
        let Some(&(slot, _)) = opened.as_ref().filter(|(slot, _)| self.driver.connection(*slot).is_open())
        else {
            return Ok(false);
        };
        let waited = self.driver.await_first_packet(slot);
        self.close(opened.as_ref())?;
        Ok(waited?.is_none())
    }

    /// Sees whether T->O streams of this `kind` reach us.
    fn listen(&mut self, working: &[&'a Connection], kind: ConnectionType) -> Result<(), RunError> {
        let offering: Vec<_> = working.iter().copied().filter(|it| it.t2o.types.contains(&kind)).collect();
        if offering.is_empty() {
            return Ok(());
        }
        for connection in offering.iter().cycle().take(PROBES) {
            if !self.is_unheard(connection, kind)? {
                return Ok(());
            }
        }
        if kind == ConnectionType::POINT_TO_POINT {
            self.facts.needs_port_named = true;
            if !self.is_unheard(offering[0], kind)? {
                return Ok(());
            }
            self.facts.needs_port_named = false;
        }
        let port = self.driver.site().hosts[0].port();
        if kind == ConnectionType::POINT_TO_POINT && port != IO_PORT {
            return Err(RunError::NoJudgement(format!(
                "no I/O reached our UDP port {port}: the device seems to ignore the T->O Sockaddr Info item that names it, or a firewall is in the way. \
                 Free UDP port {IO_PORT} on this host, or give the device an address of its own"
            )));
        }
        self.facts.unheard.push(kind);
        Ok(())
    }
}
