//! Applies the side effects of assigning a special variable. For example, assigning `FS` changes how later records are
//! split.
//!
//! Invariant: the settings and the splitter always reflect the variables, because [`special_changed`] is called after
//! every assignment to a special variable.

use jitawk_vocabulary::Special;

use super::{field_count, readers, record};
use crate::error::show;
use crate::io::Separator;
use crate::io::record::Splitter;
use crate::state::caches::Caches;
use crate::state::input::Input;
use crate::state::output::Output;
use crate::state::variables::Variables;
use crate::state::variables::precision::{FORMATS, PRECISIONS};
use crate::text::format::NumberFormat;
use crate::value::array::DEFAULT_SUBSEP;
use crate::value::number::precision::{Precision, Rounding};
use crate::value::{Kinds, Scratch, Val, Value};
use crate::{Result, fatal};

/// Brings the state into line with the value that `special` has just been assigned.
pub fn special_changed(
    vars: &mut Variables,
    input: &mut Input,
    output: &mut Output,
    caches: &mut Caches,
    special: Special,
) -> Result<()> {
    let held = vars.globals[special].clone();
    let value = held.get();
    let mut scratch = Scratch::default();
    match special {
        Special::Prec | Special::Roundmode => update_precision(vars, output, special),
        Special::Nr | Special::Fnr if vars.notation.is_big() && vars.set_counter_base(special, value) => {
            vars.set_special(special, 0.0)
        }
        Special::Nr | Special::Fnr => vars.set_special(special, value.to_number(&vars.notation).trunc()),
        Special::Nf if vars.options.reading.json => field_count::set_member_count(vars, input, output, value)?,
        Special::Nf => {
            field_count::set_field_count(vars, input, output, value.to_number(&vars.notation).trunc().into())?
        }
        Special::Fs | Special::Fpat | Special::Fieldwidths if vars.options.csv => {
            let advice = if special == Special::Fs {
                "; choose the separator with --separator, as in --separator=';'"
            } else {
                ""
            };
            output.warn_once(vars, format!("assigning {} has no effect with --csv{advice}", special.name()));
        }
        Special::Fs | Special::Fpat | Special::Fieldwidths => {
            vars.settings.split_by = special;
            vars.set_procinfo("FS", Value::string(special.name()));
            update_splitter(vars, input, output, caches)?;
        }
        Special::Rs if vars.options.csv => output.warn_once(vars, "assigning RS has no effect with --csv".to_owned()),
        Special::Rs => update_separator(vars, input, output, caches)?,
        Special::Ignorecase => {
            vars.settings.ignore_case = value.is_true(&vars.notation);
            update_splitter(vars, input, output, caches)?;
        }
        Special::Ofs => {
            // A record that waits to be rebuilt gets the separator that it was edited under.
            record::whole_record(vars, input, output);
            output.csv.is_chosen = true;
            vars.settings.ofs = (*vars.to_text(value, &mut scratch)).into();
        }
        Special::Ors => {
            let text = vars.to_text(value, &mut scratch);
            vars.settings.ors.clear();
            vars.settings.ors.push_text(text.padded());
        }
        Special::Subsep => {
            vars.settings.subsep = (*vars.to_text(value, &mut scratch)).into();
            vars.settings.default_subsep = *vars.settings.subsep == [DEFAULT_SUBSEP];
            vars.settings.subsep_byte = match *vars.settings.subsep {
                [byte] if !byte.is_ascii_digit() && byte != b'-' => Some(byte),
                _ => None,
            };
        }
        Special::Convfmt | Special::Ofmt => {
            let text = vars.to_text(value, &mut scratch);
            let format = NumberFormat::new(&text)
                .map_err(|problem| fatal!("invalid {} `{}`: {problem}", special.name(), show(&text)))?;
            if format.is_for_text() {
                output.warn_once(vars, format!("{} `{}` is not a format for numbers", special.name(), show(&text)));
            }
            *(if special == Special::Ofmt { &mut vars.settings.ofmt } else { &mut vars.settings.convfmt }) = format;
            vars.settings.has_own_convfmt |= special == Special::Convfmt;
            if special == Special::Convfmt
                && let Some(number) = input.record.whole().and_then(Val::as_number)
            {
                record::set_whole_record(vars, input, number.into());
                input.record.follows_settings = true;
            }
        }
        _ => {}
    }
    Ok(())
}

