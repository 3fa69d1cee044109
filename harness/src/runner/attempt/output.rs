//! The `output` and `packet` steps, which shape what we send O->T.

use super::Attempt;
use super::stop::Stop;
use super::transcript::written;
use crate::driver::Slot;
use crate::originator::Producer;
use crate::script::{Output, Scope, is_set};
use crate::wire::RunIdle;

pub(super) fn describe_output(step: &Output) -> String {
    let mut text = written([
        ("run", &step.run),
        ("header", &step.header),
        ("data", &step.data),
        ("ID", &step.id),
        ("sequence", &step.sequence),
        ("sequence step", &step.sequence_step),
        ("sequenced", &step.sequenced),
        ("count", &step.count),
        ("count step", &step.count_step),
        ("interval", &step.interval),
        ("feed", &step.feed),
        ("cut to", &step.cut),
        ("data item cut to", &step.cut_item),
    ]);
    if let Some(name) = &step.from {
        text += &format!("; from {}", name.value);
    }
    if is_set(&step.other_port) {
        text += "; from another port";
    }
    text
}

impl Attempt<'_> {
    pub(super) fn output(&mut self, step: &Output) -> Result<(), Stop> {
        for slot in self.granted(&step.on) {
            self.shape_stream(slot, step)?;
        }
        Ok(())
    }

    /// Changes a stream and, unless the step stops it, sends the first changed packet at once.
    pub(super) fn shape_stream(&mut self, slot: Slot, step: &Output) -> Result<(), Stop> {
        let feed = self.optional(&step.feed, Scope::holds)?.unwrap_or(true);
        let only_content = [&step.id, &step.sequence_step, &step.sequenced, &step.interval]
            .iter()
            .all(|field| field.is_none())
            && step.from.is_none();
        if !feed || !only_content {
            self.driver.note_starved(slot);
        }
        let Some(mut producer) = self.driver.take_producer(slot) else { return Ok(()) };
        // What the step before set has had no second packet, to make up for the loss of its first.
        let now = self.driver.now();
        if self.reshaped.insert(slot, now).is_some_and(|before| now - before <= producer.interval) {
            self.sent_one_datagram = true;
        }
        self.change_producer(slot, &mut producer, step)?;
        let bytes = if feed { self.driver.send_packet(slot, &mut producer, None)? } else { Vec::new() };
        self.driver.set_producer(slot, producer, feed)?;
        self.transcript.sent(
            &self.opener(slot),
            format!("O->T stream of {}{}", self.label(slot), describe_output(step)),
            &bytes,
        );
        Ok(())
    }

    pub(super) fn packet(&mut self, step: &Output) -> Result<(), Stop> {
        self.sent_one_datagram = true;
        for slot in self.granted(&step.on) {
            if let Some(bytes) = self.optional(&step.bytes, Scope::bytes)? {
                self.driver.send_raw_packet(slot, &bytes)?;
                let text = format!("{} bytes as an O->T packet of {}", bytes.len(), self.label(slot));
                self.transcript.sent(&self.opener(slot), text, &bytes);
                continue;
            }
            let running = self.driver.connection(slot).is_fed();
            let Some(mut stream) = self.driver.take_producer(slot) else { continue };
            let mut single = stream.clone();
            self.change_producer(slot, &mut single, step)?;
            let size = self.optional(&step.cut, Scope::number)?;
            if let Some(length) = self.optional(&step.cut_item, Scope::number)? {
                single.cut_item(length);
            }
            let bytes = self.driver.send_packet(slot, &mut single, size)?;
            self.transcript.sent(
                &self.opener(slot),
                format!("one O->T packet of {}{}", self.label(slot), describe_output(step)),
                &bytes,
            );
            // The stream goes on from the numbers that this packet took from it.
            stream.last_sent = single.last_sent;
            if step.sequence.is_none() {
                stream.sequence = single.sequence;
            }
            if step.count.is_none() && step.cut_item.is_none() {
                stream.count = single.count;
            }
            self.driver.set_producer(slot, stream, running)?;
        }
        Ok(())
    }

    pub(super) fn change_producer(
        &mut self,
        slot: Slot,
        producer: &mut Producer,
        step: &Output,
    ) -> Result<(), Stop> {
        let mut header = self.optional(&step.run, Scope::holds)?.map(u32::from);
        self.set(&mut header, &step.header, |scope, expr| scope.number(expr).map(Some))?;
        match (&mut producer.run_idle, header) {
            (Some(run_idle), Some(header)) => *run_idle = RunIdle(header),
            // Without a header, any data is live.
            (None, Some(header)) if !RunIdle(header).is_run() => {
                return Err(Stop::Skip("needs a run/idle header on O->T".into()));
            }
            _ => {}
        }
        self.set(&mut producer.data, &step.data, Scope::bytes)?;
        self.set(&mut producer.id, &step.id, Scope::number)?;
        self.set(&mut producer.sequence, &step.sequence, Scope::number)?;
        self.set(&mut producer.sequenced, &step.sequenced, Scope::holds)?;
        // A negative step counts down.
        self.set(&mut producer.sequence_step, &step.sequence_step, |scope, expr| {
            scope.number::<i64>(expr).map(|step| step as u32)
        })?;
        self.set(&mut producer.count_step, &step.count_step, |scope, expr| {
            scope.number::<i64>(expr).map(|step| step as u16)
        })?;
        if let Some(count) = &mut producer.count {
            self.set(count, &step.count, Scope::number)?;
        }
        if let Some(interval) = self.optional(&step.interval, Scope::wait)? {
            producer.interval = interval;
            producer.due = self.driver.now();
        }
        let sender = self.client(&step.from, Some(self.driver.connection(slot).client()))?;
        if is_set(&step.other_port) {
            producer.from = self.other_port(sender)?;
        } else if step.from.is_some() {
            producer.from = self.driver.controller(sender).host;
        }
        Ok(())
    }
}
