//! Universal Binary JSON, for `serde`.
//!
//! A value is a marker byte and then its big-endian content. An array or an object either ends in its closing bracket,
//! or starts with `#` and its count; before that, `$` may give one marker for all its values.

use serde::de::value::{BorrowedStrDeserializer, Error};
use serde::de::{self, DeserializeSeed, Error as _, Visitor};

const MOST_DEPTH: usize = 64;

pub(super) fn from_bytes<'de, T: de::Deserialize<'de>>(bytes: &'de [u8]) -> Result<T, Error> {
    T::deserialize(&mut Reader { rest: bytes, marker: None, depth: 0 })
}

struct Reader<'de> {
    rest: &'de [u8],
    /// That of the next value, if its container gave it.
    marker: Option<u8>,
    depth: usize,
}

fn cut_short() -> Error {
    Error::custom("it is cut short")
}

impl<'de> Reader<'de> {
    fn bytes<const N: usize>(&mut self) -> Result<[u8; N], Error> {
        let (bytes, rest) = self.rest.split_first_chunk().ok_or_else(cut_short)?;
        self.rest = rest;
        Ok(*bytes)
    }

    fn byte(&mut self) -> Result<u8, Error> {
        self.bytes().map(u8::from_be_bytes)
    }

    /// Passes over the next byte if it is this one.
    fn skips(&mut self, byte: u8) -> bool {
        self.rest.first() == Some(&byte) && self.byte().is_ok()
    }

    fn integer(&mut self, marker: u8) -> Result<i64, Error> {
        Ok(match marker {
            b'i' => i8::from_be_bytes(self.bytes()?).into(),
            b'U' | b'C' => self.byte()?.into(),
            b'I' => i16::from_be_bytes(self.bytes()?).into(),
            b'l' => i32::from_be_bytes(self.bytes()?).into(),
            b'L' => i64::from_be_bytes(self.bytes()?),
            _ => return Err(Error::custom(format!("the byte {marker:#04x} is no marker of a value here"))),
        })
    }

    /// A count of things that take a byte each at least.
    fn count(&mut self) -> Result<usize, Error> {
        let marker = self.byte()?;
        let count = self.integer(marker)?;
        usize::try_from(count).ok().filter(|&count| count <= self.rest.len()).ok_or_else(cut_short)
    }

    fn text(&mut self) -> Result<&'de str, Error> {
        let length = self.count()?;
        std::str::from_utf8(self.rest.split_off(..length).ok_or_else(cut_short)?).map_err(Error::custom)
    }

    fn container<T>(
        &mut self,
        end: u8,
        visit: impl FnOnce(&mut Items<'_, 'de>) -> Result<T, Error>,
    ) -> Result<T, Error> {
        if self.depth == MOST_DEPTH {
            return Err(Error::custom(format!("it is nested more than {MOST_DEPTH} deep")));
        }
        let marker = self.skips(b'$').then(|| self.byte()).transpose()?;
        let left = self.skips(b'#').then(|| self.count()).transpose()?;
        // Values of no bytes would let a short file hold any number of them.
        if marker.is_some_and(|marker| left.is_none() || b"ZTFN".contains(&marker)) {
            return Err(Error::custom("a typed container has no count, or no content"));
        }
        self.depth += 1;
        let value = visit(&mut Items { reader: self, marker, left, end })?;
        self.depth -= 1;
        Ok(value)
    }
}

impl<'de> de::Deserializer<'de> for &mut Reader<'de> {
    type Error = Error;

    fn deserialize_any<V: Visitor<'de>>(self, visitor: V) -> Result<V::Value, Error> {
        match self.marker.take().map_or_else(|| self.byte(), Ok)? {
            b'Z' => visitor.visit_unit(),
            b'T' => visitor.visit_bool(true),
            b'F' => visitor.visit_bool(false),
            b'd' => visitor.visit_f32(f32::from_be_bytes(self.bytes()?)),
            b'D' => visitor.visit_f64(f64::from_be_bytes(self.bytes()?)),
            b'S' => visitor.visit_borrowed_str(self.text()?),
            b'[' => self.container(b']', |items| visitor.visit_seq(items)),
            b'{' => self.container(b'}', |items| visitor.visit_map(items)),
            marker => visitor.visit_i64(self.integer(marker)?),
        }
    }

    fn deserialize_option<V: Visitor<'de>>(self, visitor: V) -> Result<V::Value, Error> {
        if self.marker.is_none() && self.skips(b'Z') { visitor.visit_none() } else { visitor.visit_some(self) }
    }

    serde::forward_to_deserialize_any! {
        bool i8 i16 i32 i64 u8 u16 u32 u64 f32 f64 char str string bytes byte_buf unit unit_struct newtype_struct seq
        tuple tuple_struct map struct enum identifier ignored_any
    }
}

/// The rest of an array or an object.
struct Items<'a, 'de> {
    reader: &'a mut Reader<'de>,
    marker: Option<u8>,
    left: Option<usize>,
    end: u8,
}

impl Items<'_, '_> {
    fn has_another(&mut self) -> bool {
        match &mut self.left {
            Some(left) => std::mem::replace(left, left.saturating_sub(1)) > 0,
            None => !self.reader.skips(self.end),
        }
    }
}

impl<'de> de::SeqAccess<'de> for Items<'_, 'de> {
    type Error = Error;

    fn next_element_seed<T: DeserializeSeed<'de>>(&mut self, seed: T) -> Result<Option<T::Value>, Error> {
        self.has_another().then(|| de::MapAccess::next_value_seed(self, seed)).transpose()
    }
}

impl<'de> de::MapAccess<'de> for Items<'_, 'de> {
    type Error = Error;

    fn next_key_seed<K: DeserializeSeed<'de>>(&mut self, seed: K) -> Result<Option<K::Value>, Error> {
        self.has_another().then(|| seed.deserialize(BorrowedStrDeserializer::new(self.reader.text()?))).transpose()
    }

    fn next_value_seed<V: DeserializeSeed<'de>>(&mut self, seed: V) -> Result<V::Value, Error> {
        self.reader.marker = self.marker;
        seed.deserialize(&mut *self.reader)
    }
}

#[cfg(test)]
mod tests {
    use serde_json::{Value as Json, json};

    use super::*;

    #[test]
    fn containers_may_be_closed_counted_or_typed() {
        let bytes = b"{i\x01a[i\xffT]U\x01b[#i\x02ZSi\x02hii\x01c[$d#i\x01\x3f\xc0\0\0}";
        assert_eq!(from_bytes::<Json>(bytes).unwrap(), json!({"a": [-1, true], "b": [null, "hi"], "c": [1.5]}));
        for length in 0..bytes.len() {
            assert!(from_bytes::<Json>(&bytes[..length]).is_err());
        }
    }

    #[test]
    fn a_count_or_a_depth_that_the_bytes_cannot_hold_is_refused() {
        for bytes in [&b"[#L\x7f\0\0\0\0\0\0\0"[..], b"[$Z#i\x01 ", b"[#i\xff", &[b'['; 100_000]] {
            assert!(from_bytes::<Json>(bytes).is_err());
        }
    }
}
