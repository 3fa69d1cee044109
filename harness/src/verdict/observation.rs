//! What one try at a case records. Nothing here is a judgement yet.

use std::fmt;
use std::ops::Range;
use std::time::Duration;

use super::result::{Finding, Line};
use crate::originator::checks::Check;
use crate::stats::Stall;
use crate::time::Moment;

/// What was asked, what came, and which check that broke. It holds nothing that was measured.
#[derive(Clone, Debug, Default, PartialEq, Eq, Hash)]
pub(crate) struct Symptom {
    pub asked: String,
    pub got: String,
    pub check: &'static str,
    /// For wrong data in a reply: the service and the attribute that gave it. For a stream that ends, or whose
    /// numbers jump back: what had just been done beside it, if anything. For one that goes on: the close, if it was one.
    /// For the state in which a case has left the device: the request that showed it. For a check: which way it broke.
    pub source: Option<String>,
}

impl Symptom {
    /// It still answers, but nobody can use it until it is restarted.
    pub const OUT_OF_SESSIONS: &str = "no session is left, so the device is dead";
    /// What a connection can do wrong, whether its packets show it or a request does.
    pub const ENDS: &str = "it ends";
    pub const GOES_ON: &str = "it goes on";
    pub const DEAD: &str = "the device is dead";

    /// Whether it is in the status of a reply.
    pub fn is_of_status(&self) -> bool {
        ["outcome", "code"].contains(&self.check)
    }
}

impl fmt::Display for Symptom {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "{}: {}", self.asked, self.got)
    }
}

/// Which rule was broken.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Origin {
    /// The case's own.
    Rule,
    /// That of a step which only sets the scene. Many cases may stumble over the same thing.
    SetUp,
    /// One that holds for every reply and packet.
    Check(Check),
    /// The device works as before, once a case has closed what it opened.
    Aftermath,
    /// The device survives.
    Death,
    /// What a case has changed can be put back.
    LeftChanged,
}

/// What, other than the device, could be behind a breach.
#[derive(Clone, Debug, PartialEq, Eq)]
pub(crate) enum Nature {
    /// Nothing: these bytes are wrong at any time.
    Content,
    /// It would be right if a connection or a session had timed out.
    State,
    /// Something was off by `miss`, in a time that began `since`.
    Timing { since: Moment, miss: Duration },
}

/// How long a connection lived on without being fed.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) struct Overrun {
    pub watchdog: Duration,
    pub lasted: Duration,
}

/// What was measured or read, where that tells two causes of one symptom apart.
#[derive(Clone, Debug, PartialEq, Eq)]
pub(crate) enum Detail {
    None,
    /// The data of an attribute that changes with the device's state.
    Data(Vec<u8>),
    /// The values for which a condition was false.
    Values(String),
    /// The connection ended too soon, at some time between these two.
    EndedEarly {
        watchdog: Duration,
        lasted: [Duration; 2],
    },
    /// The connection did end, after this long at most.
    EndedLate(Overrun),
    /// The device still held the connection after this long.
    StillOpen(Overrun),
    /// Only the packets are wrong: they outlive the connection, or have stopped while it lives.
    PacketsOnly,
    /// The device's own answer shows that it holds the connection, or that it does not.
    Answered,
    /// Too few packets came, of those that were due at this interval.
    TooFewAt(Duration),
    /// The device said that another connection has the triad or the outputs.
    Taken,
    /// The device said that it has no room.
    NoRoom(Room),
    /// The kind of frame that did not come.
    Missing(&'static str),
}

/// What a device can run out of.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Room {
    Connections,
    Sessions,
}

/// Something that did not go as it should.
#[derive(Clone, Debug)]
pub(crate) struct Breach {
    pub finding: Finding,
    pub symptom: Symptom,
    pub detail: Detail,
    pub origin: Origin,
    pub nature: Nature,
    pub at: Moment,
    /// The steps after it were not run.
    pub ends_case: bool,
    /// One datagram that the network lost could be behind it.
    pub may_be_loss: bool,
    /// The kinds of step so far that could disturb a connection other than their own.
    pub disturbances: Vec<&'static str>,
}

impl Breach {
    /// Whether it is against what a step of the case expects, and not against a rule that holds in every case.
    pub fn is_of_a_step(&self) -> bool {
        matches!(self.origin, Origin::Rule | Origin::SetUp)
    }

