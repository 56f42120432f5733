//! Holds the settings that decide how one run reads and writes numbers.

use std::sync::Arc;

use super::precision::Precision;
use crate::system::Locale;

/// The number settings of one instance. A text caches the number that it was read as, so it must not move to an
/// instance with another notation.
#[derive(Clone)]
pub struct Notation {
    /// The decimal point that is read, and the one that is written.
    pub point: u8,
    pub written_point: u8,
    /// `--non-decimal-data`: `0x1F` and `010` are hexadecimal and octal.
    pub any_base: bool,
    /// `--posix`: whatever C's `strtod` accepts, such as `0x1F` and `nan`, is a number.
    pub posix: bool,
    /// `--decimal-comma`: `2,5` and `1.234,5` are numbers. So is `2.5`, as the program writes it.
    pub decimal_comma: bool,
    /// `--thousands`: `1,234` is a number, or with decimal commas `1.234` is a whole one.
    pub thousands: bool,
    /// Whether input of 2^53 or more is [ambiguous](super::Fit::Ambiguous), so that a comparison looks at its digits.
    pub keeps_long_integers: bool,
    /// Under `--bignum`, the current `PREC` and `ROUNDMODE`.
    pub precision: Option<Precision>,
    /// The locale, which supplies the group separators for the `'` flag of `printf`.
    pub locale: Arc<Locale>,
}

impl Default for Notation {
    /// The notation of AWK with no options.
    fn default() -> Notation {
        Notation {
            point: b'.',
            written_point: b'.',
            any_base: false,
            posix: false,
            decimal_comma: false,
            thousands: false,
            keeps_long_integers: false,
            precision: None,
            locale: Arc::default(),
        }
    }
}

impl Notation {
    /// Whether numbers may be of any size.
    #[inline]
    pub fn is_big(&self) -> bool {
        self.precision.is_some()
    }

    pub(crate) fn precision_or_default(&self) -> Precision {
        self.precision.unwrap_or(Precision::DEFAULT)
    }
}
