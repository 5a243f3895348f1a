//! Cuts text into records and fields.

use crate::linalg::kernels::positions_of;

/// How a file marks its fields.
#[derive(Clone, Debug)]
pub(super) struct Syntax {
    /// One space stands for any run of spaces and tabs, and no text at all for a file of one column.
    pub(super) separator: String,
    pub(super) quote: Option<u8>,
    /// What stands before a quote inside a quoted field, besides another quote.
    pub(super) escape: Option<u8>,
    pub(super) comment: Option<String>,
    pub(super) trim: bool,
    /// The file's own line end, which becomes a line feed inside quotes.
    pub(super) line_end: &'static str,
}

/// Where a field's content lies, without its quotes.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub(super) struct Span {
    pub(super) start: u32,
    pub(super) end: u32,
    pub(super) quoted: bool,
    /// Whether it holds escapes or carriage returns.
    pub(super) escaped: bool,
}

impl Span {
    #[inline(always)]
    pub(super) fn is_empty(self) -> bool {
        self.start == self.end
    }

    #[inline(always)]
    pub(super) fn raw(self, text: &str) -> &str {
        &text[self.start as usize..self.end as usize]
    }

    /// Appends the content with its escapes undone.
    #[inline]
    pub(super) fn write(self, text: &str, syntax: &Syntax, out: &mut String) {
        let mut rest = self.raw(text);
        let quote = syntax.quote.unwrap_or(b'"');
        let escape = syntax.escape.unwrap_or(quote);
        while let Some(offset) = self.escaped.then(|| memchr::memchr3(quote, escape, b'\r', rest.as_bytes())).flatten()
        {
            out.push_str(&rest[..offset]);
            rest = &rest[offset..];
            let (letter, length) = match *rest.as_bytes() {
                [b'\r', ..] if rest.starts_with(syntax.line_end) => (b'\n', syntax.line_end.len()),
                [first, second, ..] if first != b'\r' && (second == quote || second == escape) => (second, 2),
                _ => (rest.as_bytes()[0], 1),
            };
            out.push(letter.into());
            rest = &rest[length..];
        }
        out.push_str(rest);
    }
}

/// What [`Records::next`] found.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(super) enum Outcome {
    Record,
    /// A record in which a field, at this offset, opens a quote and never closes it. The quote was taken as text.
    Unclosed(usize),
    /// The same, where more text follows the closing quote.
    Stray(usize),
    /// The record runs past the end of the window.
    Cut,
    End,
}

pub(super) struct Records<'a> {
    bytes: &'a [u8],
    syntax: &'a Syntax,
    /// Whether the window reaches the end of the file.
    complete: bool,
    /// Where the next record starts.
    pub(super) position: usize,
    /// The bytes that may end a field, besides line ends.
    stops: [u8; 2],
    /// The start of the 64 bytes that were last compared, and a bit for each of them that may end a field.
    block_start: usize,
    block_stops: u64,
}

impl<'a> Records<'a> {
    pub(super) fn new(text: &'a str, complete: bool, syntax: &'a Syntax) -> Self {
        let stops = match syntax.separator.as_bytes() {
            [] => [b'\n'; 2],
            b" " => [b' ', b'\t'],
            [first, ..] => [*first; 2],
        };
        let mut records =
            Self { bytes: text.as_bytes(), syntax, complete, position: 0, stops, block_start: 0, block_stops: 0 };
        records.load(0);
        records
    }

    #[inline]
    fn load(&mut self, start: usize) {
        let rest = &self.bytes[start..];
        let mut padded = [b'\n'; 64];
        let block = rest.first_chunk::<64>().unwrap_or_else(|| {
            padded[..rest.len()].copy_from_slice(rest);
            &padded
        });
        let [first, second] = self.stops;
        self.block_start = start;
        self.block_stops = positions_of(block, [first, second, b'\n', b'\r']);
    }

    /// The first byte from `from` on that may end a field, or the end of the window.
    #[inline(always)]
    fn stop(&mut self, mut from: usize) -> usize {
        loop {
            let offset = from.wrapping_sub(self.block_start);
            if offset < 64 {
                let ahead = self.block_stops >> offset;
                if ahead != 0 {
                    return from + ahead.trailing_zeros() as usize;
                }
                from = self.block_start + 64;
            }
            self.load(from);
        }
    }

    #[inline(always)]
    fn is_padding(&self, offset: usize) -> bool {
        self.bytes.get(offset).is_some_and(|&byte| (byte == b' ' || byte == b'\t') && !self.stops.contains(&byte))
    }

    fn skip_blanks(&self, from: usize) -> usize {
        from + self.bytes[from..].iter().take_while(|byte| matches!(byte, b' ' | b'\t')).count()
    }

    fn ends_line(&self, offset: usize) -> bool {
        matches!(self.bytes.get(offset), None | Some(b'\n' | b'\r'))
    }

