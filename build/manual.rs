//! Converts some Markdown pages of `docs/` to roff, for the man page that `src/cli/generate.rs` assembles.

use std::path::Path;

use pulldown_cmark::{Event, HeadingLevel, Options, Parser, Tag, TagEnd};

const PAGES: [&str; 4] = ["docs/language.md", "docs/extensions.md", "docs/data.md", "docs/tools.md"];

/// The roff output so far, and the state of the table that is being converted.
#[derive(Default)]
struct Roff {
    text: String,
    /// The offset in `text` at which the current cell starts.
    cell_start: usize,
    /// The current cell's column, counted from 0.
    column: usize,
    /// The table's headings, once its first row has ended.
    headings: Vec<String>,
    is_in_heading_row: bool,
}

impl Roff {
    /// Appends `request`, starting a new line first if necessary, since a roff request must begin a line.
    fn request(&mut self, request: &str) {
        if !self.text.is_empty() && !self.text.ends_with('\n') {
            self.text.push('\n');
        }
        self.text += request;
    }

    /// Appends ordinary text, and escapes the characters that roff would interpret or change.
    fn words(&mut self, words: &str) {
        for character in words.chars() {
            match character {
                '.' if self.text.ends_with('\n') => self.text += r"\&.",
                '\\' => self.text += r"\e",
                '-' => self.text += r"\-",
                '\'' => self.text += r"\(aq",
                '"' => self.text += r"\(dq",
                '`' => self.text += r"\(ga",
                '^' => self.text += r"\(ha",
                '~' => self.text += r"\(ti",
                _ if character.is_ascii() => self.text.push(character),
                _ => self.text += &format!(r"\[u{:04X}]", u32::from(character)),
            }
        }
    }

    /// Finishes a table cell. A row becomes a paragraph that is tagged with its first cell. In a table of more than two
    /// columns, each further cell is labelled with its column's heading.
    fn end_cell(&mut self) {
        let cell = self.text.split_off(self.cell_start);
        match self.headings.get(self.column) {
            _ if self.is_in_heading_row => self.headings.push(cell),
            _ if self.column == 0 => self.request(&format!(".TP\n\\&{cell}\n")),
            _ if cell.is_empty() => {}
            Some(heading) if self.headings.len() > 2 => self.request(&format!("{heading}: {cell}\n.br\n")),
            _ => self.request(&format!("\\&{cell}\n")),
        }
        self.column += 1;
    }

    fn add(&mut self, event: Event<'_>) {
        match event {
            Event::Start(Tag::Heading { level: HeadingLevel::H1, .. }) => self.request(".SH "),
            Event::Start(Tag::Heading { .. }) => self.request(".SS "),
            Event::Start(Tag::Paragraph) => self.request(".PP\n"),
            Event::Start(Tag::Item) => self.request(".IP \\(bu 2\n"),
            Event::Start(Tag::CodeBlock(_)) => self.request(".PP\n.RS 4\n.nf\n"),
            Event::End(TagEnd::CodeBlock) => self.request(".fi\n.RE\n"),
            Event::Start(Tag::Emphasis) => self.text += r"\fI",
            Event::End(TagEnd::Emphasis) => self.text += r"\fR",
            Event::Start(Tag::TableHead) => {
                self.headings.clear();
                self.is_in_heading_row = true;
            }
            Event::End(TagEnd::TableHead | TagEnd::TableRow) => {
                self.is_in_heading_row = false;
                self.column = 0;
            }
            Event::Start(Tag::TableCell) => self.cell_start = self.text.len(),
            Event::End(TagEnd::TableCell) => self.end_cell(),
            Event::Text(words) => self.words(&words),
            Event::Code(words) => {
                self.text += r"\fB";
                self.words(&words);
                self.text += r"\fR";
            }
            Event::SoftBreak | Event::End(TagEnd::Heading(_) | TagEnd::Paragraph | TagEnd::Item) => self.request(""),
            _ => {}
        }
    }
}

/// Writes `manual.roff` to Cargo's `OUT_DIR`.
pub fn write() -> std::io::Result<()> {
    let mut roff = Roff::default();
    for page in PAGES {
        println!("cargo::rerun-if-changed={page}");
        let markdown = std::fs::read_to_string(page)?;
        let (title, rest) = markdown.split_once('\n').unwrap_or_default();
        for event in Parser::new_ext(&format!("{}\n{rest}", title.to_uppercase()), Options::ENABLE_TABLES) {
            roff.add(event);
        }
    }
    std::fs::write(Path::new(&std::env::var_os("OUT_DIR").unwrap_or_default()).join("manual.roff"), roff.text)
}
