//! The `xml` extension: gives each event of a document to the variables of gawkextlib's. Only those that the program
//! mentions exist.

use std::borrow::Cow;
use std::io;

use encoding_rs::{Encoding, UTF_8};

use crate::error::show;
use crate::instance::streams::{Mode, Producer, StreamId};
use crate::instance::warnings::Topic;
use crate::io::filters::encoding_named;
use crate::io::formats::xml::{Kind, XmlEvents};
use crate::io::reader::{Format, Step};
use crate::value::{Scratch, Val, Value};
use crate::{Result, Runtime, fatal};

/// Each kind of event, in the order of [`Kind`], by its name in `XMLEVENT`. Its own variable is `XML` and that.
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

/// A global by its position, if the program mentions it.
type Variable = Option<usize>;

pub(super) struct Variables {
    by_kind: [Variable; EVENTS.len()],
    /// The values of `event`.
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
    /// Whether the program looks for the event that a reference to an entity comes as.
    sees_unparsed: bool,
}

struct Document {
    events: XmlEvents,
    /// What its text is given to the program in.
    charset: &'static Encoding,
}

impl Runtime {
    /// Finds the variables, and gives the first values of those that have one.
    pub(super) fn start_xml(&mut self) -> Vec<(&'static str, Value)> {
        let find = |name: &str| self.symbols.global(format!("XML{name}").as_bytes());
        let variables = Variables {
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
            sees_unparsed: find("UNPARSED").is_some() || self.texts.iter().any(|text| *text.as_str() == *b"UNPARSED"),
        };
        for index in variables.scalars() {
            self.globals[index] = Value::UNSET;
        }
        self.extensions.xml = Some(Box::new(variables));
        vec![("XMLMODE", Value::new(-1.0)), ("XMLCHARSET", Value::string("UTF-8")), ("XMLATTR", Value::new_array())]
    }

    /// What reads a file that is opened now, if `XMLMODE` says that it is XML.
    pub(crate) fn xml_producer(&self, stream: Option<StreamId>) -> Result<Option<Box<dyn Producer>>> {
        let Some(variables) = &self.extensions.xml else { return Ok(None) };
        let mode = variables.mode.map_or(-1.0, |mode| self.globals[mode].get().to_number(&self.notation).trunc());
        if mode == 0.0 {
            return Ok(None);
        }
        let name =
            variables.charset.map(|index| self.to_text(self.globals[index].get(), &mut Scratch::default()).to_vec());
        let charset = match name.filter(|name| !name.is_empty()) {
            Some(name) => encoding_named(&name)
                .filter(|encoding| encoding.output_encoding() == *encoding)
                .ok_or_else(|| fatal!("XMLCHARSET is `{}`, which text cannot be converted to", show(&name)))?,
            None => UTF_8,
        };
        let is_file = stream.is_none_or(|id| self.streams[id].mode == Mode::FromFile);
        let events = XmlEvents::new(mode < 0.0, self.options.reading.encoding.filter(|_| is_file));
        Ok(Some(Box::new(Document { events, charset })))
    }

    #[inline]
    fn set_xml(&mut self, variable: Variable, value: impl FnOnce(&mut Runtime) -> Value) {
        if let Some(index) = variable {
            self.globals[index] = value(self);
        }
    }
}

impl Variables {
    /// Those that each read sets anew.
    fn scalars(&self) -> impl Iterator<Item = usize> {
        let others = [self.event, self.name, self.path, self.depth, self.row, self.column, self.len, self.error];
        self.by_kind.into_iter().chain(others).flatten()
    }

    fn reset(&self, rt: &mut Runtime) {
        for index in self.scalars() {
            rt.globals[index].assign(Val::UNSET);
        }
        if let Some(attributes) = self.attributes.and_then(|index| rt.global_elements_mut(index)) {
            attributes.clear();
        }
    }
}

