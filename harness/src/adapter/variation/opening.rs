//! What the rows do to an open.

use super::hooks::OpenCall;
use crate::adapter::manager::{
    Connection, ConnectionKey, ConnectionPath, Entry, Grant, Io, Manager, Rejection, Stream,
};
use crate::profile::{self, Identity, Kind, Point};
use crate::wire::{ConnectionType, Extended, ForwardOpen, Key, Micros, OpenReply, Path, Segment};

type Outcome = Result<Grant, Rejection>;

impl Rejection {
    /// The extended status, or 0.
    pub fn code(&self) -> u16 {
        self.additional.first().copied().unwrap_or(0)
    }

    /// Whether this is 0x0112 for an RPI that differs from a running multicast stream's.
    pub fn is_rpi_mismatch(&self) -> bool {
        matches!(self.additional[..], [0x0112, 0x0400, ..])
    }
}

/// What the request is.
impl OpenCall<'_> {
    pub fn manager(&mut self) -> &mut Manager {
        &mut self.target.devices[self.device].manager
    }

    /// Nothing, if the path cannot be decoded.
    pub fn segments(&self) -> Vec<Segment> {
        Path::decode(&self.open.path).unwrap_or_default().0
    }

    pub fn points(&self) -> Vec<Point> {
        Point::all_in(&Path(self.segments()))
    }

    pub fn key(&self) -> Option<Key> {
        ConnectionPath::decode(&self.open.path).ok()?.key
    }

    pub fn inhibit(&self) -> Option<Micros> {
        ConnectionPath::decode(&self.open.path).ok()?.inhibit
    }

    /// The first entry with the path's last two points.
    pub fn entry(&self) -> Option<&Entry> {
        let points = self.points();
        let [consumed, produced] = points.last_chunk()?.map(Some);
        let mut entries = self.target.devices[self.device].manager.entries.iter();
        entries.find(|entry| (entry.points.consumed, entry.points.produced) == (consumed, produced))
    }

    pub fn is(&self, kind: Kind) -> bool {
        self.entry().is_some_and(|entry| entry.declared.kind == kind)
    }

    pub fn is_null(&self) -> bool {
        [self.open.o2t.kind, self.open.t2o.kind] == [ConnectionType::NULL; 2]
    }

    /// Whether a connection that passes `test` is open on the inputs that this request asks for.
    pub fn shares_input(&self, test: impl Fn(&Connection) -> bool) -> bool {
        let manager = &self.target.devices[self.device].manager;
        let input = self.entry().map(|entry| entry.input);
        manager.io().any(|(other, io)| Some(manager.entries[io.entry].input) == input && test(other))
    }

    pub fn edit_path(&mut self, edit: impl FnOnce(&mut Vec<Segment>)) {
        if let Ok(mut path) = Path::decode(&self.open.path) {
            edit(&mut path.0);
            self.open.path = path.encode();
        }
    }
}

