//! Checks that the XML reader gives the same events, and fails at the same point, whatever the size of its reads.

use jitawk_runtime::io::Source;
use jitawk_runtime::io::formats::xml::{Kind, XmlEvents};
use jitawk_runtime::io::reader::{Format, Found, Reader};

use super::json::Trickle;
use crate::Choices;

const PROLOGUES: [&str; 6] = [
    "",
    "\u{FEFF}<?xml version='1.0'?>\r\n",
    "<?xml version='1.0' encoding='latin1' standalone='yes'?>",
    "<!DOCTYPE a SYSTEM 'a.dtd'>",
    "<!DOCTYPE a [ <!ENTITY e 'x&#38;#60;&f;'><!-- c --><!ENTITY f 'y'> <!ATTLIST b k (p|q) ' p ' l CDATA #IMPLIED>%p; ] >",
    "<!-- c --> <?p q?>",
];
const CONTENT: [&str; 14] = [
    "text",
    "é",
    "\r\n",
    "&amp;",
    "&#x41;",
    "&e;",
    "]",
    "<b/>",
    "<b k='1' l=\"&e; &lt;\"></b>",
    "<![CDATA[<]]]>",
    "<!-- - -->",
    "<?p ?>",
    "<b><b>x</b></b>",
    "</a><a>",
];

fn events(file: &[u8], read_size: usize) -> Vec<String> {
    let mut reader =
        Reader::new(Source::memory(Trickle(std::io::Cursor::new(file.to_vec()), read_size)), Default::default());
    let (mut events, mut found, mut depth) = (XmlEvents::new(true, None), Vec::new(), 0);
    loop {
        let step = events.step(&mut reader).expect("it has no fatal error");
        let event = &events.event;
        match step {
            Found::Record { text, .. } => {
                depth += usize::from(event.kind == Some(Kind::StartElement));
                assert_eq!(events.depth(), depth);
                depth -= usize::from(event.kind == Some(Kind::EndElement));
                let attributes: Vec<_> = event.attributes().collect();
                let place = [event.row, event.column, events.len_in_file(&reader), text.len()];
                found.push(format!("{:?} {:?} {attributes:?} {place:?}", event.kind, event.name));
            }
            // A decoding error loses a whole block, so the events depend on the size of reads and cannot be compared.
            Found::NeedMore if reader.fill().is_err() => return Vec::new(),
            Found::NeedMore => {}
            Found::Malformed(_) => found.push("fault".to_owned()),
            Found::End => return found,
        }
    }
}

/// Generates a document from `bytes`, perhaps damaged, or uses the bytes themselves. Panics if two readings differ.
pub fn check(bytes: &[u8]) {
    let mut choices = Choices::new(bytes);
    let mut text = bytes.get(1..).unwrap_or_default().to_vec();
    if !choices.one_in(4) {
        text = [choices.pick(&PROLOGUES).as_bytes(), b"<a>", &choices.text(&CONTENT, 12), b"</a>\n"].concat();
        for _ in 0..choices.below(3) {
            let at = choices.below(text.len());
            text[at] = choices.pick(b"<>&;'\"[]!-?/ \0\xFF");
        }
    }
    let [whole, trickled] = [usize::MAX, 1 + choices.below(9)].map(|read_size| events(&text, read_size));
    assert!(
        whole == trickled || whole.is_empty() || trickled.is_empty(),
        "{}\n{whole:?}\n{trickled:?}",
        text.escape_ascii()
    );
}
