//! Exact decimal numbers.

use std::cmp::Ordering;
use std::fmt;
use std::io::Write;

use super::Value;
use crate::error::{Error, Result};

/// An exact decimal number of at most 38 digits: `unscaled / 10^scale`.
///
/// Numbers are compared by value, so 1.5 equals 1.50, but each is written with the digits of its own scale.
///
/// ```
/// use tindra::frame::Decimal;
///
/// let price: Decimal = "19.90".parse()?;
/// assert_eq!((price.unscaled(), price.scale()), (1990, 2));
/// assert_eq!(price.to_string(), "19.90");
/// # Ok::<(), tindra::Error>(())
/// ```
#[derive(Clone, Copy)]
// An `i128` at its own alignment would make every `Value` larger.
#[repr(C, packed(8))]
pub struct Decimal {
    unscaled: i128,
    scale: u8,
}

impl Decimal {
    /// The most digits that a decimal has, as in Spark.
    pub const MAX_PRECISION: u8 = 38;

    /// The number `unscaled / 10^scale`, if neither it nor its fraction has more than 38 digits.
    pub fn new(unscaled: i128, scale: u8) -> Option<Self> {
        let number = Self { unscaled, scale };
        (scale <= Self::MAX_PRECISION && number.fits(Self::MAX_PRECISION)).then_some(number)
    }

    /// For the cells of a column, whose type vouches for the scale.
    #[inline(always)]
    pub(super) fn trusted(unscaled: i128, scale: u8) -> Self {
        Self { unscaled, scale }
    }

    /// The digits, without the point.
    pub fn unscaled(self) -> i128 {
        self.unscaled
    }

    /// The number of digits after the point.
    pub fn scale(self) -> u8 {
        self.scale
    }

    fn fits(self, precision: u8) -> bool {
        self.unscaled.unsigned_abs() < 10u128.pow(precision.min(Self::MAX_PRECISION).into())
    }

    /// The nearest float.
    #[inline(never)]
    pub fn to_f64(self) -> f64 {
        let unscaled = self.unscaled;
        // Both operands are exact floats then, so the division rounds once.
        if unscaled.unsigned_abs() < 1 << 53 && self.scale <= 22 {
            return unscaled as f64 / 10i128.pow(self.scale.into()) as f64;
        }
        spelled(format_args!("{unscaled}e-{}", self.scale), |text| text.parse().ok()).unwrap_or(f64::NAN)
    }

    /// The number, if it is whole and within range.
    #[inline(never)]
    pub(crate) fn to_i64(self) -> Option<i64> {
        let exact = self.normalized();
        i64::try_from(exact.unscaled).ok().filter(|_| exact.scale == 0)
    }

    /// The whole part.
    pub(crate) fn trunc(self) -> i128 {
        self.unscaled / 10i128.pow(self.scale.into())
    }

    /// The same number without zeros at the end of its fraction.
    pub(crate) fn normalized(mut self) -> Self {
        while self.scale > 0 && self.unscaled % 10 == 0 {
            self.unscaled /= 10;
            self.scale -= 1;
        }
        self
    }

    /// The nearest number of a column's type, with halves away from zero, unless it has too many digits.
    pub(crate) fn rounded(self, precision: u8, scale: u8) -> Option<Self> {
        let unscaled = shifted(self.unscaled, i64::from(scale) - i64::from(self.scale))?;
        Self::new(unscaled, scale).filter(|number| number.fits(precision))
    }

    /// The same for a float, which stands for the shortest digits that spell it: 2.675 rounds up.
    pub(crate) fn of_float(number: f64, precision: u8, scale: u8) -> Option<Self> {
        spelled(format_args!("{number:e}"), |text| Self::of_text(text, precision, scale))
    }

    /// The same for text such as `-12.5` or `1.25E+3`.
    pub(crate) fn of_text(text: &str, precision: u8, scale: u8) -> Option<Self> {
        let numeral = Numeral::read(text)?;
        Self::new(numeral.unscaled(scale)?, scale).filter(|number| number.fits(precision))
    }

