//! Parses `<!DOCTYPE ...>` and the declarations in its internal subset, of which only `ENTITY` and `ATTLIST` have an
//! effect.

use super::characters::{check, name_len, push_lines, spaces};
use super::{Halt, Kind, Outcome, Place, XmlEvents, fault};
use crate::value::Buffer;

const UNCLOSED: Halt = Halt::Within("the document type");

/// A word of a declaration.
#[derive(Clone, Copy, PartialEq)]
enum Word<'a> {
    Bare(&'a [u8]),
    Quoted(&'a [u8]),
}

/// Splits `text` into words, from `at` up to the first of the bytes `closers`. Returns the words and the offset of the
/// closer. A group in parentheses is one word.
fn words<'a>(text: &'a [u8], mut at: usize, closers: &[u8]) -> Result<(Vec<Word<'a>>, usize), Halt> {
    let mut words = Vec::new();
    loop {
        at += spaces(&text[at..]);
        let (&first, rest) = text[at..].split_first().ok_or(UNCLOSED)?;
        let len = match first {
            _ if closers.contains(&first) => return check(&text[..at]).map(|()| (words, at)),
            b'"' | b'\'' => memchr::memchr(first, rest).ok_or(UNCLOSED)? + 2,
            b'(' => memchr::memchr2(b')', b'>', rest).ok_or(UNCLOSED)? + 1,
            _ => {
                1 + rest
                    .iter()
                    .position(|byte| b" \t\r\n\"'(".contains(byte) || closers.contains(byte))
                    .ok_or(UNCLOSED)?
            }
        };
        words.push(if matches!(first, b'"' | b'\'') {
            Word::Quoted(&rest[..len - 2])
        } else {
            Word::Bare(&text[at..at + len])
        });
        at += len + usize::from(first == b'(' && text[at + len] == b')');
    }
}

impl XmlEvents {
    /// Parses the start of the document type, whose keyword ends at `from`. The event's position is that of the `[` or
    /// `>` which ends the start.
    pub(super) fn doctype(&mut self, text: &[u8], from: usize) -> Outcome {
        let (words, end) = words(text, from, b"[>")?;
        let (name, public, system) = match words[..] {
            [Word::Bare(name)] => (name, None, None),
            [Word::Bare(name), Word::Bare(b"SYSTEM"), Word::Quoted(system)] => (name, None, Some(system)),
            [Word::Bare(name), Word::Bare(b"PUBLIC"), Word::Quoted(public), Word::Quoted(system)] => {
                (name, Some(public), Some(system))
            }
            _ => return fault(0, "the document type is malformed"),
        };
        let has_subset = text[end] == b'[';
        let subset = has_subset.then_some(&b"1"[..]);
        for (key, value) in [("PUBLIC", public), ("SYSTEM", system), ("INTERNAL_SUBSET", subset)] {
            if let Some(value) = value {
                self.event.add(key.as_bytes(), value);
            }
        }
        self.definitions.has_unread = system.is_some();
        self.event.name.extend(name);
        self.event.lead = end;
        self.place = if has_subset { Place::InSubset } else { Place::AtDoctypeEnd };
        Ok(self.event.of(Kind::StartDoctype, end + 1))
    }

    /// Makes the next event in the internal subset: a comment, an instruction, the end of the document type, or one
    /// `Unparsed` event for all the declarations up to the next of those three.
    pub(super) fn within_subset(&mut self, text: &[u8], out: &mut Buffer) -> Outcome {
        let (mut at, mut declarations) = (0, Vec::new());
        loop {
            at += spaces(&text[at..]);
            at += match &text[at..] {
                [] | [b'<'] | [b'<', b'!'] | [b'<', b'!', b'-'] => return Err(UNCLOSED),
                [b']', ..] | [b'<', b'?', ..] | [b'<', b'!', b'-', b'-', ..] => break,
                [b'%', rest @ ..] => {
                    declarations.push((at, None));
                    match rest.get(name_len(rest)).ok_or(UNCLOSED)? {
                        b';' => name_len(rest) + 2,
                        _ => return fault(at, "a reference has no `;`"),
                    }
                }
                rest @ [b'<', b'!', ..] => {
                    let (words, end) = words(rest, 2, b">")?;
                    declarations.push((at, Some(words)));
                    end + 1
                }
                _ => return fault(at, "the document type holds something that is no declaration"),
            };
        }
        for (start, words) in declarations {
            match words {
                Some(words) => self.declare(&words).or_else(|cause| fault(start, cause))?,
                None => self.definitions.pass_parameter(),
            }
        }
        if at > 0 {
            push_lines(out, &text[..at]);
            return Ok(self.event.of(Kind::Unparsed, at));
        }
        let Some(rest) = text.strip_prefix(b"]") else { return self.markup(text, out) };
        if *rest.get(spaces(rest)).ok_or(UNCLOSED)? != b'>' {
            return fault(0, "the document type has no `>`");
        }
        self.event.lead = 1 + spaces(rest);
        self.place = Place::BeforeRoot;
        Ok(self.event.of(Kind::EndDoctype, self.event.lead + 1))
    }

    fn declare(&mut self, words: &[Word<'_>]) -> Result<(), String> {
        use Word::{Bare, Quoted};
        match *words {
            [Bare(b"ELEMENT" | b"NOTATION"), ..] | [Bare(b"ENTITY"), Bare(b"%"), ..] => Ok(()),
            [Bare(b"ENTITY"), Bare(name), Quoted(value)] => self.definitions.define_entity(name, Some(value)),
            [Bare(b"ENTITY"), Bare(name), Bare(b"SYSTEM" | b"PUBLIC"), Quoted(_), ..] => {
                self.definitions.define_entity(name, None)
            }
            [Bare(b"ATTLIST"), Bare(element), ..] => self.declare_attributes(element, &words[2..]),
            _ => Err("a declaration is malformed".to_owned()),
        }
    }

    fn declare_attributes(&mut self, element: &[u8], mut words: &[Word<'_>]) -> Result<(), String> {
        use Word::{Bare, Quoted};
        let malformed = || Err("a list of attributes is malformed".to_owned());
        while !words.is_empty() {
            let ([Bare(name), Bare(b"NOTATION"), Bare(of), rest @ ..] | [Bare(name), Bare(of), rest @ ..]) = words
            else {
                return malformed();
            };
            let default;
            (default, words) = match rest {
                [Bare(b"#IMPLIED" | b"#REQUIRED"), later @ ..] => (None, later),
                [Bare(b"#FIXED"), Quoted(value), later @ ..] | [Quoted(value), later @ ..] => (Some(*value), later),
                _ => return malformed(),
            };
            self.definitions.define_attribute(element, name, *of != b"CDATA", default)?;
        }
        Ok(())
    }
}
