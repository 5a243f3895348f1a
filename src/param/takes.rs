//! The types that a stage takes in a column.

use crate::frame::DataType;

/// A set of column types. Join several with [`or`](Self::or).
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Takes(u8);

impl Takes {
    /// Text.
    pub const TEXT: Self = Self(1);
    /// Integers, floats and decimals.
    pub const NUMBER: Self = Self(1 << 1);
    /// Vectors. A list of numbers is turned into one before the stage sees it.
    pub const VECTOR: Self = Self(1 << 2);
    /// Lists of text.
    pub const TEXT_LIST: Self = Self(1 << 3);
    /// Lists of numbers, as they are.
    pub const NUMBER_LIST: Self = Self(1 << 4);
    /// Booleans.
    pub const BOOLEAN: Self = Self(1 << 5);
    const OTHER_LIST: Self = Self(1 << 6);
    /// Images: a file's bytes, or a struct of pixels.
    pub const IMAGE: Self = Self(1 << 7);
    /// Lists of anything.
    pub const LIST: Self = Self::TEXT_LIST.or(Self::NUMBER_LIST).or(Self::OTHER_LIST);
    /// Every type.
    pub const ANY: Self = Self(u8::MAX);

    /// The types of either set.
    #[must_use]
    pub const fn or(self, other: Self) -> Self {
        Self(self.0 | other.0)
    }

    /// The kind that this type is of.
    pub(crate) fn like(data_type: &DataType) -> Self {
        let kinds = [Self::TEXT, Self::NUMBER, Self::NUMBER_LIST, Self::VECTOR, Self::TEXT_LIST, Self::BOOLEAN];
        kinds.into_iter().find(|kind| kind.accepts(data_type)).unwrap_or(Self::ANY)
    }

    fn has(self, kind: Self) -> bool {
        self.0 & kind.0 != 0
    }

    /// Whether a column of this type is taken.
    pub fn accepts(self, data_type: &DataType) -> bool {
        match data_type {
            DataType::Text => self.has(Self::TEXT),
            DataType::Vector => self.has(Self::VECTOR),
            DataType::Boolean => self.has(Self::BOOLEAN),
            number if number.is_numeric() => self.has(Self::NUMBER),
            numbers if numbers.is_number_list() => self.has(Self::NUMBER_LIST.or(Self::VECTOR)),
            DataType::List(item) if **item == DataType::Text => self.has(Self::TEXT_LIST),
            DataType::List(_) => self.has(Self::OTHER_LIST),
            DataType::Binary | DataType::Struct(_) => self.has(Self::IMAGE),
            _ => self == Self::ANY,
        }
    }

    /// Whether a column of this type is taken only once it is turned into vectors.
    pub(crate) fn wants_vectors_for(self, data_type: &DataType) -> bool {
        data_type.is_number_list() && self.has(Self::VECTOR) && !self.has(Self::NUMBER_LIST)
    }

    /// One type of each kind, in the order of how likely a column that could be any of them is to have it.
    pub(crate) fn typical_types() -> impl Iterator<Item = DataType> {
        let lists = [DataType::Text, DataType::Int64, DataType::Float64].map(DataType::list);
        [DataType::Text, DataType::Float64, DataType::Vector]
            .into_iter()
            .chain(lists)
            .chain([DataType::Boolean, DataType::Binary])
    }
}
