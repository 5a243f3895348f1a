//! The types of expressions, and the rules by which two of them meet.

use std::fmt;
use std::sync::Arc;

use super::Units;
use crate::error::{Error, Result};
use crate::frame::{DataType, Field, Stored, cast};

/// Whose rules settle an expression's implicit casts and faults.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Rules {
    /// Those of [`Expr`](super::Expr)'s methods: faults are errors, text is no number, and decimals compute as floats.
    Frame,
    /// Spark's ANSI mode, the default from Spark 4 on: faults are errors.
    Ansi,
    /// Spark 2 and 3: most faults give null, and integers wrap around.
    Legacy,
}

/// Spark's types. Several share one [`DataType`] in a column.
#[derive(Clone, Debug, PartialEq)]
pub(crate) enum Type {
    /// The type of a bare `NULL`, which goes with any other.
    Null,
    Boolean,
    Byte,
    Short,
    Int,
    Long,
    Float,
    Double,
    /// The precision and the scale.
    Decimal(u8, u8),
    Text,
    Binary,
    Date,
    Timestamp,
    /// An interval of days and time, in microseconds.
    Duration(Units),
    /// An interval of years and months, in months.
    Months(Units),
    Vector,
    List(Box<Type>),
    /// Held as a list of structs of a key and a value.
    Map(Box<Type>, Box<Type>),
    Struct(Vec<(String, Type)>),
}

const MOST_DIGITS: u32 = crate::frame::Decimal::MAX_PRECISION as u32;
const MOST_NESTED: usize = 32;
/// Where 38 digits are too few for a result, its fraction is cut, but not below this.
const LEAST_SCALE: u32 = 6;

impl Type {
    pub(crate) fn list(item: Self) -> Self {
        Self::List(Box::new(item))
    }

    pub(crate) fn map(key: Self, value: Self) -> Self {
        Self::Map(Box::new(key), Box::new(value))
    }

    pub(crate) fn entry(key: &Self, value: &Self) -> Self {
        Self::Struct(vec![("key".into(), key.clone()), ("value".into(), value.clone())])
    }

    pub(crate) fn of_field(field: &Field) -> Self {
        Self::of_stored(field.data_type(), field.stored())
    }

    pub(crate) fn of(data_type: &DataType) -> Self {
        Self::of_stored(data_type, &Stored::Plain)
    }

    fn of_stored(data_type: &DataType, stored: &Stored) -> Self {
        match data_type {
            DataType::Boolean => Self::Boolean,
            DataType::Int32 => Self::Int,
            DataType::Int64 => Self::Long,
            DataType::Float32 => Self::Float,
            DataType::Float64 => Self::Double,
            DataType::Text => Self::Text,
            DataType::Binary => Self::Binary,
            DataType::Date => Self::Date,
            DataType::Timestamp => Self::Timestamp,
            DataType::Vector => Self::Vector,
            &DataType::Decimal { precision, scale } => Self::Decimal(precision, scale),
            DataType::List(item) => match (Self::of_stored(item, stored.item()), stored) {
                (Self::Struct(pair), Stored::Map(_)) if pair.len() == 2 => {
                    Self::map(pair[0].1.clone(), pair[1].1.clone())
                }
                (item, _) => Self::list(item),
            },
            DataType::Struct(members) => {
                let member = |(position, (name, data_type)): (usize, &(String, DataType))| {
                    (name.clone(), Self::of_stored(data_type, stored.member(position)))
                };
                Self::Struct(members.iter().enumerate().map(member).collect())
            }
        }
    }

    /// The type of a column of such values.
    pub(crate) fn data_type(&self) -> DataType {
        match self {
            Self::Boolean => DataType::Boolean,
            Self::Byte | Self::Short | Self::Int | Self::Months(_) => DataType::Int32,
            Self::Long | Self::Duration(_) => DataType::Int64,
            Self::Float => DataType::Float32,
            Self::Double => DataType::Float64,
            &Self::Decimal(precision, scale) => DataType::Decimal { precision, scale },
            Self::Null | Self::Text => DataType::Text,
            Self::Binary => DataType::Binary,
            Self::Date => DataType::Date,
            Self::Timestamp => DataType::Timestamp,
            Self::Vector => DataType::Vector,
            Self::List(item) => DataType::list(item.data_type()),
            Self::Map(key, value) => DataType::list(Self::entry(key, value).data_type()),
            Self::Struct(members) => {
                DataType::Struct(members.iter().map(|(name, member)| (name.clone(), member.data_type())).collect())
            }
        }
    }

