//! Checksums, cryptographic digests, and encodings of bytes.

use std::fmt::Write;

use base64::Engine;
use base64::engine::general_purpose::{STANDARD, STANDARD_NO_PAD};
use percent_encoding::{AsciiSet, NON_ALPHANUMERIC, percent_decode_str, utf8_percent_encode};
use sha2::Digest;

use super::Takes::*;
use super::hashes::hashed;
use super::{Arguments, Fault, Function, Outcome, Scratch, Type, function};
use crate::error::{Error, Result};
use crate::frame::Value;

/// What Java's `URLEncoder` escapes. It writes a space as `+`.
const ESCAPED: &AsciiSet = &NON_ALPHANUMERIC.remove(b'-').remove(b'_').remove(b'.').remove(b'*');
/// Spark breaks Base64 into lines, as MIME does. This many bytes fill one.
const BYTES_PER_LINE: usize = 57;

pub(super) const FUNCTIONS: &[Function] = &[
    function("md5", &[Bytes], |call| call.gives(Type::Text, digest::<md5::Md5>)),
    function("sha sha1", &[Bytes], |call| call.gives(Type::Text, digest::<sha1::Sha1>)),
    function("sha2", &[Bytes, Int], |call| {
        call.gives(Type::Text, |a, out| match a.int(1) {
            224 => digest::<sha2::Sha224>(a, out),
            0 | 256 => digest::<sha2::Sha256>(a, out),
            384 => digest::<sha2::Sha384>(a, out),
            512 => digest::<sha2::Sha512>(a, out),
            _ => Ok(Value::Null),
        })
    }),
    function("crc32", &[Bytes], |call| {
        call.gives(Type::Long, |a, _| Ok(i64::from(crc32fast::hash(a.bytes(0))).into()))
    }),
    function("xxhash64", &[Any], |call| {
        hashed(call, Type::Long, |bytes, seed| twox_hash::XxHash64::oneshot(seed as u64, bytes) as i64)
    })
    .variadic(),
    function("base64", &[Bytes], |call| {
        call.gives(Type::Text, |a, out| {
            out.text(|text| {
                for (number, line) in a.bytes(0).chunks(BYTES_PER_LINE).enumerate() {
                    text.push_str(if number > 0 { "\r\n" } else { "" });
                    STANDARD.encode_string(line, text);
                }
                Ok(())
            })
        })
    }),
    function("unbase64", &[Text], |call| {
        call.gives(Type::Binary, |a, out| {
            out.text.clear();
            out.text
                .extend(a.text(0).chars().filter(|letter| letter.is_ascii_alphanumeric() || "+/".contains(*letter)));
            out.bytes.clear();
            STANDARD_NO_PAD.decode_vec(&out.text, &mut out.bytes).or(Err(Fault::Refused("it is not Base64")))?;
            Ok(Value::Binary(&out.bytes))
        })
    }),
    function("encode", &[Text, Text], |call| {
        check_charset(call.constant_text(1)?)?;
        call.gives(Type::Binary, |a, _| Ok(Value::Binary(a.bytes(0))))
    }),
    function("decode", &[Any, Any], |mut call| {
        if call.args.len() > 2 {
            return super::logic::search(call);
        }
        call.take(0, Bytes)?;
        check_charset(call.constant_text(1)?)?;
        call.gives(Type::Text, |a, out| out.collect([String::from_utf8_lossy(a.bytes(0))]))
    })
    .variadic(),
    function("url_encode", &[Text], |call| {
        call.gives(Type::Text, |a, out| {
            out.collect(utf8_percent_encode(a.text(0), ESCAPED).map(|piece| if piece == "%20" { "+" } else { piece }))
        })
    }),
    function("url_decode", &[Text], |call| {
        call.gives(Type::Text, |a, out| {
            let is_escape = |after: &str| after.bytes().take(2).filter(u8::is_ascii_hexdigit).count() == 2;
            if !a.text(0).split('%').skip(1).all(is_escape) {
                return Err(Fault::Refused("each % needs two hexadecimal digits after it"));
            }
            out.collect([percent_decode_str(&a.text(0).replace('+', " ")).decode_utf8_lossy()])
        })
    }),
];

fn digest<'a, D: Digest>(a: &[Value<'a>], out: &'a mut Scratch) -> Outcome<'a> {
    out.text(|text| Ok(D::digest(a.bytes(0)).iter().try_for_each(|byte| write!(text, "{byte:02x}"))?))
}

fn check_charset(name: &str) -> Result<()> {
    if name.eq_ignore_ascii_case("utf-8") { Ok(()) } else { Err(Error::param("the charset", name, "UTF-8")) }
}
