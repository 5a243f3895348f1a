//! Cuts a run of *regular* records into fields, 64 bytes at a time.
//!
//! A regular record has as many fields as the table, ends in a line feed or CRLF, has no padding, and has quotes only
//! around whole fields or doubled inside them. Most files have no other kind. The first other record is left to
//! [`Records`](super::records::Records), which would give the regular ones the same spans.
//!
//! Each kind of byte becomes a mask with a bit for each of the 64. A byte is inside quotes if an odd number of them
//! have come so far, which is a prefix sum modulo 2. So no branch depends on the bytes within a field.

use super::records::{Span, Syntax};
use crate::linalg::kernels::positions_of;

#[derive(Clone, Copy)]
pub(super) struct Regular {
    separator: u8,
    quote: Option<u8>,
    trim: bool,
    width: usize,
}

/// What the bytes of a block are. The first is the lowest bit.
#[derive(Clone, Copy, Default)]
struct Masks {
    /// From an opening quote up to its closing one, which is left out.
    inside: u64,
    closing: u64,
    /// The second of two quotes that stand for one.
    doubled: u64,
    /// The separators and line feeds outside quotes.
    ends: u64,
    returns: u64,
    /// Spaces and tabs outside quotes, if fields are trimmed.
    blanks: u64,
    /// The bytes that follow a carriage return.
    after_return: u64,
    irregular: u64,
}

/// Each bit becomes the parity of those up to it.
#[inline(always)]
fn prefix_parity(mut bits: u64) -> u64 {
    for shift in [1, 2, 4, 8, 16, 32] {
        bits ^= bits << shift;
    }
    bits
}

impl Regular {
    /// `None` for a syntax with comments, escapes or a separator that is not one byte.
    pub(super) fn new(syntax: &Syntax, width: usize) -> Option<Self> {
        let &[separator] = syntax.separator.as_bytes() else { return None };
        let is_plain = separator != b' ' && syntax.comment.is_none() && syntax.escape.is_none();
        let has_own_quote = syntax.quote.is_none_or(|quote| quote.is_ascii_graphic() && quote != separator);
        (is_plain && has_own_quote).then_some(Self { separator, quote: syntax.quote, trim: syntax.trim, width })
    }

    #[inline(always)]
    fn masks(self, block: &[u8; 64], previous: &Masks) -> Masks {
        let after = |own: u64, earlier: u64| own << 1 | earlier >> 63;
        let quotes = self.quote.map_or(0, |quote| positions_of(block, [quote]));
        let separators = positions_of(block, [self.separator]);
        let returns = positions_of(block, [b'\r']);
        let inside = prefix_parity(quotes) ^ (previous.inside >> 63).wrapping_neg();
        let opening = quotes & inside;
        let closing = quotes & !inside;
        let feeds = positions_of(block, [b'\n']) & !inside;
        let ends = (separators & !inside) | feeds;
        let blanks = if self.trim { positions_of(block, [b' ', b'\t']) & !inside & !separators } else { 0 };

        let starts = after(ends, previous.ends);
        let after_closing = after(closing, previous.closing);
        let after_return = after(returns, previous.returns);
        let stray_quotes = (opening & !(starts | after_closing)) | (after_closing & !(ends | opening | returns));
        let padding = (blanks & starts) | (after(blanks, previous.blanks) & (ends | returns));
        let irregular = stray_quotes | padding | (after_return & !feeds);
        Masks { inside, closing, doubled: opening & after_closing, ends, returns, blanks, after_return, irregular }
    }

    /// Appends the fields of the regular records from `start` on that begin before `until`, and returns where the next
    /// record starts. A record of empty fields does not count as regular, nor one that ends in the last short block.
    pub(super) fn split(self, bytes: &[u8], start: usize, until: usize, out: &mut Vec<Span>) -> usize {
        let mut record_start = start;
        let mut first_span = out.len();
        let mut field_start = start;
        let mut has_doubled = false;
        let mut masks = Masks { ends: 1 << 63, ..Masks::default() };
        'blocks: for (block, base) in bytes[start..].as_chunks::<64>().0.iter().zip((start..).step_by(64)) {
            masks = self.masks(block, &masks);
            let before_irregular = !masks.irregular & masks.irregular.wrapping_sub(1);
            let mut ends = masks.ends & before_irregular;
            let mut doubled = masks.doubled;
            while ends != 0 {
                let bit = ends.trailing_zeros() as usize;
                let up_to_end = ends ^ (ends - 1);
                let quoted = Some(bytes[field_start]) == self.quote;
                let line_return = (masks.after_return >> bit & 1) as usize;
                out.push(Span {
                    start: (field_start + usize::from(quoted)) as u32,
                    end: (base + bit - line_return - usize::from(quoted)) as u32,
                    quoted,
                    escaped: has_doubled | (doubled & up_to_end != 0),
                });
                has_doubled = false;
                doubled &= !up_to_end;
                ends &= !up_to_end;
                field_start = base + bit + 1;
                if block[bit] == b'\n' {
                    let fields = &out[first_span..];
                    if fields.len() != self.width || fields.iter().all(|span| span.is_empty()) {
                        break 'blocks;
                    }
                    record_start = field_start;
                    first_span = out.len();
                    if record_start >= until {
                        break 'blocks;
                    }
                }
            }
            has_doubled |= doubled != 0;
            if masks.irregular != 0 || out.len() - first_span > self.width {
                break;
            }
        }
        out.truncate(first_span);
        record_start
    }
}

#[cfg(test)]
mod tests {
    use super::super::records::{Outcome, Records};
    use super::*;
    use crate::random::Random;

    #[test]
    fn records_get_the_spans_that_the_careful_reader_gives() {
        const CELLS: [&str; 7] = ["", "1.5", "a b", "\"\"", "\"x,\ny\"", "\"a \"\"b\"\"\"", "\" é\t\""];
        const FLAWS: [&str; 6] = ["\"", " ", "\t", "\r", "\n", ","];
        let mut random = Random::new(1);
        let mut regular_rows = 0;
        for _ in 0..3000 {
            let separator = [",", "\t"][random.below(2)];
            let syntax = Syntax {
                separator: separator.into(),
                quote: (random.below(8) > 0).then_some(b'"'),
                escape: None,
                comment: None,
                trim: random.below(2) == 0,
                line_end: "\n",
            };
            let mut text = String::new();
            for _ in 0..25 {
                for end in [separator, separator, ["\n", "\r\n"][random.below(2)]] {
                    for piece in [CELLS[random.below(CELLS.len())], end] {
                        text += piece;
                        text += FLAWS.get(random.below(600)).unwrap_or(&"");
                    }
                }
            }
            let mut spans = Vec::new();
            let end = Regular::new(&syntax, 3).unwrap().split(text.as_bytes(), 0, text.len(), &mut spans);
            let mut records = Records::new(&text, true, &syntax);
            for row in spans.chunks(3) {
                let mut expected = Vec::new();
                assert_eq!(records.next(&mut expected, 10), Outcome::Record, "{text:?}");
                assert_eq!(row, expected, "{text:?}");
                regular_rows += 1;
            }
            assert_eq!(end, records.position, "{text:?}");
        }
        assert!(regular_rows > 20_000, "{regular_rows}");
    }
}
