//! Assembles a row from the leaf columns of a Parquet file, as JSON.
//!
//! Parquet stores only leaves, and gives each entry of a leaf two levels. The *definition level* counts the optional
//! and repeated ancestors that are present. The *repetition level* says which of the enclosing lists gains an element,
//! and is 0 at the start of a row. For an optional list of optional numbers:
//!
//! ```text
//! row            entries as (repetition, definition, value)
//! null           (0, 0)
//! []             (0, 1)
//! [7, null]      (0, 3, 7) (1, 2)
//! ```

use std::ops::Range;

use parquet::basic::{ConvertedType, Repetition};
use parquet::errors::{ParquetError, Result};
use parquet::schema::types::Type;

use super::column::Column;
use crate::text::json::{is_root, push_quoted};
use crate::value::Buffer;

/// The deepest schema that is read.
const DEEPEST: i16 = 100;

/// A part of the schema. Columns are numbered among those that are decoded.
enum Node {
    Leaf(usize),
    /// A value that is null unless its columns reach the definition `level`.
    Optional {
        level: i16,
        columns: Range<usize>,
        value: Box<Node>,
    },
    /// A list or a map, which is empty unless its columns reach the definition level.
    Repeated {
        levels: Levels,
        columns: Range<usize>,
        brackets: [u8; 2],
        element: Box<Node>,
    },
    /// The fields of an object, each after the punctuation and the key that introduce it.
    Object(Vec<(Buffer, Node)>),
    /// A key and a value of a map.
    Entry(Box<[Node; 2]>),
}

#[derive(Clone, Copy, Default)]
struct Levels {
    definition: i16,
    repetition: i16,
    depth: i16,
}

/// What a repeated field stands for.
#[derive(Clone, Copy, PartialEq)]
enum Role {
    Element,
    /// A group whose only field is the element of a list.
    Wrapper,
    MapEntry,
}

/// The wanted part of a file's schema.
pub struct Tree {
    root: Node,
    /// The index in the file of each column that is decoded.
    pub leaves: Vec<usize>,
}

fn count_leaves(field: &Type) -> usize {
    if field.is_primitive() { 1 } else { field.get_fields().iter().map(|inner| count_leaves(inner)).sum() }
}

/// Whether `path` could lead into the column `name`. It errs towards yes, which only costs time.
fn may_name(path: &[u8], name: &str) -> bool {
    let is_edge = |at: usize| path.get(at).is_none_or(|byte| b".[]\"'".contains(byte));
    let mut places = (0..=path.len()).filter(|&at| path[at..].starts_with(name.as_bytes()));
    is_root(path) || path.contains(&b'\\') || places.any(|at| is_edge(at.wrapping_sub(1)) && is_edge(at + name.len()))
}

fn object<'a>(fields: impl Iterator<Item = Result<(&'a str, Node)>>) -> Result<Node> {
    let introduced = |(position, field): (usize, Result<(&str, Node)>)| {
        let ((name, node), mut before) = (field?, Buffer::from(if position == 0 { &b"{"[..] } else { b"," }));
        push_quoted(&mut before, name.as_bytes());
        before.push(b':');
        Ok((before, node))
    };
    fields.enumerate().map(introduced).collect::<Result<_>>().map(Node::Object)
}

/// Numbers the columns while the nodes are built.
struct Builder {
    columns: usize,
}

impl Builder {
    /// The node for a field with its repetition. `levels` are those of its parent.
    fn field(&mut self, field: &Type, mut levels: Levels, role: Role) -> Result<Node> {
        let (info, first) = (field.get_basic_info(), self.columns);
        let repetition = if info.has_repetition() { info.repetition() } else { Repetition::REQUIRED };
        levels.definition += i16::from(repetition != Repetition::REQUIRED);
        levels.repetition += i16::from(repetition == Repetition::REPEATED);
        levels.depth += 1;
        if levels.depth > DEEPEST || count_leaves(field) == 0 {
            return Err(ParquetError::General(format!("`{}` nests too deeply, or has no fields", field.name())));
        }
        let mut inner = |position: usize| self.field(&field.get_fields()[position], levels, Role::Element);
        let value = Box::new(match role {
            Role::Element => self.value(field, levels)?,
            Role::Wrapper => inner(0)?,
            Role::MapEntry => Node::Entry(Box::new([inner(0)?, inner(1)?])),
        });
        let (columns, brackets) = (first..self.columns, if role == Role::MapEntry { *b"{}" } else { *b"[]" });
        Ok(match repetition {
            Repetition::REQUIRED => *value,
            Repetition::OPTIONAL => Node::Optional { level: levels.definition, columns, value },
            Repetition::REPEATED => Node::Repeated { levels, columns, brackets, element: value },
        })
    }

