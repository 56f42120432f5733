//! Makes the key that subscripts stand for.

use crate::instance::variables::SpecialSettings;
use crate::value::array::Key;
use crate::value::number::Notation;
use crate::value::{Scratch, Val};

/// Room for the text of one key.
#[derive(Default)]
pub(crate) struct Keys(pub Scratch);

impl Keys {
    /// The key for `subscripts`, of which there is at least one.
    #[inline(always)]
    pub fn of<'a>(&'a mut self, subscripts: &[Val<'a>], settings: &SpecialSettings, notation: &Notation) -> Key<'a> {
        let part = |subscript: Val| subscript.as_number().and_then(Key::integer_part);
        let quick = match *subscripts {
            [only] if let Some(text) = only.as_text() => return Key::text(text),
            [only] => part(only).map(|integer| Key::integers(&[integer])),
            _ if !settings.default_subsep => None,
            [a, b] if let Some((a, b)) = part(a).zip(part(b)) => Some(Key::integers(&[a, b])),
            [a, b] => Key::short_join(&[a, b]),
            [a, b, c] if let Some(((a, b), c)) = part(a).zip(part(b)).zip(part(c)) => Some(Key::integers(&[a, b, c])),
            _ => Key::short_join(subscripts),
        };
        quick.unwrap_or_else(|| self.joined(subscripts, settings, notation))
    }

    #[inline(never)]
    fn joined(&mut self, subscripts: &[Val], settings: &SpecialSettings, notation: &Notation) -> Key<'_> {
        settings.convfmt.write_joined(self.0.start(), subscripts, settings.subsep.padded(), notation);
        Key::text(self.0.finish(false))
    }
}
