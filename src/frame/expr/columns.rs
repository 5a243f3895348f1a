//! Running a bound expression on whole columns, in parallel.

use std::sync::Arc;

use arrow_array::cast::AsArray;
use arrow_array::{
    Array, ArrayRef, BooleanArray, Date32Array, Float32Array, Float64Array, Int32Array, Int64Array,
    TimestampMicrosecondArray,
};
use arrow_buffer::{BooleanBuffer, Buffer, NullBuffer};

use super::block::{BLOCK, Class, Lane};
use super::bound::{Bound, Op};
use super::row::{Context, Workspace, in_row};
use crate::error::Result;
use crate::frame::{Column, DataType};
use crate::parallel::{Split, blocks, on_large_pages};

impl Bound {
    /// Its values for `rows` rows, where each input is a position in `columns`.
    pub(crate) fn evaluate(&self, columns: &[Column], rows: usize) -> Result<Column> {
        let is_shared = |node: &Self| match &node.op {
            Op::Window(_) => true,
            Op::Call(call) => call.volatile && node.args.is_empty() && !call.function.is_empty(),
            _ => false,
        };
        if !self.has(&is_shared) {
            return self.evaluate_rows(columns, rows);
        }
        let mut columns = columns.to_vec();
        let mut rest = self.clone();
        rest.precompute(&is_shared, &mut columns, rows)?;
        rest.evaluate_rows(&columns, rows)
    }

    /// Replaces each window by a column of its values, and each reading of the clock by a constant.
    fn precompute(&mut self, is_shared: &dyn Fn(&Self) -> bool, columns: &mut Vec<Column>, rows: usize) -> Result<()> {
        if !is_shared(self) {
            return self.args.iter_mut().try_for_each(|arg| arg.precompute(is_shared, columns, rows));
        }
        if let Op::Window(windowing) = &self.op {
            let args = self.args.iter().map(|arg| arg.evaluate(columns, rows)).collect::<Result<Vec<_>>>()?;
            let values = windowing.run(&args, rows, &self.ty.field(&self.name)).map_err(|error| self.blame(error))?;
            *self = Self::input(columns.len(), self.ty.clone(), &self.name);
            columns.push(values);
        } else {
            *self = self.clone().computed_once();
        }
        Ok(())
    }

    fn evaluate_rows(&self, columns: &[Column], rows: usize) -> Result<Column> {
        if let Op::Input(input) = self.op {
            return Ok(columns[input].clone().renamed(&self.name));
        }
        let field = self.ty.field(&self.name);
        if Class::of(&self.ty).is_some() {
            let array = self.plain_array(field.data_type(), columns, rows)?;
            return Ok(Column::from_array(field, array));
        }
        let built = Column::build_parts(&self.name, field.data_type(), rows, |part, out| {
            let mut workspace = Workspace::new(self);
            for row in part {
                let value = self.eval(&mut workspace, &Context::new(&columns, row));
                out.push(value.map_err(|error| in_row(*error, |_| Some(row)))?);
            }
            Ok(())
        })?;
        Ok(Column::from_array(field, built.array().clone()))
    }

    /// For each row, whether the condition is true.
    pub(crate) fn holds(&self, columns: &[Column], rows: usize) -> Result<BooleanBuffer> {
        let column = self.evaluate(columns, rows)?;
        let flags = column.array().as_boolean_opt().ok_or_else(|| self.wrong_type("boolean"))?;
        Ok(flags.nulls().map_or_else(|| flags.values().clone(), |nulls| flags.values() & nulls.inner()))
    }