    /// What the device said that it had no room for.
    pub fn lack(&self) -> Option<Room> {
        match self.detail {
            Detail::NoRoom(room) => Some(room),
            _ => None,
        }
    }

    /// Its symptom as reports give it. A condition is told by its sentence, where the step has put one in the finding.
    pub fn symptom_in_words(&self) -> String {
        if self.symptom.got.starts_with('`') && !self.finding.symptom.is_empty() {
            format!("{}: {}", self.symptom.asked, self.finding.symptom)
        } else {
            self.symptom.to_string()
        }
    }

    pub fn timed(self, since: Moment, miss: Duration) -> Self {
        Self { nature: Nature::Timing { since, miss }, ..self }
    }

    pub fn with_advice(mut self, advice: impl Into<Option<String>>) -> Self {
        self.finding.advice = advice.into();
        self
    }
}

/// A time in which a stall of `margin` would change what we see.
#[derive(Clone, Debug)]
pub(crate) struct Window {
    pub span: Range<Moment>,
    pub margin: Duration,
    pub kind: WindowKind,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum WindowKind {
    /// We had to act on time, or a timer in the device would run out. All that follows depends on it.
    Acting,
    /// We timed one event.
    Timing,
    /// We counted packets at this interval. Each stall that is longer loses some, so those add up.
    Counting(Duration),
}

/// How the device was left.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub(crate) enum Health {
    /// It answers. No connection was tried.
    #[default]
    Answering,
    /// It grants and closes the connections that were tried.
    Well,
    /// It answers, but no longer grants or closes what it did at the start.
    Damaged,
    Dead,
}

impl Health {
    /// What is wrong, if anything is.
    pub fn complaint(self) -> Option<&'static str> {
        match self {
            Self::Answering | Self::Well => None,
            Self::Damaged => Some("the device no longer grants and closes connections as it did"),
            Self::Dead => Some("the device no longer answers"),
        }
    }
}

/// An open, as its value on each of the axes that shape one.
pub(crate) type Shape = Vec<(&'static str, String)>;

/// The part of a shape that gives the kind of connection.
pub(crate) const KIND_AXIS: &str = "kind";

/// How many T->O packets came, and how many their sequence numbers show to be missing.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub(crate) struct Packets {
    pub received: u64,
    pub missing: u64,
}

impl std::ops::AddAssign for Packets {
    fn add_assign(&mut self, more: Self) {
        self.received += more.received;
        self.missing += more.missing;
    }
}

/// What tells a try whether an I/O connection lives.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub(crate) enum Witness {
    #[default]
    Packets,
    /// The device's answer to the same open again. It stands in where the packets have been seen to mislead.
    Asking,
}

/// Whether a try saved time by shorter RPIs than the usual ones.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub(crate) enum Haste {
    #[default]
    None,
    /// It did, and the device granted and kept them.
    Kept,
    /// It did, and the device may have refused them or not kept them. That proves nothing of the case's rule.
    Declined,
}

/// One try at one variant.
#[derive(Clone, Debug, Default)]
pub(crate) struct Try {
    pub witness: Witness,
    pub haste: Haste,
    /// An open was refused in a way that its RPIs could be behind.
    pub may_have_refused_rpi: bool,
    /// The symptoms among its breaches whose causes are already reported. They accuse nobody, so one try will do.
    pub repeats: Vec<Symptom>,
    /// An earlier variant of its case is reported for the same as each of its breaches.
    pub is_familiar: bool,
    pub breaches: Vec<Breach>,
    /// Why the case ended early, and the breach that `or_skip` took for that reason.
    pub skipped: Option<(String, Option<Breach>)>,
    pub windows: Vec<Window>,
    pub stalls: Vec<Stall>,
    pub transcript: Vec<Line>,
    pub opens: Vec<Shape>,
    /// Each T->O stream, with its interval.
    pub streams: Vec<(Packets, Duration)>,
    pub health: Health,
    /// It was skipped, and the device had no room for the latest connection or session.
    pub skipped_for_room: bool,
    /// It lacked room that earlier cases may have used up, so the device was restarted for another try.
    pub may_be_worn_out: bool,
    pub took: Duration,
}
