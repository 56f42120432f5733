//! Parses AWK's extended regular expressions.

use std::rc::Rc;

use crate::text::chars;
use crate::text::escape::{self, Dialect};

/// The greatest nesting depth of groups and repetitions.
const MAX_DEPTH: usize = 1000;
const MAX_COUNT: u32 = 32767;

/// A character of a pattern. In UTF-8, `Byte` is one that is not part of a valid sequence.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord, Debug)]
pub enum Symbol {
    Char(char),
    Byte(u8),
}

/// A class of characters that has a name, such as `[:alpha:]`.
#[derive(Clone, Copy, PartialEq, Eq, Debug)]
pub enum Named {
    Alnum,
    Alpha,
    Blank,
    Cntrl,
    Digit,
    Graph,
    Lower,
    Print,
    Punct,
    Space,
    Upper,
    Word,
    Xdigit,
}

impl Named {
    /// Whether the class may contain this ASCII byte. The answer errs towards true.
    pub fn may_hold(self, byte: u8) -> bool {
        match self {
            Named::Blank | Named::Cntrl | Named::Space => byte == b' ' || byte.is_ascii_control(),
            Named::Digit => byte.is_ascii_digit(),
            Named::Alnum | Named::Alpha | Named::Lower | Named::Upper | Named::Xdigit => byte.is_ascii_alphanumeric(),
            Named::Punct => byte.is_ascii_punctuation(),
            Named::Graph | Named::Print | Named::Word => !byte.is_ascii_control(),
        }
    }
}

/// A set of characters, as in a bracket expression. Each range includes both its ends.
#[derive(Clone, Default, Debug)]
pub struct Class {
    pub negated: bool,
    pub ranges: Vec<(Symbol, Symbol)>,
    pub named: Vec<Named>,
}

/// A zero-width assertion: `^`, `$`, `\y`, `\B`, `\<` or `\>`.
#[derive(Clone, Copy, PartialEq, Eq, Debug)]
pub enum Anchor {
    Start,
    End,
    WordEdge,
    NotWordEdge,
    WordStart,
    WordEnd,
}

/// A pattern, or a piece of one, as a tree.
#[derive(Clone, Debug)]
pub enum Node {
    Literal(Symbol),
    Class(Box<Class>),
    Anchor(Anchor),
    Group(u32, Box<Node>),
    Repeat { node: Box<Node>, min: u32, max: Option<u32>, greedy: bool },
    Sequence(Vec<Node>),
    Choice(Vec<Node>),
}

impl Node {
    /// Flattens nested sequences and groups into a list of items: `a(bc)d*` gives `a`, `b`, `c` and `d*`. Any other
    /// node gives a list of just itself.
    pub fn items(&self) -> Vec<&Node> {
        let mut all = Vec::with_capacity(16);
        self.push_items(&mut all);
        all
    }

    fn push_items<'a>(&'a self, all: &mut Vec<&'a Node>) {
        match self {
            Node::Group(_, inner) => inner.push_items(all),
            Node::Sequence(nodes) => {
                for node in nodes {
                    node.push_items(all);
                }
            }
            _ => all.push(self),
        }
    }

    /// The highest group number within this node, or 0 if it has no group.
    pub fn last_group(&self) -> u32 {
        match self {
            Node::Group(number, inner) => inner.last_group().max(*number),
            Node::Repeat { node, .. } => node.last_group(),
            Node::Sequence(nodes) | Node::Choice(nodes) => nodes.iter().map(Node::last_group).max().unwrap_or(0),
            _ => 0,
        }
    }

    /// Whether this node is a group, or contains a group at any depth.
    pub fn has_groups(&self) -> bool {
        self.any(&|node| matches!(node, Node::Group(..)))
    }

    /// Whether this node contains a word-boundary anchor: `\y`, `\B`, `\<` or `\>`.
    pub fn has_word_edges(&self) -> bool {
        self.any(&|node| matches!(node, Node::Anchor(anchor) if !matches!(anchor, Anchor::Start | Anchor::End)))
    }

    /// Whether a match of this node can be empty, if each anchor in it holds.
    pub fn may_match_nothing(&self) -> bool {
        match self {
            Node::Literal(_) | Node::Class(_) => false,
            Node::Anchor(_) => true,
            Node::Group(_, inner) => inner.may_match_nothing(),
            Node::Repeat { node, min, .. } => *min == 0 || node.may_match_nothing(),
            Node::Sequence(nodes) => nodes.iter().all(Node::may_match_nothing),
            Node::Choice(nodes) => nodes.iter().any(Node::may_match_nothing),
        }
    }

    /// Whether `test` holds for this node or one within it.
    pub fn any(&self, test: &impl Fn(&Node) -> bool) -> bool {
        test(self)
            || match self {
                Node::Group(_, node) | Node::Repeat { node, .. } => node.any(test),
                Node::Sequence(nodes) | Node::Choice(nodes) => nodes.iter().any(|node| node.any(test)),
                _ => false,
            }
    }
}

