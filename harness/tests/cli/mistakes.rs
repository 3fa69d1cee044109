//! Bad usage and bad files: exit code 2, with the place and the fix.

use crate::support::Process;
use crate::{PROFILE, suite};

#[track_caller]
fn refused(arguments: &str, files: &[(&str, &str)], words: &[&str]) {
    let run = Process::cipcheck(arguments, files).exits(2);
    for words in words {
        run.says(words);
    }
}

#[test]
fn on_the_command_line() {
    refused("run --sim --strct", &[], &["--strict"]);
    refused("run --sim --fault key-vendor-uncheked", &[], &["did you mean `key-vendor-unchecked`?"]);
    refused("run device.eds", &[], &["looks like a file", "--eds"]);
    refused("run --sim --eds missing.eds", &[], &["missing.eds"]);
    refused("run --sim --suite keying", &[], &["--only 'keying/*'"]);
}

#[test]
fn in_a_suite() {
    for (steps, words) in [
        ("{opne: {}}", ["opne", "`open`"]),
        ("{open: {multiplyer: 1}}", ["multiplyer", "`multiplier`"]),
        ("{open: {rpi: 2 * rpii}}", ["rpii", "`rpi`"]),
        ("{open: {as: owner}}, {close: {on: ownr}}", ["ownr", "`owner`"]),
    ] {
        let text = suite(&[("good", "{open: {}}"), ("bad", steps)]);
        refused("run --sim --suite my.yaml", &[("my.yaml", &text)], &["my.yaml:10:", words[0], words[1]]);
    }
}

#[test]
fn in_a_profile() {
    for (good, bad, words) in [
        ("reply_timeout", "reply_timout", ["device.toml:3:", "`reply_timeout`"]),
        ("\"5s\"", "\"5\"", ["device.toml:3:", "ms"]),
        ("2c 64", "2c 6g", ["device.toml:7:", "hex"]),
    ] {
        refused("run --sim --profile device.toml", &[(PROFILE.0, &PROFILE.1.replace(good, bad))], &words);
    }
}
