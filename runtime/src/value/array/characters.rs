//! Finds the element for a one-character subscript without hashing the key.
//!
//! A loop over a text, such as `count[substr(s, i, 1)]++`, looks up little else than single characters. So a small
//! table of *hints* remembers where each array last had each character:
//!
//! ```text
//! hint = hints[scatter(address of count) ^ 'e']        say, 4
//! if entry 4 of count has the key "e"                  that is the element
//! otherwise                                            do a full look-up, and store its position as the hint
//! ```
//!
//! All arrays share the table, and nothing invalidates it, since every hint is checked before it is used.

use super::{Array, Position, ShortKey};
use crate::value::Val;

/// The table has 2 to this power hints. The index of a hint is the top `HINT_BITS` bits of the array's address times
/// [`SCATTER`], XORed with the character.
pub const HINT_BITS: u32 = 11;

/// The multiplier that hashes an array's address. See [`HINT_BITS`].
pub const SCATTER: u64 = 0x9E37_79B9_7F4A_7C15;

/// A subscript that is one byte, and no digit.
#[derive(Clone, Copy)]
pub struct Character(u8);

impl Character {
    /// Returns `None` unless the subscript is one of the shared one-byte texts of `Str::character`, and no digit. A
    /// byte becomes such a text when it is stored, or cut from a longer text.
    #[inline(always)]
    pub fn of(subscript: Val) -> Option<Character> {
        subscript.as_text()?.as_character().filter(|byte| !byte.is_ascii_digit()).map(Character)
    }

    /// The same key, in the form for any short text.
    #[inline(always)]
    pub fn key(self) -> ShortKey {
        ShortKey::of_byte(self.0)
    }

    #[inline(always)]
    fn place(self, array: &Array) -> usize {
        let first = (std::ptr::from_ref(array).addr() as u64).wrapping_mul(SCATTER) >> (64 - HINT_BITS);
        first as usize ^ usize::from(self.0)
    }
}

/// For an array and a character, the position among the array's entries at which that key was last found. A wrong hint
/// costs only time.
#[repr(transparent)]
pub struct CharacterHints([u16; 1 << HINT_BITS]);

impl Default for CharacterHints {
    fn default() -> Self {
        CharacterHints([0; 1 << HINT_BITS])
    }
}

impl CharacterHints {
    /// The position of the element, if the hint is right.
    #[inline(always)]
    pub fn guess(&self, array: &Array, character: Character) -> Option<Position> {
        let hint = self.0[character.place(array)];
        array.table().has_at(hint.into(), character.key()).then_some(Position::Hashed(hint.into()))
    }

    /// The position of the element, if there is one. The position is stored as the hint for next time.
    #[inline(always)]
    pub fn find(&mut self, array: &Array, character: Character) -> Option<Position> {
        if let Some(position) = self.guess(array, character) {
            return Some(position);
        }
        let position = array.table().position_of_short(character.key())?;
        self.0[character.place(array)] = position as u16;
        Some(Position::Hashed(position as u32))
    }
}