    fn stored(&self) -> Stored {
        match self {
            Self::List(item) => Stored::List(Arc::new(item.stored())),
            Self::Map(key, value) => Stored::Map(Arc::new(Self::entry(key, value).stored())),
            Self::Struct(members) => Stored::Struct(members.iter().map(|(_, member)| member.stored()).collect()),
            _ => Stored::Plain,
        }
    }

    pub(crate) fn field(&self, name: &str) -> Field {
        Field::new(name, self.data_type()).with_stored(self.stored())
    }

    /// The number of types that it is made of.
    pub(super) fn size(&self) -> usize {
        1 + match self {
            Self::List(item) => item.size(),
            Self::Map(key, value) => key.size() + value.size(),
            Self::Struct(members) => members.iter().map(|(_, member)| member.size()).sum(),
            _ => 0,
        }
    }

    pub(super) fn depth(&self) -> usize {
        match self {
            Self::List(item) => 1 + item.depth(),
            Self::Map(key, value) => 1 + key.depth().max(value.depth()),
            Self::Struct(members) => 1 + members.iter().map(|(_, member)| member.depth()).max().unwrap_or(0),
            _ => 0,
        }
    }

    /// The width of an integer type.
    #[inline]
    pub(crate) fn bits(&self) -> Option<u32> {
        match self {
            Self::Byte => Some(8),
            Self::Short => Some(16),
            Self::Int => Some(32),
            Self::Long => Some(64),
            _ => None,
        }
    }

    pub(crate) fn is_integer(&self) -> bool {
        self.bits().is_some()
    }

    pub(crate) fn is_float(&self) -> bool {
        matches!(self, Self::Float | Self::Double)
    }

    pub(crate) fn is_decimal(&self) -> bool {
        matches!(self, Self::Decimal(..))
    }

    pub(crate) fn is_numeric(&self) -> bool {
        self.is_integer() || self.is_float() || self.is_decimal()
    }

    pub(crate) fn is_interval(&self) -> bool {
        matches!(self, Self::Duration(_) | Self::Months(_))
    }

    pub(crate) fn is_nested(&self) -> bool {
        matches!(self, Self::Vector | Self::List(_) | Self::Map(..) | Self::Struct(_))
    }

    pub(crate) fn item(&self) -> Option<&Self> {
        if let Self::List(item) = self { Some(item) } else { None }
    }

    /// The precision and the scale of the decimal that holds every value of an exact type.
    pub(crate) fn digits(&self) -> Option<(u32, u32)> {
        match *self {
            Self::Byte => Some((3, 0)),
            Self::Short => Some((5, 0)),
            Self::Int => Some((10, 0)),
            Self::Long => Some((20, 0)),
            Self::Decimal(precision, scale) => Some((precision.into(), scale.into())),
            _ => None,
        }
    }

    /// A decimal of at most 38 digits.
    pub(crate) fn bounded(precision: u32, scale: u32) -> Self {
        Self::Decimal(precision.clamp(1, MOST_DIGITS) as u8, scale.min(MOST_DIGITS) as u8)
    }

    /// The same, where the whole digits are kept at the cost of the fraction.
    pub(crate) fn adjusted(precision: u32, scale: u32) -> Self {
        let room = MOST_DIGITS.saturating_sub(precision - scale);
        Self::bounded(precision, scale.min(room.max(LEAST_SCALE)))
    }

