//! The parts of a URL, as `java.net.URI` finds them.

use super::Takes::*;
use super::{Arguments, Fault, Function, Outcome, Scratch, Type, function};
use crate::frame::Value;

pub(super) const FUNCTIONS: &[Function] =
    &[function("parse_url try_parse_url", &[Text, Text, Text], |call| call.gives(Type::Text, part)).optional(1)];

/// What stands before a mark, and what stands after it if it is there.
fn cut(text: &str, mark: char) -> (&str, Option<&str>) {
    text.split_once(mark).map_or((text, None), |(before, after)| (before, Some(after)))
}

fn part<'a>(a: &[Value<'a>], _: &'a mut Scratch) -> Outcome<'a> {
    let url = a.text(0);
    let is_escape = |after: &str| after.bytes().take(2).filter(u8::is_ascii_hexdigit).count() == 2;
    let is_illegal = |letter: char| letter.is_whitespace() || letter.is_control() || "\"<>\\^`{|}".contains(letter);
    if url.contains(is_illegal) || !url.split('%').skip(1).all(is_escape) {
        return Err(Fault::Invalid("it is no URL; try_parse_url gives a null instead"));
    }
    let (rest, fragment) = cut(url, '#');
    let (scheme, rest) = match rest.split_once(':') {
        Some((scheme, rest)) if !scheme.contains(['/', '?']) => (Some(scheme), rest),
        _ => (None, rest),
    };
    // As in `mailto:ann@example.org`, which has no parts.
    let is_opaque = scheme.is_some() && !rest.starts_with('/');
    let (authority, file) = match rest.strip_prefix("//") {
        Some(rest) => rest.split_at(rest.find(['/', '?']).unwrap_or(rest.len())),
        None => ("", rest),
    };
    let (path, query) = cut(file, '?');
    let (user, server) = authority.rsplit_once('@').map_or((None, authority), |(user, server)| (Some(user), server));
    let host = server.rsplit_once(':').filter(|(_, port)| !port.contains(']')).map_or(server, |(host, _)| host);
    let is_host =
        !host.is_empty() && host.chars().all(|letter| letter.is_ascii_alphanumeric() || "-.[:]".contains(letter));
    Ok(match (a.text(1), a.at(2).as_text()) {
        ("PROTOCOL", None) => scheme,
        ("REF", None) => fragment,
        _ if is_opaque => None,
        ("QUERY", Some(key)) => {
            query.and_then(|query| query.split('&').find_map(|pair| pair.strip_prefix(key)?.strip_prefix('=')))
        }
        ("QUERY", None) => query,
        ("HOST", None) => is_host.then_some(host),
        ("PATH", None) => Some(path),
        ("FILE", None) => Some(file),
        ("AUTHORITY", None) => Some(authority).filter(|authority| !authority.is_empty()),
        ("USERINFO", None) => user.filter(|_| is_host),
        _ => None,
    }
    .into())
}
