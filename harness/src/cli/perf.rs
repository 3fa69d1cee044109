//! `cipcheck perf`.

use std::path::PathBuf;
use std::sync::Arc;
use std::time::Duration;

use super::args::{DeviceArgs, HostArgs, InterfaceArg, LaunchArg, TargetArgs, known_failures};
use super::exit::{Error, Exit};
use super::job::{Job, deliver, say_stale};
use crate::adapter::Config;
use crate::bench::{Host, Subject};
use crate::guard::Permission;
use crate::input::{Diagnostic, suggest};
use crate::link::spin::USUAL_SPIN;
use crate::originator::Producer;
use crate::output::{FORMAT, Folder};
use crate::perf::{
    self, Baseline, Gate, Limits, Measurement, PerfReport, Progress, Reference, Scenario, Settings,
};
use crate::profile::Profile;
use crate::report::perf::FILE;
use crate::report::{Record, perf as shown, terminal};
use crate::script::Suites;
use crate::time::{format_duration, parse_duration};
use crate::verdict::{Verdict, excuse_if_listed};

#[derive(Debug, clap::Args)]
pub(super) struct Args {
    #[command(flatten)]
    host: HostArgs,
    #[command(flatten)]
    interface: InterfaceArg,
    #[command(flatten)]
    launch: LaunchArg,
    /// The packet interval to ask for [default: 1ms, or the nearest that the device declares]
    #[arg(long, value_name = "TIME", value_parser = within(Producer::SHORTEST_INTERVAL, Duration::from_secs(10)))]
    rpi: Option<Duration>,
    /// How many I/O connections to hold
    #[arg(long, value_name = "N", default_value_t = 1)]
    #[arg(value_parser = clap::value_parser!(u32).range(1..=i64::from(Settings::MAX_CONNECTIONS)))]
    connections: u32,
    /// How long each scenario lasts
    #[arg(long, value_name = "TIME", default_value = "10s")]
    #[arg(value_parser = within(Duration::from_millis(100), Duration::from_secs(1000 * 3600)))]
    duration: Duration,
    /// The conditions to measure under
    #[arg(long, value_name = "LIST", value_delimiter = ',', default_value = "idle")]
    scenario: Vec<Scenario>,
    /// Set a limit, in percent of the API [defaults: mean=10, deviation=10, loaded-deviation=25, worst=50, loaded-worst=100, burst-worst=400]
    #[arg(long, value_name = "NAME=PERCENT", value_delimiter = ',', value_parser = limit)]
    limit: Vec<(String, f64)>,
    /// Give no judgement if a limit is inconclusive
    #[arg(long)]
    strict: bool,
    /// A TOML list of accepted failures, each with its reason
    #[arg(long, value_name = "FILE")]
    known: Option<PathBuf>,
    #[command(flatten)]
    spin: SpinArg,
    /// Where the reports go [default: a new folder under cipcheck-results/]
    #[arg(long, value_name = "DIR")]
    out: Option<PathBuf>,
    #[command(flatten)]
    gate: GateArgs,
    #[command(flatten)]
    device: DeviceArgs,
    #[command(flatten)]
    target: TargetArgs,
}

#[derive(Debug, clap::Args)]
pub(super) struct SpinArg {
    /// Watch the clock for this long before each packet, and stay awake this long for a reply; 0us saves the CPU [default: 100us]
    #[arg(long, value_name = "TIME", value_parser = within(Duration::ZERO, Duration::from_millis(20)))]
    spin: Option<Duration>,
}

impl SpinArg {
    pub fn time(&self) -> Duration {
        self.spin.unwrap_or(USUAL_SPIN)
    }
}

