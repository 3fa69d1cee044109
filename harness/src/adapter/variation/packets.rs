//! What the rows do to class 0 and 1 packets, in both directions.

use std::time::Duration;

use super::hooks::{ConsumeCall, OutgoingCall};
use crate::adapter::manager::{Connection, ConnectionKey, Manager, Stream, StreamKey, Timer};
use crate::adapter::outbox::ActionKind;
use crate::time::Moment;
use crate::wire::{IoData, IoPacket};

/// A received packet's sequence number and data item.
pub struct Packet<'a> {
    pub sequence: &'a mut Option<u32>,
    pub body: &'a mut Vec<u8>,
    /// Its 16-bit sequence count, if its connection has one.
    pub count: Option<u16>,
    /// Where its run/idle header is, if its connection has one.
    pub header_at: Option<usize>,
}

impl Packet<'_> {
    /// Changes the first byte of its run/idle header, which holds every bit that is in use.
    pub fn edit_header(self, edit: impl FnOnce(&mut u8)) {
        if let Some(at) = self.header_at {
            edit(&mut self.body[at]);
        }
    }
}

impl ConsumeCall<'_> {
    /// Changes the packet, or the class 0 or 1 connection that it is for, and then serves it.
    pub fn with(&mut self, edit: impl FnOnce(Packet, &mut Connection)) {
        self.edit(edit);
        self.serve();
    }

    /// Drops the packet where `is_dropped` says so, and serves it otherwise.
    pub fn dropping(&mut self, is_dropped: impl FnOnce(Packet, &mut Connection) -> bool) {
        if self.edit(is_dropped) != Some(true) {
            self.serve();
        }
    }

    /// `None` if the packet is for no class 0 or 1 connection.
    fn edit<T>(&mut self, edit: impl FnOnce(Packet, &mut Connection) -> T) -> Option<T> {
        let key = ConnectionKey { o2t_id: self.id, originator: *self.from.ip() };
        let (run_idle, connection) = self.target.devices.iter_mut().find_map(|device| {
            let connection = device.manager.connections.get_mut(&key)?;
            Some((device.manager.entries[connection.io?.entry].declared.o2t.run_idle(), connection))
        })?;
        let counted = connection.open.transport.class == 1;
        let parts = IoData::decode(&self.body, counted, run_idle).unwrap_or_default();
        let count = parts.count;
        let count_size = if counted { size_of::<u16>() } else { 0 };
        let header_at = parts.run_idle.is_some().then_some(count_size);
        let packet = Packet { sequence: &mut self.sequence, body: self.body.to_mut(), count, header_at };
        Some(edit(packet, connection))
    }

    /// Forgets the last sequence number, where `passes` says so of the new one and that one.
    pub fn forgiving_sequence(&mut self, passes: impl FnOnce(u32, u32) -> bool) {
        self.with(|packet, connection| {
            if let (Some(new), Some(io)) = (*packet.sequence, &mut connection.io) {
                io.sequence.take_if(|last| passes(new, *last));
            }
        });
    }
}

impl OutgoingCall<'_> {
    pub fn is_io(&self) -> bool {
        matches!(self.kind, ActionKind::Io { .. })
    }

    /// The manager and stream that a class 0 or 1 packet comes from.
    fn source(&mut self) -> Option<(&mut Manager, StreamKey)> {
        let ActionKind::Io { to, .. } = self.kind else { return None };
        let id = IoPacket::decode(&self.bytes).ok()?.id;
        self.target.devices.iter_mut().find_map(|device| {
            let mut streams = device.manager.streams.iter();
            let (&key, _) = streams.find(|(_, stream)| (stream.t2o_id, stream.to) == (id, to))?;
            Some((&mut device.manager, key))
        })
    }

    /// Changes a class 0 or 1 packet. Its data item is all in `body.data`.
    pub fn with_packet(&mut self, edit: impl FnOnce(&mut IoPacket, &Stream)) -> bool {
        let stream = self.source().map(|(manager, key)| manager.streams[&key].clone());
        if let (Some(stream), Ok(mut packet)) = (stream, IoPacket::decode(&self.bytes)) {
            edit(&mut packet, &stream);
            self.bytes = packet.encode();
        }
        self.serve()
    }

    /// Changes the stream that a packet comes from.
    pub fn with_stream(&mut self, edit: impl FnOnce(&mut Stream)) -> bool {
        if let Some(stream) = self.source().and_then(|(manager, key)| manager.streams.get_mut(&key)) {
            edit(stream);
        }
        self.serve()
    }

    /// Makes the next packet follow this one after what `interval` makes of the API.
    pub fn with_interval(&mut self, interval: impl FnOnce(Duration, &Connection) -> Duration) -> bool {
        // Two rows that each bring the packet forward must not put it in the past, where time would stand still.
        let soonest = self.target.node.now + Duration::from_micros(100);
        if let Some((manager, key)) = self.source()
            && let Some(consumer) = manager.connections.values().find(|other| other.stream() == Some(key))
            && let Some(stream) = manager.streams.get_mut(&key)
        {
            let api = stream.api.duration();
            let slot = Moment(stream.due.0.saturating_sub(api));
            stream.due = soonest.max(slot + interval(api, consumer));
            manager.timers.reset(Timer::Interval(key), stream.due);
        }
        self.serve()
    }
}
