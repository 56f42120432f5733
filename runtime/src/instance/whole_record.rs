//! `$0`, which is made anew from its fields when it is read after one has been assigned.

use crate::Runtime;
use crate::io::record::Splitter;
use crate::text::format::Style;
use crate::value::{Scratch, Val};

impl Runtime {
    /// `$0`.
    #[inline]
    pub(crate) fn whole_record(&mut self) -> Val<'_> {
        if self.record.whole().is_none() {
            self.rebuild_record();
        }
        self.record.whole().unwrap_or(Val::UNSET)
    }

    /// `$0 = value`.
    pub(crate) fn set_whole_record(&mut self, value: Val) {
        match value.as_text() {
            Some(text) => self.record.copy(text),
            None => self.record.copy_number(value, self.to_text(value, &mut Scratch::default())),
        }
    }

    #[inline(never)]
    fn rebuild_record(&mut self) {
        self.check_assigned_cells();
        let keeps_layout = self.keeps_layout();
        let separator = self.settings.ofs.padded();
        let style = Style { utf8: self.utf8(), convfmt: &self.settings.convfmt, notation: &self.notation };
        self.record.rebuild(|record, out| match *record.splitter() {
            Splitter::Csv(format) if keeps_layout => record.join_like_original(out, format, style),
            _ if self.options.reading.csv_output => record.join_quoted(out, separator, style),
            _ => record.join(out, separator, style),
        });
    }
}
