//! Parses tags, text, CDATA, comments and processing instructions into events.

use std::collections::HashSet;

use quick_xml::errors::{Error, IllFormedError, SyntaxError};
use quick_xml::events::attributes::AttrError;
use quick_xml::events::{BytesDecl, BytesStart, Event as Markup};

use super::characters::{self, allowed_len, check, name_len, push_lines};
use super::entities::Reference;
use super::{DEEPEST, Halt, Kind, Outcome, Place, XmlEvents, fault};
use crate::text::chars;
use crate::value::Buffer;

const CDATA: &[u8] = b"<![CDATA[";
const DOCTYPE: &[u8] = b"<!DOCTYPE";
/// A tag with more attributes than this is checked for duplicates with a hash set, instead of pair by pair.
const FEW_ATTRIBUTES: usize = 8;

/// Whether `text` starts with the XML declaration `<?xml`, and not with an instruction such as `<?xml-stylesheet`.
pub fn is_declaration(text: &[u8]) -> bool {
    text.strip_prefix(b"<?").is_some_and(|rest| rest.starts_with(b"xml") && name_len(rest) == 3)
}

/// The markup that `text` starts with, and its length.
fn read_markup(text: &[u8]) -> Result<(Markup<'_>, usize), Halt> {
    let mut reader = quick_xml::Reader::from_reader(text);
    let config = reader.config_mut();
    config.allow_unmatched_ends = true;
    config.check_comments = true;
    let markup = reader.read_event().or_else(|error| match error {
        Error::Syntax(SyntaxError::UnclosedComment) if text.starts_with(b"<!--") => Err(Halt::Within("a comment")),
        Error::Syntax(_) if text.starts_with(b"<!") => fault(0, "`<!` starts no comment and no CDATA"),
        Error::Syntax(_) => Err(Halt::Within("a tag")),
        Error::IllFormed(IllFormedError::DoubleHyphenInComment) => fault(0, "a comment holds `--`"),
        Error::Encoding(_) => check(text).and(fault(0, "the text is not UTF-8")),
        other => fault(0, other.to_string()),
    })?;
    let len = reader.buffer_position() as usize;
    check(&text[..len]).map(|()| (markup, len))
}

fn check_name(name: &str) -> Result<&[u8], Halt> {
    match name.as_bytes() {
        bytes if !bytes.is_empty() && name_len(bytes) == bytes.len() => Ok(bytes),
        _ => fault(0, format!("`{}` is not a name", name.chars().take(40).collect::<String>())),
    }
}

fn attribute_fault(error: AttrError) -> Halt {
    let (at, cause) = match error {
        AttrError::ExpectedName(at) => (at, "an attribute has no name"),
        AttrError::ExpectedEq(at) | AttrError::ExpectedValue(at) => (at, "an attribute has no value"),
        AttrError::UnquotedValue(at) | AttrError::ExpectedQuote(at, _) => (at, "an attribute's value is not in quotes"),
        AttrError::Duplicated(at, _) => (at, "an attribute is given twice"),
    };
    Halt::Fault(at + 1, cause.to_owned())
}

impl XmlEvents {
    /// Makes the event for the markup at the start of `text`, whose first byte is `<`.
    pub(super) fn markup(&mut self, text: &[u8], out: &mut Buffer) -> Outcome {
        let is_begun = |word: &[u8]| word.len() > text.len() && word.starts_with(text);
        match self.place {
            _ if text.len() < CDATA.len() && [CDATA, DOCTYPE, b"<!--"].into_iter().any(is_begun) => {
                return Err(Halt::Within("a tag"));
            }
            Place::InElement if text.starts_with(CDATA) => {
                self.place = Place::InCdata;
                return Ok(self.event.of(Kind::StartCdata, CDATA.len()));
            }
            Place::Start | Place::BeforeDoctype if text.starts_with(DOCTYPE) => {
                return self.doctype(text, DOCTYPE.len());
            }
            _ if text.starts_with(b"<!") && !text.starts_with(b"<!--") => {
                return fault(0, "`<!` starts nothing that is allowed here");
            }
            _ if !matches!(text[1], b'!' | b'?' | b'/') && name_len(&text[1..2]) == 0 => {
                return fault(1, "`<` starts no tag; in text it is written `&lt;`");
            }
            _ => {}
        }
        let (markup, len) = read_markup(text)?;
        let kind = match markup {
            Markup::Start(tag) => self.start_element(&tag, Place::InElement, out)?,
            Markup::Empty(tag) => self.start_element(&tag, Place::InEmptyElement, out)?,
            Markup::End(tag) if self.depth() > 0 && tag.as_bytes() == self.open_name() => {
                return Ok(self.end_element(len));
            }
            Markup::End(tag) if self.depth() > 0 => {
                let open = String::from_utf8_lossy(self.open_name());
                return fault(2, format!("mismatched tag: expected `</{open}>`, found `</{}>`", &*tag));
            }
            Markup::Comment(comment) => {
                push_lines(out, comment.as_bytes());
                Kind::Comment
            }
            Markup::PI(instruction) => {
                self.event.name.extend(check_name(instruction.target())?);
                push_lines(out, instruction.content().trim_ascii_start().as_bytes());
                Kind::Instruction
            }
            Markup::Decl(declaration) if self.place == Place::Start => self.declaration(&declaration)?,
            Markup::Decl(_) => return fault(0, "the XML declaration is not at the very start"),
            _ => return fault(0, "this tag closes no element"),
        };
        Ok(self.event.of(kind, len))
    }

