//! Numbers written with a decimal comma, as much of the world's spreadsheets export them.

use std::cell::{Cell, RefCell};

#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub enum Commas {
    /// A comma ends a number, as in any AWK.
    Ordinary,
    /// The same, but `2,5` is worth a warning.
    Suspect,
    /// `--decimal-comma`: `2,5` and `1.234,5` are numbers. So is `2.5`, as the program writes it.
    Decimal,
}

thread_local! {
    static COMMAS: Cell<Commas> = const { Cell::new(Commas::Ordinary) };
    /// The first text that may have been misread, until it is reported.
    static DOUBT: RefCell<Option<String>> = const { RefCell::new(None) };
}

/// Only ever raises the setting.
pub fn set_commas(commas: Commas) {
    COMMAS.set(COMMAS.get().max(commas));
}

/// The warning that a number read on this thread has called for, if any.
pub fn take_doubt() -> Option<String> {
    DOUBT.take()
}

fn is_grouped(whole: &[u8]) -> bool {
    let mut groups = whole.split(|&byte| byte == b'.');
    groups.next().is_some_and(|first| matches!(first, [b'1'..=b'9', rest @ ..] if rest.len() < 3))
        && groups.all(|group| group.len() == 3)
}

/// `text`, which is unsigned, rewritten with a point if its comma is to be read as one.
pub(super) fn with_point(text: &[u8]) -> Option<Vec<u8>> {
    let commas = Some(COMMAS.get()).filter(|&commas| commas != Commas::Ordinary)?;
    let (whole, rest) = text.split_at(text.iter().take_while(|byte| matches!(byte, b'0'..=b'9' | b'.')).count());
    let has_comma = matches!(rest, [b',', b'0'..=b'9', ..]) && (!whole.contains(&b'.') || is_grouped(whole));
    let shown = crate::error::show(text);
    let doubt = match commas {
        Commas::Decimal if has_comma => {
            return Some(whole.iter().filter(|&&byte| byte != b'.').chain(b".").chain(&rest[1..]).copied().collect());
        }
        Commas::Decimal if rest.is_empty() && whole.contains(&b'.') && is_grouped(whole) => {
            format!(
                "the point in `{shown}` was read as a decimal point, though with --decimal-comma it may separate thousands"
            )
        }
        Commas::Suspect if has_comma && !whole.is_empty() && rest[1..].iter().all(u8::is_ascii_digit) => {
            format!(
                "`{shown}` was read as a number that ends at the comma; to read decimal commas, give --decimal-comma"
            )
        }
        _ => return None,
    };
    DOUBT.with_borrow_mut(|first| _ = first.get_or_insert(doubt));
    None
}
