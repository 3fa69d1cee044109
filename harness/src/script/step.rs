//! A step as it is run: one action, which holds the expectations that it can have and no others.

use std::ops::Range;

use indexmap::IndexMap;

use super::expr::Expr;
use super::mapping::Exprs;
use super::written::*;
use super::yaml::{Located, Text};
use crate::input::{Diagnostic, Source};
use crate::originator::Level;

const MODIFIERS: [&str; 6] = ["expect", "if", "level", "go_on", "say", "or_skip"];
const OUTCOMES: [&str; 5] = ["ok", "refused", "refusable", "silence", "closed"];
const OF_REPLIES: [&str; 12] = [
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
];

#[derive(Debug)]
pub(crate) struct Step {
    pub action: Action,
    /// It runs only if this holds.
    pub condition: Option<Box<Expr>>,
    /// A lower level than the case's.
    pub level: Option<Level>,
    /// If it is broken, the case goes on.
    pub goes_on: bool,
    pub say: Option<String>,
    pub or_skip: Option<String>,
    pub span: Range<usize>,
}

/// Without its expectation, an action only sets the scene and has to succeed.
#[derive(Debug)]
pub(crate) enum Action {
    Open(Box<Open>, Option<ReplyExpectation>),
    Close(Box<Close>, Option<ReplyExpectation>),
    Request(Box<Ask>, Option<ReplyExpectation>),
    /// A request that is sent when the case ends.
    Finally(Box<Ask>, Option<ReplyExpectation>),
    Send(Box<Transmit>, Option<ReplyExpectation>),
    Receive(Box<Receive>, Option<ReplyExpectation>),
    Connect(Box<Connect>, Option<ReplyExpectation>),
    Watch(Box<Watch>, Option<WatchExpectation>),
    Expire(Box<Expire>, Option<ExpireExpectation>),
    Output(Box<Output>),
    Packet(Box<Output>),
    Disconnect(Box<Disconnect>),
    Recover(Box<Recover>),
    Restart(Box<Restart>),
    Peer(Box<Peer>),
    Emit(Box<Emit>),
    Listen(Box<Listen>, Option<ListenExpectation>),
    Wait(Box<Expr>),
    Let(Box<IndexMap<String, Expr>>),
    Check(Box<Expr>),
    Repeat(Box<Repeat>, Vec<Step>),
    Skip(String),
}

/// What must come of a message. [`Expect`] says what each field means.
#[derive(Debug)]
pub(crate) struct ReplyExpectation {
    /// Which kinds of answer will do.
    pub success: bool,
    pub refusal: Option<Box<Expr>>,
    pub silence: bool,
    pub closed: bool,
    pub codes: Option<Level>,
    pub size: Option<Box<Expr>>,
    pub data: Option<Box<Expr>>,
    pub after: Option<Box<Expr>>,
    pub within: Option<Box<Expr>>,
    pub that: Option<Box<Expr>>,
}

impl ReplyExpectation {
    /// Whether it says when a reply has to come, and nothing of what it holds.
    pub fn is_only_about_time(&self) -> bool {
        let reads = [&self.refusal, &self.size, &self.data, &self.that].iter().any(|field| field.is_some());
        self.success && !reads && (self.after.is_some() || self.within.is_some())
    }
}

#[derive(Debug, Default)]
pub(crate) struct WatchExpectation {
    pub producing: Option<bool>,
    pub at_most: Option<Box<Expr>>,
    pub paced: bool,
    pub data: Option<Box<Expr>>,
    pub that: Option<Box<Expr>>,
}

/// Unless it has `at_most`, the frames have to come.
#[derive(Debug)]
pub(crate) struct ListenExpectation {
    pub at_most: Option<Box<Expr>>,
    pub after: Option<Box<Expr>>,
    pub within: Option<Box<Expr>>,
    pub that: Option<Box<Expr>>,
}

#[derive(Debug)]
pub(crate) struct ExpireExpectation {
    pub on_time: bool,
}

impl From<Expect> for ReplyExpectation {
    fn from(expect: Expect) -> Self {
        let also = |outcome| expect.or.as_ref().is_some_and(|others| others.contains(&outcome));
        Self {
            success: expect.refused.is_none() && !is_set(&expect.silence) && !is_set(&expect.closed),
            silence: is_set(&expect.silence) || also(Otherwise::Silence),
            closed: is_set(&expect.closed) || also(Otherwise::Closed),
            refusal: expect.refused.or(expect.refusable),
            codes: expect.codes.map(|level| *level),
            size: expect.size,
            data: expect.data,
            after: expect.after,
            within: expect.within,
            that: expect.that,
        }
    }
}

impl From<Expect> for WatchExpectation {
    fn from(Expect { producing, at_most, paced, data, that, .. }: Expect) -> Self {
        Self { producing: producing.map(|flag| *flag), at_most, paced: is_set(&paced), data, that }
    }
}

