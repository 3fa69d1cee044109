//! The commands in the manual, run in order by a shell, with a target on loopback for each example address.

use std::fs;
use std::path::Path;
use std::process::Command;

use tempfile::TempDir;

use crate::suite;
use crate::support::{CIPCHECK, Process, own_address};

/// Each page with commands, and the names that its TOML and YAML examples are saved under.
const PAGES: [(&str, &[&str]); 14] = [
    ("README.md", &[]),
    ("docs/captures.md", &[]),
    ("docs/ci.md", &[]),
    ("docs/coverage.md", &[]),
    ("docs/first-fix.md", &[]),
    ("docs/fuzzing.md", &[]),
    ("docs/logix.md", &["logix.toml"]),
    ("docs/performance.md", &[]),
    ("docs/profiles.md", &["fixes.toml", "whole.toml"]),
    ("docs/reports.md", &["known.toml"]),
    ("docs/running.md", &[]),
    ("docs/soak.md", &[]),
    ("docs/suites.md", &["acme.yaml"]),
    ("docs/target.md", &[]),
];

fn blocks<'a>(page: &'a str, languages: &'a [&str]) -> impl Iterator<Item = &'a str> {
    let fenced = page.split("```").skip(1).step_by(2).filter_map(|block| block.split_once('\n'));
    fenced.filter(|(language, _)| languages.contains(language)).map(|(_, text)| text)
}

fn commands(page: &str) -> Vec<String> {
    let lines =
        blocks(page, &["sh"]).flat_map(str::lines).map(|line| line.split(" #").next().unwrap().trim());
    let lines = lines.map(|line| line.replace("cargo run --release --", "cipcheck"));
    lines.filter(|line| line.starts_with("cipcheck ")).collect()
}

/// The same command, with less to do.
fn shortened(command: &str) -> String {
    let brief = if command.starts_with("cipcheck fuzz") { "--cases 20" } else { "--duration 1s" };
    let mut command = command
        .replace("--duration 8h", brief)
        .replace("--duration 5h", brief)
        .replace("--duration 10m", "--duration 5s");
    command =
        command.replace("--cases 1000000", "--cases 100").replace("--connections 256", "--connections 4");
    command = command
        .replace("--only tags --only socket", "--only tags/declared-tag-is-read --only socket/tcp-client");
    match command.split(' ').nth(1).unwrap() {
        "run" if !command.contains("--only") && !command.contains("--suite") => {
            command + " --only keying/wrong-vendor --only keying/wrong-product-code"
        }
        "perf" => command + " --duration 200ms",
        "fuzz" if command.contains("--fault") && !command.contains("--seed") => command + " --sim --seed 1",
        _ => command,
    }
}

/// A folder with the files that the manual takes a reader to have.
fn desk() -> TempDir {
    let folder = TempDir::new().unwrap();
    let put = |name: &str, bytes: &[u8]| {
        let path = folder.path().join(name);
        fs::create_dir_all(path.parent().unwrap()).and_then(|()| fs::write(path, bytes)).unwrap();
    };
    put("device.eds", include_bytes!("../../src/profile/fixtures/valve.eds"));
    put("device.soc", include_bytes!("../../src/profile/fixtures/valve.soc"));
    for name in ["plan.toml", "docs/plan.toml"] {
        put(name, include_bytes!("../../../docs/plan.toml"));
    }
    put("known.toml", b"format = 1\n");
    for name in ["night/001-crash.yaml", "reproducers/001-crash.yaml"] {
        put(name, suite(&[("mended", "{request: {class: 1, attribute: 1}}")]).as_bytes());
    }
    let run = Process::cipcheck("run --sim --only keying/wrong-vendor --out .", &[]).exits(0);
    put("plant.pcap", &fs::read(run.folder.path().join("traffic.pcapng")).unwrap());
    folder
}

fn follow(name: &str, examples: &[&str]) {
    let (page, desk) = (fs::read_to_string(name).unwrap(), desk());
    let texts: Vec<_> = blocks(&page, &["toml", "yaml"]).collect();
    assert_eq!(texts.len(), examples.len(), "{name}");
    examples.iter().zip(texts).for_each(|(name, text)| fs::write(desk.path().join(name), text).unwrap());
    let device = match examples {
        ["logix.toml"] => "--profile logix.toml --enable sockets",
        ["fixes.toml", ..] => "--eds device.eds --soc device.soc --profile fixes.toml",
        _ => "--eds device.eds",
    };
    let shell = |line: &str| {
        let mut command = Command::new("sh");
        command.env("PATH", format!("{}:{}", Path::new(CIPCHECK).parent().unwrap().display(), env!("PATH")));
        Process::spawn(command.args(["-c", &format!("cd \"$0\" && exec {line}")]).arg(desk.path()), &[])
    };
    let [first, second] = [own_address(), own_address()].map(|address| address.to_string());
    let mut targets =
        [&first, &second].map(|address| shell(&format!("cipcheck target --listen {address} {device}")));
    targets.iter_mut().for_each(|target| target.wait_for("Serving"));

    for command in commands(&page) {
        let line = shortened(&command).replace("192.0.2.7", &first).replace("192.0.2.8", &second);
        let line = line.replace("192.0.2.1", "127.0.0.1");
        let own = own_address().to_string();
        let line = line
            .replace("./firmware", "cipcheck target --eds device.eds --listen")
            .replace("127.0.0.2", &own);
        assert!(!line.contains("192.0.2."), "{line}");
        println!("{name}: {line}");
        match line.split(' ').nth(1).unwrap() {
            "target" => {
                let address = own_address().to_string();
                shell(&format!("{} --listen {address}", line.replace("127.0.0.1", &address)))
                    .wait_for("Serving");
            }
            // Their verdicts rest on this machine's speed.
            "perf" | "soak" if !line.contains("--sim") => {
                let mut process = shell(&line);
                assert_ne!(process.exit_code(), Some(2), "{}", process.text());
                process.says("Report: ");
            }
            _ => drop(shell(&line).exits(line.contains("--fault").into())),
        }
    }
}

#[test]
fn every_command_works() {
    PAGES.into_iter().for_each(|(name, examples)| follow(name, examples));
}

#[test]
fn no_page_with_commands_is_left_out() {
    for path in fs::read_dir("docs").unwrap().map(|entry| entry.unwrap().path()) {
        let has_commands = fs::read_to_string(&path).is_ok_and(|page| !commands(&page).is_empty());
        assert_eq!(has_commands, PAGES.iter().any(|(name, _)| path == Path::new(name)), "{}", path.display());
    }
}
