//! Resolves references such as `&lt;`, and holds what the document type defines: entities and attribute defaults.
//!
//! An entity is expanded only in the value of an attribute. Nested entities can grow exponentially (the "billion
//! laughs" attack):
//!
//! ```text
//! <!ENTITY a "ha">    <!ENTITY b "&a;&a;&a;">    <!ENTITY c "&b;&b;&b;">    ...
//! ```
//!
//! So every byte that an entity or a default adds is charged to a budget of [`MOST_CREDIT`] bytes, and every byte of
//! input refunds [`CREDIT_PER_BYTE`]. A small file therefore cannot demand much time or memory.

use std::collections::{HashMap, HashSet};
use std::rc::Rc;

use super::Event;
use super::characters::{is_allowed, name_len, push_lines};
use crate::error::show;
use crate::text::chars;
use crate::value::Buffer;

const MOST_CREDIT: usize = 8 << 20;
const CREDIT_PER_BYTE: usize = 100;
const DEEPEST_ENTITY: usize = 40;

/// What stands between `&` and `;`.
pub enum Reference<'a> {
    Character(char),
    Entity(&'a [u8]),
}

impl Reference<'_> {
    /// The reference that `text` starts with, and its length.
    pub fn read(text: &[u8]) -> Result<(Reference<'_>, usize), String> {
        let rest = text.strip_prefix(b"&").unwrap_or_default();
        let digits = rest.strip_prefix(b"#").map(|digits| digits.iter().take_while(|it| it.is_ascii_alphanumeric()));
        let name = &rest[..digits.map_or_else(|| name_len(rest), |digits| 1 + digits.count())];
        if name.is_empty() || rest.get(name.len()) != Some(&b';') {
            return Err("`&` starts no reference; by itself it is written `&amp;`".to_owned());
        }
        let numbered = |digits: &[u8], radix: u32| {
            let code = u32::from_str_radix(&show(digits), radix).ok();
            let character = code.and_then(char::from_u32).filter(|&character| is_allowed(character));
            character.ok_or_else(|| format!("`&{};` is no character that is allowed", show(name)))
        };
        let character = match name {
            b"lt" => '<',
            b"gt" => '>',
            b"amp" => '&',
            b"quot" => '"',
            b"apos" => '\'',
            [b'#', b'x', digits @ ..] => numbered(digits, 16)?,
            [b'#', digits @ ..] => numbered(digits, 10)?,
            _ => return Ok((Reference::Entity(name), name.len() + 2)),
        };
        Ok((Reference::Character(character), name.len() + 2))
    }
}

/// What the document type declares about the attributes of one element.
#[derive(Default)]
struct AttributeList {
    /// For each attribute, whether its value is a list of words (any type but `CDATA`), whose extra spaces are removed.
    are_words: HashMap<Vec<u8>, bool>,
    defaults: Vec<(Vec<u8>, Buffer)>,
}

#[derive(Default)]
pub struct Definitions {
    /// The replacement text of each entity, or `None` for an external entity.
    entities: HashMap<Vec<u8>, Option<Rc<[u8]>>>,
    lists: HashMap<Vec<u8>, AttributeList>,
    pub is_standalone: bool,
    /// Whether the document refers to declarations that are never read: an external DTD, or a parameter entity.
    pub has_unread: bool,
    /// An entity that was omitted from an attribute's value, because only an unread declaration could define it.
    pub left_out: Option<Vec<u8>>,
    /// Whether further declarations are ignored, because an unread declaration could override them.
    is_closed: bool,
    /// How many bytes of the expansion budget are used up.
    spent: usize,
}

impl Definitions {
    /// Drops all definitions at the end of a document. The expansion budget carries over.
    pub fn forget(&mut self) {
        *self = Definitions { spent: self.spent, ..Definitions::default() };
    }

    /// Refunds the expansion budget for `len` bytes of input.
    pub fn earn(&mut self, len: usize) {
        self.spent = self.spent.saturating_sub(len.saturating_mul(CREDIT_PER_BYTE));
    }

    fn spend(spent: &mut usize, len: usize) -> Result<(), String> {
        *spent += len;
        if *spent > MOST_CREDIT { Err("entities and defaults expand to too much text".to_owned()) } else { Ok(()) }
    }

    /// Notes a reference to a parameter entity, such as `%name;`, which is never expanded.
    pub fn pass_parameter(&mut self) {
        self.has_unread = true;
        self.is_closed |= !self.is_standalone;
    }

