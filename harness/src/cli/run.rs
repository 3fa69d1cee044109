//! `cipcheck run`.

use std::fs::File;
use std::io;
use std::path::{Path, PathBuf};
use std::sync::Arc;
use std::time::Instant;

use super::args::{CaseArgs, DeviceArgs, HostArgs, InterfaceArg, LaunchArg, TargetArgs, known_failures};
use super::exit::{Error, Exit};
use super::job::{Job, conclude, shown, summarise};
use super::run_status::RunStatus;
use crate::bench::Subject;
use crate::input::{Diagnostic, printable};
use crate::link::capture::CaptureFile;
use crate::output::Folder;
use crate::population::Member;
use crate::profile::Profile;
use crate::report::log::{self, ResultLog};
use crate::report::{self, JSON_FILE, Record, Rerun, golden};
use crate::runner::{self, Options, Progress};

use crate::verdict::{Judge, Report, Verdict, names_case};

const CAPTURE: &str = "traffic.pcapng";
/// Its name until the run has ended.
const PARTIAL_CAPTURE: &str = "traffic.partial.pcapng";

#[derive(Debug, clap::Args)]
pub(super) struct Args {
    #[command(flatten)]
    host: HostArgs,
    #[command(flatten)]
    interface: InterfaceArg,
    /// Run the reference target on a simulated network and clock
    #[arg(long, conflicts_with = "host")]
    sim: bool,
    /// Make the simulated host stall, in the pattern that this seed gives
    #[arg(long, value_name = "SEED", requires = "sim")]
    stalls: Option<u64>,
    /// Simulate the device that this seed draws from a population of slow and odd, but lawful, ones
    #[arg(long, value_name = "SEED", requires = "sim", conflicts_with_all = ["eds", "soc", "profile", "param", "connection"])]
    population: Option<u64>,
    /// Fail on a broken `should` rule too, and give no judgement if a case is inconclusive
    #[arg(long)]
    strict: bool,
    /// Do not save time by shorter RPIs and watchdogs in the first try at a case
    #[arg(long)]
    no_hurry: bool,
    /// A TOML list of accepted failures, each with its reason
    #[arg(long, value_name = "FILE")]
    known: Option<PathBuf>,
    /// Run only what failed, warned or was blocked in this report, or in the one in this folder
    #[arg(long, value_name = "REPORT")]
    failed: Option<PathBuf>,
    /// A folder of snapshots of this device; a case whose exchange differs fails
    #[arg(long, value_name = "DIR")]
    golden: Option<PathBuf>,
    /// Write the snapshots, accepting any difference
    #[arg(long, requires = "golden")]
    update_golden: bool,
    /// A shell command that revives the device when a case has killed it
    #[arg(long, value_name = "COMMAND", requires = "host", conflicts_with = "launch")]
    restart: Option<String>,
    #[command(flatten)]
    launch: LaunchArg,
    /// Where the reports go [default: a new folder under cipcheck-results/]
    #[arg(long, value_name = "DIR")]
    out: Option<PathBuf>,
    /// Show every case's exchange
    #[arg(long, short)]
    verbose: bool,
    #[command(flatten)]
    device: DeviceArgs,
    #[command(flatten)]
    cases: CaseArgs,
    #[command(flatten)]
    target: TargetArgs,
}

