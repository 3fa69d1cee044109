//! What is asked of a device, and whatever can come of it.

use std::fmt;
use std::io;
use std::time::Duration;

use super::connection::Slot;
use crate::guard::Permission;
use crate::time::format_duration;
use crate::wire::{CommandData, EncapStatus, Frame, Item, Reply, Status, UnconnectedSend};

/// Why the driver did not do what it was asked. None of these is the device's fault.
#[derive(Clone, Debug, PartialEq, Eq)]
pub(crate) enum Halt {
    Interrupted,
    Forbidden(Permission),
    /// Our own host lacks something, in words that follow "needs".
    Lacks(String),
}

impl From<Permission> for Halt {
    fn from(lacking: Permission) -> Self {
        Self::Forbidden(lacking)
    }
}

/// How to wait for a reply.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum ReplyWait {
    /// For the profile's reply timeout.
    Full,
    /// For this long.
    For(Duration),
    /// None may come: follow up with a request that must be answered, and then wait as long as this device may take.
    Probe,
}

/// What the device did.
#[derive(Clone, Debug)]
pub(crate) enum Answer {
    /// A Message Router reply, with all the items that carried it.
    Reply(Reply, CommandData),
    /// An encapsulation message that holds no such reply.
    Frame(Frame),
    /// Nothing for this long, or for `None`, nothing before a later request was answered.
    Silence(Option<Duration>),
    /// It closed the TCP connection.
    Closed,
    /// It gave us no connection or no session.
    Unreachable(Denial),
    /// Bytes that make no sense.
    Garbled(String),
}

/// A request and its answer.
#[derive(Clone, Debug)]
pub(crate) struct Exchange {
    pub sent: Vec<u8>,
    pub received: Vec<u8>,
    pub answer: Answer,
    pub took: Duration,
    /// The DSCP of a reply over UDP.
    pub dscp: Option<u8>,
}

/// Why there is no session.
#[derive(Clone, Debug)]
pub(crate) enum Denial {
    /// No TCP connection came about, with this error.
    Tcp(String),
    /// What RegisterSession drew.
    Registration(Box<Answer>),
}

impl From<io::Error> for Denial {
    fn from(error: io::Error) -> Self {
        Self::Tcp(error.to_string())
    }
}

impl fmt::Display for Denial {
    fn fmt(&self, f: &mut fmt::Formatter) -> fmt::Result {
        match self {
            Self::Tcp(error) => f.write_str(error),
            Self::Registration(answer) => write!(f, "RegisterSession drew {answer}"),
        }
    }
}

/// A Message Router request and how it is to travel.
#[derive(Clone, Debug, Default)]
pub(crate) struct Message {
    pub bytes: Vec<u8>,
    /// Port segments, for an Unconnected_Send around it.
    pub route: Vec<u8>,
    /// Items after the address and the data.
    pub items: Vec<Item>,
    /// The class 3 connection to send it on, with the ID and sequence count to use.
    pub connected: Option<(Slot, u32, u16)>,
}

impl Message {
    /// The request as it leaves, inside an Unconnected_Send if it has a route.
    pub fn routed(&self) -> Vec<u8> {
        if self.route.is_empty() {
            return self.bytes.clone();
        }
        UnconnectedSend::new(self.bytes.clone(), self.route.clone()).request().encode()
    }
}

impl Exchange {
    /// A request that could not be sent, for want of a TCP connection or a session.
    pub fn unreachable(why: Denial) -> Self {
        let answer = Answer::Unreachable(why);
        Self { sent: Vec::new(), received: Vec::new(), answer, took: Duration::ZERO, dscp: None }
    }

    /// Whether the device was silent for the whole timeout, or could not be reached.
    pub fn is_unanswered(&self) -> bool {
        matches!(self.answer, Answer::Silence(Some(_)) | Answer::Unreachable(_))
    }

    pub fn reply(&self) -> Option<&Reply> {
        match &self.answer {
            Answer::Reply(reply, _) => Some(reply),
            _ => None,
        }
    }

    pub fn status(&self) -> Option<Status> {
        self.reply().map(Reply::status)
    }

    /// The data of a successful Message Router reply.
    pub fn data(&self) -> Option<&[u8]> {
        self.reply().filter(|reply| reply.status().is_success()).map(|reply| &reply.data[..])
    }

    pub fn succeeded(&self) -> bool {
        match &self.answer {
            Answer::Frame(frame) => frame.header.status == EncapStatus::SUCCESS,
            _ => self.data().is_some(),
        }
    }
}

impl fmt::Display for Answer {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::Reply(reply, _) if reply.status().is_success() => f.write_str("success"),
            Self::Reply(reply, _) => {
                write!(f, "refused with {}", reply.status())?;
                for word in reply.additional.iter().skip(1) {
                    write!(f, " {word:#06x}")?;
                }
                Ok(())
            }
            Self::Frame(Frame { header, .. }) if header.status == EncapStatus::SUCCESS => {
                write!(f, "a {} reply of {} bytes", header.command, header.length)
            }
            Self::Frame(Frame { header, .. }) => {
                write!(
                    f,
                    "encapsulation status {:#04x} ({})",
                    header.status.0,
                    header.status.name().unwrap_or("unknown")
                )
            }
            Self::Silence(Some(waited)) => write!(f, "no reply within {}", format_duration(*waited)),
            Self::Silence(None) => f.write_str("no reply"),
            Self::Closed => f.write_str("the device closed the TCP connection"),
            Self::Unreachable(why) => write!(f, "no session: {why}"),
            Self::Garbled(why) => write!(f, "a malformed reply: {why}"),
        }
    }
}