    /// The same for any number or boolean.
    pub(crate) fn of_value(value: Value<'_>, precision: u8, scale: u8) -> Option<Self> {
        match value {
            Value::Decimal(number) => number.rounded(precision, scale),
            Value::Int(number) => Self::from(number).rounded(precision, scale),
            _ => Self::of_float(value.as_f64()?, precision, scale),
        }
    }

    /// The number that text spells, with the scale of that text.
    pub(crate) fn read(text: &str) -> Option<Self> {
        let numeral = Numeral::read(text)?;
        let scale = (numeral.fraction.len() as i64 - i64::from(numeral.exponent)).max(0).try_into().ok()?;
        Self::new(numeral.unscaled(scale)?, scale)
    }

    /// Writes the number as Java's `BigDecimal` does, which gives one below 10⁻⁶ an exponent: `1.00E-8`.
    pub(crate) fn write_as_java(self, out: &mut impl fmt::Write) -> fmt::Result {
        let magnitude = self.unscaled.unsigned_abs();
        let after_first = magnitude.checked_ilog10().unwrap_or(0);
        let exponent = after_first as i32 - i32::from(self.scale);
        if exponent >= -6 {
            return write!(out, "{self}");
        }
        write!(out, "{}E{exponent}", Self { scale: after_first as u8, ..self })
    }
}

/// `number * 10^places`, with halves rounded away from zero.
fn shifted(number: i128, places: i64) -> Option<i128> {
    let unit = 10i128.checked_pow(places.unsigned_abs().try_into().ok()?)?;
    if places >= 0 {
        return number.checked_mul(unit);
    }
    let rounds_away = (number % unit).abs() >= unit / 2;
    Some(number / unit + if rounds_away { number.signum() } else { 0 })
}

/// Reads short text that is formatted on the stack.
pub(super) fn spelled<T>(text: fmt::Arguments<'_>, read: impl FnOnce(&str) -> Option<T>) -> Option<T> {
    let mut buffer = [0; 64];
    let mut rest = &mut buffer[..];
    rest.write_fmt(text).ok()?;
    let unused = rest.len();
    read(str::from_utf8(&buffer[..buffer.len() - unused]).ok()?)
}

/// The parts of a number in text.
struct Numeral<'a> {
    negative: bool,
    whole: &'a str,
    fraction: &'a str,
    exponent: i32,
}

impl<'a> Numeral<'a> {
    fn read(text: &'a str) -> Option<Self> {
        let unsigned = text.strip_prefix(['-', '+']).unwrap_or(text);
        let (mantissa, exponent) = unsigned.split_once(['e', 'E']).unwrap_or((unsigned, "0"));
        let (whole, fraction) = mantissa.split_once('.').unwrap_or((mantissa, ""));
        let numeral = Self { negative: text.starts_with('-'), whole, fraction, exponent: exponent.parse().ok()? };
        (numeral.digits().next().is_some() && numeral.digits().all(|digit| digit.is_ascii_digit())).then_some(numeral)
    }

    fn digits(&self) -> impl Iterator<Item = u8> {
        self.whole.bytes().chain(self.fraction.bytes())
    }

    /// The number times `10^scale`, rounded. The first digit that is cut off decides the rounding.
    fn unscaled(&self, scale: u8) -> Option<i128> {
        let kept = self.whole.len() as i64 + i64::from(self.exponent) + i64::from(scale);
        let mut magnitude = 0i128;
        let mut count = 0;
        for digit in self.digits() {
            if count >= kept {
                if count == kept && digit >= b'5' {
                    magnitude = magnitude.checked_add(1)?;
                }
                break;
            }
            magnitude = magnitude.checked_mul(10)?.checked_add((digit - b'0').into())?;
            count += 1;
        }
        if magnitude != 0 && count < kept {
            magnitude = shifted(magnitude, kept - count)?;
        }
        Some(if self.negative { -magnitude } else { magnitude })
    }
}

impl From<i64> for Decimal {
    fn from(number: i64) -> Self {
        Self { unscaled: number.into(), scale: 0 }
    }
}

