//! `cipcheck fuzz`.

use std::num::NonZero;
use std::path::PathBuf;
use std::sync::Arc;
use std::time::Duration;

use super::args::{DeviceArgs, HostArgs, LaunchArg, TargetArgs, known_failures, shard};
use super::exit::{Error, Exit};
use super::fuzz_status::FuzzStatus;
use super::job::{Job, deliver, say_stale};
use crate::adapter::Config;
use crate::fuzzer::{self, Corpus, FuzzFinding, Options, Progress, SUMMARY_FILE, State, Summary};
use crate::guard::Permission;
use crate::input::{Diagnostic, printable};
use crate::link::spin::USUAL_SPIN;
use crate::output::{Folder, Rerun};
use crate::report::json::Reproducer;
use crate::report::{Record, terminal};
use crate::script::Suites;
use crate::time::parse_duration;

const DEFAULT_DURATION: Duration = Duration::from_secs(600);
/// Steps a second that a small device can be expected to keep up with.
const GENTLE_RATE: u32 = 100;

#[derive(Debug, clap::Args)]
pub(super) struct Args {
    /// The same seed and the same replies give the same cases [default: a random one]
    #[arg(long, value_name = "N")]
    seed: Option<u64>,
    /// Stop after this many cases
    #[arg(long, value_name = "N")]
    cases: Option<NonZero<u64>>,
    /// Stop after this long [default: 10m, unless --cases is given]
    #[arg(long, value_name = "TIME", value_parser = parse_duration)]
    duration: Option<Duration>,
    /// Stop after this many new findings
    #[arg(long, value_name = "N")]
    findings: Option<NonZero<usize>>,
    /// The most steps a second, or 0 for no limit [default: 100 for a HOST, else 0]
    #[arg(long, value_name = "N")]
    rate: Option<u32>,
    /// Take only the I-th of N shares of a seed's cases
    #[arg(long, value_name = "I/N", value_parser = shard)]
    shard: Option<(u32, u32)>,
    /// A shell command that revives the device after a finding
    #[arg(long, value_name = "COMMAND", requires = "host", conflicts_with = "launch")]
    restart: Option<String>,
    #[command(flatten)]
    launch: LaunchArg,
    /// A TOML list of accepted findings: each is checked once, then avoided
    #[arg(long, value_name = "FILE")]
    known: Option<PathBuf>,
    /// A folder that carries cases and findings from one run to the next
    #[arg(long, value_name = "DIR")]
    corpus: Option<PathBuf>,
    /// Fuzz the reference target on a simulated network and clock
    #[arg(long, conflicts_with = "host")]
    sim: bool,
    /// Where the findings go; a run that is there is resumed [default: a new folder under cipcheck-results/]
    #[arg(long, value_name = "DIR")]
    out: Option<PathBuf>,
    #[command(flatten)]
    host: HostArgs,
    #[command(flatten)]
    device: DeviceArgs,
    #[command(flatten)]
    target: TargetArgs,
}

impl Args {
    fn options(&self) -> Result<Options, Error> {
        let usual_rate = if self.host.host.is_some() { GENTLE_RATE } else { 0 };
        Ok(Options {
            seed: self.seed,
            cases: self.cases.map(NonZero::get),
            duration: self.duration.or(self.cases.is_none().then_some(DEFAULT_DURATION)),
            findings: self.findings.map(NonZero::get),
            shard: self.shard.unwrap_or((1, 1)),
            rate: NonZero::new(self.rate.unwrap_or(usual_rate)),
            allow: self.host.allow.clone(),
            restart: self.restart.clone(),
            launch: self.launch.launch.clone(),
            known: known_failures(self.known.as_deref(), Suites::bundled)?,
            corpus: self.corpus.as_deref().map(Corpus::open).transpose()?.map(Arc::new),
            rerun: Rerun::of_this_process(),
            interrupt: Arc::default(),
        })
    }
}

