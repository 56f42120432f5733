//! Defines the effects that a builtin declares: what it may change, and what its result may borrow from.
//!
//! The compiler cannot look inside a builtin, yet must know which values survive a call. For example, `field` is
//! `FROM_RECORD` and `next_record` is `RECORD`. So a field that is still needed after `next_record` has to be copied
//! first.

/// A set of effects, one bit for each.
#[derive(Clone, Copy, PartialEq, Eq, Debug, Default)]
pub struct Effects(u32);

impl Effects {
    /// The empty set, for a builtin whose row lists no effect.
    pub const NONE: Effects = Effects(0);
    /// Changes the record, the line that `getline` read, or a setting such as `CONVFMT`.
    pub const RECORD: Effects = Effects(1);
    /// Changes or removes elements of its array operands.
    pub const ARRAYS: Effects = Effects(1 << 1);
    /// Stores elements in its array operands, of any kind that input can have, as `split` does. Implies
    /// [`Effects::ARRAYS`].
    pub const FILLS: Effects = Effects(1 << 2 | Self::ARRAYS.0);
    /// Sets special variables such as `RT`, `ERRNO` or `RSTART`.
    pub const SPECIALS: Effects = Effects(1 << 3);
    /// May call any function of the program by name.
    pub const CALLS: Effects = Effects(1 << 4);
    /// May move on to the next command-line operand, and so run `BEGINFILE`, `ENDFILE` and assignments such as `x=5`.
    pub const OPERANDS: Effects = Effects(1 << 5);
    /// Reaches outside the program, or depends on state that no variable holds.
    pub const WORLD: Effects = Effects(1 << 6);
    /// The result may borrow from the record.
    pub const FROM_RECORD: Effects = Effects(1 << 7);
    /// The result may borrow from one of the builtin's own operands, as that of `substr` does.
    pub const FROM_OPERANDS: Effects = Effects(1 << 8);
    /// Finishes reading its operands before it changes anything that they could borrow from, so they need no copy.
    pub const READS_FIRST: Effects = Effects(1 << 9);
    /// May write a warning, and so needs to know its source location.
    pub const WARNS: Effects = Effects(1 << 10);
    /// Gives the same result for the same operands, until something with the [`Effects::RECORD`] effect has run.
    pub const REPEATS: Effects = Effects(1 << 11);
    /// Reads the record, though the result does not borrow from the record.
    pub const READS_RECORD: Effects = Effects(1 << 12);
    /// Reads or advances the iterator of a `for (k in a)` loop.
    pub const WALKS: Effects = Effects(1 << 13);
    /// Adds to a stream's output.
    pub const PRINTS: Effects = Effects(1 << 14);
    /// Like [`Effects::WORLD`], which it implies, but the builtin cannot notice that input has been read beyond the
    /// current record. So a parallel run can allow the call, if the calls are made in the order of the records.
    pub const IN_ORDER: Effects = Effects(1 << 15 | Self::WORLD.0);
    /// Marks a point at which any global may just have been assigned through `SYMTAB`.
    pub const GLOBALS: Effects = Effects(1 << 16);

    /// The effects of both sets together.
    pub const fn and(self, other: Effects) -> Effects {
        Effects(self.0 | other.0)
    }

    /// Whether a builtin with these effects reaches nothing outside the program, and changes no variable, element or
    /// field.
    pub const fn only_computes(self) -> bool {
        let reads = Self::FROM_OPERANDS.and(Self::FROM_RECORD).and(Self::READS_RECORD).and(Self::WALKS);
        self.0 & !reads.and(Self::WARNS).and(Self::REPEATS).0 == 0
    }

    /// Whether every effect of `other` is in the set.
    pub const fn has(self, other: Effects) -> bool {
        self.0 & other.0 == other.0
    }
}
