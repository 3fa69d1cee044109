//! Telling a compressed file by its first bytes.

/// A format of compressed files.
pub(crate) struct Packed {
    signature: &'static [u8],
    pub name: &'static str,
    /// The command that writes such a file's content to standard output.
    pub unpack: &'static str,
}

const FORMATS: [Packed; 8] = [
    Packed { signature: b"\x1f\x8b", name: "gzip", unpack: "gzip -dc" },
    Packed { signature: b"\x28\xb5\x2f\xfd", name: "zstd", unpack: "zstd -dc" },
    Packed { signature: b"\x04\x22\x4d\x18", name: "LZ4", unpack: "lz4 -dc" },
    Packed { signature: b"\xfd7zXZ\0", name: "xz", unpack: "xz -dc" },
    Packed { signature: b"BZh", name: "bzip2", unpack: "bzip2 -dc" },
    Packed { signature: b"PK\x03\x04", name: "zip", unpack: "unzip -p" },
    // An empty archive has only its closing record.
    Packed { signature: b"PK\x05\x06", name: "zip", unpack: "unzip -p" },
    Packed { signature: b"7z\xbc\xaf", name: "7z", unpack: "7z e -so" },
];

impl Packed {
    /// The format of the file that begins with `start`.
    pub fn of(start: &[u8]) -> Option<&'static Self> {
        FORMATS.iter().find(|format| start.starts_with(format.signature))
    }
}
