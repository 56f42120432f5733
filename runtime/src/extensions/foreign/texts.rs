//! The C strings that libraries have been lent.
//!
//! gawk hands out a pointer into the value itself, so a library may keep it for as long as the variable or the element
//! is unchanged. Our texts have no NUL at their end, so a library gets a copy instead. The copy holds a reference to its
//! original, and is freed some time after that has become the last one.

use hashbrown::HashMap;

use super::abi::Bytes;
use crate::value::Value;

/// Copies are not looked through for unused ones until they hold so many bytes.
const LEAST_SWEPT: usize = 1 << 16;

/// About what a copy costs beyond its bytes.
const OVERHEAD: usize = 128;

/// What a copy is of.
#[derive(Clone, Copy, PartialEq, Eq, Hash)]
enum Origin {
    /// The text at this address.
    Text(usize),
    /// The number that the variable at this position holds.
    Variable(usize),
    /// Any other number, by the order of the loans.
    Number(usize),
}

struct Copy {
    original: Value,
    bytes: Box<[u8]>,
}

#[derive(Default)]
pub struct LentTexts {
    copies: HashMap<Origin, Copy>,
    loans: usize,
    /// How much has been lent since the last sweep, and how much that left.
    added: usize,
    kept: usize,
    /// How many calls into libraries are under way. Until none is, every copy may be in use.
    users: usize,
}

impl LentTexts {
    /// A C string with the `text` of `original`, which is the value of the `variable` at that position if there is one.
    pub fn lend(&mut self, original: &Value, text: &[u8], variable: Option<usize>) -> Bytes {
        self.loans += 1;
        let origin = match original.get().as_text() {
            Some(text) => Origin::Text(text.as_ptr().addr()),
            None => variable.map_or(Origin::Number(self.loans), Origin::Variable),
        };
        if self.copies.get(&origin).is_none_or(|copy| copy.bytes[..copy.bytes.len() - 1] != *text) {
            self.added += text.len() + OVERHEAD;
            let copy = Copy { original: original.clone(), bytes: [text, b"\0"].concat().into() };
            if let Some(replaced) = self.copies.insert(origin, copy) {
                self.copies.insert(Origin::Number(self.loans), replaced);
            }
        }
        let start = self.copies.get_mut(&origin).map_or(std::ptr::null_mut(), |copy| copy.bytes.as_mut_ptr());
        Bytes { start: start.cast(), len: text.len() }
    }

    /// Keeps every copy until the matching [`LentTexts::end_call`].
    pub fn begin_call(&mut self) {
        self.users += 1;
    }

    /// Frees the copies whose originals are gone, if enough may have piled up.
    pub fn end_call(&mut self) {
        self.users -= 1;
        if self.users > 0 || self.added < self.kept.max(LEAST_SWEPT) {
            return;
        }
        self.copies.retain(|origin, copy| matches!(origin, Origin::Variable(_)) || copy.original.is_shared_text());
        self.kept = self.copies.values().map(|copy| copy.bytes.len() + OVERHEAD).sum();
        self.added = 0;
    }

    /// Lets the libraries keep for good all that they have been lent.
    pub fn leak(&mut self) {
        std::mem::forget(std::mem::take(&mut self.copies));
    }
}