    /// The narrowest type to which both are widened, as in the branches of a `CASE`.
    pub(crate) fn common(&self, other: &Self, rules: Rules) -> Option<Self> {
        use Type::*;
        Some(match (self, other) {
            _ if self == other => self.clone(),
            (Null, only) | (only, Null) => only.clone(),
            (List(a), List(b)) => Self::list(a.common(b, rules)?),
            (Map(key_a, a), Map(key_b, b)) => Self::map(key_a.common(key_b, rules)?, a.common(b, rules)?),
            _ if rules == Rules::Frame => Self::of(&cast::common_type(&self.data_type(), &other.data_type())?),
            (Struct(a), Struct(b)) if a.len() == b.len() => {
                let member =
                    |((name, a), (_, b)): (&(String, Self), &(String, Self))| Some((name.clone(), a.common(b, rules)?));
                Struct(a.iter().zip(b).map(member).collect::<Option<_>>()?)
            }
            (Duration(a), Duration(b)) => Duration(a.with(*b)),
            (Months(a), Months(b)) => Months(a.with(*b)),
            (Date, Timestamp) | (Timestamp, Date) => Timestamp,
            (Text, typed) | (typed, Text) => match rules {
                _ if typed.is_nested() => return None,
                Rules::Legacy if matches!(typed, Boolean | Binary) => return None,
                Rules::Legacy => Text,
                _ if typed.is_integer() => Long,
                _ if typed.is_numeric() => Double,
                _ => typed.clone(),
            },
            _ if !self.is_numeric() || !other.is_numeric() => return None,
            (Float, integer) | (integer, Float) if integer.is_integer() && rules == Rules::Legacy => Float,
            _ if self.is_float() || other.is_float() => Double,
            _ if self.is_integer() && other.is_integer() => {
                if self.bits() > other.bits() { self } else { other }.clone()
            }
            _ => {
                let (precision_a, scale_a) = self.digits()?;
                let (precision_b, scale_b) = other.digits()?;
                let whole = (precision_a - scale_a).max(precision_b - scale_b);
                let scale = scale_a.max(scale_b);
                let room = MOST_DIGITS.saturating_sub(whole);
                Self::bounded(whole + scale, if rules == Rules::Ansi { scale.min(room) } else { scale })
            }
        })
    }

    /// The type in which two values are compared. Text is read as the type of the other side.
    pub(crate) fn comparable(&self, other: &Self, rules: Rules) -> Option<Self> {
        use Type::*;
        match (self, other, rules) {
            (Text, Text | Null, _) | (Null, Text, _) | (_, _, Rules::Ansi) => self.common(other, rules),
            (Text, typed, Rules::Frame) | (typed, Text, Rules::Frame) => Some(match *typed {
                Date => Timestamp,
                Int => Long,
                // Text may have more digits on either side of the point than the column has.
                Decimal(precision, scale) => Decimal(38, scale + 38u8.saturating_sub(precision) / 2),
                _ => typed.clone(),
            }),
            (Text, typed, _) | (typed, Text, _) if typed.is_decimal() => Some(Double),
            (Text, typed, _) | (typed, Text, _) if !typed.is_nested() => Some(typed.clone()),
            (Boolean, number, Rules::Legacy) | (number, Boolean, Rules::Legacy) if number.is_numeric() => {
                Some(number.clone())
            }
            _ => self.common(other, rules),
        }
    }

    /// Reads a type as Spark spells it, or a list of columns such as `a INT, b STRING` as a struct.
    pub(crate) fn parse(text: &str) -> Result<Self> {
        let whole = |read: fn(&mut Spelling<'_>, usize) -> Option<Self>| {
            let mut spelling = Spelling(text);
            read(&mut spelling, 0).filter(|_| spelling.0.trim().is_empty())
        };
        let expected = "a type of Spark's, such as INT, DECIMAL(10,2), ARRAY<STRING> or STRUCT<a: DOUBLE>";
        whole(|spelling, depth| spelling.one(depth))
            .or_else(|| whole(|spelling, depth| spelling.members(depth)))
            .ok_or_else(|| Error::param("the type", format!("{text:?}"), expected))
    }
}

/// What is left of the spelling of a type.
struct Spelling<'a>(&'a str);

impl<'a> Spelling<'a> {
    fn eat(&mut self, mark: &str) -> bool {
        let rest = self.0.trim_start();
        let is_next = rest.get(..mark.len()).is_some_and(|start| start.eq_ignore_ascii_case(mark));
        if is_next {
            self.0 = &rest[mark.len()..];
        }
        is_next
    }

