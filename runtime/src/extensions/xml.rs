//! The `xml` extension, which reads a document as one record for each parser event, as gawkextlib's does.
//!
//! Each event is described in global variables:
//!
//! ```text
//! <a id="1">      XMLEVENT = "STARTELEM", XMLSTARTELEM = "a", XMLATTR["id"] = 1
//! hello           XMLEVENT = "CHARDATA",  XMLCHARDATA = 1,    $0 = "hello"
//! </a>            XMLEVENT = "ENDELEM",   XMLENDELEM = "a"
//! ```
//!
//! Only the variables that the program mentions exist, and the values of the others are never computed.

use std::borrow::Cow;
use std::io;
use std::rc::Rc;

use encoding_rs::{Encoding, UTF_8};
use jitawk_vocabulary::Mode;

use crate::error::show;
use crate::instance::runtime::{Claimant, Producer};
use crate::io::filters::encoding_named;
use crate::io::formats::xml::{Kind, XmlEvents};
use crate::io::reader::{Format, Found};
use crate::operations::naming;
use crate::state::output::stream_table::StreamId;
use crate::state::output::warnings::Topic;
use crate::streams::{claims, reading};
use crate::value::{Scratch, Val, Value};
use crate::{Result, Runtime, fatal};

/// The name in `XMLEVENT` of each kind of event, in the order of [`Kind`]. With `XML` before it, the name is that of
/// the event's own variable.
const EVENTS: [&str; 12] = [
    "DECLARATION",
    "STARTDOCT",
    "ENDDOCT",
    "PROCINST",
    "STARTELEM",
    "ENDELEM",
    "CHARDATA",
    "STARTCDATA",
    "ENDCDATA",
    "COMMENT",
    "UNPARSED",
    "ENDDOCUMENT",
];

/// The index of a global, or `None` if the program does not mention it.
type Variable = Option<usize>;

/// Where the extension's variables are.
struct XmlVariables {
    by_kind: [Variable; EVENTS.len()],
    /// The values of `XMLEVENT`, made once.
    labels: [Value; EVENTS.len()],
    event: Variable,
    name: Variable,
    attributes: Variable,
    path: Variable,
    depth: Variable,
    row: Variable,
    column: Variable,
    len: Variable,
    error: Variable,
    mode: Variable,
    charset: Variable,
    /// Whether the program looks for `UNPARSED` events, which is how it gets references to entities.
    sees_unparsed: bool,
}

/// One XML file that is being read.
struct Document {
    variables: Rc<XmlVariables>,
    events: XmlEvents,
    /// The encoding in which the program gets the document's text, from `XMLCHARSET`.
    charset: &'static Encoding,
}

/// Claims each file that is first read while `XMLMODE` is not 0.
struct XmlFiles(Rc<XmlVariables>);

impl Claimant for XmlFiles {
    fn claim(&self, rt: &mut Runtime, stream: Option<StreamId>) -> Result<Option<Box<dyn Producer>>> {
        let variables = Rc::clone(&self.0);
        let mode = variables.mode.map_or(-1.0, |mode| rt.vars.globals[mode].get().to_number(&rt.vars.notation).trunc());
        if mode == 0.0 {
            return Ok(None);
        }
        let name = variables
            .charset
            .map(|index| rt.vars.to_text(rt.vars.globals[index].get(), &mut Scratch::default()).to_vec());
        let charset = match name.filter(|name| !name.is_empty()) {
            Some(name) => encoding_named(&name)
                .filter(|encoding| encoding.output_encoding() == *encoding)
                .ok_or_else(|| fatal!("XMLCHARSET is `{}`, which text cannot be converted to", show(&name)))?,
            None => UTF_8,
        };
        let is_file = stream.is_none_or(|id| rt.output.streams[id].mode == Mode::FromFile);
        let events = XmlEvents::new(mode < 0.0, rt.options.reading.encoding.filter(|_| is_file));
        Ok(Some(Box::new(Document { variables, events, charset })))
    }
}

