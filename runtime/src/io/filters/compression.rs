//! Recognises a compressed file by its name and by its first bytes.

/// A format that can be decompressed.
#[derive(Clone, Copy, PartialEq, Eq, Debug)]
pub enum Compression {
    Gzip,
    Zstd,
    Xz,
    Bzip2,
}

/// How many bytes at the start of a file are enough to identify any of these formats.
pub const HEAD_LEN: usize = 16;

const ENDINGS: [(&str, Compression); 6] = [
    (".gz", Compression::Gzip),
    (".bgz", Compression::Gzip),
    (".zst", Compression::Zstd),
    (".zstd", Compression::Zstd),
    (".xz", Compression::Xz),
    (".bz2", Compression::Bzip2),
];

/// The magic numbers of formats that cannot be read, but are recognised so that a warning can name them.
const OTHERS: [(&[u8], &str); 9] = [
    (b"PAR1\x15", "a Parquet file, which needs --input=parquet"),
    (b"ARROW1\0\0", "an Arrow or Feather file"),
    (b"Obj\x01", "an Avro file"),
    (b"SQLite format 3\0", "an SQLite database"),
    (b"PK\x03\x04", "a zip archive, such as an .xlsx or .ods workbook"),
    (b"\xD0\xCF\x11\xE0\xA1\xB1\x1A\xE1", "an Office document, such as an .xls workbook"),
    (b"\x04\x22\x4D\x18", "compressed with lz4"),
    (b"7z\xBC\xAF\x27\x1C", "a 7z archive"),
    (b"\x1F\x9D\x90", "compressed with compress"),
];

impl Compression {
    /// The format that the extension of a file's name implies.
    pub fn of_name(name: &[u8]) -> Option<Compression> {
        let name = name.to_ascii_lowercase();
        ENDINGS.into_iter().find(|(ending, _)| name.ends_with(ending.as_bytes())).map(|(_, kind)| kind)
    }

    /// `name` without the extension that implies a format of compression.
    pub fn without_ending(name: &[u8]) -> &[u8] {
        let dot = Compression::of_name(name).and_then(|_| memchr::memrchr(b'.', name));
        &name[..dot.unwrap_or(name.len())]
    }

    /// The format whose magic number `head` starts with. No text file starts with any of these.
    pub fn of_head(head: &[u8]) -> Option<Compression> {
        match head {
            [0x1F, 0x8B, 0x08, ..] => Some(Compression::Gzip),
            [0x28, 0xB5, 0x2F, 0xFD, ..] => Some(Compression::Zstd),
            // A skippable frame, which pzstd writes first.
            [0x50..=0x5F, 0x2A, 0x4D, 0x18, ..] => Some(Compression::Zstd),
            [0xFD, b'7', b'z', b'X', b'Z', 0, ..] => Some(Compression::Xz),
            [b'B', b'Z', b'h', b'1'..=b'9', rest @ ..] => {
                (rest.starts_with(b"1AY&SY") || rest.starts_with(b"\x17rE8P\x90")).then_some(Compression::Bzip2)
            }
            _ => None,
        }
    }

    /// Whether `byte` can start a member, which is one of the compressed streams that are concatenated in a file.
    pub(super) fn may_start_with(self, byte: u8) -> bool {
        self.matches_magic(&[byte]) || (self == Compression::Zstd && matches!(byte, 0x50..=0x5F))
    }

    /// Whether a file's first bytes, `head`, agree with this format. A file that is cut off within the magic number
    /// counts as agreeing.
    pub fn matches_magic(self, head: &[u8]) -> bool {
        let magic: &[u8] = match self {
            Compression::Gzip => b"\x1F\x8B",
            Compression::Zstd => b"\x28\xB5\x2F\xFD",
            Compression::Xz => b"\xFD7zXZ\0",
            Compression::Bzip2 => b"BZh",
        };
        let starts_so = !head.is_empty() && head.iter().zip(magic).all(|(byte, wanted)| byte == wanted);
        starts_so || Compression::of_head(head) == Some(self)
    }

    /// The command that writes this format, and the usual extension of its files.
    fn names(self) -> (&'static str, &'static str) {
        match self {
            Compression::Gzip => ("gzip", ".gz"),
            Compression::Zstd => ("zstd", ".zst"),
            Compression::Xz => ("xz", ".xz"),
            Compression::Bzip2 => ("bzip2", ".bz2"),
        }
    }
}

/// If `head` is the start of a known binary format and not of text, returns words for a warning that name the format
/// and, where possible, a remedy.
pub fn describe_packed(head: &[u8]) -> Option<String> {
    if let Some((command, ending)) = Compression::of_head(head).map(Compression::names) {
        return Some(format!(
            "compressed with {command}, but is read as it is; give --decompress, or a file named *{ending}"
        ));
    }
    if matches!(head.get(257..263), Some(b"ustar\0" | b"ustar ")) && head[..257].contains(&0) {
        return Some("a tar archive, but is read as text, headers and all; pipe it through `tar -xO`".to_owned());
    }
    OTHERS.iter().find(|(magic, _)| head.starts_with(magic)).map(|(_, what)| format!("{what}, but is read as text"))
}

/// Whether `head` is the start of a bgzip file. A complete bgzip file always ends with an empty member.
pub fn is_bgzip(head: &[u8]) -> bool {
    head.starts_with(b"\x1F\x8B\x08\x04") && head.get(12..14) == Some(b"BC")
}