impl From<Expect> for ListenExpectation {
    fn from(Expect { at_most, after, within, that, .. }: Expect) -> Self {
        Self { at_most, after, within, that }
    }
}

impl From<Expect> for ExpireExpectation {
    fn from(expect: Expect) -> Self {
        Self { on_time: is_set(&expect.on_time) }
    }
}

impl Step {
    pub(super) fn read_all(
        source: &Source,
        steps: Vec<Located<WrittenStep>>,
    ) -> Result<Vec<Self>, Diagnostic> {
        steps.into_iter().map(|step| Self::read(source, step)).collect()
    }

    fn read(
        source: &Source,
        Located { value: mut step, span }: Located<WrittenStep>,
    ) -> Result<Self, Diagnostic> {
        check_shape(&step).map_err(|(message, help)| source.error(span.clone(), message).help(help))?;
        let expect = step.expect.take().map(|expect| *expect);
        let condition = step.condition.take();
        let level = step.level.take().map(|level| *level);
        let goes_on = level.is_some() || is_set(&step.go_on);
        let say = step.say.take().map(|text| text.value);
        let or_skip = step.or_skip.take().map(|text| text.value);
        let action = match step {
            WrittenStep { open: Some(open), .. } => Action::Open(open, expect.map(Into::into)),
            WrittenStep { close: Some(close), .. } => Action::Close(close, expect.map(Into::into)),
            WrittenStep { request: Some(ask), .. } if is_set(&ask.finally) => {
                Action::Finally(ask, expect.map(Into::into))
            }
            WrittenStep { request: Some(ask), .. } => Action::Request(ask, expect.map(Into::into)),
            WrittenStep { send: Some(send), .. } => Action::Send(send, expect.map(Into::into)),
            WrittenStep { receive: Some(receive), .. } => Action::Receive(receive, expect.map(Into::into)),
            WrittenStep { connect: Some(connect), .. } => Action::Connect(connect, expect.map(Into::into)),
            WrittenStep { watch: Some(watch), .. } => Action::Watch(watch, expect.map(Into::into)),
            WrittenStep { expire: Some(expire), .. } => Action::Expire(expire, expect.map(Into::into)),
            WrittenStep { output: Some(output), .. } => Action::Output(output),
            WrittenStep { packet: Some(packet), .. } => Action::Packet(packet),
            WrittenStep { disconnect: Some(disconnect), .. } => Action::Disconnect(disconnect),
            WrittenStep { recover: Some(recover), .. } => Action::Recover(recover),
            WrittenStep { restart: Some(restart), .. } => Action::Restart(restart),
            WrittenStep { peer: Some(peer), .. } => Action::Peer(peer),
            WrittenStep { emit: Some(emit), .. } => Action::Emit(emit),
            WrittenStep { listen: Some(listen), .. } => Action::Listen(listen, expect.map(Into::into)),
            WrittenStep { wait: Some(time), .. } => Action::Wait(time),
            WrittenStep { bind: Some(names), .. } => Action::Let(names),
            WrittenStep { check: Some(conditions), .. } => Action::Check(conditions),
            WrittenStep { skip: Some(reason), .. } => Action::Skip(reason.value),
            WrittenStep { repeat: Some(mut repeat), .. } => match repeat.steps.take() {
                Some(steps) if repeat.times.is_some() != repeat.over.is_some() => {
                    Action::Repeat(repeat, Self::read_all(source, *steps)?)
                }
                _ => return Err(source.error(span, "this step needs `steps`, and either `times` or `over`")),
            },
            _ => {
                let error = source.error(span, "this step does nothing");
                return Err(error.help("give it an action; for a plain open, write `open: {}`"));
            }
        };
        Ok(Self { action, condition, level, goes_on, say, or_skip, span })
    }

    /// The name that `as` gives to the step's result.
    pub fn name(&self) -> Option<&Text> {
        match &self.action {
            Action::Open(open, _) => open.name.as_deref(),
            Action::Close(close, _) => close.name.as_deref(),
            Action::Request(ask, _) | Action::Finally(ask, _) => ask.name.as_deref(),
            Action::Send(send, _) => send.name.as_deref(),
            Action::Receive(receive, _) => receive.name.as_deref(),
            Action::Connect(connect, _) => connect.name.as_deref(),
            Action::Watch(watch, _) => watch.name.as_deref(),
            Action::Peer(peer) => peer.name.as_deref(),
            Action::Emit(emit) => emit.name.as_deref(),
            Action::Listen(listen, _) => listen.name.as_deref(),
            Action::Repeat(repeat, _) => repeat.name.as_deref(),
            _ => None,
        }
    }

    /// The steps of a `repeat`.
    pub fn inner_steps(&self) -> &[Self] {
        match &self.action {
            Action::Repeat(_, steps) => steps,
            _ => &[],
        }
    }

    /// Whether it, or a step inside it, sends or looks at frames.
    pub fn uses_frames(&self) -> bool {
        matches!(self.action, Action::Emit(_) | Action::Listen(..))
            || self.inner_steps().iter().any(Self::uses_frames)
    }