/// Assigns a variable, if the program mentions it. Otherwise the value is not even computed.
#[inline]
fn set(rt: &mut Runtime, variable: Variable, value: impl FnOnce(&mut Runtime) -> Value) {
    if let Some(index) = variable {
        rt.vars.globals[index] = value(rt);
    }
}

impl XmlVariables {
    /// The scalar variables that each event sets anew.
    fn scalars(&self) -> impl Iterator<Item = usize> {
        let others = [self.event, self.name, self.path, self.depth, self.row, self.column, self.len, self.error];
        self.by_kind.into_iter().chain(others).flatten()
    }

    fn reset(&self, rt: &mut Runtime) {
        for index in self.scalars() {
            rt.vars.globals[index].assign(Val::UNSET);
        }
        if let Some(attributes) = self.attributes.and_then(|index| rt.vars.global_elements_mut(index)) {
            attributes.clear();
        }
    }
}

impl Document {
    /// Converts UTF-8 text to `charset`. Fails if a character cannot be represented.
    #[inline]
    fn convert<'a>(&self, text: &'a [u8]) -> std::result::Result<Cow<'a, [u8]>, String> {
        let Some(text) = Some(text).filter(|_| self.charset != UTF_8).and_then(|text| str::from_utf8(text).ok()) else {
            return Ok(text.into());
        };
        match self.charset.encode(text) {
            (_, _, true) => Err(format!("it has a character that {} cannot hold", self.charset.name())),
            (bytes, ..) => Ok(bytes),
        }
    }

    /// Sets the variables that say where the reader is.
    fn tell_place(&self, rt: &mut Runtime, variables: &XmlVariables, stream: Option<StreamId>) {
        let events = &self.events;
        set(rt, variables.row, |_| Value::new(events.event.row));
        set(rt, variables.column, |_| Value::new(events.event.column));
        set(rt, variables.depth, |_| Value::new(events.depth()));
        set(rt, variables.len, |rt| {
            Value::new(events.len_in_file(naming::reader_of(&mut rt.input, &mut rt.output, stream)))
        });
        set(rt, variables.path, |_| Value::string(self.convert(&events.path).unwrap_or_default()));
    }

    /// Sets the variables that describe the current event. Fails if its text cannot be converted.
    fn tell_event(
        &self,
        rt: &mut Runtime,
        variables: &XmlVariables,
        stream: Option<StreamId>,
    ) -> std::result::Result<(), String> {
        let event = &self.events.event;
        let (name, Some(kind)) = (self.convert(&event.name)?, event.kind) else { return Ok(()) };
        if let Some(made) = &mut naming::reader_of(&mut rt.input, &mut rt.output, stream).made
            && let Cow::Owned(converted) = self.convert(made)?
        {
            *made = converted[..].into();
        }
        if let Some(attributes) = variables.attributes.and_then(|index| rt.vars.global_elements_mut(index)) {
            for (name, value) in event.attributes() {
                attributes.set_named(self.convert(name)?, Value::strnum(self.convert(value)?));
            }
        }
        let is_named = matches!(kind, Kind::StartElement | Kind::EndElement | Kind::StartDoctype | Kind::Instruction);
        let own_value = |_: &mut Runtime| if is_named { Value::string(&name) } else { Value::new(1.0) };
        set(rt, variables.by_kind[kind as usize], own_value);
        set(rt, variables.name.filter(|_| is_named), own_value);
        set(rt, variables.event, |_| variables.labels[kind as usize].clone());
        Ok(())
    }

    /// Warns of an entity that is missing from what the program sees.
    fn check_entities(&mut self, rt: &mut Runtime, variables: &XmlVariables, stream: Option<StreamId>) {
        let (reference, problem) = match self.events.take_left_out() {
            Some(name) => {
                (format!("&{};", show(&name)), "an attribute, since its definition is external and is never opened")
            }
            None if self.events.is_at_reference()
                && !variables.sees_unparsed
                && rt.output.may_warn_of(Topic::Entities) =>
            {
                let problem = "XMLCHARDATA, since entities are not expanded in text; XMLUNPARSED has the reference";
                (show(&naming::reader_of(&mut rt.input, &mut rt.output, stream).records()).into_owned(), problem)
            }
            None => return,
        };
        let (row, name) = (self.events.event.row, naming::described(&rt.vars, &rt.output, stream));
        rt.output.warn_of_data(
            Topic::Entities,
            format_args!("`{reference}` on line {row} of {name} is missing from {problem}"),
        );
    }

    /// Reports malformed XML. In the main input that is fatal, unless the program can learn of it from `XMLERROR` or
    /// `ERRNO`, and then reading goes on with the next file.
    fn tell_fault(
        &mut self,
        rt: &mut Runtime,
        variables: &XmlVariables,
        stream: Option<StreamId>,
        cause: String,
    ) -> Result<io::Result<bool>> {
        self.events.give_up();
        if stream.is_none() && variables.error.is_none() && !rt.options.reads_errno {
            let (row, column, name) =
                (self.events.event.row, self.events.event.column, naming::described(&rt.vars, &rt.output, stream));
            rt.output.loc = 0;
            return Err(fatal!("malformed XML on line {row}, column {column} of {name}: {cause}"));
        }
        set(rt, variables.error, |_| Value::string(&cause));
        claims::fail_to_read(&mut rt.vars, stream, io::Error::other(cause))
    }

    fn next(
        &mut self,
        rt: &mut Runtime,
        variables: &XmlVariables,
        stream: Option<StreamId>,
    ) -> Result<io::Result<bool>> {
        variables.reset(rt);
        let outcome = loop {
            match self.events.step(naming::reader_of(&mut rt.input, &mut rt.output, stream))? {
                Found::Record { .. } => break self.tell_event(rt, variables, stream),
                Found::Malformed(malformed) => break Err(malformed.cause),
                Found::End => return Ok(Ok(false)),
                Found::NeedMore if let Err(error) = reading::read_more(rt, stream)? => return Ok(Err(error)),
                Found::NeedMore => {}
            }
        };
        self.tell_place(rt, variables, stream);
        self.check_entities(rt, variables, stream);
        outcome.map_or_else(|cause| self.tell_fault(rt, variables, stream, cause), |()| Ok(Ok(true)))
    }
}