    /// Defines an entity, which is external if `literal` is `None`. Only the first definition of a name counts. Numeric
    /// character references in `literal` are replaced at once.
    pub fn define_entity(&mut self, name: &[u8], literal: Option<&[u8]>) -> Result<(), String> {
        let (mut text, mut rest) = (Buffer::default(), literal.unwrap_or_default());
        while let Some(at) = memchr::memchr(b'&', rest) {
            push_lines(&mut text, &rest[..at]);
            let (reference, len) = Reference::read(&rest[at..])?;
            match reference {
                Reference::Character(character) if rest[at + 1] == b'#' => chars::push(&mut text, character),
                _ => text.extend(&rest[at..at + len]),
            }
            rest = &rest[at + len..];
        }
        push_lines(&mut text, rest);
        if !self.is_closed {
            self.entities.entry(name.to_vec()).or_insert(literal.map(|_| text[..].into()));
        }
        Ok(())
    }

    pub fn define_attribute(
        &mut self,
        element: &[u8],
        name: &[u8],
        is_words: bool,
        default: Option<&[u8]>,
    ) -> Result<(), String> {
        let list = self.lists.entry(element.to_vec()).or_default();
        if self.is_closed || list.are_words.contains_key(name) {
            return Ok(());
        }
        list.are_words.insert(name.to_vec(), is_words);
        let (Some(default), mut value) = (default, Buffer::default()) else { return Ok(()) };
        self.push_value(&mut value, element, name, default)?;
        self.lists.entry(element.to_vec()).or_default().defaults.push((name.to_vec(), value));
        Ok(())
    }

    /// Fails if the entity `name` is not defined, unless an unread declaration could define it.
    pub fn check_reference(&self, name: &[u8]) -> Result<(), String> {
        let may_exist = self.entities.contains_key(name) || (self.has_unread && !self.is_standalone);
        if may_exist { Ok(()) } else { Err(format!("the entity `&{};` is not defined", show(name))) }
    }

    /// Appends the value of the attribute `name` of `element`: `literal`, with references expanded and spaces
    /// normalised.
    pub fn push_value(&mut self, out: &mut Buffer, element: &[u8], name: &[u8], literal: &[u8]) -> Result<(), String> {
        let start = out.len();
        self.expand(out, literal, 0)?;
        if !self.lists.is_empty() && self.lists.get(element).and_then(|list| list.are_words.get(name)) == Some(&true) {
            let words: Vec<&[u8]> = out[start..].split(|&byte| byte == b' ').filter(|word| !word.is_empty()).collect();
            let joined = words.join(&b' ');
            out.truncate(start);
            out.extend(&joined);
        }
        Ok(())
    }

    fn expand(&mut self, out: &mut Buffer, mut text: &[u8], depth: usize) -> Result<(), String> {
        while let Some(at) = text.iter().position(|byte| matches!(byte, b'&' | b'<' | ..b' ')) {
            out.extend(&text[..at]);
            let (reference, len) = match text[at..] {
                [b'<', ..] => return Err("the value of an attribute holds `<`".to_owned()),
                [b'&', ..] => Reference::read(&text[at..])?,
                [b'\r', b'\n', ..] if depth == 0 => (Reference::Character(' '), 2),
                _ => (Reference::Character(' '), 1),
            };
            match reference {
                Reference::Character(character) => chars::push(out, character),
                Reference::Entity(name) => self.expand_entity(out, name, depth)?,
            }
            text = &text[at + len..];
        }
        out.extend(text);
        Ok(())
    }

    fn expand_entity(&mut self, out: &mut Buffer, name: &[u8], depth: usize) -> Result<(), String> {
        match self.entities.get(name).cloned() {
            None => self.check_reference(name).map(|()| self.left_out = Some(name.to_vec())),
            Some(None) => Err(format!("the entity `&{};` is external, and is never opened", show(name))),
            Some(_) if depth == DEEPEST_ENTITY => Err(format!("entities nest more than {DEEPEST_ENTITY} levels deep")),
            Some(Some(text)) => {
                Definitions::spend(&mut self.spent, text.len())?;
                self.expand(out, &text, depth + 1)
            }
        }
    }

    /// Adds to `event`, the start tag of `element`, the default of each attribute that the tag does not give.
    pub fn add_defaults(&mut self, element: &[u8], event: &mut Event) -> Result<(), String> {
        let Some(list) = self.lists.get(element).filter(|list| !list.defaults.is_empty()) else { return Ok(()) };
        let given: HashSet<Vec<u8>> = event.attributes().map(|(name, _)| name.to_vec()).collect();
        for (name, value) in list.defaults.iter().filter(|(name, _)| !given.contains(name)) {
            Definitions::spend(&mut self.spent, name.len() + value.len())?;
            event.add(name, value);
        }
        Ok(())
    }
}