/// A parsed pattern, with the number of its groups and what may deserve a warning.
pub struct Syntax {
    pub node: Rc<Node>,
    pub groups: u32,
    /// Characters that follow a backslash to no purpose.
    pub needless_escapes: Vec<u8>,
    /// Whether something like `[:alpha:]` stands outside a bracket expression.
    pub bare_class_name: bool,
}

type Result<T> = std::result::Result<T, String>;

/// Decodes the pattern's escapes, and then parses it.
pub fn parse(pattern: &[u8], dialect: Dialect) -> Result<Syntax> {
    let mut needless_escapes = Vec::new();
    let text = decode_escapes(pattern, dialect, &mut needless_escapes);
    let mut parser = Parser { rest: &text, dialect, groups: 0, bare_class_name: false };
    let node = Rc::new(parser.choice(0)?);
    Ok(Syntax { node, groups: parser.groups, needless_escapes, bare_class_name: parser.bare_class_name })
}

/// Replaces the escapes that stand for characters, such as `\t` and `\303`. That is done before parsing because several
/// escapes may spell one UTF-8 character, and because gawk lets an escape spell an operator: `\52` acts as `*`.
fn decode_escapes(mut pattern: &[u8], dialect: Dialect, needless: &mut Vec<u8>) -> Vec<u8> {
    const OPERATORS: &[u8] = b"\\^$.[]|()*+?{}";
    let mut text = Vec::with_capacity(pattern.len());
    while let Some((&byte, rest)) = pattern.split_first() {
        pattern = rest;
        if byte != b'\\' || rest.is_empty() {
            text.push(byte);
        } else if let Some(used) = escape::decode(rest, dialect, &mut text) {
            let last = text.len() - 1;
            if OPERATORS.contains(&text[last]) && (dialect.traditional || rest[0] == b'u' || text[last] == b'\\') {
                text.insert(last, b'\\');
            }
            pattern = &rest[used..];
        } else {
            let gnu = !dialect.traditional && b"yBwWsS<>`'".contains(&rest[0]);
            if !gnu && !OPERATORS.contains(&rest[0]) && !b"/-".contains(&rest[0]) {
                needless.push(rest[0]);
            }
            text.extend([byte, rest[0]]);
            pattern = &rest[1..];
        }
    }
    text
}

struct Parser<'a> {
    rest: &'a [u8],
    dialect: Dialect,
    groups: u32,
    bare_class_name: bool,
}

