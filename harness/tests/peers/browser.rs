//! The report page in Chromium, driven from the keyboard.

use std::process::Command;

use crate::python::{SCRIPTS, python};
use crate::support::Process;

#[test]
#[ignore = "needs Chromium and Playwright"]
fn the_page_filters_searches_and_prints() {
    let arguments = "run --sim --only keying/wrong-vendor --only rpi/zero-rpi --fault key-vendor-unchecked --profile p.toml --out out";
    let run =
        Process::cipcheck(arguments, &[("p.toml", "[identity]\nname = \"<img src=x onerror=alert(1)>\"\n")])
            .exits(1);
    let verdicts = run.each_case("verdict");
    let (all, failed) = (verdicts.len(), verdicts.iter().filter(|verdict| *verdict == "fail").count());
    let large =
        run.each_case("id").iter().filter(|id| id.starts_with("rpi/") && id.contains("large")).count();
    let mut command = Command::new(python());
    command.arg(format!("{SCRIPTS}/report_page.py")).arg(run.folder.path().join("out/report.html"));
    Process::spawn(&mut command, &[])
        .exits(0)
        .says("heading: <img src=x onerror=alert(1)>\n")
        .says(&format!("searched: {large} of {all} shown, {large} visible\n"))
        .says(&format!("without passes: {failed} of {all} shown, {failed} visible\n"))
        .says("opened by keyboard: extended status is not marked, general status is\n")
        .says("printed: True\nrequests: 1, errors: []");
}
