//! Finding the mistakes in a case that can be found without a device.

use std::ops::Range;

use super::eval::WORDS;
use super::expr::{Node, is_word};
use super::format::CaseText;
use super::functions::FUNCTIONS;
use super::mapping::Exprs;
use super::{Axis, EvalError, Expr, Located, Scope, Step, Text, is_cleared};
use crate::input::{Diagnostic, Source, suggest};

/// The names that every case has.
const GLOBALS: [&str; 6] = ["device", "profile", "connection", "related", "rpi", "reply"];
const MODIFIERS: [&str; 5] = ["expect", "if", "level", "say", "or_skip"];
const OUTCOMES: [&str; 5] = ["ok", "refused", "refusable", "silence", "closed"];

/// The keys of `expect` that an action can meet.
fn expectations(action: &str) -> &'static [&'static str] {
    match action {
        "open" | "close" | "request" | "send" | "receive" | "connect" => &[
            "ok",
            "refused",
            "refusable",
            "silence",
            "closed",
            "or",
            "codes",
            "size",
            "data",
            "after",
            "within",
            "that",
        ],
        "watch" => &["producing", "at_most", "paced", "data", "that"],
        "expire" => &["on_time", "producing"],
        "recover" => &["ok"],
        _ => &[],
    }
}

pub(super) fn check_id(source: &Source, id: &Text) -> Result<(), Diagnostic> {
    if !id.is_empty() && id.chars().all(|c| c.is_ascii_alphanumeric() || "-_.".contains(c)) {
        return Ok(());
    }
    Err(source.error(id.span.clone(), "a name may hold only letters, digits, `-`, `_` and `.`"))
}

pub(super) fn check_case(source: &Source, case: &CaseText) -> Result<(), Diagnostic> {
    check_id(source, &case.id)?;
    let mut checker = Checker { source, names: GLOBALS.to_vec(), connections: Vec::new(), opened: false };
    for (name, axis) in &case.each {
        match axis {
            Axis::Values(values) => checker.exprs(values)?,
            Axis::Named(values) => checker.exprs(values)?,
        }
        if name != "connection" {
            checker.define(name, case.id.span.clone())?;
        }
    }
    case.filter
        .iter()
        .chain(&case.holds)
        .chain(case.needs.values())
        .try_for_each(|expr| checker.expr(expr))?;
    if case.steps.is_empty() {
        return Err(source.error(case.id.span.clone(), "this case has no steps"));
    }
    case.steps.iter().try_for_each(|step| checker.step(step))
}

struct Checker<'a> {
    source: &'a Source,
    names: Vec<&'a str>,
    /// The names that `open` has given.
    connections: Vec<&'a str>,
    opened: bool,
}

