//! Choosing and stacking the rows of arrays.

use std::sync::Arc;

use arrow_array::cast::AsArray;
use arrow_array::types::{Float32Type, Float64Type, Int32Type, Int64Type};
use arrow_array::{
    Array, ArrayRef, ArrowPrimitiveType, Float64Array, Int32Array, Int64Array, PrimitiveArray, UInt64Array,
};
use arrow_buffer::{BooleanBuffer, NullBuffer, NullBufferBuilder, OffsetBuffer};

use super::cells::Data;
use super::{Column, DataType, Field, arrow};
use crate::error::{Error, Result};
use crate::linalg::{VectorRef, Vectors};
use crate::parallel::{Split, carve, map_each, on_large_pages, try_map_each};

impl Column {
    /// The rows at `indices`, which must be in range. A null index gives a null row.
    pub(crate) fn take(&self, indices: &UInt64Array) -> Result<Self> {
        let array = self.array();
        let whole = self.null_count() == 0;
        Ok(self.with_array(match &self.cells.data {
            Data::Vector(vectors) => self.take_vectors(vectors, indices),
            Data::Int32(_) if whole => take_numbers::<Int32Type>(array, indices),
            Data::Int64(_) if whole => take_numbers::<Int64Type>(array, indices),
            Data::Float32(_) if whole => take_numbers::<Float32Type>(array, indices),
            Data::Float64(_) if whole => take_numbers::<Float64Type>(array, indices),
            _ => arrow_select::take::take(array, indices, None).map_err(arrow::fault)?,
        }))
    }

    /// The rows of each column whose bits are set.
    pub(crate) fn filter_all(columns: &[Self], kept: &BooleanBuffer) -> Result<Vec<Self>> {
        let parts = Split::new(kept.len(), 1).map(|part| {
            let bits = kept.slice(part.start, part.len());
            KeptPart { start: part.start, count: bits.count_set_bits(), bits }
        });
        if parts.iter().map(|part| part.count).sum::<usize>() == kept.len() {
            return Ok(columns.to_vec());
        }
        let has_loop = |column: &Self| {
            column.null_count() == 0 && matches!(column.cells.data, Data::Int32(_) | Data::Int64(_) | Data::Float64(_))
        };
        let indices = if columns.iter().all(has_loop) { Vec::new() } else { gather_kept(&parts, |row| row as u64) };
        let indices = UInt64Array::from(indices);
        let filter = |column: &Self| {
            Ok(column.with_array(match &column.cells.data {
                Data::Int32(ints) if has_loop(column) => {
                    Arc::new(Int32Array::from(gather_kept(&parts, |row| ints[row])))
                }
                Data::Int64(ints) if has_loop(column) => {
                    Arc::new(Int64Array::from(gather_kept(&parts, |row| ints[row])))
                }
                Data::Float64(floats) if has_loop(column) => {
                    Arc::new(Float64Array::from(gather_kept(&parts, |row| floats[row])))
                }
                _ => return column.take(&indices),
            }))
        };
        if parts.len() == 1 { columns.iter().map(filter).collect() } else { try_map_each(columns, filter) }
    }

    /// Arrow's own kernel builds a 32-bit index for every slot.
    fn take_vectors(&self, vectors: &Vectors, indices: &UInt64Array) -> ArrayRef {
        let source = |position: usize| {
            indices.is_valid(position).then(|| indices.value(position) as usize).filter(|&row| !self.cells.is_null(row))
        };
        let taken = Vectors::gather(indices.len(), vectors.width(), vectors.is_sparse(), |position| {
            source(position).map_or(VectorRef::dense(&[]), |row| vectors.row(row))
        });
        let nulls = (indices.null_count() + self.null_count() > 0)
            .then(|| (0..indices.len()).map(|position| source(position).is_some()).collect());
        arrow::vector_array(&taken, nulls)
    }

    /// Stacks arrays of the field's type. There must be at least one.
    pub(crate) fn concat(field: Field, pieces: &[ArrayRef]) -> Result<Self> {
        let array = concat(field.name(), field.data_type(), pieces)?;
        Ok(Self::from_array(field, array))
    }
}

/// A run of rows, and which of them a filter keeps.
struct KeptPart {
    start: usize,
    bits: BooleanBuffer,
    count: usize,
}