/// Ways to serve it.
impl OpenCall<'_> {
    pub fn refusing(&mut self, code: Extended, when: impl FnOnce(&Self) -> bool) -> Outcome {
        if when(self) { Err(code.into()) } else { self.serve() }
    }

    /// Gives the code that `recode` returns, without details, in place of the right one.
    pub fn recoding(&mut self, recode: impl FnOnce(u16) -> Option<u16>) -> Outcome {
        self.serve().map_err(|why| match recode(why.code()) {
            Some(code) => Extended(code).into(),
            None => why,
        })
    }

    /// Where the request would draw `code`, mends it and serves it again.
    pub fn forgiving(&mut self, code: Extended, mend: impl FnOnce(&mut Self, &Rejection)) -> Outcome {
        match self.serve() {
            Err(why) if why.code() == code.0 => {
                mend(self, &why);
                self.serve()
            }
            outcome => outcome,
        }
    }

    /// Takes a wrong size for the right one, where `passes` says so of the size asked and the right size.
    pub fn forgiving_size(&mut self, code: Extended, passes: impl FnOnce(u16, u16) -> bool) -> Outcome {
        self.forgiving(code, |call, why| {
            let side = if code == Extended::O2T_SIZE { &mut call.open.o2t } else { &mut call.open.t2o };
            if let Some(&right) = why.additional.get(1)
                && passes(side.size, right)
            {
                side.size = right;
            }
        })
    }

    pub fn with_request(&mut self, edit: impl FnOnce(&mut ForwardOpen)) -> Outcome {
        edit(&mut self.open);
        self.serve()
    }

    pub fn with_key(&mut self, edit: impl FnOnce(&mut Key, &Identity)) -> Outcome {
        let identity = self.manager().identity.clone();
        self.edit_path(|path| {
            // A key of all zeros asks for no check, so it has none to get wrong.
            if let Some(Segment::Key(key)) = path.first_mut()
                && *key != Key::default()
            {
                edit(key, &identity);
            }
        });
        self.serve()
    }

    pub fn without_key_if(&mut self, unchecked: impl FnOnce(&Self) -> bool) -> Outcome {
        let unchecked = unchecked(self);
        self.with_key(|key, _| {
            if unchecked {
                *key = Key::default();
            }
        })
    }

    /// Serves it as if the profile had been different.
    pub fn with_entries(&mut self, edit: impl Fn(&mut profile::Connection)) -> Outcome {
        let entries = self.manager().entries.clone();
        for entry in &mut self.manager().entries {
            edit(&mut entry.declared);
        }
        let outcome = self.serve();
        self.manager().entries = entries;
        outcome
    }

    /// Serves it as if the running streams were different.
    pub fn with_streams(&mut self, edit: impl Fn(&mut Stream, &ForwardOpen)) -> Outcome {
        let streams = self.manager().streams.clone();
        let open = self.open.clone();
        for stream in self.manager().streams.values_mut() {
            edit(stream, &open);
        }
        let outcome = self.serve();
        for (key, mut stream) in streams {
            // Only its terms were a pretence. What the open has done to its numbers stays.
            if let Some(served) = self.manager().streams.get(&key) {
                stream.sequence = served.sequence;
            }
            self.manager().streams.insert(key, stream);
        }
        outcome
    }

    /// Serves it as if some connections were not open.
    pub fn overlooking(&mut self, overlooked: impl Fn(&ConnectionKey, &Connection) -> bool) -> Outcome {
        let all = std::mem::take(&mut self.manager().connections);
        let (mut hidden, seen) = all.into_iter().partition(|(key, connection)| overlooked(key, connection));
        self.manager().connections = seen;
        let outcome = self.serve();
        self.manager().connections.append(&mut hidden);
        outcome
    }

    pub fn with_grant(&mut self, edit: impl FnOnce(&mut Grant)) -> Outcome {
        let mut grant = self.serve()?;
        edit(&mut grant);
        Ok(grant)
    }

    /// Serves it, and then acts on the connection if one has opened.
    pub fn then(&mut self, act: impl FnOnce(&mut Manager, ConnectionKey, &mut OpenReply)) -> Outcome {
        let mut grant = self.serve()?;
        let key = ConnectionKey { o2t_id: grant.reply.o2t_id, originator: self.origin.ip };
        if !self.is_null() && self.manager().connections.contains_key(&key) {
            act(self.manager(), key, &mut grant.reply);
        }
        Ok(grant)
    }

    pub fn with_connection(&mut self, edit: impl FnOnce(&mut Connection, &OpenReply)) -> Outcome {
        self.then(|manager, key, reply| {
            if let Some(connection) = manager.connections.get_mut(&key) {
                edit(connection, reply);
            }
        })
    }

    /// Serves it, and then changes the connection if it is of class 0 or 1.
    pub fn with_io(&mut self, edit: impl FnOnce(&mut Io)) -> Outcome {
        self.with_connection(|connection, _| {
            if let Some(io) = &mut connection.io {
                edit(io);
            }
        })
    }

    /// Serves it, and then changes the stream that it has started or joined.
    pub fn with_stream(&mut self, edit: impl FnOnce(&mut Stream, &mut OpenReply)) -> Outcome {
        self.then(|manager, key, reply| {
            if let Some(stream) =
                manager.connections[&key].stream().and_then(|key| manager.streams.get_mut(&key))
            {
                edit(stream, reply);
            }
        })
    }

    /// Serves it, and acts on the manager if it draws `code`.
    pub fn after_refusal(&mut self, code: Extended, act: impl FnOnce(&mut Self)) -> Outcome {
        let outcome = self.serve();
        if outcome.as_ref().is_err_and(|why| why.code() == code.0) {
            act(self);
        }
        outcome
    }
}
