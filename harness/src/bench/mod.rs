//! What `run`, `fuzz`, `perf` and `soak` all stand on: reaching a device, seeing that it is free and well, putting
//! back what was changed, and reviving it.
//!
//! The way in is [`Bench::open`], which takes a [`Setup`].

mod error;
mod facts;
mod health;
mod identity;
mod launch;
mod lock;
mod mismatch;
mod preflight;
mod restart;
mod restore;
mod sanitizer;
mod shell;
mod subject;
mod survey;

use std::sync::Arc;
use std::sync::atomic::AtomicBool;
use std::time::{Duration, Instant};

pub use self::error::RunError;
pub(crate) use self::facts::Facts;
pub(crate) use self::health::{Examined, await_answer, examine};
use self::lock::Lock;
pub(crate) use self::restart::{Restarter, reset_request};
pub(crate) use self::restore::{Configuration, Restored, SavedSettings, put_back};
pub(crate) use self::subject::Simulation;
use self::subject::Wiring;
pub use self::subject::{Host, Subject};
pub(crate) use self::survey::{Survey, survey};
use crate::driver::{Driver, Halt, PRIMARY, ReplyWait};
use crate::guard::Permission;
use crate::link::Link;
use crate::link::capture::CaptureFile;
use crate::profile::Profile;
use crate::time::format_duration;
use crate::verdict::{Health, LastWords};

/// How long a device is given to come back when nothing has restarted it.
pub(crate) const SELF_RECOVERY: Duration = Duration::from_secs(3);

/// What is tested, and on what terms.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Setup<'a> {
    pub profile: &'a Profile,
    pub subject: &'a Subject,
    pub allowed: &'a [Permission],
    /// Ends every wait, other than those of cleaning up.
    pub interrupt: &'a AtomicBool,
    /// So does this.
    pub deadline: Option<Instant>,
    /// A shell command that revives the device.
    pub restart: Option<&'a str>,
    /// A shell command that is the device.
    pub launch: Option<&'a str>,
    /// What the reference target is built from.
    pub target_profile: &'a Profile,
    /// How long we stay awake for a reply.
    pub spin: Duration,
    pub simulation: Simulation,
    pub capture: Option<&'a CaptureFile>,
}

impl<'a> Setup<'a> {
    /// `allow` is for a host. The reference target allows everything.
    pub fn new(
        profile: &'a Profile,
        subject: &'a Subject,
        allow: &'a [Permission],
        interrupt: &'a AtomicBool,
    ) -> Self {
        Self {
            profile,
            subject,
            allowed: if subject.is_host() { allow } else { Permission::ALL },
            interrupt,
            deadline: None,
            restart: None,
            launch: None,
            target_profile: profile,
            spin: Duration::ZERO,
            simulation: Simulation::default(),
            capture: None,
        }
    }

    /// Whether the user has given a way to restart the device.
    pub fn has_restarter(&self) -> bool {
        self.restart.is_some() || self.launch.is_some()
    }

    /// Whether a dead device can be brought back. The reference target is simply replaced.
    pub fn can_revive(&self) -> bool {
        self.has_restarter() || !self.subject.is_host()
    }

    /// A driver on a link that [`Bench::record`] lends.
    pub fn driver(self, link: &'a mut dyn Link, facts: &Facts) -> Driver<'a> {
        let mut driver = Driver::new(link, self.profile, self.allowed);
        driver.interrupt = Some(self.interrupt);
        driver.deadline = self.deadline;
        driver.usual_reply = facts.slowest_reply;
        driver.ping = facts.ping();
        driver.fallbacks.clone_from(&facts.fallbacks);
        driver.needs_port_named = facts.needs_port_named;
        driver.first_group = facts.first_group;
        driver
    }

    fn wire_up(self) -> Result<Wiring, RunError> {
        self.subject.wire_up(self.target_profile, self.spin, self.simulation)
    }
}

/// A device that has answered, and that is ours alone.
pub(crate) struct Bench<'a> {
    pub setup: Setup<'a>,
    pub facts: Arc<Facts>,
    wiring: Wiring,
    restarter: Option<Restarter>,
    lock: Option<Lock>,
}