pub(super) fn run(args: &Args) -> Result<Exit, Error> {
    let suites = args.cases.suites()?;
    let (profile, config) = match args.population.map(Member::draw) {
        Some(Member { profile, config }) => (profile, args.target.added_to(config)),
        None => (args.target.adjust(args.device.load(args.host.host.is_some())?), args.target.config()),
    };
    let subject = args.interface.attach(args.host.subject(config, args.sim)?)?;
    let known = known_failures(args.known.as_deref(), || &suites)?;
    let snapshots =
        args.golden.as_ref().map(|path| golden::read(path, args.update_golden, &suites)).transpose()?;
    let mut judge = Judge::new(args.strict, known, snapshots);
    let mut selection = args.cases.options();
    if let Some(path) = &args.failed {
        selection.only = failed_cases(path, args.host.host.is_some() || args.sim, &selection.only)?;
        if selection.only.is_empty() {
            say!("Nothing in {} failed, warned or was blocked, so nothing was run.", shown(path));
            return Ok(Exit::Passed);
        }
    }
    let record = |report| Record { report, shards: Vec::from_iter(selection.shard), ..Record::default() };

    let folder = Folder::create(args.out.as_deref(), "run")?;
    let mut job = Job::begin(&folder, record(Report::default()))?;
    folder.remove(CAPTURE)?;
    let capture = File::create(folder.path().join(PARTIAL_CAPTURE)).and_then(CaptureFile::new);
    let capture = Arc::new(capture.map_err(|error| folder.unwritable(PARTIAL_CAPTURE, &error))?);
    let options = Options {
        allow: args.host.allow.clone(),
        strict: args.strict,
        // A snapshot holds the RPIs of the exchange, so they must not depend on how the run goes.
        no_hurry: args.no_hurry || args.golden.is_some(),
        restart: args.restart.clone(),
        launch: args.launch.launch.clone(),
        stall_seed: args.stalls,
        one_target: args.population.is_some(),
        restart_target: args.population.is_some(),
        interrupt: Arc::clone(&job.interrupt),
        capture: Some(Arc::clone(&capture)),
        ..selection.clone()
    };
    let (started, mut results) = (Instant::now(), None);
    let mut status = RunStatus::new(args.verbose);
    let report = subject.and_then(|subject| {
        announce(&profile, &subject);
        let report = runner::run_judged(&suites, &profile, &subject, &options, &mut judge, &mut |progress| {
            let logged = match (&progress, &mut results) {
                (&Progress::Started(device, _), _) => {
                    let start =
                        record(Report { device: device.clone(), strict: args.strict, ..Report::default() });
                    ResultLog::create(folder.path(), job.checkpoint(start)).map(|log| results = Some(log))
                }
                // Results matter more than the capture, which takes far more room.
                (Progress::Judged(result), Some(log)) => log.append(result).or_else(|error| {
                    capture.give_up(error);
                    log.append(result)
                }),
                _ => Ok(()),
            };
            if let Err(error) = logged {
                results = None;
                job.cannot_write(&folder.unwritable(log::FILE, &error));
            }
            status.show(progress);
        });
        Ok(report?)
    });
    status.finish();
    let mut record = match report {
        Ok(report) => Record { known: judge.known, ..record(report) },
        Err(error) => {
            folder.remove(PARTIAL_CAPTURE)?;
            return job.abandon(error);
        }
    };
    record.command = Rerun::for_the_terminal();
    summarise(&record);
    if let Some((path, snapshots)) = args.golden.as_ref().zip(judge.snapshots) {
        match golden::write(path, &snapshots) {
            Ok(()) => say!("{}", golden::summary(&snapshots)),
            Err(error) => job.cannot_write(&error),
        }
    }
    job.complete(&mut record);
    let lead = format!("Ran for {:.1}s. ", started.elapsed().as_secs_f32());
    let written = report::write(&record, &folder).or_else(|_| {
        capture.give_up(io::Error::other("the reports need its room"));
        report::write(&record, &folder)
    });
    keep_capture(&capture, &folder);
    Ok(conclude(record, written, &folder, JSON_FILE, &lead))
}

/// The variants that are to be run again after the report at `path`, as far as `only` leaves them.
fn failed_cases(path: &Path, names_a_device: bool, only: &[String]) -> Result<Vec<String>, Error> {
    let record = super::report::read(path)?;
    // The bundled target would pass them, and the user would take that for their device.
    let earlier = <Args as clap::Args>::augment_args(clap::Command::new("run"))
        .try_get_matches_from(record.command.words().iter().skip(1));
    if !names_a_device && earlier.is_ok_and(|matches| matches.contains_id("host")) {
        let command = record.command.with(&["--failed", &path.to_string_lossy()]).unwrap_or_default();
        let error = Diagnostic::new(format!("{} is about a device, and no HOST is given", path.display()));
        return Err(error.help(format!("to test the same one: {command}")).into());
    }
    let mut ids = Vec::new();
    for case in &record.report.cases {
        if !matches!(case.verdict, Verdict::Fail | Verdict::Warn | Verdict::Blocked) {
            continue;
        }
        match case.shown_by() {
            Some(id) if only.is_empty() || only.iter().any(|pattern| names_case(pattern, id)) => {
                ids.push(id.into())
            }
            None if only.is_empty() => return Ok(vec!["*".into()]),
            _ => {}
        }
    }
    Ok(ids)
}

/// Gives the capture its name, unless it was given up.
fn keep_capture(capture: &CaptureFile, folder: &Folder) {
    let kept = capture.finish().map_err(|error| folder.unwritable(CAPTURE, &error));
    if let Err(error) = kept.and_then(|()| folder.rename(PARTIAL_CAPTURE, CAPTURE)) {
        warn!("{error}");
        let _ = folder.remove(PARTIAL_CAPTURE);
    }
}

/// Says what the user should know before the device is touched.
pub(super) fn announce(profile: &Profile, subject: &Subject) {
    for undrivable in &profile.undrivable {
        say!(
            "{}",
            printable(&format!(
                "Not tested: {} \"{}\": {}",
                undrivable.entry, undrivable.name, undrivable.reason
            ))
        );
    }
    if !matches!(subject, Subject::Host(_)) {
        return;
    }
    let configured = profile.connections.iter().filter(|connection| !connection.config.is_empty());
    let entries: Vec<&str> = configured.map(|connection| &connection.entry[..]).collect();
    if !entries.is_empty() {
        say!(
            "Opens of {} will carry configuration data, which the device may apply.",
            printable(&entries.join(", "))
        );
    }
    if profile.connections.is_empty() {
        say!(
            "No I/O connection is known. With --eds FILE, the run would also test opens, keying, ownership, RPIs, timeouts and I/O."
        );
    }
}
