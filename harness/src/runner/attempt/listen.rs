//! The `listen` step: waiting for the device's frames, and judging how many came and when.

use std::net::SocketAddrV4;
use std::time::Duration;

use super::Attempt;
use super::emit::STATION;
use super::frame_values::frames_value;
use super::stop::Stop;
use crate::driver::Driver;
use crate::link::Packet;
use crate::script::{FrameKind, Listen, ListenExpectation, Scope, is_set};
use crate::time::{Moment, format_duration};
use crate::verdict::{Breach, Detail, Nature, WindowKind};
use crate::wire::ethernet::{Carried, Content, Echo, EthernetFrame};
use crate::wire::hex;
use crate::wire::lldp::Lldp;

/// The `check` of the symptoms here.
const FRAMES: &str = "frames";

/// In the plural.
fn name(kind: FrameKind) -> &'static str {
    match kind {
        FrameKind::Lldp => "LLDP frames",
        FrameKind::Shutdown => "LLDP shutdown frames",
        FrameKind::Probe => "ARP probes",
        FrameKind::Announcement => "ARP announcements",
        FrameKind::ArpReply => "ARP replies",
        FrameKind::PingReply => "replies to ping",
        FrameKind::Tcp => "TCP segments",
        FrameKind::Udp => "UDP replies",
        FrameKind::Io => "T->O packets",
    }
}

fn is_of(kind: FrameKind, packet: &Packet, driver: &Driver) -> bool {
    let Some(frame) = EthernetFrame::decode(&packet.bytes) else { return false };
    let port = driver.site().device.port();
    match (kind, frame.content) {
        (FrameKind::Lldp | FrameKind::Shutdown, Content::Lldp(tlvs)) => {
            Lldp::is_shutdown(tlvs) == (kind == FrameKind::Shutdown)
        }
        (FrameKind::Probe, Content::Arp(arp)) => arp.is_probe(),
        (FrameKind::Announcement, Content::Arp(arp)) => arp.is_announcement(),
        (FrameKind::ArpReply, Content::Arp(arp)) => arp.is_reply || arp.is_announcement(),
        (FrameKind::PingReply, Content::Ip(_, Carried::Echo(Echo { is_reply, .. }), _)) => is_reply,
        (FrameKind::Tcp, Content::Ip(_, Carried::Tcp { from_port }, data)) => {
            from_port == port && !data.is_empty()
        }
        (FrameKind::Udp, Content::Ip(_, Carried::Udp { from_port, .. }, _)) => from_port == port,
        (FrameKind::Io, Content::Ip(headers, Carried::Udp { to_port, .. }, _)) => driver
            .connections()
            .iter()
            .any(|it| it.consumer().local == SocketAddrV4::new(headers.to, to_port)),
        _ => false,
    }
}

