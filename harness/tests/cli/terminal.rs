//! Colours, pipes, completions, and two runs side by side.

use std::process::{Command, Output, Stdio};

use tempfile::TempDir;

use crate::support::{CIPCHECK, Process};

const FAILING: &str = "run --sim --fault key-vendor-unchecked --only keying/wrong-vendor --out out";

fn cipcheck(folder: &TempDir, arguments: &str) -> Command {
    let mut command = Command::new(CIPCHECK);
    command
        .args(arguments.split(' '))
        .current_dir(folder)
        .env_remove("NO_COLOR")
        .env_remove("CLICOLOR_FORCE");
    command
}

#[test]
fn piped_output_has_no_colour_unless_it_is_forced_and_no_color_has_the_last_word() {
    let folder = TempDir::new().unwrap();
    for arguments in [FAILING, "--help"] {
        let has_colour = |variables: &[&str]| {
            let output = cipcheck(&folder, arguments).envs(variables.iter().map(|name| (name, "1"))).output();
            let Output { stdout, stderr, .. } = output.unwrap();
            [stdout, stderr].concat().contains(&0x1b)
        };
        let found = [&[][..], &["CLICOLOR_FORCE"], &["CLICOLOR_FORCE", "NO_COLOR"]].map(has_colour);
        assert_eq!(found, [false, true, false], "{arguments}");
    }
}

#[test]
fn a_closed_pipe_changes_neither_the_exit_code_nor_the_report() {
    let folder = TempDir::new().unwrap();
    let commands = ["list", "profile", "explain 0x0106", "schema suite", "completions zsh", "--help"];
    let reading = [(FAILING, 1), ("report out --out again", 1), ("analyze out/traffic.pcapng", 0)];
    for (arguments, code) in commands.map(|arguments| (arguments, 0)).into_iter().chain(reading) {
        let (reader, writer) = std::io::pipe().unwrap();
        drop(reader);
        let output = cipcheck(&folder, arguments).stdout(writer).output().unwrap();
        assert_eq!((output.status.code(), &output.stderr[..]), (Some(code), &[][..]), "{arguments}");
    }
    assert!(folder.path().join("again/report.html").exists());
}

#[test]
fn bash_completes_commands_and_options() {
    let script = r#"source <("$0" completions bash)
        complete_last() { COMP_WORDS=("$@") COMP_CWORD=$(($# - 1)); _cipcheck cipcheck "${@: -1}" "${@: -2:1}"; echo "${COMPREPLY[*]}"; }
        complete_last cipcheck ana
        complete_last cipcheck run --upd"#;
    let bash = Process::spawn(Command::new("bash").args(["-c", script, CIPCHECK]), &[]).exits(0);
    assert_eq!(bash.text(), "analyze\n--update-golden\n");
}

#[test]
fn two_runs_at_once_in_one_folder_keep_apart() {
    let folder = TempDir::new().unwrap();
    let start = |()| {
        cipcheck(&folder, "run --only ownership/second-owner-is-refused")
            .stdout(Stdio::null())
            .spawn()
            .unwrap()
    };
    for mut run in [(); 2].map(start) {
        assert!(run.wait().unwrap().success());
    }
    for name in ["run-0001", "run-0002"] {
        assert!(folder.path().join("cipcheck-results").join(name).join("report.json").exists());
    }
}
