//! The suites against the reference target on the simulated link: a test for each case, fault and switch.
//! The ignored ones are whole runs, which want `--release`.

mod coverage;
mod faults;
mod files;
mod golden;
mod hurry;
mod lawful;
mod population;
mod stalls;
mod verdicts;

use std::sync::LazyLock;

use cipcheck::profile::Profile;
use cipcheck::runner::{Options, Report, Subject, Suites, run};
use cipcheck::target::{Config, Fault, Switch};
use libtest_mimic::{Arguments, Trial};

static SUITES: LazyLock<Suites> = LazyLock::new(Suites::bundled);

fn main() {
    let mut trials: Vec<Trial> = SUITES.ids().map(|id| trial(id, move || golden::check(id))).collect();
    // This is the longest by far, so it starts early.
    trials.push(slow("population::all_eight_faults", || population::few_faults_hide(0..400)));
    trials.push(trial("golden::no_orphans", golden::no_orphans));
    trials.push(trial("coverage::is_current", coverage::is_current));
    trials.push(trial("verdicts::on_the_awkward_profile", verdicts::on_the_awkward_profile));
    trials.push(slow("verdicts::first_deviation", verdicts::first_deviation));
    // Those of performance break no rule. The tests of `perf` show that its gate catches them.
    let faults: Vec<Fault> = Fault::all()
        .filter(|fault| !["slow-production", "jittery-production", "slow-replies"].contains(&fault.name()))
        .filter(|fault| !fault.name().starts_with("fragile-"))
        .collect();
    for &fault in &faults {
        trials.push(trial(&format!("faults::is_caught::{}", fault.name()), move || faults::is_caught(fault)));
        trials.push(slow(&format!("faults::does_not_flood::{}", fault.name()), move || {
            faults::does_not_flood(fault)
        }));
    }
    trials.push(slow("faults::quick", move || faults::most_are_caught_in_a_quick_run(&faults)));
    trials.push(trial("hurry::saves_time", hurry::it_asks_for_less_and_takes_less_time));
    trials.push(trial("hurry::may_be_declined", hurry::a_device_may_refuse_or_not_keep_an_undeclared_rpi));
    trials.push(trial("hurry::accuses_nobody", hurry::a_failure_is_shown_on_the_usual_terms));
    trials.push(trial("lawful::one_target_for_every_case", lawful::one_target_for_every_case));
    trials.push(trial("lawful::all_switches", || lawful::no_failure(Switch::all().collect())));
    for switch in Switch::all() {
        trials.push(slow(&format!("lawful::switch::{}", switch.name()), move || {
            lawful::no_failure(vec![switch])
        }));
    }
    for seed in 0..40 {
        trials.push(slow(&format!("lawful::mix::{seed}"), move || lawful::no_failure(lawful::mix(seed))));
    }
    for file in files::FILES {
        trials.push(trial(&format!("files::{}", file.0), move || files::draws_no_failure(file)));
    }
    for seed in 0..24 {
        trials.push(trial(&format!("population::sound::{seed}"), move || {
            population::draws_no_failure(seed..seed + 1)
        }));
    }
    for first in (0..2000).step_by(100) {
        trials.push(slow(&format!("population::all_sound::{first}"), move || {
            population::draws_no_failure(first..first + 100)
        }));
    }
    trials.push(trial("population::leaks", population::a_leak_fails_no_bystander));
    trials.push(trial("population::lossy", || population::a_lost_packet_fails_no_case(0..1)));
    trials.push(slow("population::all_lossy", || population::a_lost_packet_fails_no_case(0..40)));
    trials.push(trial("population::two_hasty_faults", population::time_goes_on_under_two_hasty_faults));
    trials.push(trial("population::spoiled_set_up", population::a_spoiled_set_up_hides_no_fault));
    trials.push(trial("population::eight_faults", population::no_fault_hides_among_these));
    trials.push(trial("stalls::no_sound_case_fails", || stalls::no_sound_case_fails(0..8)));
    trials.push(trial("stalls::no_fault_passes", || stalls::no_fault_passes(0..8)));
    for first in (0..1000).step_by(100) {
        let seeds = move || first..first + 100;
        trials.push(slow(&format!("stalls::no_sound_case_fails::{first}"), move || {
            stalls::no_sound_case_fails(seeds())
        }));
        trials.push(slow(&format!("stalls::no_fault_passes::{first}"), move || {
            stalls::no_fault_passes(seeds())
        }));
    }
    libtest_mimic::run(&Arguments::from_args(), trials).exit();
}

fn trial(name: &str, test: impl FnOnce() + Send + 'static) -> Trial {
    Trial::test(name, || {
        test();
        Ok(())
    })
}

fn slow(name: &str, test: impl FnOnce() + Send + 'static) -> Trial {
    trial(name, test).with_ignored_flag(true)
}

fn only(case: &str) -> Options {
    let mut options = Options::default();
    options.only.push(case.into());
    options
}

fn simulate(profile: &Profile, config: Config, options: &Options) -> Report {
    run(&SUITES, profile, &Subject::Simulated(config), options, &mut |_| {}).unwrap()
}
