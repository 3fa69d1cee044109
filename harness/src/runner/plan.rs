//! Expanding cases into the variants that a profile calls for.

use std::collections::HashSet;
use std::time::Duration;

use super::globals::{Globals, SERVICES, TRIGGERS, TYPES, primary, word, working_rpi};
use super::preflight::Facts;
use super::{Device, Options, RunError, Suites};
use crate::originator::{Endpoint, Proposal};
use crate::profile::{Kind, Profile};
use crate::script::{Axis, Case, EvalError, Located, Pick, Scope, Step, Value};
use crate::wire::{ConnectionType, Transport};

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
    /// Why the profile gives the case nothing to run on.
    pub(super) skip: Option<String>,
}

impl Variant<'_> {
    pub(super) fn choice(&self, axis: &str) -> Option<&Value> {
        self.choices.iter().find(|choice| choice.axis == axis).map(|choice| &choice.value)
    }
}

/// An open that a case made, in the terms of the axes that shape one.
#[derive(Clone, Debug, PartialEq, Eq)]
pub(super) struct Shape {
    pub entry: String,
    pub large: bool,
    pub cast: ConnectionType,
    pub transport: Transport,
}

impl Shape {
    pub fn on(&self, axis: &str) -> Option<Value> {
        match axis {
            "service" => Some(word(SERVICES, self.large.into())),
            "cast" => Some(word(TYPES, self.cast.0)),
            "class" => Some(self.transport.class.into()),
            "trigger" => Some(word(TRIGGERS, self.transport.trigger.0)),
            _ => None,
        }
    }
}

/// Whether `text` is `pattern`, in which `*` matches anything.
pub(crate) fn glob_matches(pattern: &str, text: &str) -> bool {
    let Some((head, tail)) = pattern.split_once('*') else { return pattern == text };
    let (middle, last) = tail.rsplit_once('*').unwrap_or(("", tail));
    let inner = text.strip_prefix(head).and_then(|rest| rest.strip_suffix(last));
    inner
        .and_then(|inner| middle.split('*').try_fold(inner, |rest, part| Some(rest.split_once(part)?.1)))
        .is_some()
}

/// Whether `pattern` matches the variant `id`, its case or its suite.
pub(crate) fn names_case(pattern: &str, id: &str) -> bool {
    let before = |end| id.split_once(end).map_or(id, |(start, _)| start);
    pattern == before('/') || glob_matches(pattern, id) || glob_matches(pattern, before('['))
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
    let globals = Globals::new(profile, &Facts { device, ..Facts::default() });
    plan(suites, profile, &globals, options)
}

/// The variants that the filters leave, in order.
pub(super) fn plan<'a>(
    suites: &'a Suites,
    profile: &'a Profile,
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
        let nothing = |reason| {
            vec![Variant {
                id: case.id.clone(),
                case,
                endpoint: None,
                choices: Vec::new(),
                rpi: Duration::ZERO,
                skip: Some(reason),
            }]
        };
        let lacking = case.feature.and_then(|feature| feature.lack(profile));
        // Such a suite is no part of this device's run. Whoever asks for it by name is told why.
        let suite = case.id.split('/').next();
        if lacking.is_some() && !options.only.iter().any(|pattern| pattern.split(['/', '*']).next() == suite)
        {
            continue;
        }
        let applies = lacking.map_or(Ok(()), |reason| Err(EvalError::Inapplicable(reason.into())));
        let expanded = match applies.and_then(|()| expand(case, profile, globals, options.all_connections)) {
            Ok(expanded) if expanded.is_empty() => nothing(lack(case, profile, globals)),
            Ok(expanded) => expanded,
            Err(EvalError::Inapplicable(reason)) => nothing(reason),
            Err(EvalError::Mistake { span, message }) => {
                return Err(RunError::Script(case.source.error(span, message)));
            }
        };
        let wanted = |variant: &Variant| {
            (options.only.is_empty() || is_named(&options.only, variant)) && !is_named(&options.skip, variant)
        };
        variants.extend(expanded.into_iter().filter(wanted));
    }
    Ok(variants)
}

