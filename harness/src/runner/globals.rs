//! The profile and the preflight's facts, as the names that expressions see.

use std::collections::HashSet;
use std::time::Duration;

use crate::bench::Facts;
use crate::guard::Permission;
use crate::originator::{Endpoint, Proposal};
use crate::profile::{
    ClassSection, Connection, Direction, Kind, Object, Points, Profile, RealTime, RpiRange,
};
use crate::script::{Scope, Value, record};
use crate::wire::{Class, Micros, Parameters, Path, Segment};

// The words for wire values, in the order of their numbers.
pub(super) const SERVICES: &[&str] = &["standard", "large"];
pub(super) const TYPES: &[&str] = &["null_type", "multicast", "point_to_point"];
pub(super) const PRIORITIES: &[&str] = &["low", "high", "scheduled", "urgent"];
pub(super) const TRIGGERS: &[&str] = &["cyclic", "change_of_state", "application"];

pub(super) fn word(words: &[&str], number: u8) -> Value {
    words.get(usize::from(number)).map_or(number.into(), |&word| word.into())
}

/// The connection that a case gets unless it asks for others.
fn primary<'p>(profile: &'p Profile, facts: &Facts) -> Option<&'p Connection> {
    let usable = profile.connections.iter().filter(|connection| connection.kind != Kind::ListenOnly);
    usable.min_by_key(|it| (!facts.opens.contains(&it.entry), it.t2o.data_size == 0, it.kind))
}

/// A scope for each endpoint, built once for a run.
pub(super) struct Globals<'a> {
    pub primary: Option<Endpoint<'a>>,
    /// The entries that a case is to leave out if it has a choice, since the preflight could not open them.
    unusable: HashSet<&'a str>,
    base: Scope,
    scopes: Vec<(Endpoint<'a>, Scope)>,
}

impl<'a> Globals<'a> {
    pub fn new(profile: &'a Profile, facts: &Facts, allowed: &[Permission]) -> Self {
        let mut base = Scope::default();
        let allowed =
            record! { allowed: allowed.iter().map(|permission| permission.name()).collect::<Value>() };
        base.set("device", device_value(facts).merged(&allowed));
        base.set("profile", profile_value(profile).merged(&super::logix::profile_fields(profile)));
        let endpoints = profile.connections.iter().map(Endpoint::Io).chain([Endpoint::Explicit]);
        let scopes = endpoints.map(|endpoint| {
            let mut scope = base.clone();
            scope.set("connection", connection_value(endpoint).merged(&limits_value(profile, endpoint)));
            scope.set("related", endpoint.io().map(|connection| related_value(profile, connection)).into());
            scope.set("rpi", endpoint.working_rpi(profile, 1).into());
            (endpoint, scope)
        });
        let is_unusable = |it: &&Connection| match it.kind {
            Kind::ListenOnly => facts.is_off(&it.entry),
            _ => !facts.opens.contains(&it.entry),
        };
        let unusable = profile.connections.iter().filter(is_unusable).map(|it| &it.entry[..]).collect();
        Self { primary: primary(profile, facts).map(Endpoint::Io), unusable, scopes: scopes.collect(), base }
    }

    /// Whether `endpoint` did not open in the preflight, though another of its kind did.
    pub fn has_stand_in(&self, endpoint: Endpoint) -> bool {
        let is_usable = |other: Endpoint| !self.unusable.contains(other.entry());
        !is_usable(endpoint)
            && self.endpoints().any(|it| it.kind_name() == endpoint.kind_name() && is_usable(it))
    }

    pub fn scope(&self, endpoint: Option<Endpoint>) -> Scope {
        let found =
            self.scopes.iter().find(|(known, _)| Some(known.entry()) == endpoint.map(Endpoint::entry));
        found.map_or(&self.base, |(_, scope)| scope).clone()
    }

    pub fn endpoints(&self) -> impl Iterator<Item = Endpoint<'a>> {
        self.scopes.iter().map(|(endpoint, _)| *endpoint)
    }
}

/// The shortest and the longest RPI that both directions offer, within the declared packet rate, and the longest
/// configuration that any entry gives to the same point.
fn limits_value(profile: &Profile, endpoint: Endpoint) -> Value {
    let nearest =
        |rpi| endpoint.io().map(|connection| connection.t2o.rpi.nearest(connection.o2t.rpi.nearest(rpi)));
    let by_rate = endpoint.packet_rate(profile).map_or(0, |rate| 2000u64.div_ceil(rate.into()));
    let longest_config = endpoint.io().map_or(&[][..], |connection| {
        let alike =
            profile.connections.iter().filter(|other| other.points().config == connection.points().config);
        alike.chain([connection]).map(|it| &it.config[..]).max_by_key(|data| data.len()).unwrap_or_default()
    });
    record! {
        lowest: nearest(Duration::from_millis(by_rate)),
        highest: nearest(Micros(u32::MAX).duration()),
        longest_config: longest_config,
    }
}