    fn ends_field(&self, offset: usize) -> bool {
        let separator = self.syntax.separator.as_bytes();
        self.ends_line(offset)
            || (self.stops.contains(&self.bytes[offset])
                && (separator.len() == 1 || self.bytes[offset..].starts_with(separator)))
    }

    /// The quoted field that opens at `open`, and where it ends.
    fn quoted(&self, open: usize, quote: u8) -> Result<(Span, usize), Outcome> {
        let mut offset = open + 1;
        let mut escaped = false;
        let escape = self.syntax.escape.unwrap_or(quote);
        loop {
            let Some(step) = memchr::memchr3(quote, escape, b'\r', &self.bytes[offset..]) else {
                return Err(if self.complete { Outcome::Unclosed(open) } else { Outcome::Cut });
            };
            offset += step;
            let byte = self.bytes[offset];
            let next = self.bytes.get(offset + 1).copied();
            if byte == quote && next != Some(quote) {
                break;
            }
            escaped = true;
            offset += if byte != b'\r' && (next == Some(quote) || next == Some(escape)) { 2 } else { 1 };
        }
        let end = (offset + 1..).find(|&end| !self.is_padding(end)).unwrap_or(offset);
        match self.ends_field(end) {
            true => Ok((Span { start: open as u32 + 1, end: offset as u32, quoted: true, escaped }, end)),
            false if !self.complete && end + self.syntax.separator.len() > self.bytes.len() => Err(Outcome::Cut),
            false => Err(Outcome::Stray(open)),
        }
    }

    /// Appends the fields of the next record, but no more than `most`. A comment is a record with no field.
    #[inline]
    pub(super) fn next(&mut self, out: &mut Vec<Span>, most: usize) -> Outcome {
        let bytes = self.bytes;
        let syntax = self.syntax;
        if self.position >= bytes.len() {
            return if self.complete { Outcome::End } else { Outcome::Cut };
        }
        let runs = syntax.separator == " ";
        let step = syntax.separator.len();
        let full = out.len() + most;
        let mut offset = if runs { self.skip_blanks(self.position) } else { self.position };
        let mut outcome = Outcome::Record;
        if syntax.comment.as_ref().is_some_and(|mark| bytes[offset..].starts_with(mark.as_bytes())) {
            return self.close(
                memchr::memchr2(b'\n', b'\r', &bytes[offset..]).map_or(bytes.len(), |end| offset + end),
                outcome,
            );
        }
        loop {
            if step == 1 && !runs {
                offset = self.plain_fields(offset, out, full);
            }
            while syntax.trim && self.is_padding(offset) {
                offset += 1;
            }
            let quote = syntax.quote.filter(|quote| bytes.get(offset) == Some(quote));
            let (span, end) = match quote.map(|quote| self.quoted(offset, quote)) {
                Some(Ok(field)) => field,
                Some(Err(Outcome::Cut)) => return Outcome::Cut,
                fault => {
                    if let (Some(Err(fault)), Outcome::Record) = (fault, outcome) {
                        outcome = fault;
                    }
                    let mut end = self.stop(offset);
                    while step > 1 && !self.ends_field(end) {
                        end = self.stop(end + 1);
                    }
                    let mut last = end;
                    while syntax.trim && last > offset && self.is_padding(last - 1) {
                        last -= 1;
                    }
                    (Span { start: offset as u32, end: last as u32, quoted: false, escaped: false }, end)
                }
            };
            if out.len() < full {
                out.push(span);
            }
            let after = if runs { self.skip_blanks(end) } else { end };
            if self.ends_line(after) {
                return self.close(after, outcome);
            }
            offset = if runs { after } else { end + step };
        }
    }

    /// Appends the fields from `offset` on that end in a one-byte separator and have no quote or padding, as most do.
    /// Returns where the first other field starts.
    #[inline(always)]
    fn plain_fields(&mut self, mut offset: usize, out: &mut Vec<Span>, full: usize) -> usize {
        let bytes = self.bytes;
        let separator = self.stops[0];
        let quote = self.syntax.quote.unwrap_or(0);
        while out.len() < full && bytes.get(offset).is_some_and(|&first| first > b' ' && first != quote) {
            let end = self.stop(offset);
            if bytes.get(end) != Some(&separator) || end == offset || bytes[end - 1] <= b' ' {
                break;
            }
            out.push(Span { start: offset as u32, end: end as u32, quoted: false, escaped: false });
            offset = end + 1;
        }
        offset
    }

    /// Steps over the line end at `end`.
    fn close(&mut self, end: usize, outcome: Outcome) -> Outcome {
        if !self.complete && end + 1 >= self.bytes.len() {
            return Outcome::Cut;
        }
        self.position = self.bytes.len().min(end + if self.bytes[end..].starts_with(b"\r\n") { 2 } else { 1 });
        outcome
    }
}
