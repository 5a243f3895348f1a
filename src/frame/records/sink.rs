//! `serde`'s thirty kinds of data, reduced to three: a scalar, a list and a record.

use std::fmt::Display;

use serde::ser::{self, Impossible, Serialize, Serializer};

use super::serialize::{DATE, TIMESTAMP, VECTOR};
use crate::frame::{DataType, Value};

/// Why a value does not suit the place that it is sent to.
#[derive(Debug, thiserror::Error)]
#[error("{what}")]
pub(super) struct Mismatch {
    pub(super) what: String,
    /// The outermost member in which it arose.
    pub(super) member: Option<String>,
}

impl Mismatch {
    pub(super) fn new(what: impl Display) -> Self {
        Self { what: what.to_string(), member: None }
    }

    pub(super) fn within(self, member: &str) -> Self {
        Self { member: Some(member.into()), ..self }
    }
}

impl ser::Error for Mismatch {
    fn custom<T: Display>(what: T) -> Self {
        Self::new(what)
    }
}

pub(super) type Sent<T = ()> = Result<T, Mismatch>;

/// Receives one value.
pub(super) trait Sink: Sized {
    type Parts: Parts;
    /// Tells the type of the coming value, where the value itself will not.
    fn announce(&mut self, _: DataType) {}
    fn scalar(self, value: Value<'_>) -> Sent;
    fn list(self, length: Option<usize>) -> Sent<Self::Parts>;
    fn record(self) -> Sent<Self::Parts>;
}

/// Receives a list's items, whose names are empty, or a record's members.
pub(super) trait Parts: Sized {
    fn part<T: Serialize + ?Sized>(&mut self, name: &str, value: &T) -> Sent;
    fn end(self) -> Sent {
        Ok(())
    }
}

#[inline]
pub(super) fn send<T: Serialize + ?Sized>(value: &T, sink: impl Sink) -> Sent {
    value.serialize(Feed(sink))
}

/// A sink that takes nothing but a scalar.
pub(super) struct Scalar<F>(pub(super) F);

impl<F: FnOnce(Value<'_>) -> Sent> Sink for Scalar<F> {
    type Parts = std::convert::Infallible;
    #[inline]
    fn scalar(self, value: Value<'_>) -> Sent {
        self.0(value)
    }
    fn list(self, _: Option<usize>) -> Sent<Self::Parts> {
        Err(Mismatch::new("a list, where a single value is needed"))
    }
    fn record(self) -> Sent<Self::Parts> {
        Err(Mismatch::new("an object, where a single value is needed"))
    }
}

impl Parts for std::convert::Infallible {
    fn part<T: Serialize + ?Sized>(&mut self, _: &str, _: &T) -> Sent {
        match *self {}
    }
}

struct Feed<S>(S);

/// An open list or record, with the key whose value is still to come.
struct Open<P> {
    parts: P,
    /// The key of the map entry whose value comes next.
    key: String,
}

/// If any crate of a program turns on `arbitrary_precision`, `serde_json` sends a number as a struct of this name,
/// whose one field is its digits.
const JSON_NUMBER: &str = "$serde_json::private::Number";

/// An open struct.
enum Fields<S: Sink> {
    Record(S::Parts),
    /// A [`JSON_NUMBER`], with the sink that waits for it.
    Digits(Option<S>),
}

macro_rules! scalars {
    ($($method:ident($rust:ty) $(as $announced:ident)? => $variant:ident),*) => {$(
        #[inline]
        #[allow(unused_mut, reason = "only some types are announced")]
        fn $method(mut self, value: $rust) -> Sent {
            $(self.0.announce(DataType::$announced);)?
            let converted = value.try_into().map_err(|_| Mismatch::new(format!("{value:?}, which is out of range")))?;
            self.0.scalar(Value::$variant(converted))
        }
    )*};
}

fn variant_with_data(name: &str, variant: &str) -> Mismatch {
    Mismatch::new(format!("{name}::{variant}, an enum variant with data, which no column can hold"))
}

impl<S: Sink> Serializer for Feed<S> {
    type Ok = ();
    type Error = Mismatch;
    type SerializeSeq = Open<S::Parts>;
    type SerializeTuple = Open<S::Parts>;
    type SerializeTupleStruct = Open<S::Parts>;
    type SerializeMap = Open<S::Parts>;
    type SerializeStruct = Fields<S>;
    type SerializeTupleVariant = Impossible<(), Mismatch>;
    type SerializeStructVariant = Impossible<(), Mismatch>;