impl Attempt<'_> {
    pub(super) fn listen(&mut self, step: &Listen, expect: Option<&ListenExpectation>) -> Result<(), Stop> {
        let count: Option<usize> = self.optional(&step.count, Scope::number)?;
        let usual = if count.is_some() { self.driver.timing.reply_timeout } else { Duration::ZERO };
        let limit = self.optional(&step.duration, Scope::wait)?.unwrap_or(usual);
        let since = self.optional(&step.since, |scope, time| scope.duration(time, Duration::MAX))?;
        let since = since.map_or(self.listened_until, Moment);
        let Some(&kind) = step.kind.as_deref() else {
            self.driver.rest(self.driver.now() + limit)?;
            self.mark(&[]);
            return Ok(());
        };
        let found = if is_set(&step.recent) {
            self.recent_lldp(limit)?
        } else {
            self.gather(kind, since, count, limit)?
        };
        // How many came in a given time differs from run to run.
        let told = match (found.len(), count) {
            (0, _) => format!("no {}", name(kind)),
            (number, Some(_)) => format!("{}: {number}", name(kind)),
            (_, None) => name(kind).into(),
        };
        self.transcript.received(STATION, told, found.first().map_or(&[], |first| &first.bytes));
        self.mark(&found);
        let Some(expect) = expect else { return Ok(()) };
        self.asked = name(kind).into();
        let mut judged = self.judge_frames(expect, kind, &found, count, limit);
        if let Err(Stop::Broken(breach)) = &mut judged
            && let Some(first) = found.first()
        {
            breach.finding.got_hex = hex::spaced(&first.bytes);
        }
        judged
    }

    /// Keeps the step's result. The next `listen` starts from here.
    fn mark(&mut self, found: &[Packet]) {
        self.listened_until = self.driver.now();
        self.keep(frames_value(found, self.driver.heard(), self.listened_until));
    }

    fn gather(
        &mut self,
        kind: FrameKind,
        since: Moment,
        count: Option<usize>,
        limit: Duration,
    ) -> Result<Vec<Packet>, Stop> {
        let matching = |driver: &Driver| -> Vec<Packet> {
            // A time that has been through a step's result has only whole microseconds.
            let is_earlier = |packet: &Packet| packet.at.0.as_micros() <= since.0.as_micros();
            let heard = &driver.heard()[driver.heard().partition_point(is_earlier)..];
            heard
                .iter()
                .filter(|it| is_of(kind, it, driver))
                .take(count.unwrap_or(usize::MAX))
                .cloned()
                .collect()
        };
        if let Some(count) = count {
            self.driver.await_that(limit, |driver| matching(driver).len() >= count)?;
        } else {
            self.driver.rest(self.driver.now() + limit)?;
        }
        Ok(matching(&self.driver))
    }

    /// The latest LLDP frame, unless `limit` passes without one. That time runs from the last that we heard of LLDP.
    fn recent_lldp(&mut self, limit: Duration) -> Result<Vec<Packet>, Stop> {
        let now = self.driver.now();
        let ethernet = self.driver.ethernet()?;
        let left = ethernet.lldp_quiet_since + limit - now;
        match &ethernet.latest_lldp {
            Some(latest) if !left.is_zero() => Ok(vec![latest.clone()]),
            _ => self.gather(FrameKind::Lldp, now, Some(1), left),
        }
    }

    fn judge_frames(
        &mut self,
        expect: &ListenExpectation,
        kind: FrameKind,
        found: &[Packet],
        count: Option<usize>,
        limit: Duration,
    ) -> Result<(), Stop> {
        let (came, waited) = (found.len(), format_duration(limit));
        let got = if came == 0 { "none".into() } else { came.to_string() };
        match self.optional(&expect.at_most, Scope::number::<usize>)? {
            Some(most) if came > most => {
                let acceptable = if most == 0 {
                    format!("no {}", name(kind))
                } else {
                    format!("{most} {} at most", name(kind))
                };
                return Err(self.breach(acceptable, got, FRAMES, "too many come").into());
            }
            // The device may have stalled with us.
            Some(_) => {
                self.window(WindowKind::Timing, self.step_started, limit / 4 + self.driver.timing.tolerance)
            }
            None if came < count.unwrap_or(1) => {
                let acceptable = format!("{}: {} within {waited}", name(kind), count.unwrap_or(1));
                let gist = if came == 0 { "none come" } else { "too few come" };
                let mut breach = self.breach(acceptable, got, FRAMES, gist);
                breach.detail = Detail::Missing(name(kind));
                return Err(Breach { may_be_loss: true, ..breach }
                    .timed(self.step_started, limit / 2)
                    .into());
            }
            None => {}
        }
        self.judge_gaps(expect, kind, found)?;
        match &expect.that {
            Some(conditions) => self.check(conditions, self.step_started, Nature::Content),
            None => Ok(()),
        }
    }

    fn judge_gaps(
        &mut self,
        expect: &ListenExpectation,
        kind: FrameKind,
        found: &[Packet],
    ) -> Result<(), Stop> {
        let least = self.optional(&expect.after, Scope::wait)?;
        let most = self.optional(&expect.within, Scope::wait)?;
        for pair in found.windows(2) {
            let gap = pair[1].at - pair[0].at;
            let (bound, words, gist) = match (least, most) {
                (Some(least), _) if gap < least => (least, "at least", "they come too soon"),
                (_, Some(most)) if gap > most => (most, "at most", "they come too late"),
                _ => continue,
            };
            let acceptable = format!("{} {words} {} apart", name(kind), format_duration(bound));
            let breach = self.breach(acceptable, format!("two {} apart", format_duration(gap)), FRAMES, gist);
            // A device on our own host can be late with the first of the two.
            let since = Moment(pair[0].at.0.saturating_sub(bound));
            return Err(Breach { may_be_loss: gap > bound, ..breach }
                .timed(since, gap.abs_diff(bound))
                .into());
        }
        Ok(())
    }
}
