//! Formats the final value of each global, for `--dump-variables` and the debugger's `info variables`.

use jitawk_runtime::Runtime;
use jitawk_runtime::operations::field_count;
use jitawk_runtime::value::{Scratch, TextKind, Unpacked, Val};

/// The text of the dump: a line for each global, sorted by name.
pub fn variables(rt: &mut Runtime) -> Vec<u8> {
    field_count::update_field_count(&mut rt.vars, &mut rt.input, &mut rt.output);
    let mut named: Vec<(&String, usize)> =
        rt.vars.symbols.globals.iter().zip(0..).filter(|(name, _)| !name.is_empty()).collect();
    named.sort();
    let line = |(name, index): (&String, usize)| {
        [name.as_bytes(), b": ", &describe_value(rt, rt.vars.globals[index].get()), b"\n"].concat()
    };
    named.into_iter().flat_map(line).collect()
}

/// A value as the dump and the debugger show it.
pub fn describe_value(rt: &Runtime, value: Val) -> Vec<u8> {
    match value.unpack() {
        Unpacked::Array(array) => format!("array, {} elements", array.read(&rt.vars.arrays).len()).into(),
        Unpacked::Untyped => "untyped variable".into(),
        Unpacked::Unset => "uninitialized scalar".into(),
        Unpacked::Text(text) if text.kind() == TextKind::Regex => [b"@/", &*text, b"/"].concat(),
        Unpacked::Text(text) => super::quoted(&text, true),
        Unpacked::Number(number) if number.is_finite() && number.fract() != 0.0 => number.to_string().into(),
        _ => rt.vars.to_text(value, &mut Scratch::default()).to_vec(),
    }
}
