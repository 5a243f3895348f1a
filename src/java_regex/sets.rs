//! Sets of characters, and the names that Java has for them.

use std::fmt::Write;

use regex_syntax::hir::{Class, ClassUnicode, ClassUnicodeRange, HirKind};

pub(super) const SPACES: &str = r"\x20\t\n\x0B\x0C\r";
const CASED: &str = r"\p{Lowercase}\p{Uppercase}\p{Lt}";

/// A POSIX class, which is of ASCII unless the flag `U` is on or its name has `Is` before it.
struct Posix {
    name: &'static str,
    ascii: &'static str,
    unicode: &'static str,
}

const POSIX: [Posix; 13] = [
    Posix { name: "Lower", ascii: "a-z", unicode: r"\p{Lowercase}" },
    Posix { name: "Upper", ascii: "A-Z", unicode: r"\p{Uppercase}" },
    Posix { name: "ASCII", ascii: r"\x00-\x7F", unicode: r"\x00-\x7F" },
    Posix { name: "Alpha", ascii: "a-zA-Z", unicode: r"\p{Alphabetic}" },
    Posix { name: "Digit", ascii: "0-9", unicode: r"\p{Nd}" },
    Posix { name: "Alnum", ascii: "a-zA-Z0-9", unicode: r"\p{Alphabetic}\p{Nd}" },
    Posix { name: "Punct", ascii: r"\x21-\x2F\x3A-\x40\x5B-\x60\x7B-\x7E", unicode: r"\p{P}" },
    Posix { name: "Graph", ascii: r"\x21-\x7E", unicode: r"[^\s\p{Cc}\p{Cn}]" },
    Posix { name: "Print", ascii: r"\x20-\x7E", unicode: r"[^\s\p{Cc}\p{Cn}]\p{Zs}" },
    Posix { name: "Blank", ascii: r"\x20\t", unicode: r"\p{Zs}\t" },
    Posix { name: "Cntrl", ascii: r"\x00-\x1F\x7F", unicode: r"\p{Cc}" },
    Posix { name: "XDigit", ascii: "0-9a-fA-F", unicode: r"\p{Nd}\p{Hex_Digit}" },
    Posix { name: "Space", ascii: SPACES, unicode: r"\s" },
];

/// The blocks that text is commonly cleaned by, each with its first and last code.
const BLOCKS: [(&str, u32, u32); 28] = [
    ("basiclatin", 0, 0x7F),
    ("latin1supplement", 0x80, 0xFF),
    ("latinextendeda", 0x100, 0x17F),
    ("latinextendedb", 0x180, 0x24F),
    ("combiningdiacriticalmarks", 0x300, 0x36F),
    ("greek", 0x370, 0x3FF),
    ("cyrillic", 0x400, 0x4FF),
    ("armenian", 0x530, 0x58F),
    ("hebrew", 0x590, 0x5FF),
    ("arabic", 0x600, 0x6FF),
    ("devanagari", 0x900, 0x97F),
    ("bengali", 0x980, 0x9FF),
    ("tamil", 0xB80, 0xBFF),
    ("thai", 0xE00, 0xE7F),
    ("latinextendedadditional", 0x1E00, 0x1EFF),
    ("generalpunctuation", 0x2000, 0x206F),
    ("currencysymbols", 0x20A0, 0x20CF),
    ("miscellaneoussymbols", 0x2600, 0x26FF),
    ("dingbats", 0x2700, 0x27BF),
    ("cjksymbolsandpunctuation", 0x3000, 0x303F),
    ("hiragana", 0x3040, 0x309F),
    ("katakana", 0x30A0, 0x30FF),
    ("cjkunifiedideographs", 0x4E00, 0x9FFF),
    ("hangulsyllables", 0xAC00, 0xD7AF),
    ("halfwidthandfullwidthforms", 0xFF00, 0xFFEF),
    ("miscellaneoussymbolsandpictographs", 0x1F300, 0x1F5FF),
    ("emoticons", 0x1F600, 0x1F64F),
    ("transportandmapsymbols", 0x1F680, 0x1F6FF),
];

/// Which letters of the other case match too.
#[derive(Clone, Copy, PartialEq)]
pub(super) enum Folding {
    None,
    Ascii,
    Unicode,
}

#[derive(Clone, Debug)]
pub(crate) struct Set(ClassUnicode);

impl Set {
    pub(super) fn empty() -> Self {
        Self(ClassUnicode::empty())
    }

    /// The characters with codes from `first` to `last`. Java allows halves of surrogate pairs, which no text holds.
    pub(super) fn range(first: u32, last: u32) -> Self {
        let start = char::from_u32(first).unwrap_or('\u{E000}');
        let end = char::from_u32(last).unwrap_or('\u{D7FF}');
        Self(ClassUnicode::new((start <= end).then(|| ClassUnicodeRange::new(start, end))))
    }

