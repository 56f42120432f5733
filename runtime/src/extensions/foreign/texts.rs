//! Keeps alive the C strings that libraries have been lent.
//!
//! gawk hands out a pointer into the value itself, so a library may keep it for as long as the variable or the element
//! is unchanged. Our texts have no NUL at their end, so a library gets a copy instead, and the copy must last as long.
//! It holds a reference to its original, and is freed by a later sweep once that is the only reference left:
//!
//! ```text
//! x = $1 $2; f(x)        `f` gets a copy; `x` and the copy both refer to the original
//! f(x)                   `f` gets the same copy
//! x = 0                  only the copy refers to the original, so the next sweep frees both
//! ```

use hashbrown::HashMap;

use super::abi::Bytes;
use crate::value::Value;

/// No sweep is made until at least this many bytes have been lent since the last.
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
    /// Any other number, or a copy that has been replaced, by the serial number of the loan.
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
    /// How many bytes have been lent since the last sweep, and (in `kept`) how many that sweep left.
    added: usize,
    kept: usize,
    /// How many calls into libraries are under way. Until none is, every copy may be in use.
    users: usize,
}

impl LentTexts {
    /// A C string with `text`, which is `original` as text. `variable` is the index of the global that holds it, if one
    /// does.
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

    /// Ends a call. If enough has been lent since the last sweep, frees the copies whose originals nothing else holds.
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
