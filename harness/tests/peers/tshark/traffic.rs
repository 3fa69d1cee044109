//! The capture that a run leaves.

use std::collections::BTreeSet;
use std::process::Command;

use crate::support::Process;

#[test]
#[ignore = "needs tshark"]
fn a_runs_capture_is_dissected_and_names_its_cases() {
    for link in ["--sim", ""] {
        let arguments = format!(
            "run {link} --only ownership/second-owner-is-refused --only forward-close/second-close --out out"
        );
        let run = Process::cipcheck(&arguments, &[]).exits(0);
        let comments = |filter: &str| -> BTreeSet<String> {
            let mut tshark = Command::new("tshark");
            tshark
                .args(["-Tfields", "-eframe.comment", "-Y", filter, "-r"])
                .arg(run.folder.path().join("out/traffic.pcapng"));
            String::from_utf8(tshark.output().unwrap().stdout).unwrap().lines().map(String::from).collect()
        };
        let cases = |suite: &str| {
            run.each_case("id").into_iter().filter(|id| id.starts_with(suite)).collect::<BTreeSet<_>>()
        };
        assert_eq!(comments("cip.cm.ext_status == 0x0106"), cases("ownership"));
        assert!(comments("cipio && cip.32bitheader.run_idle == 0").is_superset(&cases("ownership")));
        assert!(comments("cip.cm.ext_status == 0x0107").is_superset(&cases("forward-close")));
        assert_eq!(
            comments("_ws.malformed || tcp.analysis.retransmission || !frame.comment"),
            BTreeSet::new()
        );
    }
}
