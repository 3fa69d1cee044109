//! Expanding cases into the variants that a profile calls for.

use std::collections::HashSet;
use std::time::Duration;

use super::globals::{Globals, SERVICES, TRIGGERS, TYPES, word};
use super::options::Options;
use super::quick;
use crate::bench::{Facts, RunError};
use crate::driver::CipConnection;
use crate::originator::{Endpoint, Proposal};
use crate::profile::{Kind, Profile};
use crate::script::{Action, Axis, Case, EvalError, Pick, Scope, Step, Suites, Value};
use crate::verdict::{Candidate, CaseResult, Device, KIND_AXIS, Shape, Verdict, names_case};

/// Why a case that opens an I/O connection is skipped when there is none to open.
pub(super) const NO_CONNECTIONS: &str =
    "no I/O connection is declared: give the device's EDS file with --eds";
/// The axes that shape every open of a case, other than `connection`.
const SHAPING: [&str; 4] = ["service", "cast", "class", "trigger"];
const MAX_VARIANTS: usize = 10_000;

/// One value of one name in `each`.
#[derive(Clone, Debug)]
pub(super) struct Choice<'a> {
    pub axis: &'a str,
    pub label: String,
    pub value: Value,
}

/// A case with one value for each of its axes.
#[derive(Clone, Debug)]
pub(crate) struct Variant<'a> {
    pub id: String,
    pub case: &'a Case,
    pub(super) endpoint: Option<Endpoint<'a>>,
    pub(super) choices: Vec<Choice<'a>>,
    /// What the name `rpi` stands for.
    pub(super) rpi: Duration,
    /// The most I/O connections that it holds at once.
    pub(super) held: u32,
    /// Why the profile gives the case nothing to run on.
    pub(super) skip: Option<String>,
    /// A quick run takes it in place of one with plainer opens, so what it shows may hold for any open.
    pub(super) stands_for_all: bool,
}

impl<'a> Variant<'a> {
    /// The one variant of a case that has nothing to run on.
    fn skipped(case: &'a Case, reason: String) -> Self {
        Self {
            id: case.id.clone(),
            case,
            endpoint: None,
            choices: Vec::new(),
            rpi: Duration::ZERO,
            held: 0,
            skip: Some(reason),
            stands_for_all: false,
        }
    }

    pub(super) fn choice(&self, axis: &str) -> Option<&Value> {
        self.choices.iter().find(|choice| choice.axis == axis).map(|choice| &choice.value)
    }

    pub(super) fn is_large(&self) -> bool {
        self.choice("service") == Some(&Value::from("large"))
    }

    /// How long it takes on a usual device, in seconds. Only the proportions matter.
    pub(super) fn weight(&self) -> f64 {
        let waits =
            |step: &Step| matches!(step.action, Action::Watch(..) | Action::Expire(..) | Action::Wait(..));
        match self.skip {
            Some(_) => 0.001,
            None if self.case.slow => 3.0,
            None if self.case.has_step(&waits) => 0.3,
            None => 0.01,
        }
    }

    /// Its result, were it to end with this verdict and no findings.
    pub(super) fn result(&self, verdict: Verdict, message: &str) -> CaseResult {
        let result =
            CaseResult::new(self.id.clone(), self.case.level, &self.case.rule, verdict, message.into());
        CaseResult { evidence: self.case.evidence.clone(), clause: self.case.clause.clone(), ..result }
    }

    pub(super) fn candidate(&self, suites: &Suites) -> Candidate {
        Candidate {
            result: self.result(Verdict::Pass, ""),
            rests_on: suites.prerequisites(self.case).into_iter().map(String::from).collect(),
            named: self.case.after.clone(),
            checks: self.case.checks.iter().map(|id| id.value.clone()).collect(),
            shape: (!self.stands_for_all).then(|| self.shape()),
        }
    }