    scalars!(
        serialize_bool(bool) => Boolean, serialize_str(&str) => Text, serialize_bytes(&[u8]) => Binary,
        serialize_i8(i8) as Int32 => Int, serialize_i16(i16) as Int32 => Int, serialize_i32(i32) as Int32 => Int,
        serialize_u8(u8) as Int32 => Int, serialize_u16(u16) as Int32 => Int, serialize_u32(u32) => Int,
        serialize_i64(i64) => Int, serialize_u64(u64) => Int, serialize_i128(i128) => Int, serialize_u128(u128) => Int,
        serialize_f32(f32) => Float32, serialize_f64(f64) => Float64
    );

    fn serialize_char(self, letter: char) -> Sent {
        self.serialize_str(letter.encode_utf8(&mut [0; 4]))
    }
    fn serialize_none(self) -> Sent {
        self.0.scalar(Value::Null)
    }
    fn serialize_some<T: Serialize + ?Sized>(self, value: &T) -> Sent {
        value.serialize(self)
    }
    fn serialize_unit(self) -> Sent {
        self.serialize_none()
    }
    fn serialize_unit_struct(self, _: &'static str) -> Sent {
        self.serialize_none()
    }
    fn serialize_unit_variant(self, _: &'static str, _: u32, variant: &'static str) -> Sent {
        self.serialize_str(variant)
    }
    fn serialize_newtype_struct<T: Serialize + ?Sized>(mut self, name: &'static str, value: &T) -> Sent {
        match name {
            VECTOR => self.0.announce(DataType::Vector),
            DATE => self.0.announce(DataType::Date),
            TIMESTAMP => self.0.announce(DataType::Timestamp),
            _ => {}
        }
        value.serialize(self)
    }
    fn serialize_newtype_variant<T: ?Sized>(self, name: &'static str, _: u32, variant: &'static str, _: &T) -> Sent {
        Err(variant_with_data(name, variant))
    }
    fn serialize_seq(self, length: Option<usize>) -> Sent<Self::SerializeSeq> {
        Ok(Open { parts: self.0.list(length)?, key: String::new() })
    }
    fn serialize_tuple(self, length: usize) -> Sent<Self::SerializeTuple> {
        self.serialize_seq(Some(length))
    }
    fn serialize_tuple_struct(self, _: &'static str, length: usize) -> Sent<Self::SerializeTupleStruct> {
        self.serialize_seq(Some(length))
    }
    fn serialize_map(self, _: Option<usize>) -> Sent<Self::SerializeMap> {
        Ok(Open { parts: self.0.record()?, key: String::new() })
    }
    fn serialize_struct(self, name: &'static str, _: usize) -> Sent<Self::SerializeStruct> {
        Ok(if name == JSON_NUMBER { Fields::Digits(Some(self.0)) } else { Fields::Record(self.0.record()?) })
    }
    fn serialize_tuple_variant(self, name: &str, _: u32, variant: &str, _: usize) -> Sent<Impossible<(), Mismatch>> {
        Err(variant_with_data(name, variant))
    }
    fn serialize_struct_variant(self, name: &str, _: u32, variant: &str, _: usize) -> Sent<Impossible<(), Mismatch>> {
        Err(variant_with_data(name, variant))
    }
}

macro_rules! lists {
    ($($kind:ident::$method:ident),*) => {$(
        impl<P: Parts> ser::$kind for Open<P> {
            type Ok = ();
            type Error = Mismatch;
            #[inline]
            fn $method<T: Serialize + ?Sized>(&mut self, value: &T) -> Sent {
                self.parts.part("", value)
            }
            fn end(self) -> Sent {
                self.parts.end()
            }
        }
    )*};
}
lists!(SerializeSeq::serialize_element, SerializeTuple::serialize_element, SerializeTupleStruct::serialize_field);

impl<S: Sink> ser::SerializeStruct for Fields<S> {
    type Ok = ();
    type Error = Mismatch;
    #[inline]
    fn serialize_field<T: Serialize + ?Sized>(&mut self, name: &'static str, value: &T) -> Sent {
        match self {
            Self::Record(parts) => parts.part(name, value),
            Self::Digits(sink) => sink.take().map_or(Ok(()), |sink| send_digits(value, sink)),
        }
    }
    fn end(self) -> Sent {
        if let Self::Record(parts) = self { parts.end() } else { Ok(()) }
    }
}

/// Sends what `serde_json` would without `arbitrary_precision`.
#[cold]
fn send_digits<T: Serialize + ?Sized>(digits: &T, sink: impl Sink) -> Sent {
    let mut number = None;
    with_digits(digits, &mut |digits| {
        let is_whole = digits.parse::<u64>().is_ok() || digits.parse::<i64>().is_ok();
        number = if is_whole { digits.parse().ok().map(Value::Int) } else { digits.parse().ok().map(Value::Float64) };
        number.map(drop).ok_or_else(|| Mismatch::new(format!("{digits}, which is out of range")))
    })?;
    sink.scalar(number.unwrap_or(Value::Null))
}

/// `then` has its type erased, since a sink that wraps a sink would be instantiated without end.
fn with_digits<T: Serialize + ?Sized>(digits: &T, then: &mut dyn FnMut(&str) -> Sent) -> Sent {
    with_key(digits, then)
}

fn with_key<K: Serialize + ?Sized>(key: &K, then: impl FnOnce(&str) -> Sent) -> Sent {
    let named = |key: Value<'_>| match key {
        Value::Text(name) => then(name),
        other => then(&other.to_string()),
    };
    send(key, Scalar(named))
}