    /// The node for one value of a field.
    fn value(&mut self, field: &Type, levels: Levels) -> Result<Node> {
        if field.is_primitive() {
            self.columns += 1;
            return Ok(Node::Leaf(self.columns - 1));
        }
        let (kind, fields) = (field.get_basic_info().converted_type(), field.get_fields());
        if let [only] = fields
            && matches!(kind, ConvertedType::LIST | ConvertedType::MAP | ConvertedType::MAP_KEY_VALUE)
            && only.get_basic_info().repetition() == Repetition::REPEATED
        {
            // Older writers repeat the element itself, and give these names to an element with one field.
            let is_element = only.name() == "array" || only.name() == format!("{}_tuple", field.name());
            let role = match if only.is_group() { only.get_fields().len() } else { 0 } {
                1 if !is_element => Role::Wrapper,
                2 if kind != ConvertedType::LIST => Role::MapEntry,
                _ => Role::Element,
            };
            return self.field(only, levels, role);
        }
        object(fields.iter().map(|inner| Ok((inner.name(), self.field(inner, levels, Role::Element)?))))
    }
}

impl Tree {
    /// The columns of `schema` that `paths` may lead into, or all of them.
    pub fn new(schema: &Type, paths: Option<&[Vec<u8>]>) -> Result<Tree> {
        let (mut builder, mut leaves, mut next) = (Builder { columns: 0 }, Vec::new(), 0);
        let wanted = schema.get_fields().iter().filter(|field| {
            let own = next..next + count_leaves(field);
            let is_wanted = paths.is_none_or(|paths| paths.iter().any(|path| may_name(path, field.name())));
            next = own.end;
            leaves.extend(own.filter(|_| is_wanted));
            is_wanted
        });
        let root = object(wanted.map(|it| Ok((it.name(), builder.field(it, Levels::default(), Role::Element)?))))?;
        Ok(Tree { root, leaves })
    }

    /// Appends the next row of `columns` as a line. Returns `None` if a column has too few entries.
    #[inline]
    pub fn write_row(&self, columns: &mut [Column], out: &mut Buffer) -> Option<()> {
        self.root.write(columns, out)?;
        out.push(b'\n');
        Some(())
    }
}

impl Node {
    /// [`Node::write`], without a call for the nodes that a flat table has.
    #[inline(always)]
    fn write_member(&self, all: &mut [Column], out: &mut Buffer) -> Option<()> {
        match self {
            Node::Leaf(column) => all[*column].write_next(out),
            Node::Optional { level, value, .. }
                if let Node::Leaf(column) = **value
                    && all[column].definition()? >= *level =>
            {
                all[column].write_next(out)
            }
            _ => self.write(all, out),
        }
    }

    fn write(&self, all: &mut [Column], out: &mut Buffer) -> Option<()> {
        match self {
            Node::Leaf(column) => all[*column].write_next(out)?,
            Node::Optional { level, columns, .. } if all[columns.start].definition()? < *level => {
                all[columns.clone()].iter_mut().for_each(Column::skip);
                out.extend(b"null");
            }
            Node::Optional { value, .. } => value.write(all, out)?,
            Node::Repeated { levels, columns, brackets, .. }
                if all[columns.start].definition()? < levels.definition =>
            {
                all[columns.clone()].iter_mut().for_each(Column::skip);
                out.extend(brackets);
            }
            Node::Repeated { levels, columns, brackets, element } => {
                out.push(brackets[0]);
                element.write(all, out)?;
                while all[columns.start].repetition() == levels.repetition {
                    out.push(b',');
                    element.write(all, out)?;
                }
                out.push(brackets[1]);
            }
            Node::Object(fields) if fields.is_empty() => out.extend(b"{}"),
            Node::Object(fields) => {
                for (before, field) in fields {
                    out.push_text(before.padded());
                    field.write_member(all, out)?;
                }
                out.push(b'}');
            }
            Node::Entry(entry) => {
                let start = out.len();
                entry[0].write(all, out)?;
                if out[start] != b'"' {
                    let key = out[start..].to_vec();
                    out.truncate(start);
                    push_quoted(out, &key);
                }
                out.push(b':');
                entry[1].write(all, out)?;
            }
        }
        Some(())
    }
}
