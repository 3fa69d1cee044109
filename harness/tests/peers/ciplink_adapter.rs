//! Class 1 I/O with the ciplink crate's adapter.

use ciplink::adapter::{Adapter, AdapterConfig, Assembly, Event};

use crate::support::{Process, own_address, wait_until};

const INPUTS: u32 = 100;
const OUTPUTS: u32 = 150;
const PROFILE: (&str, &str) = ("ciplink.toml", include_str!("ciplink.toml"));

const BOTH_WAYS: &str = r#"
- id: both-ways
  rule: Data crosses in both directions.
  level: must
  evidence: [this test]
  allow: [outputs]
  steps:
    - open: {multiplier: 5, output: {run: true, data: "hex('de ad be ef')"}}
    - watch: {as: seen, packets: 10}
    - check: "seen.packets >= 10"
    - check: "seen.data == hex('01 02 03 04 05 06')"
"#;

fn adapter() -> Adapter {
    let assemblies = vec![Assembly::input(INPUTS, 6), Assembly::output(OUTPUTS, 4), Assembly::config(151, 0)];
    Adapter::start(AdapterConfig { bind: own_address(), assemblies, ..AdapterConfig::default() }).unwrap()
}

#[test]
fn the_built_in_cases_see_its_packets_and_its_watchdog() {
    let adapter = adapter();
    for case in [
        "forward-open/declared-connection-produces",
        "rpi/granted-interval-is-kept",
        "timeout/watchdog-expires",
    ] {
        let arguments = format!("run {} --profile ciplink.toml --only {case} --skip *large*", adapter.addr());
        // A stall of this machine is no verdict on either side.
        let mut runs = (0..5).map(|_| {
            let mut run = Process::cipcheck(&arguments, &[PROFILE]);
            run.exit_code();
            run
        });
        let run = runs.find(|run| run.each_case("verdict") != ["inconclusive"]).expect("always inconclusive");
        assert_eq!(run.exits(0).each_case("verdict"), ["pass"], "{case}");
    }
    let mut events = std::iter::from_fn(|| adapter.next_event(Some(std::time::Duration::ZERO)));
    assert!(events.any(|event| matches!(event, Event::TimedOut(_))));
    assert_eq!(adapter.connections(), []);
}

#[test]
fn its_inputs_reach_us_and_our_outputs_reach_it() {
    let adapter = adapter();
    adapter.set_input(INPUTS, &[1, 2, 3, 4, 5, 6]).unwrap();
    let arguments = format!("run {} --profile ciplink.toml --suite io.yaml --allow outputs", adapter.addr());
    let run = Process::cipcheck(&arguments, &[PROFILE, ("io.yaml", BOTH_WAYS)]);
    wait_until("our outputs", || {
        let output = adapter.output(OUTPUTS).unwrap();
        output.run && output.data == [0xde, 0xad, 0xbe, 0xef]
    });
    let run = run.exits(0);
    assert_eq!(run.each_case("verdict"), ["pass"]);
    assert_eq!(run.report()["device"]["name"], "ciplink adapter");
}