impl Document {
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
    fn tell_place(&self, rt: &mut Runtime, variables: &Variables, stream: Option<StreamId>) {
        let events = &self.events;
        rt.set_xml(variables.row, |_| Value::new(events.event.row));
        rt.set_xml(variables.column, |_| Value::new(events.event.column));
        rt.set_xml(variables.depth, |_| Value::new(events.depth()));
        rt.set_xml(variables.len, |rt| Value::new(events.len_in_file(rt.reader_of(stream))));
        rt.set_xml(variables.path, |_| Value::string(self.convert(&events.path).unwrap_or_default()));
    }

    fn tell_event(
        &self,
        rt: &mut Runtime,
        variables: &Variables,
        stream: Option<StreamId>,
    ) -> std::result::Result<(), String> {
        let event = &self.events.event;
        let (name, Some(kind)) = (self.convert(&event.name)?, event.kind) else { return Ok(()) };
        if let Some(made) = &mut rt.reader_of(stream).made
            && let Cow::Owned(converted) = self.convert(made)?
        {
            *made = converted[..].into();
        }
        if let Some(attributes) = variables.attributes.and_then(|index| rt.global_elements_mut(index)) {
            for (name, value) in event.attributes() {
                attributes.set_named(self.convert(name)?, Value::strnum(self.convert(value)?));
            }
        }
        let is_named = matches!(kind, Kind::StartElement | Kind::EndElement | Kind::StartDoctype | Kind::Instruction);
        let own_value = |_: &mut Runtime| if is_named { Value::string(&name) } else { Value::new(1.0) };
        rt.set_xml(variables.by_kind[kind as usize], own_value);
        rt.set_xml(variables.name.filter(|_| is_named), own_value);
        rt.set_xml(variables.event, |_| variables.labels[kind as usize].clone());
        Ok(())
    }

    /// Warns of an entity that is missing from what the program sees.
    fn check_entities(&mut self, rt: &mut Runtime, variables: &Variables, stream: Option<StreamId>) {
        let (reference, problem) = match self.events.take_left_out() {
            Some(name) => {
                (format!("&{};", show(&name)), "an attribute, since its definition is external and is never opened")
            }
            None if self.events.is_at_reference() && !variables.sees_unparsed && rt.may_warn_of(Topic::Entities) => {
                let problem = "XMLCHARDATA, since entities are not expanded in text; XMLUNPARSED has the reference";
                (show(&rt.reader_of(stream).records()).into_owned(), problem)
            }
            None => return,
        };
        let (row, name) = (self.events.event.row, rt.described(stream));
        rt.warn_of_data(
            Topic::Entities,
            format_args!("`{reference}` on line {row} of {name} is missing from {problem}"),
        );
    }

    /// The main input goes on with the next file, if the program can learn of the fault.
    fn tell_fault(
        &mut self,
        rt: &mut Runtime,
        variables: &Variables,
        stream: Option<StreamId>,
        cause: String,
    ) -> Result<io::Result<bool>> {
        self.events.give_up();
        if stream.is_none() && variables.error.is_none() && !rt.options.reads_errno {
            let (row, column, name) = (self.events.event.row, self.events.event.column, rt.described(stream));
            rt.spot = 0;
            return Err(fatal!("malformed XML on line {row}, column {column} of {name}: {cause}"));
        }
        rt.set_xml(variables.error, |_| Value::string(&cause));
        rt.fail_to_read(stream, io::Error::other(cause))
    }

    fn next(&mut self, rt: &mut Runtime, variables: &Variables, stream: Option<StreamId>) -> Result<io::Result<bool>> {
        variables.reset(rt);
        let outcome = loop {
            match self.events.step(rt.reader_of(stream))? {
                Step::Record { .. } => break self.tell_event(rt, variables, stream),
                Step::Malformed(malformed) => break Err(malformed.cause),
                Step::End => return Ok(Ok(false)),
                Step::NeedMore if let Err(error) = rt.read_more(stream)? => return Ok(Err(error)),
                Step::NeedMore => {}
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
        let Some(variables) = rt.extensions.xml.take() else { return Ok(Ok(false)) };
        let outcome = self.next(rt, &variables, stream);
        rt.extensions.xml = Some(variables);
        outcome
    }
}
