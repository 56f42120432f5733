//! Finds the element for a single character with no hashing. A loop over a text looks up little else.

use super::{Array, Position, ShortKey};
use crate::value::Val;

/// An array's hints lie around the place that so many high bits of its address, times [`SCATTER`], give.
pub const HINT_BITS: u32 = 11;

/// See [`HINT_BITS`].
pub const SCATTER: u64 = 0x9E37_79B9_7F4A_7C15;

/// A subscript that is one byte, and no digit.
#[derive(Clone, Copy)]
pub struct Character(u8);

impl Character {
    /// `None` for any other subscript, and for one that has not been stored or cut from a text.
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

/// For an array and a character, where among the entries that key was last found. A wrong hint costs only time.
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

    /// The position of the element, if there is one. It is the hint from then on.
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
