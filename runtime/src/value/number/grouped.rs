//! Reads numbers as spreadsheets export them: with a decimal comma, or with their digits in groups.
//!
//! Such a number is rewritten in plain form, as `1.234,5` is to `1234.5`, and then goes to the ordinary parser.

use super::Notation;

/// What may stand between groups besides a comma or a point: spaces of four widths, and apostrophes.
const MARKS: [&str; 6] = [" ", "\u{A0}", "\u{202F}", "\u{2009}", "'", "\u{2019}"];

fn digits(text: &[u8]) -> usize {
    text.iter().take_while(|byte| byte.is_ascii_digit()).count()
}

/// The length of the number that `text` starts with, if `mark` divides its digits into proper groups, as in
/// `1,234,567`.
fn grouped_len(text: &[u8], mark: &[u8]) -> Option<usize> {
    let first = digits(text);
    let mut len = first;
    let mut sizes = Vec::new();
    while let Some(size @ 1..) = text[len..].strip_prefix(mark).map(digits) {
        sizes.push(size);
        len += mark.len() + size;
    }
    let (&last, middle) = sizes.split_last()?;
    // In India, 12,34,567 has pairs before its last group.
    let is_even = middle.iter().all(|&size| size == 3) || (mark == b"," && middle.iter().all(|&size| size == 2));
    ((1..=3).contains(&first) && text[0] != b'0' && last == 3 && is_even).then_some(len)
}

/// Whether `text`, which is unsigned, is like `1.234`: a fraction to the program, but perhaps a whole
/// number to someone who writes decimal commas.
pub(super) fn is_ambiguous(text: &[u8], notation: &Notation) -> bool {
    notation.decimal_comma && !notation.thousands && text.len() <= 7 && grouped_len(text, b".") == Some(text.len())
}

/// Rewrites the unsigned `text` without its group marks, and with a point for its decimal comma. Returns `None` if
/// there is nothing to change.
pub fn plain_form(text: &[u8], notation: &Notation) -> Option<Vec<u8>> {
    if !notation.decimal_comma && !notation.thousands {
        return None;
    }
    let own_mark = if notation.decimal_comma { "." } else { "," };
    let grouped = MARKS.iter().chain([&own_mark]).find_map(|mark| grouped_len(text, mark.as_bytes()));
    let (whole, rest) = text.split_at(grouped.unwrap_or(digits(text)));
    let has_comma = notation.decimal_comma && matches!(rest, [b',', b'0'..=b'9', ..]);
    if !has_comma && (grouped.is_none() || is_ambiguous(whole, notation)) {
        return None;
    }
    let mut plain: Vec<u8> = whole.iter().copied().filter(u8::is_ascii_digit).collect();
    plain.extend(has_comma.then_some(b'.'));
    plain.extend(&rest[usize::from(has_comma)..]);
    Some(plain)
}