/// Applies a new value of `RS`.
pub(crate) fn update_separator(
    vars: &mut Variables,
    input: &mut Input,
    output: &mut Output,
    caches: &mut Caches,
) -> Result<()> {
    let is_regex = vars.special(Special::Rs).kind() == Kinds::REGEX;
    let separator = match vars.special_bytes(Special::Rs)[..] {
        _ if vars.options.csv => Separator::Csv,
        [] => Separator::Paragraph,
        [byte] if !is_regex => Separator::Byte(byte),
        [byte, ..] if vars.dialect.posix => Separator::Byte(byte),
        ref pattern => Separator::Regex(caches.regex(vars, output, pattern)?),
    };
    let old = std::mem::replace(&mut vars.settings.separator, separator);
    match (old, &vars.settings.separator) {
        (Separator::Byte(old), &Separator::Byte(new)) if old == new => return Ok(()),
        (Separator::Paragraph, _) | (_, Separator::Paragraph) => update_splitter(vars, input, output, caches)?,
        _ => {}
    }
    vars.settings.separator_generation += 1;
    readers::update_row_rules(vars, input, output);
    input.reader.restart_search();
    Ok(())
}

/// Makes the record's splitter from the CSV options, or from whichever of `FS`, `FPAT` and `FIELDWIDTHS` is in force.
pub fn update_splitter(
    vars: &mut Variables,
    input: &mut Input,
    output: &mut Output,
    caches: &mut Caches,
) -> Result<()> {
    vars.settings.splitter_generation += 1;
    let kind = vars.globals[vars.settings.split_by].as_str().kind();
    let text = vars.special_bytes(vars.settings.split_by);
    let splitter = match vars.settings.split_by {
        _ if vars.options.csv => Splitter::Csv(input.csv_format()),
        _ if let Some(positions) = &input.header.positions => Splitter::Aligned(positions.clone()),
        Special::Fpat => Splitter::Pattern(caches.regex(vars, output, &text)?),
        Special::Fieldwidths => Splitter::widths(&text)?,
        _ => match Splitter::of_separator(&text, kind, || caches.regex(vars, output, &text))? {
            Splitter::Byte(byte) if matches!(vars.settings.separator, Separator::Paragraph) => {
                Splitter::AnyOf([byte, b'\n'].into_iter().collect())
            }
            splitter => splitter,
        },
    };
    input.record.set_splitter(splitter, vars.split_rules())?;
    readers::update_row_rules(vars, input, output);
    Ok(())
}

/// Applies a new value of `PREC` or `ROUNDMODE`. Without `--bignum` it does nothing.
pub(crate) fn update_precision(vars: &mut Variables, output: &mut Output, changed: Special) {
    let Some(mut precision) = vars.notation.precision else { return };
    let text = vars.special_bytes(changed).to_ascii_lowercase();
    let asked = vars.special(changed).to_number(&vars.notation);
    match (changed, &text[..]) {
        (Special::Roundmode, b"n") => precision.rounding = Rounding::Nearest,
        (Special::Roundmode, b"z") => precision.rounding = Rounding::TowardZero,
        (Special::Roundmode, b"u") => precision.rounding = Rounding::Up,
        (Special::Roundmode, b"d") => precision.rounding = Rounding::Down,
        (Special::Roundmode, b"a") => precision.rounding = Rounding::Away,
        (Special::Prec, _) if let Some(&(_, bits, greatest)) = FORMATS.iter().find(|it| it.0.as_bytes() == text) => {
            precision = Precision { bits, range: Some(greatest), ..precision };
        }
        (Special::Prec, _) if PRECISIONS.contains(&asked) => {
            precision = Precision { bits: asked as usize, range: None, ..precision };
        }
        _ => output.warn(vars, format_args!("`{}` is not a value for {}, and is ignored", show(&text), changed.name())),
    }
    vars.notation.precision = Some(precision);
}
