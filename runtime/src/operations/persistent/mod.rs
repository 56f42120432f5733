//! Saves and restores the variables and functions that outlive a run. `docs/tools.md` has the format of their file.
//!
//! Invariant: what a program does not mention is carried over as bytes, without being decoded.

pub mod values;

use std::collections::BTreeMap;

use jitawk_vocabulary::Special;

use crate::state::variables::Variables;
use crate::value::Unpacked;
use crate::{Result, fatal};
use values::{decode_value, encode_value, put_bytes, take_bytes};

/// How every persistent file starts.
pub const MAGIC: &[u8] = b"jitawk state";

const VERSION: u32 = 1;

const VARIABLE: u8 = b'V';

const FUNCTION: u8 = b'F';

/// What a persistent file holds, by name.
#[derive(Default, PartialEq, Debug)]
pub struct Memory {
    /// The value of each variable, in the encoding that [`decode_value`] reads.
    pub variables: BTreeMap<String, Vec<u8>>,
    /// The source text of each function.
    pub functions: BTreeMap<String, Vec<u8>>,
}

impl Memory {
    /// Reads a whole file, or says what is wrong with it.
    pub fn decode(file: &[u8]) -> std::result::Result<Memory, &'static str> {
        const DAMAGED: &str = "it is damaged";
        if !file.starts_with(MAGIC) {
            return Err("jitawk did not write it; it may be a heap of gawk's");
        }
        let (covered, checksum) = file.split_last_chunk().ok_or(DAMAGED)?;
        let (version, mut rest) = covered.get(MAGIC.len()..).and_then(<[u8]>::split_first_chunk).ok_or(DAMAGED)?;
        if crc32fast::hash(covered) != u32::from_be_bytes(*checksum) {
            return Err(DAMAGED);
        }
        if u32::from_be_bytes(*version) != VERSION {
            return Err("a later version of jitawk wrote it");
        }
        let mut memory = Memory::default();
        while let Some(&tag) = rest.split_off_first() {
            let name = take_bytes(&mut rest).and_then(|name| str::from_utf8(name).ok()).ok_or(DAMAGED)?;
            let body = take_bytes(&mut rest).ok_or(DAMAGED)?;
            let entries = match tag {
                VARIABLE => &mut memory.variables,
                FUNCTION => &mut memory.functions,
                _ => return Err(DAMAGED),
            };
            entries.insert(name.to_owned(), body.to_vec());
        }
        Ok(memory)
    }

    /// The bytes of the whole file, with its checksum.
    pub fn encode(&self) -> Vec<u8> {
        let mut file = [MAGIC, &VERSION.to_be_bytes()].concat();
        for (tag, entries) in [(VARIABLE, &self.variables), (FUNCTION, &self.functions)] {
            for (name, body) in entries {
                file.push(tag);
                put_bytes(&mut file, name.as_bytes());
                put_bytes(&mut file, body);
            }
        }
        let checksum = crc32fast::hash(&file);
        file.extend(checksum.to_be_bytes());
        file
    }
}

/// The globals that persist, each with its position. The variables of `inplace` are left out, since they describe the
/// files of one run.
fn persistent_globals(vars: &Variables) -> Vec<(usize, String)> {
    let all = vars.symbols.globals.iter().cloned().enumerate().skip(Special::ALL.len());
    all.filter(|(_, name)| !name.is_empty() && !name.starts_with("inplace::")).collect()
}

/// Gives the globals their stored values. The program must have been lowered to let any of them be an array.
pub fn restore_variables(vars: &mut Variables, memory: &Memory) -> Result<()> {
    for (index, name) in persistent_globals(vars) {
        let Some(bytes) = memory.variables.get(&name) else { continue };
        let value = decode_value(bytes, &vars.notation)
            .map_err(|problem| fatal!("`{name}` in the persistent file {problem}"))?;
        vars.globals[index] = value;
    }
    Ok(())
}

/// Puts the globals that have values in `memory`, and removes those that have none. Returns whether `memory` has
/// changed.
pub fn store_variables(vars: &Variables, memory: &mut Memory) -> bool {
    let mut has_changed = false;
    for (index, name) in persistent_globals(vars) {
        let value = vars.globals[index].get();
        if matches!(value.unpack(), Unpacked::Unset | Unpacked::Untyped) {
            has_changed |= memory.variables.remove(&name).is_some();
            continue;
        }
        let bytes = encode_value(value, &vars.arrays, &vars.notation);
        has_changed |= memory.variables.get(&name) != Some(&bytes);
        memory.variables.insert(name, bytes);
    }
    has_changed
}
