//! Checks the decoder of persistent files. It must reject damaged files without a panic, and whatever it accepts must
//! survive a round trip through the encoder.

use jitawk_runtime::operations::persistent::values::decode_value;
use jitawk_runtime::operations::persistent::{MAGIC, Memory};
use jitawk_runtime::value::number::Notation;

/// Decodes `bytes` in three ways: as a whole file, as the entries of a file with a valid checksum, and as one value.
pub fn check(bytes: &[u8]) {
    let mut sealed = [MAGIC, &[0, 0, 0, 1], bytes].concat();
    sealed.extend(crc32fast::hash(&sealed).to_be_bytes());
    for memory in [bytes, &sealed].into_iter().filter_map(|file| Memory::decode(file).ok()) {
        assert_eq!(Memory::decode(&memory.encode()), Ok(memory));
    }
    // Mapping the bytes to small numbers and valid tags makes nested values likely.
    let likely: Vec<u8> = bytes.iter().map(|&byte| b"\0\x01\x01\x02aaasirtfu?nIR"[usize::from(byte) % 17]).collect();
    for value in [bytes, &likely] {
        let is_whole = |len: &usize| decode_value(&value[..*len], &Notation::default()).is_ok();
        let lengths = (0..=value.len().min(64)).chain((value.len() > 64).then_some(value.len()));
        assert!(lengths.filter(is_whole).count() <= 1, "a value must show where it ends");
        let file = Memory { variables: [("v".to_owned(), value.to_vec())].into(), ..Memory::default() }.encode();
        let mut damaged = file.clone();
        damaged[value.len() * 7 % file.len()] ^= bytes.first().map_or(1, |&first| first.max(1));
        assert!(Memory::decode(&damaged).is_err() && Memory::decode(&file[..file.len() - 1]).is_err());
    }
}