pub(super) fn fuzz(args: &Args) -> Result<Exit, Error> {
    let for_host = args.host.host.is_some();
    if for_host && !args.host.allow.contains(&Permission::Fuzz) {
        let refusal = Diagnostic::new("fuzzing can crash a device, so it needs --allow fuzz");
        return Err(refusal.help("fuzz only a device of your own, on a bench").into());
    }
    let profile = args.target.adjust(args.device.load(for_host)?);
    let subject = args.host.subject(Config { spin: USUAL_SPIN, ..args.target.config() }, args.sim)?;
    let mut options = args.options()?;
    let folder = Folder::create(args.out.as_deref(), "fuzz")?;
    let state = State::open(&folder, &options)?;
    let mut job = Job::begin(&folder, record(&state.summary, &folder, &options))?;
    options.interrupt = Arc::clone(&job.interrupt);
    let subject = match subject {
        Ok(subject) => subject,
        Err(error) => return job.abandon(error),
    };
    super::run::announce(&profile, &subject);

    let status = FuzzStatus::start(&state.summary, &options);
    let rerun = Rerun::for_the_terminal();
    let outcome =
        fuzzer::fuzz(&profile, &subject, &options, (&folder, state), &mut |progress| match progress {
            Progress::Started(summary, canary) => status.aside(|| introduce(summary, canary)),
            Progress::Advanced(summary) => status.update(summary),
            Progress::Rechecking(id) => status.doing(format!("checking {id}")),
            Progress::Searching(symptom) => status.doing(format!("searching for why {symptom}")),
            Progress::Found(finding) => status.aside(|| show(finding, &folder, &rerun)),
            Progress::Saved(summary) => {
                status.update(summary);
                job.checkpoint(record(summary, &folder, &options));
            }
            Progress::Remark(text) => status.aside(|| warn!("warning: {}", printable(text))),
        });
    drop(status);
    let (summary, report) = match outcome {
        Ok(outcome) => outcome,
        Err(error) => return job.abandon(error.into()),
    };
    let mut record = Record { report, ..record(&summary, &folder, &options) };
    sum_up(&summary);
    say_stale(&record);
    job.complete(&mut record);
    Ok(deliver(record, &folder, SUMMARY_FILE))
}

fn introduce(summary: &Summary, canary: Option<&str>) {
    say!("Fuzzing {} with seed {}", terminal::device_line(&summary.device), summary.seed);
    if summary.cases > 0 {
        say!("Resuming after {} cases.", summary.cases);
    }
    match canary {
        Some(entry) => say!("{} is held open as a canary.", printable(entry)),
        None => say!("No I/O connection can be held open, so lost I/O will not be noticed."),
    }
}

fn show(finding: &FuzzFinding, folder: &Folder, rerun: &Rerun) {
    let mut result = finding.result();
    result.rerun = rerun.for_suite(&folder.path().join(&finding.reproducer));
    say!("{}", terminal::case_block(&[result], rerun).trim_end());
}

fn sum_up(summary: &Summary) {
    let Summary { cases, seconds, replays, search_seconds, avoided, withheld, .. } = summary;
    say!("\n{cases} cases in {seconds:.1}s; findings: {}.", summary.findings.len());
    for finding in &summary.findings {
        let mark = if finding.known.is_some() { "known" } else { "new" };
        say!("  {mark:<6} {:<28} fuzz/{}", printable(&finding.reproducer), printable(&finding.id));
    }
    if *replays > 0 {
        say!(
            "{replays} more were replayed, in {search_seconds:.1}s of that time, to check and explain findings."
        );
    }
    if *avoided > 0 {
        say!("{avoided} were avoided, since they meet the trigger of a finding.");
    }
    if *withheld > 0 {
        say!("Withheld, for needing more than --allow gives: {withheld}.");
    }
    say!("{}", summary.reached.in_a_line());
}

fn record(summary: &Summary, folder: &Folder, options: &Options) -> Record {
    let known = summary.tally(&options.known);
    let reached = Some(summary.reached.clone());
    let mut record = Record { report: summary.report(), known, reached, ..Record::default() };
    if summary.shard.1 > 1 {
        record.shards.push(summary.shard);
    }
    for finding in &summary.findings {
        let text = std::fs::read_to_string(folder.path().join(&finding.reproducer)).unwrap_or_default();
        record.reproducers.push(Reproducer {
            file: finding.reproducer.clone(),
            capture: finding.capture.clone(),
            text,
        });
    }
    record
}