/// A measured time, rounded up so far that it is the same from run to run. What a tolerance covers is zero.
fn coarse(time: Duration) -> Duration {
    const STEP: Duration = Duration::from_millis(20);
    if time < STEP / 2 {
        Duration::ZERO
    } else {
        STEP * (time.div_duration_f64(STEP).ceil() as u32).next_power_of_two()
    }
}

fn device_value(facts: &Facts) -> Value {
    let device = &facts.device;
    record! {
        vendor_id: device.vendor_id,
        device_type: device.device_type,
        product_code: device.product_code,
        major: device.major,
        minor: device.minor,
        serial: device.serial,
        large: facts.large_io,
        large_explicit: facts.large_explicit,
        explicit: facts.opens.contains(Endpoint::EXPLICIT_NAME),
        off: facts.off.iter().map(String::as_str).collect::<Value>(),
        ping: facts.ping().0,
        reply_time: coarse(facts.slowest_reply),
        mismatches: facts.mismatches.iter().map(String::as_str).collect::<Value>(),
    }
}

fn profile_value(profile: &Profile) -> Value {
    let (identity, capacity) = (profile.identity.as_ref(), &profile.capacity);
    let points: Vec<Points> = profile.connections.iter().map(Connection::points).collect();
    let used: HashSet<u32> = points
        .iter()
        .flat_map(|p| [p.config, p.consumed, p.produced])
        .flatten()
        .map(|p| p.instance)
        .collect();
    // Away from the numbers that heartbeats usually have.
    let unused_instance = (0xd1..0xe8).chain(0x7001..).find(|instance| !used.contains(instance));
    let values = |connections: Vec<&Connection>| {
        connections.into_iter().map(Endpoint::Io).map(connection_value).collect::<Value>()
    };
    record! {
        vendor_id: identity.and_then(|identity| identity.declared("vendor_id", identity.vendor_id)),
        device_type: identity.and_then(|identity| identity.declared("device_type", identity.device_type)),
        product_code: identity.and_then(|identity| identity.declared("product_code", identity.product_code)),
        major: identity.and_then(|identity| identity.declared("major", identity.major)),
        connections: values(profile.connections.iter().collect()),
        compatible: values(compatible(profile)),
        sessions: capacity.sessions,
        all_connections: capacity.connections,
        io_connections: capacity.io_connections,
        message_connections: capacity.message_connections,
        multicast_producers: capacity.multicast_producers,
        consumers_per_multicast: capacity.consumers_per_multicast,
        routed: !profile.route.is_empty(),
        module_route: (!profile.module_route.is_empty()).then_some(&profile.module_route[..]),
        unused_instance: unused_instance,
        classes: profile.objects.iter().map(|object| object.class).collect::<Value>(),
        objects: profile.objects.iter().map(object_value).collect::<Value>(),
        listed_objects: profile.objects.iter().chain(&profile.partial_objects).map(object_value).collect::<Value>(),
        sections: profile.class_sections.iter().map(section_value).collect::<Value>(),
        section_classes: profile.class_sections.iter().map(|section| section.class).collect::<Value>(),
        boot: profile.timing.boot,
        tick: profile.timing.tick,
        allowance: profile.timing.allowance(Duration::ZERO),
        reply_timeout: profile.timing.reply_timeout,
    }
}

/// As many connections as can be open together: no two on the same outputs, or configuring the same point differently.
fn compatible(profile: &Profile) -> Vec<&Connection> {
    let mut chosen: Vec<&Connection> = Vec::new();
    for connection in profile.connections.iter().filter(|connection| connection.kind != Kind::ListenOnly) {
        let clashes = |other: &&Connection| {
            let (ours, theirs) = (connection.points(), other.points());
            let configured = !connection.config.is_empty() && !other.config.is_empty();
            (connection.kind.is_owner() && ours.consumed == theirs.consumed)
                || (configured && ours.config == theirs.config && connection.config != other.config)
        };
        if !chosen.iter().any(clashes) {
            chosen.push(connection);
        }
    }
    chosen
}

fn list<T: Copy + Into<Value>>(numbers: &[T]) -> Value {
    numbers.iter().copied().collect()
}

fn object_value(object: &Object) -> Value {
    let mut name = format!("{:#04x}", object.class);
    if let Some(first) = object.instances.first() {
        name += &format!(".{first}");
    }
    record! {
        name: &name[..],
        class: object.class,
        instances: list(&object.instances),
        class_attributes: list(&object.class_attributes),
        class_services: list(&object.class_services),
        attributes: list(&object.attributes),
        settable: list(&object.settable),
        services: list(&object.services),
    }
}

