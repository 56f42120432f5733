//! `$0`, which is made anew from its fields when it is read after one has been assigned.

use crate::Runtime;
use crate::io::record::{Splitter, quote_from};
use crate::text::format::Style;
use crate::value::{Scratch, TextKind, Val};

impl Runtime {
    /// `$0`.
    #[inline]
    pub(crate) fn whole_record(&mut self) -> Val {
        if self.record.whole == Val::ABSENT {
            self.rebuild_record();
        }
        self.record.whole
    }

    /// `$0 = value`.
    pub(crate) fn set_whole_record(&mut self, value: Val) {
        match value.as_text() {
            Some(text) => self.record.copy(text),
            None => {
                let mut scratch = Scratch::default();
                self.record.copy(self.to_text(value, &mut scratch));
                self.record.number.assign(value);
                self.record.whole = self.record.number.get();
                self.record.follows_settings = false;
            }
        }
    }

    #[inline(never)]
    fn rebuild_record(&mut self) {
        let mut out = std::mem::take(&mut self.record.rebuilt);
        out.clear();
        let (separator, style) = (
            self.settings.ofs.padded(),
            Style { utf8: self.utf8(), convfmt: &self.settings.convfmt, notation: &self.notation },
        );
        match self.record.splitter {
            Splitter::Csv(format) if self.keeps_layout() => self.record.join_like_original(&mut out, format, style),
            _ if self.options.reading.csv_output => {
                let alone = self.record.count == 1;
                self.record.join(&mut out, separator, style, |out, start| quote_from(out, start, separator, alone));
            }
            _ => self.record.join(&mut out, separator, style, |_, _| {}),
        }
        self.record.rebuilt = out;
        self.record.whole = self.record.line.view(self.record.rebuilt.padded(), false, TextKind::String).into();
    }
}
