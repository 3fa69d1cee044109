//! The device on its bench: sittings on it, replays, and bringing it back.

use std::collections::VecDeque;
use std::time::{Duration, SystemTime};

use super::Options;
use super::case::Case;
use super::census::readers_first;
use super::sitting::{Plan, Sitting};
use super::symptom::{Symptom, Trouble};
use crate::link::capture::{Packet, Recorder};
use crate::link::spin::USUAL_SPIN;
use crate::originator::Permission;
use crate::profile::Profile;
use crate::runner::{Bench, Device, RunError, Subject, await_answer, prepare, restart};
use crate::scanner::{Halt, Scanner};

/// A capture holds this many packets, the latest.
const CAPTURED: usize = 16_384;
/// A connection that was never fed lives for ten seconds.
const DRAIN: Duration = Duration::from_secs(12);
/// A hasty sitting waits for this share of the profile's reply timeout.
const HASTE: u32 = 10;

/// The last packets of a sitting, and the time of day at which their clock started.
#[derive(Clone, Debug)]
pub(super) struct Capture(pub VecDeque<Packet>, pub SystemTime);

/// Cases after which the device was unwell.
#[derive(Clone, Debug)]
pub(super) struct Sighting {
    pub symptom: Symptom,
    pub cases: Vec<Case>,
    /// It showed only once the last case's connections had been closed.
    pub tidied: bool,
    /// The device had carried out a request that may lawfully end connections.
    pub provoked: bool,
    pub capture: Capture,
}

pub(super) struct Rig<'a> {
    pub profile: &'a Profile,
    pub plan: Plan<'a>,
    pub device: Device,
    /// Whether a symptom has shown since the device was last brought back.
    pub unwell: bool,
    subject: &'a Subject,
    options: &'a Options,
    allowed: Vec<Permission>,
    bench: Bench,
}

impl<'a> Rig<'a> {
    /// Makes sure that the device is there and free, and finds what can be watched.
    pub fn new(profile: &'a Profile, subject: &'a Subject, options: &'a Options) -> Result<Self, RunError> {
        let mut allowed = options.allow.clone();
        if !matches!(subject, Subject::Host(_)) {
            // Each Reset costs a restart, so even the reference target gets none unasked.
            allowed.extend(Permission::ALL.iter().filter(|&&permission| permission != Permission::Reset));
        }
        let mut bench = subject.bench(profile, USUAL_SPIN)?;
        let facts = prepare(&mut Scanner::new(&mut *bench.link, profile, &allowed))?;
        let pace = options.rate.map_or(Duration::ZERO, |rate| Duration::from_secs(1) / rate.get());
        let (key, split_pause) = (facts.key(), profile.timing.tick);
        let plan = Plan { key, canary: None, udp: false, pace, split_pause, drain: DRAIN };
        let mut rig =
            Self { profile, plan, device: facts.device, unwell: false, subject, options, allowed, bench };
        rig.plan.udp = rig.sit(false, |sitting| Ok(sitting.answers_udp()?)).0.unwrap_or(false);
        for endpoint in readers_first(profile).into_iter().filter(|it| facts.opens.contains(it.entry())) {
            rig.plan.canary = Some(endpoint);
            if rig.sit(false, |sitting| Ok(sitting.raise_canary()?)).0.unwrap_or(false) {
                return Ok(rig);
            }
        }
        rig.plan.canary = None;
        Ok(rig)
    }

    /// Lets `work` have the device. A `hasty` sitting gives up sooner, so what it sees has to be seen again.
    pub fn sit<T>(
        &mut self,
        hasty: bool,
        work: impl FnOnce(&mut Sitting) -> Result<T, Trouble>,
    ) -> (Result<T, Trouble>, Capture) {
        let (mut profile, mut plan) = (self.profile.clone(), self.plan);
        if hasty {
            profile.timing.reply_timeout /= HASTE;
            plan.drain = profile.timing.reply_timeout;
        }
        let (mut packets, epoch) = (VecDeque::new(), SystemTime::now() - self.bench.link.now().0);
        let mut recorder = Recorder::new(&mut *self.bench.link, |packet| {
            packets.drain(..(packets.len() + 1).saturating_sub(CAPTURED));
            packets.push_back(packet);
        });
        let mut scanner = Scanner::new(&mut recorder, &profile, &self.allowed);
        scanner.interrupt = Some(&self.options.interrupt);
        let outcome = Sitting::new(scanner, plan).map_err(Trouble::from).and_then(|mut it| work(&mut it));
        drop(recorder);
        self.unwell |= matches!(&outcome, Err(Trouble::Symptom(it)) if !matches!(it, Symptom::Malformed(..)));
        (outcome, Capture(packets, epoch))
    }

    /// Brings the device back, if it is unwell. Returns whether it answers.
    pub fn revive(&mut self) -> Result<bool, RunError> {
        if !self.unwell {
            return Ok(true);
        }
        self.unwell = if matches!(self.subject, Subject::Host(_)) {
            let mut scanner = Scanner::new(&mut *self.bench.link, self.profile, &self.allowed);
            scanner.interrupt = Some(&self.options.interrupt);
            !match &self.options.restart {
                Some(command) => restart(&mut scanner, command)?,
                None => await_answer(&mut scanner, self.profile.timing.boot)?,
            }
        } else {
            self.bench = self.subject.bench(self.profile, USUAL_SPIN)?;
            false
        };
        Ok(!self.unwell)
    }

    /// Plays `cases` to a device that is well, and tells whether the like of `wanted` shows again.
    pub fn replay(
        &mut self,
        cases: &[Case],
        wanted: &Symptom,
        hasty: bool,
    ) -> Result<Option<Sighting>, RunError> {
        if !self.revive()? {
            return Ok(None);
        }
        let (mut played, mut tidied, mut provoked) = (0, false, false);
        let (outcome, capture) = self.sit(hasty, |sitting| {
            sitting.plan.split_pause *= 10;
            // What is wrong before the first case is not its doing.
            sitting.check(false).map_err(|_| Trouble::Excused)?;
            if !sitting.raise_canary()? {
                return Err(Trouble::Excused);
            }
            if matches!(wanted, Symptom::Leak { .. }) {
                sitting.count_room()?;
            }
            for case in cases {
                sitting.tidy()?;
                played += 1;
                let drawn = sitting.play(case);
                provoked = sitting.provoked;
                if drawn?.doubtful {
                    sitting.check(false)?;
                }
            }
            sitting.check(true)?;
            tidied = sitting.tidy()?;
            if tidied {
                sitting.check(true)?;
            }
            sitting.check_room()
        });
        match outcome {
            Err(Trouble::Symptom(symptom)) if symptom.family() == wanted.family() && played > 0 => {
                Ok(Some(Sighting { symptom, cases: cases[..played].to_vec(), tidied, provoked, capture }))
            }
            Err(Trouble::Halt(halt @ (Halt::Interrupted | Halt::Lacks(_)))) => Err(halt.into()),
            _ => Ok(None),
        }
    }
}