    /// What its axes fix of the opens that it makes.
    pub(super) fn shape(&self) -> Shape {
        let mut shape = Shape::new();
        if let Some(endpoint) = self.endpoint
            && self.case.each.contains_key("connection")
            && self.case.pick != Pick::First
        {
            shape.extend(connection_shape(endpoint));
        }
        for axis in SHAPING {
            shape.extend(self.choice(axis).map(|value| (axis, value.to_string())));
        }
        shape
    }
}

fn connection_shape(endpoint: Endpoint) -> Shape {
    vec![("connection", endpoint.entry().into()), (KIND_AXIS, endpoint.kind_name().into())]
}

/// An open that a case made, in the terms of the axes that shape one.
pub(super) fn shape_of(connection: &CipConnection) -> Shape {
    let open = connection.request();
    let values = [
        word(SERVICES, open.large.into()),
        word(TYPES, open.t2o.kind.0),
        open.transport.class.into(),
        word(TRIGGERS, open.transport.trigger.0),
    ];
    let mut shape = connection_shape(connection.endpoint());
    shape.extend(SHAPING.into_iter().zip(values.map(|value| value.to_string())));
    shape
}

fn is_named(patterns: &[String], variant: &Variant) -> bool {
    patterns.iter().any(|pattern| names_case(pattern, &variant.id))
}

/// The variants that a run with this profile would have, as far as that can be told without the device.
pub(crate) fn listing<'a>(
    suites: &'a Suites,
    profile: &'a Profile,
    options: &Options,
) -> Result<Vec<Variant<'a>>, RunError> {
    let identity = profile.identity.clone().unwrap_or_default();
    let device = Device {
        vendor_id: identity.vendor_id,
        device_type: identity.device_type,
        product_code: identity.product_code,
        major: identity.major,
        minor: identity.minor,
        ..Device::default()
    };
    let facts = Facts { device, ..Facts::default() };
    let globals = Globals::new(profile, &facts, &options.allow);
    // A quick run is listed as for a device that serves Large_Forward_Open.
    plan(suites, profile, &Facts { large_io: true, large_explicit: true, ..facts }, &globals, options)
}

/// The variants that the filters leave, in order.
pub(super) fn plan<'a>(
    suites: &'a Suites,
    profile: &'a Profile,
    facts: &Facts,
    globals: &Globals<'a>,
    options: &Options,
) -> Result<Vec<Variant<'a>>, RunError> {
    let mut variants = Vec::new();
    // Expanding takes time, and most filters rule out most cases by how they start.
    let may_match = |case: &&Case| {
        let starts = options.only.iter().map(|pattern| pattern.split(['*', '[']).next().unwrap_or_default());
        options.only.is_empty() || starts.into_iter().any(|start| case.id.starts_with(start))
    };
    let (shard, shards) = options.shard.unwrap_or((1, 1));
    let ours = suites.cases.iter().skip(shard.saturating_sub(1) as usize).step_by(shards.max(1) as usize);
    for case in ours.filter(may_match) {
        let lacking = case.feature.and_then(|feature| feature.lack(profile));
        // Such a suite is no part of this device's run. Whoever asks for it by name is told why.
        let suite = case.id.split('/').next();
        if lacking.is_some() && !options.only.iter().any(|pattern| pattern.split(['/', '*']).next() == suite)
        {
            continue;
        }
        let expanded = match lacking {
            Some(reason) => Err(EvalError::Inapplicable(reason.into())),
            None => expand(case, profile, globals, options.all_connections),
        };
        let expanded = match expanded {
            Ok(expanded) if expanded.is_empty() => vec![Variant::skipped(case, lack(case, profile, globals))],
            Ok(expanded) => expanded,
            Err(EvalError::Inapplicable(reason)) => vec![Variant::skipped(case, reason)],
            Err(EvalError::Mistake { span, message }) => {
                return Err(RunError::Script(case.source.error(span, message)));
            }
        };
        let wanted = |variant: &Variant| {
            (options.only.is_empty() || is_named(&options.only, variant)) && !is_named(&options.skip, variant)
        };
        let wanted = expanded.into_iter().filter(wanted);
        if !options.quick {
            variants.extend(wanted);
        } else if !quick::is_long(case, suites) {
            variants.extend(quick::most_telling(wanted, facts));
        }
    }
    Ok(variants)
}