impl<'a> Checker<'a> {
    fn unknown<'k>(
        &self,
        span: &Range<usize>,
        what: &str,
        name: &str,
        known: impl Iterator<Item = &'k str> + Clone,
    ) -> Diagnostic {
        let help = match suggest(name, known.clone()) {
            Some(near) => format!("did you mean `{near}`?"),
            None if known.clone().next().is_none() => "give an earlier `open` a name with `as`".into(),
            None => format!("the choices are {}", known.collect::<Vec<_>>().join(", ")),
        };
        self.source.error(span.clone(), format!("there is no {what} `{name}`")).help(help)
    }

    fn define(&mut self, name: &'a str, span: Range<usize>) -> Result<(), Diagnostic> {
        if WORDS.contains(&name) || GLOBALS.contains(&name) || name == "all" {
            return Err(self
                .source
                .error(span, format!("`{name}` already has a meaning"))
                .help("choose another name"));
        }
        if !name.chars().all(|c| is_word(c) || c == '-') {
            return Err(self
                .source
                .error(span, format!("`{name}` is not a name"))
                .help("use letters, digits and `_`"));
        }
        self.names.push(name);
        Ok(())
    }

    fn exprs(&self, holder: &impl Exprs) -> Result<(), Diagnostic> {
        let mut exprs = Vec::new();
        holder.visit(&mut |expr| exprs.push(expr));
        exprs.into_iter().try_for_each(|expr| self.expr(expr))
    }

    fn expr(&self, expr: &Expr) -> Result<(), Diagnostic> {
        let mut nodes = Vec::new();
        expr.walk(&mut |node| nodes.push(node));
        for node in nodes {
            match node {
                Node::Name(name) if !self.names.contains(&&name[..]) && !WORDS.contains(&&name[..]) => {
                    return Err(self.unknown(
                        &expr.span,
                        "name",
                        name,
                        self.names.iter().chain(WORDS).copied(),
                    ));
                }
                Node::Call(name, arguments) => match FUNCTIONS.iter().find(|function| function.0 == name) {
                    None => {
                        return Err(self.unknown(
                            &expr.span,
                            "function",
                            name,
                            FUNCTIONS.iter().map(|function| function.0),
                        ));
                    }
                    Some((_, counts)) if !counts.contains(&arguments.len()) => {
                        let message = format!(
                            "`{name}` cannot take {} arguments; it needs {}",
                            arguments.len(),
                            counts.start()
                        );
                        return Err(self.source.error(expr.span.clone(), message));
                    }
                    Some(_) => {}
                },
                _ => {}
            }
        }
        // This finds the mistakes of syntax too, since what did not parse has no names.
        match expr.is_constant().then(|| Scope::default().maybe(expr)) {
            Some(Err(EvalError::Mistake { span, message })) => Err(self.source.error(span, message)),
            _ => Ok(()),
        }
    }

    /// Checks a reference to a connection, which is the latest one if `on` is absent.
    fn connection(&self, on: Option<&Text>, step: &Range<usize>, takes_all: bool) -> Result<(), Diagnostic> {
        match on {
            Some(name) if self.connections.contains(&&name[..]) || (takes_all && **name == "all") => Ok(()),
            Some(name) => Err(self.unknown(&name.span, "connection", name, self.connections.iter().copied())),
            None if self.opened => Ok(()),
            None => Err(self
                .source
                .error(step.clone(), "there is no connection yet")
                .help("put an `open` step first")),
        }
    }

    fn shape(&self, step: &Located<Step>) -> Result<(), Diagnostic> {
        let error = |message: String| self.source.error(step.span.clone(), message);
        let actions: Vec<&str> = step.keys().into_iter().filter(|key| !MODIFIERS.contains(key)).collect();
        let action = match actions[..] {
            [action] => action,
            [] => {
                return Err(error("this step does nothing".into())
                    .help("give it an action; for a plain open, write `open: {}`"));
            }
            _ => {
                return Err(error(format!("this step has several actions: {}", actions.join(", ")))
                    .help("start each with `- `"));
            }
        };
        let Some(expect) = &step.expect else { return Ok(()) };
        let (written, possible) = (expect.keys(), expectations(action));
        if let Some(key) = written.iter().find(|key| !possible.contains(key)) {
            let help = if possible.is_empty() {
                "remove `expect`".into()
            } else {
                format!("it can expect {}", possible.join(", "))
            };
            return Err(error(format!("`{action}` cannot expect `{key}`")).help(help));
        }
        if written.iter().filter(|key| OUTCOMES.contains(key)).count() > 1 {
            return Err(error(format!("expect only one of {}", OUTCOMES.join(", ")))
                .help("list further outcomes under `or`"));
        }
        if [&expect.ok, &expect.silence, &expect.closed, &expect.paced, &expect.on_time]
            .into_iter()
            .any(is_cleared)
        {
            return Err(error("only `producing` can be expected to be false".into())
                .help("name the outcome that you do expect"));
        }
        if action == "expire" && super::is_set(&expect.producing) {
            return Err(error("an expired connection cannot be expected to produce".into())
                .help("use `watch` for that"));
        }
        if step.send.as_ref().is_some_and(|send| is_cleared(&send.wait)) {
            return Err(error("a `send` that does not wait can expect nothing".into())
                .help("move `expect` to a `receive` step"));
        }
        Ok(())
    }

    fn step(&mut self, step: &'a Located<Step>) -> Result<(), Diagnostic> {
        self.shape(step)?;
        let references = [
            step.close.as_ref().map(|close| (close.on.as_deref(), true)),
            step.watch.as_ref().map(|watch| (watch.on.as_deref(), true)),
            step.expire.as_ref().map(|expire| (expire.on.as_deref(), true)),
            step.output.as_ref().or(step.packet.as_ref()).map(|output| (output.on.as_deref(), false)),
            step.request.as_ref().and_then(|ask| ask.on.as_deref()).map(|on| (Some(on), false)),
            step.open.as_ref().and_then(|open| open.triad.as_deref()).map(|triad| (Some(triad), false)),
        ];
        references
            .into_iter()
            .flatten()
            .try_for_each(|(on, takes_all)| self.connection(on, &step.span, takes_all))?;
        let missing =
            |what: &str| Err(self.source.error(step.span.clone(), format!("this step needs {what}")));
        if step
            .request
            .as_ref()
            .is_some_and(|ask| ask.class.is_none() && ask.path.is_none() && ask.message.is_none())
        {
            return missing("`class`, `path` or `message`");
        }
        if step.peer.as_ref().is_some_and(|peer| peer.keys().iter().all(|key| ["as", "to"].contains(key))) {
            return missing("`open`, `accept`, `dial`, `send`, `receive`, `closed` or `reset`");
        }
        if step.send.as_ref().is_some_and(|send| send.command.is_some() == send.bytes.is_some()) {
            return missing("either `command` or `bytes`");
        }
        if step
            .repeat
            .as_ref()
            .is_some_and(|repeat| repeat.times.is_some() == repeat.over.is_some() || repeat.steps.is_none())
        {
            return missing("`steps`, and either `times` or `over`");
        }

        // A step's own name is there for its `expect`, and what a loop defines is there for its `until`.
        if let Some(name) = step.name() {
            self.define(name, name.span.clone())?;
            self.connections.extend(step.open.is_some().then_some(&name[..]));
        }
        self.opened |= step.open.is_some();
        for (name, value) in step.bind.as_deref().into_iter().flatten() {
            self.expr(value)?;
            self.define(name, value.span.clone())?;
        }
        step.inner_steps().iter().try_for_each(|inner| self.step(inner))?;
        self.exprs(&step.value)
    }
}

impl Step {
    /// The name that `as` gives to the step's result.
    pub fn name(&self) -> Option<&Text> {
        let names = [
            self.open.as_ref().map(|open| &open.name),
            self.close.as_ref().map(|close| &close.name),
            self.watch.as_ref().map(|watch| &watch.name),
            self.request.as_ref().map(|request| &request.name),
            self.send.as_ref().map(|send| &send.name),
            self.receive.as_ref().map(|receive| &receive.name),
            self.connect.as_ref().map(|connect| &connect.name),
            self.peer.as_ref().map(|peer| &peer.name),
            self.repeat.as_ref().map(|repeat| &repeat.name),
        ];
        names.into_iter().flatten().find_map(Option::as_deref)
    }

    /// The steps of a `repeat`.
    pub fn inner_steps(&self) -> &[Located<Self>] {
        self.repeat.as_ref().and_then(|repeat| repeat.steps.as_deref()).map_or(&[], Vec::as_slice)
    }
}