/// A bench that has given up its sockets for a while. The device is still ours.
pub(crate) struct Parked<'a> {
    setup: Setup<'a>,
    facts: Arc<Facts>,
    restarter: Option<Restarter>,
    lock: Option<Lock>,
}

impl<'a> Parked<'a> {
    pub fn resume(self) -> Result<Bench<'a>, RunError> {
        let Self { setup, facts, restarter, lock } = self;
        Ok(Bench { setup, facts, wiring: setup.wire_up()?, restarter, lock })
    }
}

impl<'a> Bench<'a> {
    /// Takes the device, and makes the preflight.
    pub fn open(setup: Setup<'a>) -> Result<Self, RunError> {
        let lock = match setup.subject {
            Subject::Host(host) => Some(Lock::take(host.address, &setup.profile.route)?),
            _ => None,
        };
        let mut bench = Self::new(setup, setup.wire_up()?, lock);
        if setup.launch.is_some() {
            bench.launch()?;
        }
        bench.after_preflight()
    }

    /// The same on a link that the caller has made.
    #[cfg(any(test, feature = "internal"))]
    pub fn open_on(setup: Setup<'a>, link: impl Link + 'static) -> Result<Self, RunError> {
        Self::new(setup, Wiring::new(link), None).after_preflight()
    }

    /// A new reference target, like one of which these `facts` are known.
    pub fn with_new_target(setup: Setup<'a>, facts: &Arc<Facts>) -> Result<Self, RunError> {
        Ok(Self { facts: Arc::clone(facts), ..Self::new(setup, setup.wire_up()?, None) })
    }

    fn new(setup: Setup<'a>, wiring: Wiring, lock: Option<Lock>) -> Self {
        Self {
            setup,
            facts: Arc::default(),
            wiring,
            restarter: setup.launch.map(Restarter::by_launch).or(setup.restart.map(Restarter::by_command)),
            lock,
        }
    }

    fn launch(&mut self) -> Result<(), RunError> {
        let mut driver = self.setup.driver(&mut *self.wiring.link, &self.facts);
        let Some(restarter) = &mut self.restarter else { return Ok(()) };
        match restarter.restart(&mut driver)? {
            Some(failure) => Err(RunError::NoJudgement(failure.in_full())),
            None => Ok(()),
        }
    }

    /// What a program that we launched has to say, if anything. One that `is_down` is given the time to end.
    pub fn last_words(&mut self, is_down: bool) -> Option<LastWords> {
        let words = self.restarter.as_mut()?.last_words(is_down)?;
        if words.status.is_none() && words.stderr.is_empty() { None } else { Some(words) }
    }

    fn after_preflight(mut self) -> Result<Self, RunError> {
        let setup = self.setup;
        let facts = self.record("preflight", |link| {
            let mut driver = setup.driver(link, &Facts::default());
            let facts = preflight::preflight(&mut driver);
            driver.close_all(None)?;
            if facts.is_ok() && driver.ethernet().is_ok_and(|ethernet| ethernet.next_hop.is_none()) {
                let why = "the device answers, but none of its frames come by --interface. Name the interface that leads to it";
                return Err(RunError::NoJudgement(why.into()));
            }
            facts
        })?;
        Ok(Self { facts: Arc::new(facts), ..self })
    }

    /// Lends the link to `work`. If there is a capture, what crosses the link goes there with `comment`.
    pub fn record<T>(&mut self, comment: &str, work: impl FnOnce(&mut dyn Link) -> T) -> T {
        match self.setup.capture {
            Some(capture) => capture.record(&mut *self.wiring.link, comment, work),
            None => work(&mut *self.wiring.link),
        }
    }