    /// The set that Rust's dialect writes as `[members]`.
    pub(super) fn of(members: &str) -> Result<Self, String> {
        match regex_syntax::parse(&format!("[{members}]")).map(|parsed| parsed.into_kind()) {
            Ok(HirKind::Class(Class::Unicode(class))) => Ok(Self(class)),
            Ok(HirKind::Literal(literal)) => {
                let letters = String::from_utf8_lossy(&literal.0);
                Ok(Self(ClassUnicode::new(letters.chars().map(|letter| ClassUnicodeRange::new(letter, letter)))))
            }
            _ => Err(format!("{members} is not supported")),
        }
    }

    /// The set `\p{name}`.
    pub(super) fn property(name: &str, unicode_classes: bool, folding: Folding) -> Result<Self, String> {
        let block = ["In", "block=", "blk="].iter().find_map(|prefix| name.strip_prefix(prefix));
        if let Some(block) = block {
            let key = block.to_ascii_lowercase().replace([' ', '_', '-'], "");
            if let Some(&(_, first, last)) = BLOCKS.iter().find(|(known, ..)| *known == key) {
                return Ok(Self::range(first, last));
            }
            return Self::of(&format!(r"\p{{{name}}}"))
                .map_err(|_| format!("the block {block} is not known; give its range of codes"));
        }
        let bare =
            ["Is", "gc=", "general_category="].iter().find_map(|prefix| name.strip_prefix(prefix)).unwrap_or(name);
        let is_ascii = bare == name && !unicode_classes;
        let ignores_case = folding != Folding::None;
        let posix = POSIX.iter().find(|posix| posix.name == bare);
        let posix = posix.map(|posix| if is_ascii { posix.ascii } else { posix.unicode });
        let members = match bare {
            "Lower" | "Upper" if ignores_case && is_ascii => "a-zA-Z",
            "Lu" | "Ll" | "Lt" if ignores_case => r"\p{LC}",
            "Lower" | "Upper" | "Lowercase" | "Uppercase" | "Titlecase" if ignores_case => CASED,
            "javaLowerCase" | "javaUpperCase" | "javaTitleCase" if ignores_case => CASED,
            _ if posix.is_some() => posix.unwrap_or_default(),
            "javaLowerCase" => r"\p{Lowercase}",
            "javaUpperCase" => r"\p{Uppercase}",
            "javaTitleCase" | "Titlecase" => r"\p{Lt}",
            "javaLetter" => r"\p{L}",
            "javaAlphabetic" => r"\p{Alphabetic}",
            "javaIdeographic" => r"\p{Ideographic}",
            "javaDigit" => r"\p{Nd}",
            "javaLetterOrDigit" | "LD" => r"\p{L}\p{Nd}",
            "javaSpaceChar" => r"\p{Z}",
            "javaISOControl" => r"\p{Cc}",
            "javaWhitespace" => r"[\p{Z}&&[^\xA0\x{2007}\x{202F}]]\t-\r\x1C-\x1F",
            "Hex_Digit" | "HexDigit" => r"\p{Nd}\p{Hex_Digit}",
            "Word" => r"\w",
            "L1" => r"\x00-\xFF",
            "all" => r"\p{Any}",
            "Cs" => return Ok(Self::empty()),
            _ => &format!(r"\p{{{bare}}}"),
        };
        Self::of(members)
    }

    pub(crate) fn contains(&self, letter: char) -> bool {
        self.0.iter().any(|range| (range.start()..=range.end()).contains(&letter))
    }

    pub(super) fn is_empty(&self) -> bool {
        self.0.ranges().is_empty()
    }

    /// Whether it holds either every character beyond ASCII, or none.
    pub(crate) fn is_uniform_beyond_ascii(&self) -> bool {
        let beyond = Self::range(0x80, char::MAX.into());
        self.clone().intersection(&beyond).is_empty() || self.clone().negated_if(true).intersection(&beyond).is_empty()
    }

    pub(super) fn add(&mut self, other: &Self) {
        self.0.union(&other.0);
    }

    pub(super) fn intersection(mut self, other: &Self) -> Self {
        self.0.intersect(&other.0);
        self
    }

    pub(super) fn negated_if(mut self, negated: bool) -> Self {
        if negated {
            self.0.negate();
        }
        self
    }

    /// With the other case of each letter.
    pub(super) fn folded(mut self, folding: Folding) -> Self {
        match folding {
            Folding::None => {}
            Folding::Ascii => {
                let ascii = Self::range(0, 0x7F);
                let letters = self.clone().intersection(&ascii).folded(Folding::Unicode);
                self.add(&letters.intersection(&ascii));
            }
            Folding::Unicode => self.0.case_fold_simple(),
        }
        self
    }

    /// In Rust's dialect. It is flat, so that nothing in it can be taken for a POSIX class or an operator.
    pub(super) fn spelled(&self) -> String {
        match self.0.ranges() {
            [] => r"[^\x00-\x{10FFFF}]".into(),
            [only] if only.start() == only.end() => format!(r"\x{{{:X}}}", u32::from(only.start())),
            ranges => {
                let mut out = String::from("[");
                for range in ranges {
                    let _ = write!(out, r"\x{{{:X}}}-\x{{{:X}}}", u32::from(range.start()), u32::from(range.end()));
                }
                out + "]"
            }
        }
    }
}
