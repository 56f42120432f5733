//! Checks number parsing, number formatting and `printf` against the C library.

use std::ffi::CString;

use jitawk_runtime::text::format::{Format, NumberFormat, Style};
use jitawk_runtime::value::number::Notation;
use jitawk_runtime::value::{Buffer, Val, number};

use crate::Choices;

fn some_number(choices: &mut Choices<'_>) -> f64 {
    let bits = choices.bits();
    let size = match choices.below(5) {
        0 => f64::from_bits(bits),
        1 => (bits >> choices.below(64)) as f64,
        2 => (bits >> 24 >> choices.below(40)) as f64 / 10f64.powi(choices.below(12) as i32),
        3 => (bits >> 40) as f64 / 2f64.powi(choices.below(30) as i32),
        // Just around a power of ten, where rounding adds a digit.
        _ => {
            10f64.powi(choices.below(24) as i32 - 6)
                * (1.0 + (choices.below(21) as f64 - 10.0) * 10f64.powi(-(choices.below(18) as i32)))
        }
    };
    if !size.is_finite() {
        0.0
    } else if choices.one_in(3) {
        -size
    } else {
        size
    }
}

/// Formats with the C library's `snprintf`. `format` must take a `long long` if `integer` is given, and else a double.
fn with_libc(format: &str, value: f64, integer: Option<i64>) -> String {
    let (format, mut out) = (CString::new(format).expect("a format has no NUL"), vec![0u8; 1024]);
    let (room, format) = (out.as_mut_ptr().cast(), format.as_ptr());
    // SAFETY: the room is as long as is said, and the format takes the one argument that it gets.
    let len = unsafe {
        integer.map_or_else(
            || libc::snprintf(room, 1024, format, value),
            |integer| libc::snprintf(room, 1024, format, integer),
        )
    };
    String::from_utf8_lossy(&out[..len as usize]).into_owned()
}

fn check_printf(choices: &mut Choices<'_>) {
    let (value, conversion) = (some_number(choices), choices.word("f g e d f g i x X o u E G F a"));
    let flags = String::from_utf8_lossy(&choices.text(&["-", "+", " ", "0", "#"], 3)).into_owned();
    let width = if choices.one_in(2) { (1 + choices.below(50)).to_string() } else { String::new() };
    let precision = if choices.one_in(4) { String::new() } else { format!(".{}", choices.below(24)) };
    let is_integer = "diouxX".contains(conversion);
    if is_integer && value.abs() >= 9e18 {
        return;
    }
    let (start, mut out) = (format!("%{flags}{width}{precision}"), Buffer::default());
    let format = Format::parse(format!("{start}{conversion}").as_bytes()).expect("the format is valid");
    assert_eq!(
        format.write(
            &mut out,
            &[Val::number(value)],
            &Style { utf8: true, convfmt: &NumberFormat::default(), notation: &Notation::default() }
        ),
        Ok(())
    );
    let expected = with_libc(
        &format!("{start}{}{conversion}", if is_integer { "ll" } else { "" }),
        value,
        is_integer.then_some(value as i64),
    );
    // Under `%#g`, glibc drops the zeros that C requires if rounding has carried into a new digit, as for 999999.9.
    let has_lost_zeros = "gG".contains(conversion) && expected.to_ascii_lowercase().contains("1.e+");
    if !has_lost_zeros {
        assert_eq!(String::from_utf8_lossy(&out), expected, "{start}{conversion} of {value:e}");
    }

    out.clear();
    NumberFormat::default().write(&mut out, value, &Notation::default());
    assert_eq!(
        String::from_utf8_lossy(&out),
        with_libc(if value.fract() == 0.0 { "%.0f" } else { "%.6g" }, value + 0.0, None)
    );
}

fn check_parsing(choices: &mut Choices<'_>) {
    let pieces = [
        "1",
        "9",
        "0",
        "5",
        "37",
        "8642",
        "00",
        ".",
        ".",
        "-",
        "+",
        "e",
        "E-",
        " ",
        "\t",
        "z",
        "/",
        ":",
        "é",
        "9007199254740993",
    ];
    let text = choices.text(&pieces, 9);
    let c_text = CString::new(text.clone()).expect("the pieces have no NUL");
    let mut end = std::ptr::null_mut();
    // SAFETY: the text is a C string, and `end` is set to point within it.
    let (expected, used) =
        unsafe { (libc::strtod(c_text.as_ptr(), &raw mut end), end.offset_from(c_text.as_ptr()) as usize) };
    // What follows the text must not be read as part of it.
    let buffer = Buffer::from(&[&text[..], b"77.7"].concat()[..]);
    let (value, fit) = number::parse(buffer.padded().slice(0..text.len()), &Notation::default());
    let whole = fit.is_whole();
    assert_eq!(
        (value.to_bits(), whole),
        (expected.to_bits(), used > 0 && text[used..].trim_ascii().is_empty()),
        "{c_text:?}"
    );
}

/// Prints, parses and divides numbers that `bytes` choose, then tries the bytes as a format. Panics on a fault.
pub fn check(bytes: &[u8]) {
    let mut choices = Choices::new(bytes);
    check_printf(&mut choices);
    check_parsing(&mut choices);
    let (left, right) = (some_number(&mut choices), some_number(&mut choices));
    assert!(right == 0.0 || number::remainder(left, right).to_bits() == (left % right).to_bits(), "{left} % {right}");
    // Arbitrary bytes must give a format or an error, and never a panic.
    if let Ok(format) = Format::parse(&bytes.iter().copied().filter(|byte| !byte.is_ascii_digit()).collect::<Vec<u8>>())
    {
        format
            .write(
                &mut Buffer::default(),
                &[Val::number(7.5); 3],
                &Style { utf8: true, convfmt: &NumberFormat::default(), notation: &Notation::default() },
            )
            .unwrap_or_default();
    }
}