fn gather_kept<T: Copy + Default + Send>(parts: &[KeptPart], read: impl Fn(usize) -> T + Sync) -> Vec<T> {
    let mut values = on_large_pages(parts.iter().map(|part| part.count).sum());
    let fill = |(part, out): (&KeptPart, &mut [T])| {
        let mut rest = out;
        for (word, mut bits) in part.bits.bit_chunks().iter_padded().enumerate() {
            let (own, later) = rest.split_at_mut(bits.count_ones() as usize);
            for out in own {
                *out = read(part.start + 64 * word + bits.trailing_zeros() as usize);
                bits &= bits - 1;
            }
            rest = later;
        }
    };
    match parts {
        [only] => fill((only, &mut values)),
        _ => _ = map_each(parts.iter().zip(carve(&mut values, parts.iter().map(|part| part.count))), fill),
    }
    values
}

/// In parallel, from an array with no null.
fn take_numbers<T: ArrowPrimitiveType>(array: &ArrayRef, indices: &UInt64Array) -> ArrayRef {
    let values = &array.as_primitive::<T>().values()[..];
    let rows = &indices.values()[..];
    let mut taken = on_large_pages::<T::Native>(rows.len());
    Split::new(rows.len(), 2).fill(&mut taken, 1, |part, out| {
        for (out, &row) in out.iter_mut().zip(&rows[part]) {
            *out = values.get(row as usize).copied().unwrap_or_default();
        }
    });
    Arc::new(PrimitiveArray::<T>::new(taken.into(), indices.nulls().cloned()))
}

fn holds_vectors(data_type: &DataType) -> bool {
    match data_type {
        DataType::List(item) => holds_vectors(item),
        DataType::Struct(members) => members.iter().any(|(_, member)| holds_vectors(member)),
        other => *other == DataType::Vector,
    }
}

fn concat(name: &str, data_type: &DataType, pieces: &[ArrayRef]) -> Result<ArrayRef> {
    if let [only] = pieces {
        return Ok(only.clone());
    }
    // Dense and sparse pieces have different Arrow types, so whatever holds vectors is stacked here.
    match data_type {
        DataType::Vector => concat_vectors(name, pieces),
        DataType::List(item) if holds_vectors(item) => {
            let lists: Vec<_> = pieces.iter().map(|piece| piece.as_list::<i64>()).collect();
            let used = lists.iter().map(|lists| {
                let start = lists.offsets()[0] as usize;
                let end = lists.offsets()[lists.len()] as usize;
                lists.values().slice(start, end - start)
            });
            let offsets = OffsetBuffer::from_lengths(lists.iter().flat_map(|lists| lists.offsets().lengths()));
            Ok(arrow::list_array(offsets, concat(name, item, &used.collect::<Vec<_>>())?, concat_nulls(pieces)))
        }
        DataType::Struct(members) if holds_vectors(data_type) => {
            let stacked = members.iter().enumerate().map(|(position, (member, data_type))| {
                let pieces: Vec<_> = pieces.iter().map(|piece| piece.as_struct().column(position).clone()).collect();
                Ok((member, concat(name, data_type, &pieces)?))
            });
            Ok(arrow::struct_array(
                pieces.iter().map(Array::len).sum(),
                stacked.collect::<Result<Vec<_>>>()?,
                concat_nulls(pieces),
            ))
        }
        _ => arrow_select::concat::concat(&pieces.iter().map(AsRef::as_ref).collect::<Vec<_>>()).map_err(arrow::fault),
    }
}

fn concat_vectors(name: &str, pieces: &[ArrayRef]) -> Result<ArrayRef> {
    let blocks: Vec<Vectors> = pieces.iter().map(|piece| arrow::as_vectors(piece)).collect();
    let mut filled = blocks
        .iter()
        .zip(pieces)
        .filter(|(_, piece)| piece.null_count() < piece.len())
        .map(|(block, _)| block)
        .peekable();
    let width = filled.peek().map_or(0, |block| block.width());
    let mut sparse = false;
    for block in filled {
        if block.width() != width {
            return Err(Error::WrongWidth { column: name.into(), found: block.width(), expected: width });
        }
        sparse |= block.is_sparse();
    }
    let ends: Vec<usize> =
        blocks.iter().scan(0, |end, block| Some(*end + block.len()).inspect(|next| *end = *next)).collect();
    let stacked = Vectors::gather(ends.last().copied().unwrap_or(0), width, sparse, |row| {
        let piece = ends.partition_point(|&end| end <= row);
        let block = &blocks[piece];
        if block.width() == width { block.row(row + block.len() - ends[piece]) } else { VectorRef::dense(&[]) }
    });
    Ok(arrow::vector_array(&stacked, concat_nulls(pieces)))
}

fn concat_nulls(pieces: &[ArrayRef]) -> Option<NullBuffer> {
    let mut nulls = NullBufferBuilder::new(pieces.iter().map(Array::len).sum());
    for piece in pieces {
        match piece.nulls() {
            Some(own) => nulls.append_buffer(own),
            None => nulls.append_n_non_nulls(piece.len()),
        }
    }
    nulls.finish()
}