/// Reads digits with an optional sign, point and exponent. The scale is that of the text.
impl std::str::FromStr for Decimal {
    type Err = Error;

    fn from_str(text: &str) -> Result<Self> {
        Self::read(text)
            .ok_or_else(|| Error::param("the decimal", format!("{text:?}"), "a number of at most 38 digits"))
    }
}

impl fmt::Display for Decimal {
    fn fmt(&self, out: &mut fmt::Formatter<'_>) -> fmt::Result {
        let magnitude = self.unscaled.unsigned_abs();
        let unit = 10u128.pow(self.scale.into());
        write!(out, "{}{}", if self.unscaled < 0 { "-" } else { "" }, magnitude / unit)?;
        match usize::from(self.scale) {
            0 => Ok(()),
            places => write!(out, ".{:0places$}", magnitude % unit),
        }
    }
}

impl fmt::Debug for Decimal {
    fn fmt(&self, out: &mut fmt::Formatter<'_>) -> fmt::Result {
        fmt::Display::fmt(self, out)
    }
}

impl Ord for Decimal {
    fn cmp(&self, other: &Self) -> Ordering {
        if self.scale > other.scale {
            return other.cmp(self).reverse();
        }
        match shifted(self.unscaled, i64::from(other.scale - self.scale)) {
            Some(aligned) => aligned.cmp(&other.unscaled()),
            // It overflows at the other's scale, so it is the further from zero.
            None => self.unscaled().cmp(&0),
        }
    }
}

impl PartialOrd for Decimal {
    fn partial_cmp(&self, other: &Self) -> Option<Ordering> {
        Some(self.cmp(other))
    }
}

impl PartialEq for Decimal {
    fn eq(&self, other: &Self) -> bool {
        self.cmp(other).is_eq()
    }
}

impl Eq for Decimal {}

impl std::hash::Hash for Decimal {
    fn hash<H: std::hash::Hasher>(&self, state: &mut H) {
        let exact = self.normalized();
        (exact.unscaled(), exact.scale).hash(state);
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn number(text: &str) -> Decimal {
        text.parse().unwrap()
    }

    #[test]
    fn text_is_rounded_half_away_from_zero() {
        let read = |text| Decimal::of_text(text, 5, 2).map(|number| number.to_string());
        let cases = [("2.675", "2.68"), ("-0.125", "-0.13"), ("1e2", "100.00"), (".004", "0.00"), ("5e-3", "0.01")];
        for (text, rounded) in cases {
            assert_eq!(read(text).as_deref(), Some(rounded));
        }
        assert_eq!(read("0e2000000000").as_deref(), Some("0.00"));
        assert_eq!(read("9e-2000000000").as_deref(), Some("0.00"));
        for refused in ["999.995", "1e2000000000", "", ".", "1.2.3", "NaN", "1e"] {
            assert_eq!(read(refused), None, "{refused}");
        }
    }

    #[test]
    fn a_float_stands_for_its_shortest_digits() {
        assert_eq!(Decimal::of_float(2.675, 5, 2), Some(number("2.68")));
        assert_eq!(Decimal::of_float(0.1f32.into(), 20, 15), Some(number("0.100000001490116")));
        assert_eq!(Decimal::of_float(f64::NAN, 5, 2), None);
        assert_eq!(number("1234567890123456789.125").to_f64(), 1.2345678901234568e18);
    }

    #[test]
    fn order_ignores_the_scale() {
        assert_eq!(number("1.5"), number("1.50"));
        let huge = "9".repeat(38);
        let rising = [&format!("-{huge}"), "-0.5", "1e-38", "0.10", "1234567890123456789", &huge].map(number);
        assert!(rising.is_sorted_by(|a, b| a < b));
    }

    #[test]
    fn java_gives_small_numbers_an_exponent() {
        for (text, java) in [("0.0000000100", "1.00E-8"), ("0.0000000000", "0E-10"), ("-0.000001", "-0.000001")] {
            let mut written = String::new();
            number(text).write_as_java(&mut written).unwrap();
            assert_eq!(written, java);
        }
    }
}