    fn plain_array(&self, data_type: &DataType, columns: &[Column], rows: usize) -> Result<ArrayRef> {
        fn copy<A: Copy, B>(values: &[A], out: &mut [B], convert: impl Fn(A) -> B) {
            for (out, &value) in out.iter_mut().zip(values) {
                *out = convert(value);
            }
        }
        Ok(match data_type {
            DataType::Boolean => {
                let (words, nulls) = self.fill(columns, rows, BLOCK / 64, &|lane, out| pack(&lane.flags, out))?;
                Arc::new(BooleanArray::new(BooleanBuffer::new(Buffer::from_vec(words), 0, rows), nulls))
            }
            DataType::Float64 => {
                let (values, nulls) = self.fill(columns, rows, BLOCK, &|lane, out| copy(&lane.floats, out, |x| x))?;
                Arc::new(Float64Array::new(values.into(), nulls))
            }
            DataType::Float32 => {
                let store = |lane: &Lane, out: &mut [f32]| copy(&lane.floats, out, |x| x as f32);
                let (values, nulls) = self.fill(columns, rows, BLOCK, &store)?;
                Arc::new(Float32Array::new(values.into(), nulls))
            }
            DataType::Int32 | DataType::Date => {
                let store = |lane: &Lane, out: &mut [i32]| copy(&lane.ints, out, |x| x as i32);
                match self.fill(columns, rows, BLOCK, &store)? {
                    (values, nulls) if *data_type == DataType::Date => Arc::new(Date32Array::new(values.into(), nulls)),
                    (values, nulls) => Arc::new(Int32Array::new(values.into(), nulls)),
                }
            }
            _ => match self.fill(columns, rows, BLOCK, &|lane, out| copy(&lane.ints, out, |x| x))? {
                (values, nulls) if *data_type == DataType::Int64 => Arc::new(Int64Array::new(values.into(), nulls)),
                (values, nulls) => Arc::new(TimestampMicrosecondArray::new(values.into(), nulls)),
            },
        })
    }

    /// Runs every block, and has `store` put its values into their `per_block` places.
    fn fill<T: Copy + Default + Send>(
        &self,
        columns: &[Column],
        rows: usize,
        per_block: usize,
        store: &(dyn Fn(&Lane, &mut [T]) + Sync),
    ) -> Result<(Vec<T>, Option<NullBuffer>)> {
        let mut values = on_large_pages(rows.div_ceil(BLOCK / per_block));
        let split = Split::new(rows.div_ceil(BLOCK), 8 * BLOCK);
        let null_words = split.map_mut(&mut values, per_block, |part, out| -> Result<Vec<u64>> {
            let mut workspace = Workspace::new(self);
            let mut lane = Lane::new(self);
            let mut nulls = Vec::new();
            let runs = blocks(part.start * BLOCK..rows.min(part.end * BLOCK), BLOCK);
            for (block, (run, out)) in runs.zip(out.chunks_mut(per_block)).enumerate() {
                lane.compute(self, &mut workspace, columns, run)?;
                store(&lane, out);
                if !lane.nulls.is_empty() {
                    nulls.resize(part.len() * BLOCK / 64, 0);
                    pack(&lane.nulls, &mut nulls[block * BLOCK / 64..]);
                }
            }
            Ok(nulls)
        });
        let null_words = null_words.into_iter().collect::<Result<Vec<_>>>()?;
        if null_words.iter().flatten().all(|&word| word == 0) {
            return Ok((values, None));
        }
        let mut valid = vec![u64::MAX; rows.div_ceil(64)];
        for (valid, nulls) in valid.chunks_mut(split.part_len() * BLOCK / 64).zip(null_words) {
            for (valid, nulls) in valid.iter_mut().zip(nulls) {
                *valid = !nulls;
            }
        }
        Ok((values, Some(NullBuffer::new(BooleanBuffer::new(Buffer::from_vec(valid), 0, rows)))))
    }
}

/// Packs flags into the words of a bitmap.
fn pack(flags: &[bool], words: &mut [u64]) {
    // The product gathers the lowest bit of each of eight bytes in its top byte.
    const GATHER: u64 = 0x0102_0408_1020_4080;
    for (flags, word) in flags.chunks(64).zip(words) {
        let (eights, rest) = flags.as_chunks::<8>();
        let mut bits = 0;
        for (position, eight) in eights.iter().enumerate() {
            bits |= (u64::from_le_bytes(eight.map(u8::from)).wrapping_mul(GATHER) >> 56) << (8 * position);
        }
        for (position, &flag) in rest.iter().enumerate() {
            bits |= u64::from(flag) << (8 * eights.len() + position);
        }
        *word = bits.to_le();
    }
}