#[derive(Debug, clap::Args)]
#[command(next_help_heading = "Gate")]
struct GateArgs {
    /// Another device, or the last release: the two are measured in turns, and HOST fails if it is slower
    #[arg(long, value_name = "HOST", group = "reference")]
    against: Option<String>,
    /// A shell command that is that other device
    #[arg(long, value_name = "COMMAND", requires = "against")]
    against_launch: Option<String>,
    /// An earlier perf.json, taken with the same settings. A regression since then fails the run
    #[arg(long, value_name = "FILE", group = "reference")]
    baseline: Option<PathBuf>,
    /// The smallest change that matters, in percent of the old figure
    #[arg(long, value_name = "PERCENT", default_value_t = Gate::default().min_effect)]
    #[arg(requires = "reference", value_parser = percent)]
    min_effect: f64,
    /// The smallest change that matters in jitter or a round trip [default: 50us]
    #[arg(long, value_name = "TIME", requires = "reference", value_parser = parse_duration)]
    min_shift: Option<Duration>,
    /// How sure the gate has to be, in percent
    #[arg(long, value_name = "PERCENT", default_value_t = Gate::default().confidence)]
    #[arg(requires = "reference", value_parser = confidence)]
    confidence: f64,
}

fn within(least: Duration, most: Duration) -> impl Fn(&str) -> Result<Duration, String> + Clone {
    move |text| {
        let time = parse_duration(text)?;
        if !(least..=most).contains(&time) {
            return Err(format!("it has to be from {} to {}", format_duration(least), format_duration(most)));
        }
        Ok(time)
    }
}

fn percent(text: &str) -> Result<f64, String> {
    let number = text.trim().trim_end_matches('%').parse().ok();
    number.filter(|number| (0.0..=1e6).contains(number)).ok_or_else(|| "write a percentage, as in 25".into())
}

fn confidence(text: &str) -> Result<f64, String> {
    let number = percent(text)?;
    if !(50.0..100.0).contains(&number) {
        return Err("it has to be at least 50 and below 100".into());
    }
    Ok(number)
}

fn limit(text: &str) -> Result<(String, f64), String> {
    let (name, value) = text.split_once('=').ok_or("write NAME=PERCENT, as in worst=80")?;
    let names = Limits::default().named().map(|(name, _)| name);
    if !names.contains(&name) {
        let all = || format!("the limits are {}", names.join(", "));
        return Err(suggest(name, names).map_or_else(all, |near| format!("did you mean `{near}`?")));
    }
    Ok((name.into(), percent(value)?))
}

impl Args {
    /// The settings for `profile`. Unless it is `declared` in a file, its ranges bind nobody.
    fn settings(&self, profile: &Profile, declared: bool) -> Settings {
        let usual =
            if declared { Settings::default_rpi(profile, self.connections) } else { Settings::USUAL_RPI };
        let bundled = self.host.host.is_none();
        let mut scenarios = self.scenario.clone();
        scenarios.sort();
        scenarios.dedup();
        Settings {
            bundled,
            connection: Settings::first_connection(profile),
            rpi_us: u32::try_from(self.rpi.unwrap_or(usual).as_micros()).unwrap_or(u32::MAX),
            connections: self.connections,
            duration_us: self.duration.as_micros() as u64,
            scenarios,
            spin_us: self.spin.time().as_micros() as u64,
            outputs: bundled && self.gate.against.is_none() || self.host.allow.contains(&Permission::Outputs),
        }
    }

    /// The device that `--against` names, reached in the same way as `subject`.
    fn other_device(&self, subject: &Subject) -> Result<Option<Subject>, Error> {
        let Some(text) = &self.gate.against else { return Ok(None) };
        let mut other: Host = self.host.host_at(text)?;
        if let Subject::Host(host) = subject {
            if host.address == other.address {
                return Err(Diagnostic::new("--against names the device that is measured")
                    .help("give the other one's address")
                    .into());
            }
            other.interface.clone_from(&host.interface);
        }
        Ok(Some(Subject::Host(other)))
    }

    fn limits(&self) -> Limits {
        let mut limits = Limits::default();
        for (name, limit) in limits.named() {
            if let Some((_, percent)) = self.limit.iter().rfind(|(given, _)| given == name) {
                *limit = *percent;
            }
        }
        limits
    }
}

