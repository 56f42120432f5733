//! Turns a parsed pattern into the form that `regex-automata` compiles.

use regex_syntax::hir::{
    Capture, Class as HirClass, ClassBytes, ClassBytesRange, ClassUnicode, ClassUnicodeRange, Hir, HirKind, Look,
    Repetition,
};

use super::syntax::{Anchor, Class, Named, Node, Symbol};
use crate::system::locale::SingleBytes;
use crate::system::scan::ByteSet;
use crate::text::chars;

/// The options under which a pattern is compiled. Each combination gets its own engine.
#[derive(Clone, Copy)]
pub struct Translation {
    pub ignore_case: bool,
    /// Whether classes match whole UTF-8 characters. Otherwise they match bytes, which is far quicker to build and to
    /// run, and is also right for UTF-8 text that is all ASCII.
    pub wide: bool,
    pub captures: bool,
    pub single_bytes: Option<&'static SingleBytes>,
}

impl Translation {
    /// Whether the word boundaries of `regex-automata` agree with ours, which they do only for ASCII.
    fn knows_words(self) -> bool {
        !self.wide && self.single_bytes.is_none()
    }

    /// Whether [`Translation::of`] matches exactly what `node` does. If it has to drop word boundaries, it matches
    /// more.
    pub fn is_exact_for(self, node: &Node) -> bool {
        self.knows_words() || !node.has_word_edges()
    }

    /// Whether the simple engines that work on bytes, and [`Translation::one_byte`], may be used.
    pub fn is_bytewise(self) -> bool {
        self.knows_words() && !self.captures
    }

    /// The bytes that `node` matches, if it is one literal byte or a class.
    pub fn one_byte(self, node: &Node) -> Option<ByteSet> {
        let code = |unit: Symbol| match unit {
            Symbol::Char(character) => character.min('\x7F') as u8,
            Symbol::Byte(byte) => byte,
        };
        let is_wide = |unit: Symbol| matches!(unit, Symbol::Char(character) if !character.is_ascii());
        let mut set = ByteSet::default();
        let mut add = |byte: u8| {
            set.insert(byte);
            if self.ignore_case && byte.is_ascii_alphabetic() {
                set.insert(byte ^ 0x20);
            }
        };
        match node {
            Node::Group(_, inner) => return self.one_byte(inner),
            &Node::Literal(unit) if !is_wide(unit) => add(code(unit)),
            Node::Class(class) => {
                let listed = class.ranges.iter().flat_map(|&(first, last)| {
                    u16::from(code(first)) + u16::from(is_wide(first))..=u16::from(code(last))
                });
                let named = |&named: &Named| (0..128).filter(move |&byte| is_ascii_member(named, byte));
                for byte in listed.map(|byte| byte as u8).chain(class.named.iter().flat_map(named)) {
                    add(byte);
                }
                if class.negated {
                    set = !set;
                }
            }
            _ => return None,
        }
        Some(set)
    }

    /// Translates `node`, under these options, to the tree that `regex-automata` compiles.
    pub fn of(self, node: &Node) -> Hir {
        match node {
            Node::Literal(unit) if self.ignore_case && self.single_bytes.is_some() => {
                self.class(&Class { ranges: vec![(*unit, *unit)], ..Class::default() })
            }
            Node::Literal(Symbol::Byte(byte)) => Hir::literal([*byte]),
            Node::Literal(unit @ Symbol::Char(character)) => {
                if self.ignore_case && (self.wide || character.is_ascii()) {
                    self.class(&Class { ranges: vec![(*unit, *unit)], ..Class::default() })
                } else {
                    Hir::literal(character.encode_utf8(&mut [0; 4]).as_bytes())
                }
            }
            Node::Class(class) => self.class(class),
            Node::Anchor(anchor) => self.look(*anchor).map_or(Hir::empty(), Hir::look),
            Node::Group(index, node) if self.captures => {
                Hir::capture(Capture { index: *index, name: None, sub: Box::new(self.of(node)) })
            }
            Node::Group(_, node) => self.of(node),
            &Node::Repeat { ref node, min, max, greedy } => {
                Hir::repetition(Repetition { min, max, greedy, sub: Box::new(self.of(node)) })
            }
            Node::Sequence(nodes) => Hir::concat(nodes.iter().map(|node| self.of(node)).collect()),
            Node::Choice(nodes) => Hir::alternation(nodes.iter().map(|node| self.of(node)).collect()),
        }
    }

    fn look(self, anchor: Anchor) -> Option<Look> {
        Some(match anchor {
            Anchor::Start => Look::Start,
            Anchor::End => Look::End,
            _ if !self.knows_words() => return None,
            Anchor::WordEdge => Look::WordAscii,
            Anchor::NotWordEdge => Look::WordAsciiNegate,
            Anchor::WordStart => Look::WordStartAscii,
            Anchor::WordEnd => Look::WordEndAscii,
        })
    }