impl Parser<'_> {
    fn eat(&mut self, prefix: &[u8]) -> bool {
        self.rest.strip_prefix(prefix).map(|rest| self.rest = rest).is_some()
    }

    fn unit(&mut self) -> Option<Symbol> {
        let first = *self.rest.first()?;
        let character = chars::decode(self.rest).filter(|character| self.dialect.utf8 || character.is_ascii());
        self.rest = &self.rest[character.map_or(1, char::len_utf8)..];
        Some(character.map_or(Symbol::Byte(first), Symbol::Char))
    }

    fn choice(&mut self, depth: usize) -> Result<Node> {
        let mut branches = vec![self.sequence(depth)?];
        while self.eat(b"|") {
            branches.push(self.sequence(depth)?);
        }
        Ok(if branches.len() == 1 { branches.swap_remove(0) } else { Node::Choice(branches) })
    }

    fn sequence(&mut self, depth: usize) -> Result<Node> {
        let mut nodes = Vec::with_capacity(self.rest.len().min(32));
        while self.rest.first().is_some_and(|&next| next != b'|' && (next != b')' || depth == 0)) {
            if let [first, second, ..] = *self.rest
                && first.is_ascii_alphanumeric()
                && !matches!(second, b'*' | b'+' | b'?' | b'{')
            {
                nodes.push(Node::Literal(Symbol::Char(first.into())));
                self.rest = &self.rest[1..];
                continue;
            }
            let mut node = self.atom(depth)?;
            let mut nesting = depth;
            // As a repetition, `^*` would match any text. Whoever writes it means a literal asterisk.
            while !(matches!(node, Node::Anchor(Anchor::Start)) && self.rest.starts_with(b"*"))
                && let Some((min, max)) = self.repetition()?
            {
                nesting = deeper(nesting)?;
                let greedy = !self.eat(b"?");
                node = Node::Repeat { node: Box::new(node), min, max, greedy };
            }
            nodes.push(node);
        }
        Ok(if nodes.len() == 1 { nodes.swap_remove(0) } else { Node::Sequence(nodes) })
    }

    #[inline]
    fn repetition(&mut self) -> Result<Option<(u32, Option<u32>)>> {
        for (operator, bounds) in [(b"*", (0, None)), (b"+", (1, None)), (b"?", (0, Some(1)))] {
            if self.eat(operator) {
                return Ok(Some(bounds));
            }
        }
        // A brace that does not open a well-formed interval is an ordinary character.
        let Some(body) = self.rest.strip_prefix(b"{") else { return Ok(None) };
        let len = body.iter().take_while(|byte| matches!(byte, b'0'..=b'9' | b',')).count();
        if len == 0 || body.get(len) != Some(&b'}') {
            return Ok(None);
        }
        self.rest = &body[len + 1..];
        let count = |digits: &[u8]| {
            let value =
                digits.iter().fold(0u32, |sum, digit| sum.saturating_mul(10).saturating_add(u32::from(digit - b'0')));
            (!digits.is_empty()).then_some(value)
        };
        let (min, max) = match body[..len].split(|&byte| byte == b',').map(count).collect::<Vec<_>>()[..] {
            [exact] => (exact.unwrap_or(0), exact),
            [min, max] if max.is_none() || min <= max => (min.unwrap_or(0), max),
            _ => return Err("invalid interval".into()),
        };
        if max.unwrap_or(min) > MAX_COUNT {
            return Err(format!("an interval may count to {MAX_COUNT} at most"));
        }
        Ok(Some((min, max)))
    }

    fn atom(&mut self, depth: usize) -> Result<Node> {
        for (spelling, anchor) in [(b"[[:<:]]", Anchor::WordStart), (b"[[:>:]]", Anchor::WordEnd)] {
            if self.eat(spelling) {
                return Ok(Node::Anchor(anchor));
            }
        }
        Ok(match self.unit().ok_or("unexpected end")? {
            Symbol::Char('^') => Node::Anchor(Anchor::Start),
            Symbol::Char('$') => Node::Anchor(Anchor::End),
            Symbol::Char('.') => Node::Class(Box::new(Class { negated: true, ..Class::default() })),
            Symbol::Char('[') => Node::Class(Box::new(self.bracket()?)),
            Symbol::Char('\\') => self.escaped()?,
            Symbol::Char('(') => {
                self.groups += 1;
                let group = Node::Group(self.groups, Box::new(self.choice(deeper(depth)?)?));
                if !self.eat(b")") {
                    return Err("unmatched `(`".into());
                }
                group
            }
            unit => Node::Literal(unit),
        })
    }

    fn escaped(&mut self) -> Result<Node> {
        let named = |named, negated| Node::Class(Box::new(Class { negated, ranges: Vec::new(), named: vec![named] }));
        Ok(match self.unit().ok_or("trailing backslash")? {
            unit if self.dialect.traditional => Node::Literal(unit),
            Symbol::Char('y') => Node::Anchor(Anchor::WordEdge),
            Symbol::Char('B') => Node::Anchor(Anchor::NotWordEdge),
            Symbol::Char('<') => Node::Anchor(Anchor::WordStart),
            Symbol::Char('>') => Node::Anchor(Anchor::WordEnd),
            Symbol::Char('`') => Node::Anchor(Anchor::Start),
            Symbol::Char('\'') => Node::Anchor(Anchor::End),
            Symbol::Char(letter @ ('w' | 'W')) => named(Named::Word, letter == 'W'),
            Symbol::Char(letter @ ('s' | 'S')) => named(Named::Space, letter == 'S'),
            unit => Node::Literal(unit),
        })
    }

    /// Parses an item such as `[:alpha:]`, for which `mark` is `:`, if one comes next. Returns the text between the
    /// marks.
    fn delimited(&mut self, mark: u8) -> Result<Option<Vec<u8>>> {
        let Some(body) = self.rest.strip_prefix(&[b'[', mark]) else { return Ok(None) };
        let len = body.windows(2).position(|pair| pair == [mark, b']']).ok_or("unmatched `[`")?;
        self.rest = &body[len + 2..];
        Ok(Some(body[..len].to_vec()))
    }

    fn bracket(&mut self) -> Result<Class> {
        if let [b':', body @ ..] = self.rest {
            let len = body.iter().take_while(|byte| byte.is_ascii_lowercase()).count();
            self.bare_class_name |= body[len..].starts_with(b":]") && class_named(&body[..len]).is_ok();
        }
        let mut class = Class { negated: self.eat(b"^"), ..Class::default() };
        while (class.ranges.is_empty() && class.named.is_empty()) || !self.eat(b"]") {
            if let Some(name) = self.delimited(b':')? {
                class.named.push(class_named(&name)?);
                continue;
            }
            let first = self.bracket_unit()?;
            let is_range = !self.rest.starts_with(b"-]") && self.eat(b"-");
            let last = if is_range { self.bracket_unit()? } else { first };
            if last < first {
                return Err("invalid range: its end comes before its start".into());
            }
            class.ranges.push((first, last));
        }
        Ok(class)
    }

    fn bracket_unit(&mut self) -> Result<Symbol> {
        for mark in [b'.', b'='] {
            if let Some(name) = self.delimited(mark)? {
                let mut inner = Parser { rest: &name, ..*self };
                return inner
                    .unit()
                    .filter(|_| inner.rest.is_empty())
                    .ok_or_else(|| "invalid collating element".into());
            }
        }
        self.eat(b"\\");
        self.unit().ok_or_else(|| "unmatched `[`".into())
    }
}

fn deeper(depth: usize) -> Result<usize> {
    if depth < MAX_DEPTH { Ok(depth + 1) } else { Err(format!("nested more than {MAX_DEPTH} deep")) }
}

const CLASS_NAMES: [(&str, Named); 12] = [
    ("alnum", Named::Alnum),
    ("alpha", Named::Alpha),
    ("blank", Named::Blank),
    ("cntrl", Named::Cntrl),
    ("digit", Named::Digit),
    ("graph", Named::Graph),
    ("lower", Named::Lower),
    ("print", Named::Print),
    ("punct", Named::Punct),
    ("space", Named::Space),
    ("upper", Named::Upper),
    ("xdigit", Named::Xdigit),
];

impl Named {
    /// The name that is written between `[:` and `:]`. It is empty for `\w`, which has no such name.
    pub fn name(self) -> &'static str {
        CLASS_NAMES.iter().find(|(_, named)| *named == self).map_or("", |(name, _)| name)
    }
}

fn class_named(name: &[u8]) -> Result<Named> {
    let found = CLASS_NAMES.iter().find(|(known, _)| known.as_bytes() == name);
    found.map(|&(_, named)| named).ok_or_else(|| format!("unknown character class `{}`", crate::error::show(name)))
}
