//! Represents numbers of any size as an integer times a power of two, and implements their correctly rounded
//! arithmetic.

use std::cmp::Ordering;

use dashu_float::ops::SquareRoot;
use dashu_int::ops::BitTest;
use dashu_int::ops::DivRem;
use dashu_int::ops::UnsignedAbs;
use dashu_int::{IBig, UBig, Word};

use crate::value::number::precision::{Precision, Rounding};

/// The most bits that an integer may have, and the largest exponent of a float.
pub const MAX_BITS: usize = 1 << 30;

/// `mantissa * 2^exponent`. An integer has the exponent 0.
#[derive(Clone)]
pub struct Exact {
    pub mantissa: IBig,
    pub exponent: isize,
    pub is_integer: bool,
}

impl Rounding {
    /// `dividend / divisor`, rounded to a whole number in this mode.
    pub fn quotient(self, dividend: &IBig, divisor: &UBig) -> IBig {
        let (quotient, remainder) = dividend.unsigned_abs().div_rem(divisor);
        let negative = *dividend < IBig::ZERO;
        let grows = !remainder.is_zero()
            && match self {
                Rounding::Nearest => (remainder << 1)
                    .cmp(divisor)
                    .then(if quotient.bit(0) { Ordering::Greater } else { Ordering::Less })
                    .is_gt(),
                Rounding::TowardZero => false,
                Rounding::Up => !negative,
                Rounding::Down => negative,
                Rounding::Away => true,
            };
        IBig::from(quotient + u8::from(grows)) * dividend.signum()
    }
}

impl Exact {
    /// An integer of any size. Its sums and products with other integers are never rounded.
    pub fn integer(value: impl Into<IBig>) -> Exact {
        Exact { mantissa: value.into(), exponent: 0, is_integer: true }
    }

    /// The float `mantissa` × 2^`exponent`, not rounded, with the mantissa's trailing zero bits moved to the exponent.
    pub fn float(mantissa: IBig, exponent: isize) -> Exact {
        let zeros = mantissa.trailing_zeros();
        Exact {
            exponent: zeros.map_or(0, |zeros| exponent + zeros as isize),
            mantissa: mantissa >> zeros.unwrap_or(0),
            is_integer: false,
        }
    }

    /// A finite double. One that is whole counts as an integer.
    pub fn of(value: f64) -> Exact {
        let (bits, stored) = (value.to_bits() & ((1 << 52) - 1), (value.to_bits() >> 52 & 0x7FF) as isize);
        let mantissa = IBig::from(if stored == 0 { bits } else { bits | 1 << 52 });
        let float = Exact::float(if value < 0.0 { -mantissa } else { mantissa }, stored.max(1) - 1075);
        if float.exponent >= 0 { float.truncated() } else { float }
    }

    /// The nearest double, or an infinity if the number is too large for a double.
    pub fn to_f64(&self) -> f64 {
        let near = self.rounded(Precision { range: Some(1024), ..Precision::DEFAULT });
        let exponent = near.exponent.clamp(-2000, 2000) as i32;
        near.mantissa.to_f64().value() * 2f64.powi(exponent / 2) * 2f64.powi(exponent - exponent / 2)
    }

    /// Whether the number is zero. There is no negative zero in this form.
    pub fn is_zero(&self) -> bool {
        self.mantissa.is_zero()
    }

    /// Whether the number is below zero.
    pub fn is_negative(&self) -> bool {
        self.mantissa < IBig::ZERO
    }

    /// The length of the mantissa in bits, without its sign.
    pub fn bits(&self) -> usize {
        let (_, words) = self.mantissa.as_sign_words();
        words.last().map_or(0, |top| words.len() * Word::BITS as usize - top.leading_zeros() as usize)
    }

    /// The `n` for which the absolute value is at least `2^(n - 1)` and below `2^n`.
    pub fn magnitude(&self) -> isize {
        self.bits() as isize + self.exponent
    }

    /// The same number with the other sign. An integer stays an integer.
    pub fn negated(&self) -> Exact {
        Exact { mantissa: -&self.mantissa, ..*self }
    }

    /// The number rounded to `precision`. A result that overflows to infinity gets a magnitude beyond [`MAX_BITS`],
    /// which becomes an infinity when it is made a value.
    pub fn rounded(&self, precision: Precision) -> Exact {
        let bits = precision.bits as isize;
        let least_exponent = precision.range.map_or(isize::MIN, |greatest| 3 - greatest - bits);
        let exponent = self.exponent.max(self.magnitude() - bits).max(least_exponent);
        // Once every bit has been shifted out, a longer shift would round the same way.
        let excess = ((exponent - self.exponent) as usize).min(self.bits() + 1);
        let quotient = || precision.rounding.quotient(&self.mantissa, &(UBig::ONE << excess));
        let near = Exact::float(if excess == 0 { self.mantissa.clone() } else { quotient() }, exponent);
        let Some(greatest) = precision.range.filter(|&greatest| near.magnitude() > greatest) else { return near };
        let sign = self.mantissa.signum();
        let rounds_outward = !precision.rounding.quotient(&(&sign * 3), &UBig::from(4u8)).is_zero();
        match rounds_outward {
            true => Exact::float(sign, MAX_BITS as isize),
            false => Exact::float(((IBig::ONE << precision.bits) - 1) * sign, greatest - bits),
        }
    }

