//! The widths of vectors that a model takes.

use super::{Row, Stop};
use crate::error::Result;
use crate::frame::Field;
use crate::linalg::VectorRef;

#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) enum Width {
    Exactly(usize),
    /// For a model that does not know the width of its fit: enough for the last slot that it reads.
    AtLeast(usize),
}

impl From<usize> for Width {
    fn from(slots: usize) -> Self {
        Self::Exactly(slots)
    }
}

impl Width {
    pub(crate) fn least(self) -> usize {
        let (Self::Exactly(slots) | Self::AtLeast(slots)) = self;
        slots
    }

    /// The field, unless its width is known and does not suit.
    pub(crate) fn expect(self, field: &Field) -> Result<&Field> {
        match self {
            Self::AtLeast(slots) if field.width().is_some_and(|width| width >= slots) => Ok(field),
            Self::Exactly(slots) | Self::AtLeast(slots) => field.expect_width(slots),
        }
    }

    /// The vector in a row's first input.
    #[inline]
    pub(crate) fn read<'a>(self, row: &Row<'a>) -> Result<VectorRef<'a>, Stop> {
        match self {
            Self::Exactly(slots) => row.vector_of(0, slots),
            Self::AtLeast(slots) => match row.vector(0)? {
                vector if vector.width() >= slots => Ok(vector),
                _ => row.vector_of(0, slots),
            },
        }
    }
}