/// Why a case has no variant.
fn lack(case: &Case, profile: &Profile, globals: &Globals) -> String {
    let scope = globals.scope(globals.primary);
    let unmet = case.needs.iter().find(|(_, condition)| scope.holds(condition) == Ok(false));
    let kinds = match case.each.get("connection") {
        Some(Axis::Values(kinds)) => kinds.text.trim_matches(['[', ']']).replace(", ", " or "),
        _ => String::new(),
    };
    match unmet {
        _ if profile.connections.is_empty() && (unmet.is_none() || !kinds.is_empty()) => {
            NO_CONNECTIONS.into()
        }
        Some((what, _)) => format!("needs {what}"),
        None if endpoints(case, globals).is_ok_and(|found| found.is_empty()) => {
            format!("no {kinds} connection is declared")
        }
        None => "nothing that is declared calls for this case".into(),
    }
}

fn expand<'a>(
    case: &'a Case,
    profile: &'a Profile,
    globals: &Globals<'a>,
    all_connections: bool,
) -> Result<Vec<Variant<'a>>, EvalError> {
    let mut variants = Vec::new();
    let mut shapes = HashSet::new();
    for endpoint in endpoints(case, globals)? {
        let shape = endpoint.map(|endpoint| (endpoint.kind_name(), Proposal::defaults(endpoint).large));
        let wanted = match case.pick {
            Pick::First | Pick::Kinds
                if !all_connections && endpoint.is_some_and(|it| globals.has_stand_in(it)) =>
            {
                false
            }
            Pick::First => variants.is_empty(),
            Pick::Kinds => all_connections || !shapes.contains(&shape),
            Pick::All => true,
        };
        if !wanted {
            continue;
        }
        let mut scope = globals.scope(endpoint);
        let mut rpi = Duration::ZERO;
        let mut held = 0;
        if let Some(endpoint) = endpoint {
            held = match &case.holds {
                Some(holds) => scope.number(holds)?,
                None => most_held(&case.steps, &mut u32::from(endpoint.is(Kind::ListenOnly))),
            };
            rpi = endpoint.working_rpi(profile, held);
            scope.set("rpi", rpi.into());
        }
        for choices in combinations(case, endpoint, &mut scope)? {
            let entry = endpoint.filter(|_| case.each.contains_key("connection")).map(Endpoint::entry);
            let labels: Vec<&str> =
                entry.into_iter().chain(choices.iter().map(|choice| &choice.label[..])).collect();
            let id = if labels.is_empty() {
                case.id.clone()
            } else {
                format!("{}[{}]", case.id, labels.join(","))
            };
            variants.push(Variant {
                id,
                case,
                endpoint,
                choices,
                rpi,
                held,
                skip: None,
                stands_for_all: false,
            });
            shapes.insert(shape);
        }
    }
    // Two expressions can come to the same value on one device.
    let mut ids = HashSet::new();
    variants.retain(|variant| ids.insert(variant.id.clone()));
    Ok(variants)
}

/// The most I/O connections that `steps` hold at once, counting each loop once.
fn most_held(steps: &[Step], held: &mut u32) -> u32 {
    let mut most = *held;
    for step in steps {
        let refused =
            step.reply_expectation().is_some_and(|expect| !expect.success && expect.refusal.is_some());
        match step.action {
            Action::Open(..) if !refused => *held += 1,
            Action::Close(..) | Action::Expire(..) if !refused => *held = held.saturating_sub(1),
            _ => {}
        }
        most = most.max(most_held(step.inner_steps(), held));
    }
    most
}