/// Why a case has no variant.
fn lack(case: &Case, profile: &Profile, globals: &Globals) -> String {
    let scope = globals.scope(primary(profile).map(Endpoint::Io));
    let unmet = case.needs.iter().find(|(_, condition)| scope.holds(condition) == Ok(false));
    let kinds = match case.each.get("connection") {
        Some(Axis::Values(kinds)) => kinds.text.trim_matches(['[', ']']).replace(", ", " or "),
        _ => String::new(),
    };
    match unmet {
        _ if profile.connections.is_empty() && (unmet.is_none() || !kinds.is_empty()) => {
            super::attempt::NO_CONNECTIONS.into()
        }
        Some((what, _)) => format!("needs {what}"),
        None if endpoints(case, profile, globals).is_ok_and(|found| found.is_empty()) => {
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
    for endpoint in endpoints(case, profile, globals)? {
        let shape = endpoint.map(|endpoint| (endpoint.kind_name(), Proposal::defaults(endpoint).large));
        let wanted = match case.pick {
            Pick::First => variants.is_empty(),
            Pick::Kinds => all_connections || !shapes.contains(&shape),
            Pick::All => true,
        };
        if !wanted {
            continue;
        }
        let (mut scope, mut rpi) = (globals.scope(endpoint), Duration::ZERO);
        if let Some(endpoint) = endpoint {
            let held = match &case.holds {
                Some(holds) => scope.number(holds)?,
                None => most_held(&case.steps, &mut u32::from(endpoint.is(Kind::ListenOnly))),
            };
            rpi = working_rpi(profile, endpoint, held);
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
            variants.push(Variant { id, case, endpoint, choices, rpi, skip: None });
            shapes.insert(shape);
        }
    }
    // Two expressions can come to the same value on one device.
    let mut ids = HashSet::new();
    variants.retain(|variant| ids.insert(variant.id.clone()));
    Ok(variants)
}

/// The most I/O connections that `steps` hold at once, counting each loop once.
fn most_held(steps: &[Located<Step>], held: &mut u32) -> u32 {
    let mut most = *held;
    for step in steps {
        let refused = step.expect.as_ref().is_some_and(|expect| expect.refused.is_some());
        *held += u32::from(step.open.is_some() && !refused);
        *held -= u32::from(*held > 0 && !refused && (step.close.is_some() || step.expire.is_some()));
        most = most.max(most_held(step.inner_steps(), held));
    }
    most
}

fn endpoints<'a>(
    case: &Case,
    profile: &'a Profile,
    globals: &Globals<'a>,
) -> Result<Vec<Option<Endpoint<'a>>>, EvalError> {
    let expr = match case.each.get("connection") {
        None => return Ok(vec![primary(profile).map(Endpoint::Io)]),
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
        choices.iter().for_each(|choice| scope.set(choice.axis, choice.value.clone()))
    };
    let mut combinations = vec![Vec::new()];
    for (name, axis) in case.each.iter().filter(|(name, _)| *name != "connection") {
        let mut longer = Vec::new();
        for earlier in combinations {
            bind(scope, &earlier);
            for choice in
                choices(name, axis, scope)?.into_iter().filter(|choice| is_declared(choice, endpoint, scope))
            {
                longer.push([&earlier[..], &[choice]].concat());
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
        if case.filter.as_ref().map_or(Ok(true), |filter| scope.holds(filter))? {
            kept.push(choices);
        }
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

#[cfg(test)]
mod tests {
    use super::glob_matches;

    #[test]
    fn only_the_star_is_special() {
        for (pattern, text, expected) in [
            ("a/b[c]", "a/b[c]", true),
            ("a/b[c]", "a/bc", false),
            ("*", "", true),
            ("a*", "ba", false),
            ("*[*large*]", "a/b[C1,large,x]", true),
            ("ab*ba", "aba", false),
            ("*x*y*", "yx", false),
        ] {
            assert_eq!(glob_matches(pattern, text), expected, "{pattern} {text}");
        }
    }
}
