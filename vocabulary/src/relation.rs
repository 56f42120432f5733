//! Defines the six comparison operators.

use serde::{Deserialize, Serialize};

use std::cmp::Ordering;

/// A comparison operator.
#[derive(Clone, Copy, PartialEq, Eq, Debug, Serialize, Deserialize)]
pub enum Relation {
    Less,
    LessOrEqual,
    Equal,
    NotEqual,
    GreaterOrEqual,
    Greater,
}

impl Relation {
    /// The six relations, from `<` to `>`.
    pub const ALL: [Relation; 6] = [
        Relation::Less,
        Relation::LessOrEqual,
        Relation::Equal,
        Relation::NotEqual,
        Relation::GreaterOrEqual,
        Relation::Greater,
    ];

    /// Whether the relation holds between two values that compare as `order`. `None` means that they are unordered, as
    /// with a NaN, and then only `!=` holds.
    #[inline(always)]
    pub fn holds(self, order: Option<Ordering>) -> bool {
        // For each relation, a bit for less, equal and greater.
        const ORDERS: [u8; 6] = [0b001, 0b011, 0b010, 0b101, 0b110, 0b100];
        order.map_or(self == Relation::NotEqual, |order| ORDERS[self as usize] >> (order as i8 + 1) & 1 == 1)
    }

    /// Whether the operator is `==` or `!=`, which need not know which operand is greater.
    pub fn is_equality(self) -> bool {
        matches!(self, Relation::Equal | Relation::NotEqual)
    }

    /// The operator as AWK writes it.
    pub fn symbol(self) -> &'static str {
        ["<", "<=", "==", "!=", ">=", ">"][self as usize]
    }
}