    fn class(self, class: &Class) -> Hir {
        let mut bytes = ClassBytes::empty();
        let mut characters = ClassUnicode::empty();
        for &(first, last) in &class.ranges {
            if let Symbol::Char(first) = first {
                characters
                    .push(ClassUnicodeRange::new(first, if let Symbol::Char(last) = last { last } else { '\x7F' }));
            }
            if let Symbol::Byte(last) = last {
                bytes.push(ClassBytesRange::new(if let Symbol::Byte(first) = first { first } else { 0x80 }, last));
            }
        }
        for &named in &class.named {
            let ascii = (0..128u8).filter(|&byte| is_ascii_member(named, byte)).map(char::from);
            characters.union(&ClassUnicode::new(ascii.map(|member| ClassUnicodeRange::new(member, member))));
            if self.wide {
                characters.union(&members_beyond_ascii(named));
            }
        }
        if self.wide {
            if self.ignore_case {
                add_other_cases(&mut characters);
            }
            if class.negated {
                characters.negate();
            }
            let characters = Hir::class(HirClass::Unicode(characters));
            if class.negated || bytes.ranges().is_empty() {
                return characters;
            }
            return Hir::alternation(vec![characters, Hir::class(HirClass::Bytes(bytes))]);
        }
        for range in characters.ranges().iter().filter(|range| range.start().is_ascii()) {
            bytes.push(ClassBytesRange::new(range.start() as u8, range.end().min('\x7F') as u8));
        }
        match self.single_bytes {
            Some(locale) => add_locale_members(&mut bytes, &class.named, self.ignore_case, locale),
            None if self.ignore_case => bytes.case_fold_simple(),
            None => {}
        }
        if class.negated {
            bytes.negate();
        }
        Hir::class(HirClass::Bytes(bytes))
    }
}

/// Adds the upper and the lower case of each member. As in gawk, `ς` thus matches `Σ` but not `σ`.
fn add_other_cases(class: &mut ClassUnicode) {
    let mut cased = class.clone();
    // A class may have a million members, but only about 3,000 characters have another case.
    if class.iter().map(ClassUnicodeRange::len).sum::<usize>() > 4096 {
        cased.intersect(&parse_class(r"\p{Changes_When_Casemapped}"));
    }
    let members = cased.iter().flat_map(|range| range.start()..=range.end());
    let others = members.flat_map(|member| [chars::in_case(member, true), chars::in_case(member, false)]);
    let others = ClassUnicode::new(others.map(|other| ClassUnicodeRange::new(other, other)));
    class.union(&others);
}

/// Adds the bytes beyond ASCII of the `named` classes, and with `ignore_case` both cases of each member.
fn add_locale_members(class: &mut ClassBytes, named: &[Named], ignore_case: bool, locale: &SingleBytes) {
    let one = |byte: u8| ClassBytesRange::new(byte, byte);
    for &named in named {
        let members = locale.members(if named == Named::Word { "alnum" } else { named.name() });
        class.union(&ClassBytes::new((0x80..=0xFF).filter(|&byte| members.contains(byte)).map(one)));
    }
    if ignore_case {
        let members = class.iter().flat_map(|range| range.start()..=range.end());
        let others = members.flat_map(|member| [locale.in_case(member, true), locale.in_case(member, false)]);
        class.union(&ClassBytes::new(others.map(one)));
    }
}

pub(super) fn is_ascii_member(named: Named, byte: u8) -> bool {
    match named {
        Named::Alnum => byte.is_ascii_alphanumeric(),
        Named::Alpha => byte.is_ascii_alphabetic(),
        Named::Blank => matches!(byte, b' ' | b'\t'),
        Named::Cntrl => byte.is_ascii_control(),
        Named::Digit => byte.is_ascii_digit(),
        Named::Graph => byte.is_ascii_graphic(),
        Named::Lower => byte.is_ascii_lowercase(),
        Named::Print => matches!(byte, b' '..=b'~'),
        Named::Punct => byte.is_ascii_punctuation(),
        Named::Space => matches!(byte, b' ' | b'\t'..=b'\r'),
        Named::Upper => byte.is_ascii_uppercase(),
        Named::Word => byte.is_ascii_alphanumeric() || byte == b'_',
        Named::Xdigit => byte.is_ascii_hexdigit(),
    }
}

/// The non-ASCII members of a named class, from the Unicode properties that glibc's UTF-8 locales build the class from.
fn members_beyond_ascii(named: Named) -> ClassUnicode {
    const SPACES: &str = r"[\p{Zs}--[\xA0\u2007\u202F]]";
    const UNPRINTABLE: &str = r"\p{Cc}\p{Cn}\p{Zl}\p{Zp}";
    let members = match named {
        Named::Digit | Named::Xdigit => return ClassUnicode::empty(),
        Named::Alnum | Named::Alpha | Named::Word => r"[\p{Alphabetic}\p{Nd}]".to_owned(),
        Named::Blank => SPACES.to_owned(),
        Named::Cntrl => r"[\p{Cc}\p{Zl}\p{Zp}]".to_owned(),
        Named::Graph => format!("[^{UNPRINTABLE}{SPACES}]"),
        Named::Lower => r"\p{Lowercase}".to_owned(),
        Named::Print => format!("[^{UNPRINTABLE}]"),
        Named::Punct => format!(r"[^{UNPRINTABLE}{SPACES}\p{{Alphabetic}}\p{{Nd}}]"),
        Named::Space => format!(r"[{SPACES}\p{{Zl}}\p{{Zp}}]"),
        Named::Upper => r"[\p{Uppercase}\p{Lt}]".to_owned(),
    };
    parse_class(&format!(r"[{members}--\x00-\x7F]"))
}

/// The members of a class that is written with Unicode properties, in the syntax of `regex-syntax`.
fn parse_class(class: &str) -> ClassUnicode {
    match regex_syntax::parse(class).map(Hir::into_kind) {
        Ok(HirKind::Class(HirClass::Unicode(class))) => class,
        _ => unreachable!("the properties that this file names are compiled in"),
    }
}
