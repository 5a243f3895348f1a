//! Operators and maths.

use std::ops;

use super::{Expr, lit};

macro_rules! operators {
    ($($kind:ident::$method:ident: $build:expr),*) => {$(
        impl<T: Into<Expr>> ops::$kind<T> for Expr {
            type Output = Self;
            fn $method(self, other: T) -> Self {
                let build: fn(Self, Self) -> Self = $build;
                build(self, other.into())
            }
        }
        operators!(@left $kind::$method: i32, f64);
    )*};
    (@left $kind:ident::$method:ident: $($number:ty),*) => {$(
        impl ops::$kind<Expr> for $number {
            type Output = Expr;
            fn $method(self, other: Expr) -> Expr {
                ops::$kind::$method(lit(self), other)
            }
        }
    )*};
}

operators!(
    Add::add: |a, b| a.infix("+", b),
    Sub::sub: |a, b| a.infix("-", b),
    Mul::mul: |a, b| a.infix("*", b),
    Rem::rem: |a, b| a.infix("%", b),
    Div::div: |a, b| a.infix("/", b)
);

impl ops::Neg for Expr {
    type Output = Self;
    fn neg(self) -> Self {
        Self::named(&format!("(- {self})"), "negative", [self])
    }
}

/// A uniform draw from [0, 1) for each row. The draws are those of Spark for a frame of one partition.
pub fn rand(seed: i64) -> Expr {
    Expr::call("rand", "rand", [lit(seed)])
}

/// A standard normal draw for each row. The draws are those of Spark for a frame of one partition.
pub fn randn(seed: i64) -> Expr {
    Expr::call("randn", "randn", [lit(seed)])
}

/// Each row's position, from 0.
#[doc(alias("monotonically_increasing_id", "zipWithIndex"))]
pub fn row_index() -> Expr {
    Expr::call("row_index", "monotonically_increasing_id", [])
}

macro_rules! maths {
    ($($(#[$doc:meta])* $name:ident;)*) => {$(
        $(#[$doc])*
        pub fn $name(self) -> Self {
            Self::call(stringify!($name), stringify!($name), [self])
        }
    )*};
}

impl Expr {
    maths! {
        /// The square root, which is NaN below zero.
        sqrt;
        /// e to this power.
        exp;
        /// The natural logarithm, which is null at zero and below.
        #[doc(alias = "log")]
        ln;
        /// The logarithm to base 2, which is null at zero and below.
        log2;
        /// The logarithm to base 10, which is null at zero and below.
        log10;
        /// The natural logarithm of one more than the value, which is null at -1 and below.
        log1p;
        /// One less than e to this power.
        expm1;
        /// The sine of radians.
        sin;
        /// The cosine of radians.
        cos;
        /// The tangent of radians.
        tan;
        /// The inverse sine.
        asin;
        /// The inverse cosine.
        acos;
        /// The inverse tangent.
        atan;
        /// The hyperbolic tangent.
        tanh;
        /// -1, 0 or 1.
        #[doc(alias = "sign")]
        signum;
    }

    /// Division that gives null where the divisor is zero. `/` always gives floats, and so does this.
    #[doc(alias = "try_divide")]
    pub fn try_div(self, divisor: impl Into<Self>) -> Self {
        Self::call("try_div", "try_divide", [self, divisor.into()])
    }

    /// The value to a power, as a float.
    #[doc(alias = "power")]
    pub fn pow(self, exponent: impl Into<Self>) -> Self {
        Self::call("pow", "pow", [self, exponent.into()])
    }

    /// The absolute value, in the same type.
    pub fn abs(self) -> Self {
        Self::call("abs", "abs", [self])
    }

    /// The greatest 64-bit integer that is not above the value.
    pub fn floor(self) -> Self {
        Self::call("floor", "floor", [self])
    }

    /// The least 64-bit integer that is not below the value.
    pub fn ceil(self) -> Self {
        Self::call("ceil", "ceil", [self])
    }

    /// Rounds to this many decimals, or to tens and hundreds if negative. Halves go away from zero, by the digits that
    /// the number is printed with: 2.675 becomes 2.68.
    pub fn round(self, decimals: i32) -> Self {
        Self::call("round", "round", [self, lit(decimals)])
    }
}