    pub fn reply_expectation(&self) -> Option<&ReplyExpectation> {
        match &self.action {
            Action::Open(_, expect)
            | Action::Close(_, expect)
            | Action::Request(_, expect)
            | Action::Finally(_, expect)
            | Action::Send(_, expect)
            | Action::Receive(_, expect)
            | Action::Connect(_, expect) => expect.as_ref(),
            _ => None,
        }
    }

    /// Whether it is there only to get the case somewhere, and states no part of the rule.
    pub fn sets_the_scene(&self) -> bool {
        match &self.action {
            Action::Watch(_, expect) => expect.is_none(),
            Action::Expire(_, expect) => expect.is_none(),
            Action::Listen(_, expect) => expect.is_none(),
            Action::Check(_) | Action::Peer(_) | Action::Recover(_) => false,
            _ => self.reply_expectation().is_none(),
        }
    }

    /// Every expression in it, other than those of its inner steps.
    pub(super) fn exprs(&self) -> Vec<&Expr> {
        let fields: &dyn Exprs = match &self.action {
            Action::Open(open, _) => &**open,
            Action::Close(close, _) => &**close,
            Action::Request(ask, _) | Action::Finally(ask, _) => &**ask,
            Action::Send(send, _) => &**send,
            Action::Receive(receive, _) => &**receive,
            Action::Connect(connect, _) => &**connect,
            Action::Watch(watch, _) => &**watch,
            Action::Expire(expire, _) => &**expire,
            Action::Output(output) | Action::Packet(output) => &**output,
            Action::Disconnect(disconnect) => &**disconnect,
            Action::Recover(recover) => &**recover,
            Action::Restart(restart) => &**restart,
            Action::Peer(peer) => &**peer,
            Action::Emit(emit) => &**emit,
            Action::Listen(listen, _) => &**listen,
            Action::Wait(expr) | Action::Check(expr) => &**expr,
            Action::Let(names) => &**names,
            Action::Repeat(repeat, _) => &**repeat,
            Action::Skip(_) => &(),
        };
        let mut others = vec![&self.condition];
        if let Some(ReplyExpectation { refusal, size, data, after, within, that, .. }) =
            self.reply_expectation()
        {
            others.extend([refusal, size, data, after, within, that]);
        }
        if let Action::Watch(_, Some(WatchExpectation { at_most, data, that, .. })) = &self.action {
            others.extend([at_most, data, that]);
        }
        if let Action::Listen(_, Some(ListenExpectation { at_most, after, within, that })) = &self.action {
            others.extend([at_most, after, within, that]);
        }
        let mut exprs = Vec::new();
        fields.gather(&mut exprs);
        exprs.extend(others.into_iter().flatten().flat_map(|expr| expr.parts()));
        exprs
    }
}

/// Refuses a step with several actions, or an expectation that its action cannot meet. The error has a line of help.
fn check_shape(step: &WrittenStep) -> Result<(), (String, String)> {
    let mistake = |message: &str, help: &str| Err((message.into(), help.into()));
    let actions: Vec<&str> = step.keys().into_iter().filter(|key| !MODIFIERS.contains(key)).collect();
    if actions.len() > 1 {
        return mistake(
            &format!("this step has several actions: {}", actions.join(", ")),
            "start each with `- `",
        );
    }
    let (Some(&action), Some(expect)) = (actions.first(), &step.expect) else { return Ok(()) };
    let possible: &[&str] = match action {
        "open" | "close" | "request" | "send" | "receive" | "connect" => &OF_REPLIES,
        "watch" => &["producing", "at_most", "paced", "data", "that"],
        "expire" => &["on_time", "producing"],
        "listen" => &["ok", "at_most", "after", "within", "that"],
        "recover" => &["ok"],
        _ => &[],
    };
    let written = expect.keys();
    if let Some(key) = written.iter().find(|key| !possible.contains(key)) {
        let help = match possible {
            [] => "remove `expect`".into(),
            _ => format!("it can expect {}", possible.join(", ")),
        };
        return mistake(&format!("`{action}` cannot expect `{key}`"), &help);
    }
    if written.iter().filter(|key| OUTCOMES.contains(key)).count() > 1 {
        return mistake(
            &format!("expect only one of {}", OUTCOMES.join(", ")),
            "list further outcomes under `or`",
        );
    }
    if [&expect.ok, &expect.silence, &expect.closed, &expect.paced, &expect.on_time]
        .into_iter()
        .any(is_cleared)
    {
        return mistake(
            "only `producing` can be expected to be false",
            "name the outcome that you do expect",
        );
    }
    if action == "expire" && is_set(&expect.producing) {
        return mistake("an expired connection cannot be expected to produce", "use `watch` for that");
    }
    if step.send.as_ref().is_some_and(|send| is_cleared(&send.wait)) {
        return mistake(
            "a `send` that does not wait can expect nothing",
            "move `expect` to a `receive` step",
        );
    }
    Ok(())
}
