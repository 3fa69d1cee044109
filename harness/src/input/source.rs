//! A file's bytes as text, however an editor saved them.

use std::fs::{self, File};
use std::io::{self, Read};
use std::ops::Range;
use std::path::Path;

use encoding_rs::{Encoding, UTF_16BE, UTF_16LE};

use super::encoding::{self, Guess};
use super::{Diagnostic, Packed};

const MAX_MEBIBYTES: usize = 16;
pub(super) const MAX_BYTES: usize = MAX_MEBIBYTES << 20;

/// How other files that are not text begin, what they are, and what to do about it.
const SIGNATURES: [(&[u8], &str, &str); 3] = [
    (b"%PDF-", "a PDF document", "name a text file"),
    (b"\xff\xfe\0\0", "UTF-32 text", "save it as UTF-8"),
    (b"\0\0\xfe\xff", "UTF-32 text", "save it as UTF-8"),
];

/// The text of a user's file.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Source {
    /// What messages call the file.
    pub name: String,
    /// The text, without a byte-order mark and with LF line ends.
    pub text: String,
    /// How it was read, if it is neither UTF-8 nor UTF-16.
    guess: Option<Guess>,
}

impl Source {
    /// Takes text that is already decoded.
    pub fn new(name: &str, text: &str) -> Self {
        let text = text.trim_start_matches('\u{feff}').replace("\r\n", "\n").replace('\r', "\n");
        Self { name: name.into(), text, guess: None }
    }

    /// Reads a regular file of up to 16 MiB, and decodes it as [`Self::from_bytes`] does.
    pub fn read(path: &Path) -> Result<Self, Diagnostic> {
        let name = path.display().to_string();
        let unreadable = |error: io::Error| match error.kind() {
            io::ErrorKind::NotFound => Diagnostic::new(format!("{name} does not exist")),
            _ => Diagnostic::new(format!("cannot read {name}: {error}")),
        };
        // Asked before opening, since opening a FIFO waits for a writer.
        let metadata = fs::metadata(path).map_err(unreadable)?;
        if metadata.is_dir() {
            return Err(Diagnostic::new(format!("{name} is a folder")).help("name a file inside it"));
        }
        if !metadata.is_file() {
            return Err(Diagnostic::new(format!("{name} is a pipe or a device, not a regular file"))
                .help("save the text to a file first"));
        }
        let mut bytes = Vec::new();
        let file = File::open(path).map_err(unreadable)?;
        file.take(MAX_BYTES as u64 + 1).read_to_end(&mut bytes).map_err(unreadable)?;
        Self::from_bytes(&name, &bytes)
    }

    /// Decodes UTF-16 with or without a byte-order mark, UTF-8, or failing those the encoding that fits best.
    pub fn from_bytes(name: &str, bytes: &[u8]) -> Result<Self, Diagnostic> {
        let refusal = |what: &str| Diagnostic::new(format!("{name} is {what}"));
        if let Some(packed) = Packed::of(bytes) {
            let what = format!("a {} archive", packed.name);
            return Err(refusal(&what).help("unpack it and name the file inside"));
        }
        if let Some((_, what, help)) = SIGNATURES.iter().find(|(start, ..)| bytes.starts_with(start)) {
            return Err(refusal(what).help(*help));
        }
        if bytes.len() > MAX_BYTES {
            return Err(refusal(&format!("larger than the limit of {MAX_MEBIBYTES} MiB")));
        }
        let (marked, mark_length) = Encoding::for_bom(bytes).unzip();
        let bytes = &bytes[mark_length.unwrap_or(0)..];
        let mut guess = None;
        let text: String = match (marked.or_else(|| unmarked_utf16(bytes)), str::from_utf8(bytes)) {
            (Some(utf16), _) if utf16 == UTF_16LE || utf16 == UTF_16BE => utf16
                .decode_without_bom_handling_and_without_replacement(bytes)
                .ok_or_else(|| refusal("UTF-16 text that is damaged or cut short"))?
                .into(),
            (_, Ok(text)) => text.into(),
            (_, Err(_)) => {
                let (text, how) = encoding::decode(bytes);
                guess = Some(how);
                text
            }
        };
        // A file that was read out of a device can end in padding, and one from DOS in Ctrl-Z.
        let text = text.trim_end_matches(['\0', '\x1a']);
        if text.contains('\0') {
            return Err(refusal("binary data, not text"));
        }
        if text.trim().is_empty() {
            return Err(refusal("empty"));
        }
        Ok(Self { guess, ..Self::new(name, text) })
    }

    /// A warning if the text's encoding had to be guessed from too little, or does not fit it.
    pub(crate) fn encoding_doubt(&self) -> Option<Diagnostic> {
        let name = self.guess.filter(|guess| guess.is_doubtful)?.encoding.name();
        // The longest stretch outside ASCII is the likeliest to show the mistake.
        let stretch = self.text.rsplit(|c: char| c.is_ascii()).max_by_key(|it| it.chars().count())?;
        let start = self.text.find(stretch)?;
        let warning = self.warning(start..start, format!("this was read as {name}, so names may be garbled"));
        Some(warning.help("save the file as UTF-8, or name its encoding with --encoding"))
    }

    /// The same text without what may be the second byte of a character that was misread: in Shift-JIS, Big5 and GBK
    /// that can be a backslash, which must not escape the quote that ends a field. No place in the text moves.
    pub(crate) fn without_stray_backslashes(&self) -> Self {
        let mut mended = self.clone();
        if self.guess.is_none() {
            return mended;
        }
        for (at, _) in self.text.match_indices("\\\"") {
            let follows_a_guess = self.text[..at].chars().next_back().is_some_and(|c| !c.is_ascii());
            let after = self.text[at + 2..].trim_start_matches([' ', '\t']);
            if follows_a_guess && after.starts_with([',', ';', '$', '\n']) {
                mended.text.replace_range(at..=at, "?");
            }
        }
        mended
    }

    /// An error at these bytes of the text.
    pub(crate) fn error(&self, span: Range<usize>, message: impl Into<String>) -> Diagnostic {
        Diagnostic::new(message).at(&self.name, &self.text, span)
    }

    /// A warning at these bytes of the text.
    pub(crate) fn warning(&self, span: Range<usize>, message: impl Into<String>) -> Diagnostic {
        self.error(span, message).into_warning()
    }

    /// The line that holds the byte at `offset`, counted from 1.
    pub(crate) fn line(&self, offset: usize) -> usize {
        1 + self.text.bytes().take(offset).filter(|&byte| byte == b'\n').count()
    }
}

/// Our formats are mostly ASCII, which in UTF-16 has a zero in every other byte.
fn unmarked_utf16(bytes: &[u8]) -> Option<&'static Encoding> {
    let units = || bytes.chunks_exact(2).take(512);
    let mostly_zero = |half: usize| {
        2 * units().filter(|unit| unit[half] == 0 && unit[1 - half] != 0).count() > units().count()
    };
    if mostly_zero(1) {
        Some(UTF_16LE)
    } else if mostly_zero(0) {
        Some(UTF_16BE)
    } else {
        None
    }
}
