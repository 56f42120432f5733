//! Turns the subscripts in `a[i]` or `a[i, j]` into an array key. Several subscripts are joined by `SUBSEP`, but fast
//! paths avoid formatting small integers and short texts.

use crate::state::variables::settings::SpecialSettings;
use crate::value::array::{Key, NumberKey};
use crate::value::number::Notation;
use crate::value::{Scratch, Val};

/// Room for the text of one key.
#[derive(Default)]
pub struct Keys(pub Scratch);

/// The packed key for two or three small whole numbers, or for one and the name of a member. The caller must check that
/// `SUBSEP` has its default value.
#[inline(always)]
pub fn numbers(subscripts: &[Val]) -> Option<NumberKey> {
    match *subscripts {
        [first, second] => NumberKey::of([first, second]).or_else(|| NumberKey::of_member(first, second)),
        [first, second, third] => NumberKey::of([first, second, third]),
        _ => None,
    }
}

impl Keys {
    /// The key for `subscripts`, of which there is at least one.
    #[inline(always)]
    pub fn of<'a>(&'a mut self, subscripts: &[Val<'a>], settings: &SpecialSettings, notation: &Notation) -> Key<'a> {
        let quick = match *subscripts {
            [only] if let Some(text) = only.as_text() => return Key::text(text),
            [only] => NumberKey::of([only]).map(NumberKey::key),
            _ if settings.default_subsep
                && let Some(key) = numbers(subscripts) =>
            {
                Some(key.key())
            }
            _ => settings.subsep_byte.and_then(|byte| Key::joining(subscripts, byte)),
        };
        quick.unwrap_or_else(|| self.joined(subscripts, settings, notation))
    }

    #[inline(never)]
    fn joined(&mut self, subscripts: &[Val], settings: &SpecialSettings, notation: &Notation) -> Key<'_> {
        settings.convfmt.write_joined(self.0.start(), subscripts, settings.subsep.padded(), notation);
        Key::text(self.0.finish(false))
    }
}