fn section_value(section: &ClassSection) -> Value {
    let values = section
        .values
        .iter()
        .map(|it| record! { instance: it.instance, attribute: it.attribute, data: &it.data[..] });
    record! {
        name: &format!("{:#04x}", section.class)[..],
        class: section.class,
        revision: section.revision,
        highest_instance: section.highest_instance,
        static_instances: section.static_instances,
        dynamic_instances: section.dynamic_instances,
        class_attributes: list(&section.class_attributes),
        class_services: list(&section.class_services),
        attributes: list(&section.attributes),
        services: list(&section.services),
        values: values.collect::<Value>(),
        ring_supervisor: section.ring_supervisor,
    }
}

fn related_value(profile: &Profile, connection: &Connection) -> Value {
    let value = |found: Option<&Connection>| found.map(|other| connection_value(Endpoint::Io(other)));
    let of_kind = |kind| value(profile.on_same_inputs(connection).find(|other| other.kind == kind));
    let ours = connection.points();
    let apart = |other: &&Connection| {
        let theirs = other.points();
        other.kind == Kind::ExclusiveOwner
            && theirs.consumed != ours.consumed
            && theirs.produced != ours.produced
    };
    record! {
        exclusive_owner: of_kind(Kind::ExclusiveOwner),
        input_only: of_kind(Kind::InputOnly),
        listen_only: of_kind(Kind::ListenOnly),
        redundant_owner: of_kind(Kind::RedundantOwner),
        other_owner: value(profile.connections.iter().find(apart)),
    }
}

fn connection_value(endpoint: Endpoint) -> Value {
    let plain = Proposal::new(endpoint, Duration::ZERO, None, Default::default());
    let (open, io) = (&plain.open, endpoint.io());
    let points = io.map(Connection::points).unwrap_or_default();
    let only_logical = Path::decode(&plain.application)
        .is_ok_and(|path| path.0.iter().all(|segment| matches!(segment, Segment::Logical(..))));
    let assemblies = [points.config, points.consumed, points.produced]
        .iter()
        .flatten()
        .all(|point| point.class == Class::ASSEMBLY.0);
    let mirror = io.and_then(|connection| connection.mirror);
    record! {
        entry: endpoint.entry(),
        kind: endpoint.kind_name(),
        io: io.is_some(),
        owner: io.is_some_and(|connection| connection.kind.is_owner()),
        path: &plain.application[..],
        assemblies: points.consumed.is_some() && only_logical && assemblies,
        config: points.config.map(|point| point.instance),
        consumed: points.consumed.map(|point| point.instance),
        produced: points.produced.map(|point| point.instance),
        config_data: &plain.config[..],
        needs_large: open.large,
        class: open.transport.class,
        classes: io.map_or(&[3][..], |connection| &connection.classes).iter().copied().collect::<Value>(),
        trigger: word(TRIGGERS, open.transport.trigger.0),
        triggers: io.map(|connection| connection.triggers.iter().map(|trigger| word(TRIGGERS, trigger.0)).collect::<Value>()),
        mirror_output: mirror.map(|mirror| mirror.output_offset),
        mirror_input: mirror.map(|mirror| mirror.input_offset),
        mirror_size: mirror.map(|mirror| mirror.size),
        o2t: direction_value(io.map(|connection| &connection.o2t), open.o2t),
        t2o: direction_value(io.map(|connection| &connection.t2o), open.t2o),
    }
}

fn direction_value(declared: Option<&Direction>, plain: Parameters) -> Value {
    let explicit = Direction {
        data_size: plain.size.saturating_sub(2),
        resizable: true,
        variable: true,
        types: vec![plain.kind],
        priorities: vec![plain.priority],
        rpi: RpiRange::default(),
        ..Direction::default()
    };
    let direction = declared.unwrap_or(&explicit);
    record! {
        size: plain.size,
        data_size: direction.data_size,
        resizable: direction.resizable,
        format: match direction.format {
            RealTime::Modeless => "modeless",
            RealTime::ZeroLength => "zero_length",
            RealTime::Heartbeat => "heartbeat",
            RealTime::RunIdle => "run_idle",
        },
        fixed: direction.fixed,
        variable: direction.variable,
        type: word(TYPES, plain.kind.0),
        types: direction.types.iter().map(|kind| word(TYPES, kind.0)).collect::<Value>(),
        priority: word(PRIORITIES, plain.priority.0),
        priorities: direction.priorities.iter().map(|priority| word(PRIORITIES, priority.0)).collect::<Value>(),
        rpi_min: direction.rpi.min,
        rpi_max: direction.rpi.max,
        rpi_default: direction.rpi.default,
    }
}