impl<P: Parts> ser::SerializeMap for Open<P> {
    type Ok = ();
    type Error = Mismatch;
    fn serialize_key<K: Serialize + ?Sized>(&mut self, key: &K) -> Sent {
        with_key(key, |name| {
            name.clone_into(&mut self.key);
            Ok(())
        })
    }
    fn serialize_value<T: Serialize + ?Sized>(&mut self, value: &T) -> Sent {
        self.parts.part(&self.key, value)
    }
    fn serialize_entry<K: Serialize + ?Sized, T: Serialize + ?Sized>(&mut self, key: &K, value: &T) -> Sent {
        with_key(key, |name| self.parts.part(name, value))
    }
    fn end(self) -> Sent {
        self.parts.end()
    }
}

/// Takes a tuple for a record. Its members get these names, or with none, `_1`, `_2` and so on, as in Spark.
pub(super) struct Positional<'a, S> {
    pub(super) inner: S,
    pub(super) names: Option<&'a [&'a str]>,
}

pub(super) struct Numbered<'a, P> {
    inner: P,
    names: Option<&'a [&'a str]>,
    /// The number of members so far, if they have no names of their own.
    count: Option<usize>,
}

impl<'a, S: Sink> Sink for Positional<'a, S> {
    type Parts = Numbered<'a, S::Parts>;

    fn scalar(self, value: Value<'_>) -> Sent {
        self.inner.scalar(value)
    }
    fn list(self, _: Option<usize>) -> Sent<Self::Parts> {
        Ok(Numbered { inner: self.inner.record()?, names: self.names, count: Some(0) })
    }
    fn record(self) -> Sent<Self::Parts> {
        Ok(Numbered { inner: self.inner.record()?, names: None, count: None })
    }
}

impl<P: Parts> Parts for Numbered<'_, P> {
    #[inline]
    fn part<T: Serialize + ?Sized>(&mut self, name: &str, value: &T) -> Sent {
        let Some(count) = &mut self.count else { return self.inner.part(name, value) };
        *count += 1;
        match self.names {
            Some(names) => names.get(*count - 1).map_or(Ok(()), |name| self.inner.part(name, value)),
            None => self.inner.part(&format!("_{count}"), value),
        }
    }

    fn end(self) -> Sent {
        match self.names.zip(self.count) {
            Some((names, count)) if count != names.len() => {
                Err(Mismatch::new(format!("a tuple of {count} values for {} columns", names.len())))
            }
            _ => self.inner.end(),
        }
    }
}
