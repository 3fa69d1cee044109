//! `profile` and `discover`, and a device's files used from end to end.

use serde_json::Value;

use crate::support::{Process, own_address};

const EDS: &str = r#"[File] Revision = 1.0;
[Device] VendCode = 65000; ProdType = 12; ProdCode = 7; MajRev = 2; MinRev = 1; ProdName = "Valve block";
[Device Classification] Class1 = EtherNetIP;
[Connection Manager]
  Connection1 = 0x04010002, 0x44640405, 20000, 4, , 20000, 6, , , , , , "Owner", "", "20 04 24 01 2C 66 2C 67";
"#;

/// Serves the device that `EDS` describes.
fn impersonate() -> (Process, std::net::Ipv4Addr) {
    let address = own_address();
    let mut target =
        Process::cipcheck(&format!("target --eds device.eds --listen {address}"), &[("device.eds", EDS)]);
    target.wait_for("Serving Valve block");
    (target, address)
}

fn finish(arguments: &str, files: &[(&str, &str)]) -> (Option<i32>, String) {
    let mut process = Process::cipcheck(arguments, files);
    (process.exit_code(), process.text())
}

#[test]
fn the_printed_profile_reads_back_the_same() {
    let (_, toml) = finish("profile --eds device.eds", &[("device.eds", EDS)]);
    let (_, from_eds) = finish("profile --json --eds device.eds", &[("device.eds", EDS)]);
    assert_eq!(
        finish("profile --json --profile device.toml", &[("device.toml", &toml)]),
        (Some(0), from_eds.clone())
    );
    let json: Value = serde_json::from_str(&from_eds).unwrap();
    assert_eq!(
        (&json["identity"]["product_code"], &json["connections"][0]["path"]),
        (&7.into(), &"200424012c662c67".into())
    );
}

#[test]
fn a_host_alone_tells_its_identity_and_assemblies() {
    let (_target, address) = impersonate();
    let (code, text) = finish(&format!("profile {address}"), &[]);
    assert_eq!(code, Some(0), "{text}");
    for wanted in ["Valve block", "# Assembly 102 has 4 bytes.", "# Assembly 103 has 6 bytes.", "--eds"] {
        assert!(text.contains(wanted), "{wanted} is not in {text}");
    }
    let (code, text) =
        finish(&format!("run {address} --only keying/wrong-vendor --only objects/identity-attributes"), &[]);
    assert!(
        code == Some(0) && text.contains("7 pass") && text.contains("give the device's EDS file"),
        "{text}"
    );
}

#[test]
fn a_file_of_another_device_is_reported_once_as_the_cause() {
    let (_target, address) = impersonate();
    let wrong = EDS.replace("ProdCode = 7", "ProdCode = 8").replace("20000, 6", "20000, 8");
    let (code, text) = finish(&format!("profile {address} --eds wrong.eds"), &[("wrong.eds", &wrong)]);
    assert_eq!(code, Some(1), "{text}");
    assert!(text.contains("the product code is 8 in the profile and 7 in the device"), "{text}");
    assert!(text.contains("assembly 103 has 8 bytes in the profile and 6 in the device"), "{text}");

    let (code, text) = finish(
        &format!("run {address} --eds wrong.eds --only forward-open --only ownership"),
        &[("wrong.eds", &wrong)],
    );
    assert_eq!((code, text.matches("FAIL ").count()), (Some(1), 1), "{text}");
    assert!(
        text.contains("FAIL forward-open/profile-describes-the-device")
            && text.contains("assembly 103 has 8 bytes"),
        "{text}"
    );
}

#[cfg(target_os = "linux")]
#[test]
fn discover_finds_a_target_on_loopback() {
    let (_target, address) = impersonate();
    let (_, text) = finish("discover --interface lo --json", &[]);
    let json: Value = serde_json::from_str(&text).unwrap();
    let ours = json["devices"]
        .as_array()
        .unwrap()
        .iter()
        .find(|device| device["address"] == format!("{address}:44818"));
    assert_eq!(ours.map(|device| &device["name"]), Some(&"Valve block".into()), "{text}");
    let (_, table) = finish("discover --bind 127.0.0.1", &[]);
    assert!(
        table.lines().any(|row| row.starts_with(&format!("{address} ")) && row.ends_with("Valve block")),
        "{table}"
    );
}