    /// The same with the restart command too.
    pub fn record_with_restarter<T>(
        &mut self,
        comment: &str,
        work: impl FnOnce(&mut dyn Link, Option<&mut Restarter>) -> T,
    ) -> T {
        let mut restarter = self.restarter.take();
        let result = self.record(comment, |link| work(link, restarter.as_mut()));
        self.restarter = restarter;
        result
    }

    /// A driver whose traffic is not recorded.
    pub fn driver(&mut self) -> Driver<'_> {
        self.setup.driver(&mut *self.wiring.link, &self.facts)
    }

    /// What is wrong with the device now that a job is over, if anything is. Ctrl-C does not cut this short.
    pub fn complaint(&mut self) -> Option<String> {
        let facts = Arc::clone(&self.facts);
        let examined = self.driver().uninterrupted(|driver| health::examine_all(driver, &facts));
        match examined {
            Ok(examined) => examined.health.complaint().map(String::from),
            Err(halt) => Some(format!("the device could not be examined: {}", RunError::from(halt))),
        }
    }

    /// Frees our ports for another bench. A reference target ends, and a new one begins on resuming.
    pub fn park(self) -> Parked<'a> {
        let Self { mut setup, facts, wiring, restarter, lock } = self;
        setup.simulation.start = wiring.link.now();
        Parked { setup, facts, restarter, lock }
    }

    /// Puts a new reference target in place of the one that has been tested so far.
    pub fn replace_target(&mut self) -> Result<(), RunError> {
        self.setup.simulation.start = self.wiring.link.now();
        self.wiring = self.setup.wire_up()?;
        Ok(())
    }

    /// Asks a device that still answers to restart itself, so that what it has leaked does not hide other defects.
    pub fn reset(&mut self) -> Result<Health, Halt> {
        let mut driver = self.setup.driver(&mut *self.wiring.link, &self.facts);
        let client = driver.client(PRIMARY)?;
        if !driver.request(client, reset_request())?.succeeded() {
            return Ok(Health::Damaged);
        }
        // A device answers a Reset first and goes down a little later, which shows as its hanging up.
        driver.receive(client, Vec::new(), ReplyWait::For(driver.timing.reply_timeout))?;
        let boot = driver.timing.boot;
        await_health(&mut driver, &self.facts, boot)
    }

    /// Brings back a device that is not well, by the restart command if there is one, and else by waiting up to
    /// `wait`. The error is that the command did not help. `tell` is given what only the terminal may show.
    pub fn revive(&mut self, wait: Duration, tell: &mut dyn FnMut(&str)) -> Result<Health, RunError> {
        let mut driver = self.setup.driver(&mut *self.wiring.link, &self.facts);
        let Some(restarter) = &mut self.restarter else {
            if !await_answer(&mut driver, wait)? {
                return Ok(Health::Dead);
            }
            return Ok(health::examine_all(&mut driver, &self.facts)?.health);
        };
        let failure = restarter.restart(&mut driver)?;
        let mut limit = driver.timing.boot;
        if let Some(failure) = &failure {
            tell(&failure.in_full());
            // It may only have found nothing to stop.
            limit = limit.min(SELF_RECOVERY);
        }
        match (await_health(&mut driver, &self.facts, limit)?.complaint(), failure) {
            (None, _) => Ok(Health::Well),
            (Some(complaint), Some(failure)) => {
                Err(RunError::NoJudgement(format!("{}, and {complaint}", failure.summary)))
            }
            (Some(complaint), None) => Err(RunError::NoJudgement(format!(
                "{complaint}, {} after its restart. If it needs longer, raise timing.boot in a --profile",
                format_duration(limit)
            ))),
        }
    }
}

/// A device may answer before its application is ready for connections.
fn await_health(driver: &mut Driver, facts: &Facts, limit: Duration) -> Result<Health, Halt> {
    let start = driver.now();
    loop {
        let health = health::examine_all(driver, facts)?.health;
        driver.forget_connections(None);
        if health.complaint().is_none() || driver.now() - start >= limit {
            return Ok(health);
        }
    }
}