    fn word(&mut self) -> Option<&'a str> {
        if self.eat("`") {
            let (word, rest) = self.0.split_once('`')?;
            self.0 = rest;
            return Some(word);
        }
        let text = self.0.trim_start();
        let (word, rest) = text.split_at(text.find(|c: char| !c.is_alphanumeric() && c != '_').unwrap_or(text.len()));
        self.0 = rest;
        Some(word).filter(|word| !word.is_empty())
    }

    fn closed<T>(&mut self, mark: &str, inside: T) -> Option<T> {
        self.eat(mark).then_some(inside)
    }

    fn members(&mut self, depth: usize) -> Option<Type> {
        let mut members: Vec<(String, Type)> = Vec::new();
        loop {
            let name = self.word().filter(|name| members.iter().all(|(taken, _)| taken != name))?;
            self.eat(":");
            members.push((name.into(), self.one(depth + 1)?));
            self.eat("NOT NULL");
            if !self.eat(",") {
                return Some(Type::Struct(members));
            }
        }
    }

    fn one(&mut self, depth: usize) -> Option<Type> {
        let word = self.word().filter(|_| depth <= MOST_NESTED)?.to_ascii_lowercase();
        Some(match word.as_str() {
            "void" => Type::Null,
            "boolean" => Type::Boolean,
            "tinyint" | "byte" => Type::Byte,
            "smallint" | "short" => Type::Short,
            "int" | "integer" => Type::Int,
            "bigint" | "long" => Type::Long,
            "float" | "real" => Type::Float,
            "double" => Type::Double,
            "string" => Type::Text,
            "varchar" | "char" | "character" if self.eat("(") => self.word().and(self.closed(")", Type::Text))?,
            "binary" => Type::Binary,
            "date" => Type::Date,
            "timestamp" | "timestamp_ltz" | "timestamp_ntz" => Type::Timestamp,
            "vector" => Type::Vector,
            "decimal" | "dec" | "numeric" if self.eat("(") => {
                let precision = self.word()?.parse().ok()?;
                let scale = if self.eat(",") { self.word()?.parse().ok()? } else { 0 };
                self.closed(")", Type::of(&DataType::decimal(precision, scale).ok()?))?
            }
            "decimal" | "dec" | "numeric" => Type::Decimal(10, 0),
            "array" if self.eat("<") => self.one(depth + 1).and_then(|item| self.closed(">", Type::list(item)))?,
            "map" if self.eat("<") => {
                let key = self.one(depth + 1).and_then(|key| self.closed(",", key))?;
                self.one(depth + 1).and_then(|value| self.closed(">", Type::map(key, value)))?
            }
            "struct" if self.eat("<") => self.members(depth).and_then(|members| self.closed(">", members))?,
            _ => return None,
        })
    }
}

/// Spark's name of the type.
impl fmt::Display for Type {
    fn fmt(&self, out: &mut fmt::Formatter<'_>) -> fmt::Result {
        out.write_str(match self {
            Self::Null => "void",
            Self::Boolean => "boolean",
            Self::Byte => "tinyint",
            Self::Short => "smallint",
            Self::Int => "int",
            Self::Long => "bigint",
            Self::Float => "float",
            Self::Double => "double",
            Self::Text => "string",
            Self::Binary => "binary",
            Self::Date => "date",
            Self::Timestamp => "timestamp",
            Self::Duration(units) | Self::Months(units) => {
                return write!(out, "interval {}", units.to_string().to_lowercase());
            }
            Self::Vector => "vector",
            Self::Decimal(precision, scale) => return write!(out, "decimal({precision},{scale})"),
            Self::List(item) => return write!(out, "array<{item}>"),
            Self::Map(key, value) => return write!(out, "map<{key},{value}>"),
            Self::Struct(members) => {
                let members: Vec<String> = members.iter().map(|(name, member)| format!("{name}:{member}")).collect();
                return write!(out, "struct<{}>", members.join(","));
            }
        })
    }
}