    fn declaration(&mut self, declaration: &BytesDecl<'_>) -> Result<Kind, Halt> {
        let version = declaration.version().or_else(|_| fault(0, "the XML declaration has no version"))?;
        self.event.add(b"VERSION", version.as_bytes());
        if let Some(encoding) = declaration.encoding() {
            self.event.add(b"ENCODING", encoding.map_err(attribute_fault)?.as_bytes());
        }
        if let Some(standalone) = declaration.standalone() {
            let standalone = standalone.map_err(attribute_fault)?;
            self.definitions.is_standalone = standalone == "yes";
            self.event.add(b"STANDALONE", standalone.as_bytes());
        }
        Ok(Kind::Declaration)
    }

    /// Makes the event for a start tag. The record, written to `out`, is the attributes' names separated by spaces.
    fn start_element(&mut self, tag: &BytesStart<'_>, place: Place, out: &mut Buffer) -> Result<Kind, Halt> {
        let name = tag.name();
        let name = check_name(name.as_ref())?;
        if self.depth() == DEEPEST {
            return fault(0, format!("elements nest more than {DEEPEST} levels deep"));
        }
        for attribute in tag.attributes().with_checks(false) {
            let attribute = attribute.map_err(attribute_fault)?;
            let key = check_name(attribute.key.as_ref())?;
            let write = |out: &mut Buffer| self.definitions.push_value(out, name, key, attribute.value.as_bytes());
            self.event.add_with(key, write).or_else(|cause| fault(0, cause))?;
        }
        self.check_attributes()?;
        self.definitions.add_defaults(name, &mut self.event).or_else(|cause| fault(0, cause))?;
        for (key, _) in self.event.attributes() {
            out.extend(key);
            out.push(b' ');
        }
        out.truncate(out.len().saturating_sub(1));
        self.event.name.extend(name);
        self.name_starts.push(self.path.len());
        self.path.push(b'/');
        self.path.extend(name);
        self.place = place;
        Ok(Kind::StartElement)
    }

    fn check_attributes(&self) -> Result<(), Halt> {
        let names = || self.event.attributes().map(|(name, _)| name);
        let repeated = if names().len() > FEW_ATTRIBUTES {
            let mut seen = HashSet::new();
            names().find(|&name| !seen.insert(name))
        } else {
            names().enumerate().find(|&(at, name)| names().take(at).any(|other| other == name)).map(|(_, name)| name)
        };
        repeated.map_or(Ok(()), |name| {
            fault(0, format!("the attribute `{}` is given twice", String::from_utf8_lossy(name)))
        })
    }

    pub(super) fn end_element(&mut self, len: usize) -> usize {
        self.event.name.extend(&self.path[self.name_starts.last().map_or(0, |start| start + 1)..]);
        self.place = if self.depth() == 1 { Place::AfterRoot } else { Place::InElement };
        self.event.of(Kind::EndElement, len)
    }

    /// Makes a `Text` event of `text`, which holds no `<`, stopping early at an error or at a reference to a defined
    /// entity. If `text` starts with such references, they become an `Unparsed` event instead.
    pub(super) fn text(&mut self, text: &[u8], may_go_on: bool, out: &mut Buffer) -> Outcome {
        if may_go_on {
            return Err(Halt::Within("text"));
        }
        let mut at = 0;
        let problem = loop {
            let plain = allowed_len(&text[at..], |byte| byte == b'&' || byte == b']');
            push_lines(out, &text[at..at + plain]);
            at += plain;
            let (character, len) = match &text[at..] {
                [] => break None,
                [b']', b']', b'>', ..] => break Some("text holds `]]>`".to_owned()),
                [b']', ..] => (']', 1),
                [b'&', ..] => match Reference::read(&text[at..]) {
                    Ok((Reference::Character(character), len)) => (character, len),
                    Ok((Reference::Entity(name), _)) => break self.definitions.check_reference(name).err(),
                    Err(cause) => break Some(cause),
                },
                other => break Some(characters::refusal(other)),
            };
            chars::push(out, character);
            at += len;
        };
        if at > 0 {
            return Ok(self.event.of(Kind::Text, at));
        }
        if let Some(cause) = problem {
            return fault(0, cause);
        }
        while let Ok((Reference::Entity(name), len)) = Reference::read(&text[at..])
            && self.definitions.check_reference(name).is_ok()
        {
            at += len;
        }
        out.extend(&text[..at]);
        Ok(self.event.of(Kind::Unparsed, at))
    }

    pub(super) fn within_cdata(&mut self, text: &[u8], out: &mut Buffer) -> Outcome {
        let len = memchr::memmem::find(text, b"]]>").ok_or(Halt::Within("CDATA"))?;
        if len == 0 {
            self.place = Place::InElement;
            return Ok(self.event.of(Kind::EndCdata, 3));
        }
        check(&text[..len])?;
        push_lines(out, &text[..len]);
        Ok(self.event.of(Kind::Text, len))
    }
}