fn endpoints<'a>(case: &Case, globals: &Globals<'a>) -> Result<Vec<Option<Endpoint<'a>>>, EvalError> {
    let expr = match case.each.get("connection") {
        None => return Ok(vec![globals.primary]),
        Some(Axis::Values(expr)) => expr,
        Some(Axis::Named(_)) => {
            return Err(EvalError::Mistake {
                span: case.text.id.span.clone(),
                message: "`connection` takes a list of kinds".into(),
            });
        }
    };
    let wanted: Vec<String> = globals.scope(None).items(expr)?.iter().map(Value::to_string).collect();
    let is_known = |name: &str| {
        ["any", Endpoint::EXPLICIT_NAME].contains(&name)
            || Kind::ALL.iter().any(|kind| kind.name() == name)
            || expr.is_constant()
    };
    if let Some(unknown) = wanted
        .iter()
        .find(|name| !is_known(name) && globals.endpoints().all(|endpoint| endpoint.entry() != *name))
    {
        return Err(expr.mistake(format!("`{unknown}` is not a kind of connection")));
    }
    let matches = |endpoint: &Endpoint| {
        wanted.iter().any(|name| {
            name == endpoint.kind_name()
                || name == endpoint.entry()
                || (name == "any" && endpoint.io().is_some())
        })
    };
    Ok(globals.endpoints().filter(matches).map(Some).collect())
}

/// Every combination of the axes' values. An axis sees the ones before it.
fn combinations<'a>(
    case: &'a Case,
    endpoint: Option<Endpoint>,
    scope: &mut Scope,
) -> Result<Vec<Vec<Choice<'a>>>, EvalError> {
    let bind = |scope: &mut Scope, choices: &[Choice]| {
        for choice in choices {
            scope.set(choice.axis, choice.value.clone());
        }
    };
    let mut combinations = vec![Vec::new()];
    for (name, axis) in case.each.iter().filter(|(name, _)| *name != "connection") {
        let mut longer = Vec::new();
        for earlier in combinations {
            bind(scope, &earlier);
            for choice in choices(name, axis, scope)? {
                if is_declared(&choice, endpoint, scope) {
                    longer.push([&earlier[..], &[choice]].concat());
                }
            }
            if longer.len() > MAX_VARIANTS {
                let message = format!("a case may expand into {MAX_VARIANTS} variants at most");
                return Err(EvalError::Mistake { span: case.text.id.span.clone(), message });
            }
        }
        combinations = longer;
    }
    let mut kept = Vec::new();
    for choices in combinations {
        bind(scope, &choices);
        if let Some(filter) = &case.filter
            && !scope.holds(filter)?
        {
            continue;
        }
        kept.push(choices);
    }
    Ok(kept)
}

fn choices<'a>(axis: &'a str, values: &Axis, scope: &Scope) -> Result<Vec<Choice<'a>>, EvalError> {
    let mut choices = Vec::new();
    match values {
        Axis::Named(values) => {
            for (label, expr) in values {
                choices.push(Choice { axis, label: label.clone(), value: scope.maybe(expr)? });
            }
        }
        Axis::Values(expr) => {
            for value in scope.items(expr)? {
                let label = if matches!(value, Value::Text(_)) {
                    value.to_string()
                } else {
                    format!("{axis}={value}")
                };
                choices.push(Choice { axis, label, value });
            }
        }
    }
    choices.retain(|choice| !matches!(choice.value, Value::Missing(_)));
    Ok(choices)
}

/// The axes that shape an open take only the values that the connection declares.
fn is_declared(choice: &Choice, endpoint: Option<Endpoint>, scope: &Scope) -> bool {
    let listed = |path: &[&str]| {
        let list = path.iter().fold(scope.get("connection"), |value, field| value?.field(field));
        matches!(list, Some(Value::List(items)) if items.contains(&choice.value))
    };
    match choice.axis {
        "service" => {
            choice.value != "standard".into()
                || !endpoint.is_some_and(|endpoint| Proposal::defaults(endpoint).large)
        }
        "cast" => listed(&["t2o", "types"]),
        "class" => listed(&["classes"]),
        "trigger" => listed(&["triggers"]),
        _ => true,
    }
}