impl Producer for Document {
    fn assigns_globals(&self) -> bool {
        true
    }

    fn produce(&mut self, rt: &mut Runtime, stream: Option<StreamId>) -> Result<io::Result<bool>> {
        self.next(rt, &Rc::clone(&self.variables), stream)
    }
}

/// Starts the extension: finds its variables, and has it claim input files. Returns the variables' initial values.
pub fn start_xml(rt: &mut Runtime) -> Vec<(&'static str, Value)> {
    let find = |name: &str| rt.vars.symbols.global(format!("XML{name}").as_bytes());
    let variables = XmlVariables {
        by_kind: EVENTS.map(find),
        labels: EVENTS.map(Value::string),
        event: find("EVENT"),
        name: find("NAME"),
        attributes: find("ATTR"),
        path: find("PATH"),
        depth: find("DEPTH"),
        row: find("ROW"),
        column: find("COL"),
        len: find("LEN"),
        error: find("ERROR"),
        mode: find("MODE"),
        charset: find("CHARSET"),
        sees_unparsed: find("UNPARSED").is_some() || rt.linked.texts.iter().any(|text| *text.as_str() == *b"UNPARSED"),
    };
    for index in variables.scalars() {
        rt.vars.globals[index] = Value::UNSET;
    }
    rt.extensions.claimants.push(Rc::new(XmlFiles(Rc::new(variables))));
    vec![("XMLMODE", Value::new(-1.0)), ("XMLCHARSET", Value::string("UTF-8")), ("XMLATTR", Value::new_array())]
}