    /// `self * 10^places`, rounded to a whole number.
    pub fn scaled(&self, places: isize, rounding: Rounding) -> IBig {
        let (up, down) = (|power: isize| power.max(0).unsigned_abs(), |power: isize| power.min(0).unsigned_abs());
        let dividend = (&self.mantissa << up(self.exponent)) * IBig::from(10).pow(up(places));
        rounding.quotient(&dividend, &(UBig::from(10u8).pow(down(places)) << down(self.exponent)))
    }

    /// The integer part, rounded toward zero.
    pub fn truncated(&self) -> Exact {
        if self.is_integer { self.clone() } else { Exact::integer(self.scaled(0, Rounding::TowardZero)) }
    }

    /// Both mantissas, shifted to a common exponent, and that exponent.
    fn aligned(&self, other: &Exact) -> (IBig, IBig, isize) {
        let least = self.exponent.min(other.exponent);
        (
            &self.mantissa << (self.exponent - least) as usize,
            &other.mantissa << (other.exponent - least) as usize,
            least,
        )
    }

    /// Orders two numbers by their exact values, whether integers or floats.
    pub fn compare(&self, other: &Exact) -> Ordering {
        let by_size = self.magnitude().cmp(&other.magnitude());
        let by_size = if self.is_zero() {
            Ordering::Equal
        } else if self.is_negative() {
            by_size.reverse()
        } else {
            by_size
        };
        self.mantissa.signum().cmp(&other.mantissa.signum()).then(by_size).then_with(|| {
            let (left, right, _) = self.aligned(other);
            left.cmp(&right)
        })
    }

    /// Finishes an operation on `self` and `other` whose exact result is `mantissa * 2^exponent`. The result is an
    /// integer if both operands are, and is otherwise rounded.
    fn result(&self, other: &Exact, mantissa: IBig, exponent: isize, precision: Precision) -> Exact {
        if self.is_integer && other.is_integer {
            Exact::integer(mantissa)
        } else {
            Exact::float(mantissa, exponent).rounded(precision)
        }
    }

    /// The sum: exact for two integers, and otherwise rounded to `precision`.
    pub fn plus(&self, other: &Exact, precision: Precision) -> Exact {
        if self.is_integer && other.is_integer {
            return Exact::integer(&self.mantissa + &other.mantissa);
        }
        let (large, small) = if self.magnitude() >= other.magnitude() { (self, other) } else { (other, self) };
        // An addend far below the last bit only decides the rounding. So a larger stand-in of the same sign does as
        // well, and spares a huge shift.
        let floor = large.exponent.min(large.magnitude() - precision.bits as isize) - 4;
        let is_negligible = !large.is_zero() && small.magnitude() < floor;
        let (left, right, exponent) =
            large.aligned(&if is_negligible { Exact::float(small.mantissa.signum(), floor) } else { small.clone() });
        self.result(other, left + right, exponent, precision)
    }

    /// The product: exact for two integers, and otherwise rounded to `precision`.
    pub fn times(&self, other: &Exact, precision: Precision) -> Exact {
        self.result(other, &self.mantissa * &other.mantissa, self.exponent + other.exponent, precision)
    }

    /// Rounds `whole * 2^exponent`, where `whole` has been truncated unless `is_exact`. A sticky bit stands for the
    /// lost part, so `whole` must have more bits than the precision.
    pub fn inexact(whole: IBig, is_exact: bool, exponent: isize, precision: Precision) -> Exact {
        Exact::float((&whole << 1) + whole.signum() * u8::from(!is_exact), exponent - 1).rounded(precision)
    }

    /// The quotient: exact if two integers divide evenly, and otherwise rounded. `other` must not be zero.
    pub fn divided(&self, other: &Exact, precision: Precision) -> Exact {
        if self.is_integer && other.is_integer && (&self.mantissa % &other.mantissa).is_zero() {
            return Exact::integer(&self.mantissa / &other.mantissa);
        }
        let shift = (precision.bits + 2 + other.bits()).saturating_sub(self.bits());
        let (quotient, remainder) = (&self.mantissa << shift).div_rem(&other.mantissa);
        Exact::inexact(quotient, remainder.is_zero(), self.exponent - other.exponent - shift as isize, precision)
    }

    /// The remainder, with the sign of `self`. `other` must not be zero.
    pub fn remainder(&self, other: &Exact, precision: Precision) -> Exact {
        let (left, right, exponent) = self.aligned(other);
        self.result(other, left % right, exponent, precision)
    }

    /// The square root of a positive number, if it has finitely many bits.
    pub fn exact_square_root(&self) -> Option<Exact> {
        let odd = Exact::float(self.mantissa.clone(), self.exponent);
        let root = IBig::from((&odd.mantissa).unsigned_abs().sqrt());
        (odd.exponent % 2 == 0 && &root * &root == odd.mantissa).then(|| Exact::float(root, odd.exponent / 2))
    }

    /// The square root, rounded to `precision`. `self` must not be negative.
    pub fn square_root(&self, precision: Precision) -> Exact {
        let shift = 2 * (precision.bits + 2) + (self.exponent & 1) as usize;
        let square = (&self.mantissa << shift).unsigned_abs();
        let root = square.sqrt();
        let is_exact = &root * &root == square;
        Exact::inexact(root.into(), is_exact, (self.exponent - shift as isize) / 2, precision)
    }
}