pub(super) fn perf(args: &Args) -> Result<Exit, Error> {
    let mut profile = args.target.adjust(args.device.load(args.host.host.is_some())?);
    let subject = args.host.subject(Config { spin: args.spin.time(), ..args.target.config() }, false)?;
    let subject = args.interface.attach(subject)?;
    if args.host.host.is_none() {
        profile = profile.with_reader();
    }
    let files = args.device.files();
    let declared = files.eds.is_some() || files.toml.is_some();
    let settings = args.settings(&profile, declared);
    let baseline =
        args.gate.baseline.as_ref().map(|path| Baseline::read(path, FORMAT, &settings)).transpose()?;
    let mut known = known_failures(args.known.as_deref(), Suites::bundled)?;
    let folder = Folder::create(args.out.as_deref(), "perf")?;
    let mut job = Job::begin(&folder, Record::default())?;
    // The baseline may be the very file that this run is to replace.
    let same_file = |path: &PathBuf| path.canonicalize().ok() == folder.path().join(FILE).canonicalize().ok();
    if !args.gate.baseline.as_ref().is_some_and(same_file) {
        job.set_aside(FILE)?;
    }
    let (subject, against) =
        match subject.and_then(|subject| args.other_device(&subject).map(|other| (subject, other))) {
            Ok(subjects) => subjects,
            Err(error) => return job.abandon(error),
        };
    announce(&profile, &settings, declared);

    let interrupt = Arc::clone(&job.interrupt);
    let GateArgs { min_effect, min_shift, confidence, .. } = args.gate;
    let gate = Gate { min_effect, min_shift: min_shift.unwrap_or(Gate::default().min_shift), confidence };
    let other = against.as_ref().map(|other| Reference::Device(other, args.gate.against_launch.as_deref()));
    let measurement = Measurement {
        limits: args.limits(),
        gate: baseline.as_ref().map(Reference::Baseline).or(other).map(|reference| (gate, reference)),
        allow: &args.host.allow,
        launch: args.launch.launch.as_deref(),
        ..Measurement::new(&profile, &subject, &settings, &interrupt)
    };
    let mut is_comparing = false;
    let outcome = perf::run(&measurement, &mut |progress| match progress {
        Progress::Started(device) => say!("Measuring {}", terminal::device_line(device)),
        Progress::Exchanged(report) => say!("{}", shown::exchanges(report)),
        Progress::Measured(measured) => say!("{}", shown::scenario(measured)),
        Progress::Judged(report) => {
            job.checkpoint(record(report));
        }
        Progress::Comparing => {
            if !is_comparing {
                say!("\nMeasuring in short turns until the comparison is clear.");
            }
            is_comparing = true;
        }
    });
    let mut report = match outcome {
        Ok(report) => report,
        Err(error) => return job.abandon(error.into()),
    };
    for case in &mut report.cases {
        excuse_if_listed(&mut known, case);
    }
    say!("{}", shown::verdicts(&report));

    let mut record = record(&report);
    record.report.strict = args.strict;
    record.report.interrupted = job.is_interrupted() && report.stopped.is_some();
    if report
        .cases
        .iter()
        .any(|case| case.id.starts_with("perf/gate/") && case.verdict == Verdict::Inconclusive)
    {
        record.report.stopped = Some("the gate could not decide on every figure".into());
        say!("{}", shown::advice(&report, baseline.is_some()));
    }
    record.known = known;
    say_stale(&record);
    job.write(FILE, |out| shown::write_json(out, &report));
    job.complete(&mut record);
    Ok(deliver(record, &folder, FILE))
}

/// Says what the user should know before the device is touched.
fn announce(profile: &Profile, settings: &Settings, declared: bool) {
    if let Some(warning) = settings.warning(profile).filter(|_| declared) {
        warn!("warning: {warning}");
    }
    if cfg!(debug_assertions) {
        warn!(
            "warning: this build is not optimised, so its own delays are in the figures. Build with --release"
        );
    }
    if !settings.bundled && profile.connections.iter().any(|connection| !connection.config.is_empty()) {
        say!("Opens will carry configuration data, which the device may apply.");
    }
}

fn record(report: &PerfReport) -> Record {
    Record {
        report: report.report(),
        scenarios: report.scenarios.clone(),
        gate: report.gate.clone(),
        ..Record::default()
    }
}
