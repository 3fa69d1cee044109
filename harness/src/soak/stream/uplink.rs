//! A soak's events on their way to the broker.

use std::io;
use std::path::Path;
use std::time::Duration;

use super::batch::Batcher;
use super::broker::Broker;
use super::link_change;
use super::message::Message;
use super::publisher::Publisher;
use super::spool::{Counts, Kind, Spool};
use crate::soak::Event;
use crate::soak::plan::Delivery;

/// Losses that go on are told this often.
const RETELL: Duration = Duration::from_secs(600);

pub(crate) struct Uplink {
    topic: String,
    batcher: Batcher,
    publisher: Publisher,
    told_away: bool,
    /// How many lost messages have been told of, and when more may be.
    told_lost: (u64, Duration),
}

impl Uplink {
    pub fn start(broker: Broker, spool: &Path, delivery: &Delivery) -> io::Result<Self> {
        Ok(Self {
            topic: delivery.topic.clone(),
            batcher: Batcher::new(delivery.clone()),
            publisher: Publisher::start(broker, Spool::open(spool, delivery.spool_bytes)?)?,
            told_away: false,
            told_lost: (0, Duration::ZERO),
        })
    }

    fn push(&self, kind: Kind, payloads: impl IntoIterator<Item = Vec<u8>>) -> io::Result<()> {
        payloads.into_iter().try_for_each(|payload| {
            self.publisher.push(kind, &Message { topic: format!("{}/{}", self.topic, kind.name()), payload })
        })
    }

    /// `time` counts from 1970.
    pub fn record(&mut self, time: Duration, event: Event) -> io::Result<()> {
        let change = |cause| [link_change(time, cause).to_string().into_bytes()];
        let batches = match event {
            Event::LinkUp => return self.push(Kind::Link, change(None)),
            Event::LinkDown(cause) => return self.push(Kind::Link, change(Some(cause))),
            Event::Started(device) => {
                self.batcher.device = device.clone();
                return Ok(());
            }
            Event::Values(values) => self.batcher.add(time, values),
            Event::Remark(_) | Event::Tick => self.batcher.close_if_old(time).into_iter().collect(),
        };
        self.push(Kind::Values, batches)
    }

    /// What has happened to the broker or the spool that a person has not been told.
    pub fn news(&mut self, time: Duration) -> Option<String> {
        let state = self.publisher.state();
        if std::mem::replace(&mut self.told_away, state.absence.is_some()) != state.absence.is_some() {
            let away = |why| format!("The broker is away, so messages wait on disk: {why}");
            return Some(state.absence.as_ref().map_or("The broker is back".into(), away));
        }
        let Counts { dropped, damaged, .. } = state.spool.counts();
        (dropped + damaged > self.told_lost.0 && time >= self.told_lost.1).then(|| {
            self.told_lost = (dropped + damaged, time + RETELL);
            format!("The spool has dropped its oldest {dropped} messages for want of room, and {damaged} that were damaged")
        })
    }

    /// Closes the last batch, and gives the broker a moment to take what waits.
    pub fn finish(mut self) -> (Counts, io::Result<()>) {
        let last = self.batcher.close();
        let pushed = self.push(Kind::Values, last);
        self.publisher.stop();
        (self.publisher.state().spool.counts(), pushed)
    }
}
