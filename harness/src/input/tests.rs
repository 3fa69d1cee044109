use super::*;

fn utf16(text: &str, unit: fn(u16) -> [u8; 2]) -> Vec<u8> {
    text.encode_utf16().flat_map(unit).collect()
}

#[test]
fn every_encoding_gives_the_same_text() {
    let (plain, marked) = ("a = \"5 µs €\"\r\nb\r", "\u{feff}a = \"5 µs €\"\r\nb\r");
    for bytes in [
        plain.into(),
        marked.into(),
        b"a = \"5 \xb5s \x80\"\nb\n\x1a".to_vec(),
        b"a = \"5 \xc2\xb5s \x80\"\nb\n".to_vec(),
        utf16(plain, u16::to_le_bytes),
        utf16(plain, u16::to_be_bytes),
        utf16(marked, u16::to_le_bytes),
        utf16(marked, u16::to_be_bytes),
    ] {
        assert_eq!(Source::from_bytes("f", &bytes).unwrap().text, "a = \"5 µs €\"\nb\n", "{bytes:x?}");
    }
}

#[test]
fn another_code_page_is_doubted() {
    let doubt = |bytes: &[u8]| Source::from_bytes("f", bytes).unwrap().encoding_doubt()?.line();
    assert_eq!(doubt(b"Gr\xf6\xdfe\n\xca\xeb\xe0\xef\xe0\xed"), Some(2));
    assert_eq!(doubt(b"Gr\xf6\xdfe"), None);
    assert_eq!(doubt("Клапан".as_bytes()), None);
}

#[test]
fn what_is_not_text_is_refused_by_name() {
    for (bytes, message) in [
        (&b""[..], "f is empty"),
        (b"\xef\xbb\xbf\r\n", "f is empty"),
        (b"PK\x03\x04rest", "f is a zip archive"),
        (b"\x7fELF\x02\x01\0\0\0\x03", "f is binary data, not text"),
        (b"\xff\xfea\0b", "f is UTF-16 text that is damaged or cut short"),
        (&vec![b'a'; (16 << 20) + 1], "f is larger than the limit of 16 MiB"),
    ] {
        assert_eq!(Source::from_bytes("f", bytes).unwrap_err().message(), message);
    }
}

#[test]
fn what_is_not_a_file_is_refused_by_name() {
    let folder = tempfile::tempdir().unwrap();
    let refusal = |path: &std::path::Path| Source::read(path).unwrap_err().message().to_owned();
    assert!(refusal(folder.path()).ends_with("is a folder"));
    assert!(refusal(&folder.path().join("none")).ends_with("none does not exist"));
    #[cfg(target_os = "linux")]
    {
        let fifo = folder.path().join("fifo");
        assert!(std::process::Command::new("mkfifo").arg(&fifo).status().unwrap().success());
        assert!(refusal(&fifo).ends_with("not a regular file"));
    }
}

#[test]
fn a_diagnostic_shows_the_place() {
    let diagnostic = Source::new("a.toml", "one\nµ = tow\n").error(9..12, "no such number").help("try two");
    insta::assert_snapshot!(diagnostic, @r"
    error: no such number
     --> a.toml:2:5
      |
    2 | µ = tow
      |     ^^^
      |
      = help: try two
    ");
}

#[test]
fn a_long_line_is_cut_and_keeps_its_column() {
    let source = Source::new("f", &format!("{0}\x1b[2J{0}", "é".repeat(16_000)));
    let shown = source.warning(32_000..64_000, source.text.clone()).to_string();
    assert!(shown.starts_with("warning: ") && shown.contains("f:1:16001"), "{shown}");
    assert!(shown.len() < 3000 && shown.contains("\\u{1b}[2J") && !shown.contains('\x1b'), "{shown}");
}

#[test]
fn any_span_can_be_shown() {
    for text in ["", "\n", "a\n\n\t語\u{202e}\u{301}\x07\nb\n"] {
        let offsets = || (0..text.len() + 2).chain([usize::MAX]);
        for (start, end) in offsets().flat_map(|start| offsets().map(move |end| (start, end))) {
            assert!(Source::new("f", text).error(start..end, "bad").to_string().contains("--> f:"));
        }
    }
}

#[test]
fn near_words_are_suggested() {
    let known = ["rpi", "reply_timeout", "settle"];
    assert_eq!(suggest("rip", known), Some("rpi"));
    assert_eq!(suggest("Reply-Timeout", known), Some("reply_timeout"));
    assert_eq!(suggest("timeout", known), Some("reply_timeout"));
    assert_eq!(suggest("colour", known), None);
}

#[test]
fn serde_messages_are_explained() {
    for (message, short, help) in [
        ("unknown field `nmae`, expected `id` or `name`", "unknown key `nmae`", Some("did you mean `name`?")),
        (
            "unknown field `x`, expected one of id, name",
            "unknown key `x`",
            Some("the keys here are id, name"),
        ),
        ("unknown variant `mus`, expected `must`", "unknown value `mus`", Some("did you mean `must`?")),
        ("missing field `id`", "missing field `id`", None),
    ] {
        assert_eq!(explain_serde(message), (short.into(), help.map(String::from)));
    }
}
