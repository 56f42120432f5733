//! Reads a dictionary-encoded column as its dictionary and its codes, so that each distinct value is formatted once.
//!
//! The `parquet` crate gives only the values that the codes stand for. But it gives the codes themselves if it is
//! handed the same pages with a dictionary of the integers from 0:
//!
//! ```text
//! the file         dictionary ["east", "west"]   codes 1 0 1    reads as "west" "east" "west"
//! `values`         plain page ["east", "west"]                  reads as "east" "west"
//! `codes`          dictionary [0, 1]             codes 1 0 1    reads as 1 0 1
//! ```

use std::iter::once;
use std::sync::Arc;

use parquet::basic::{Encoding, Type as PhysicalType};
use parquet::column::page::{Page, PageMetadata, PageReader};
use parquet::column::reader::{ColumnReader, ColumnReaderImpl, get_column_reader};
use parquet::data_type::Int32Type;
use parquet::errors::{ParquetError, Result};
use parquet::schema::types::{ColumnDescriptor, Type};

/// A source of pages for a reader that never skips, and whose column is not repeated.
struct Pages<I>(I);

impl<I: Iterator<Item = Result<Page>>> Iterator for Pages<I> {
    type Item = Result<Page>;

    fn next(&mut self) -> Option<Result<Page>> {
        self.0.next()
    }
}

impl<I: Iterator<Item = Result<Page>> + Send> PageReader for Pages<I> {
    fn get_next_page(&mut self) -> Result<Option<Page>> {
        self.next().transpose()
    }

    fn peek_next_page(&mut self) -> Result<Option<PageMetadata>> {
        Err(ParquetError::NYI("looking ahead among the codes of a dictionary".to_owned()))
    }

    fn skip_next_page(&mut self) -> Result<()> {
        self.get_next_page().map(drop)
    }
}

/// The two readers for a column of a row group.
pub struct Dictionary {
    pub len: usize,
    pub values: ColumnReader,
    /// It ends at the first page that has no codes. A writer goes over to such pages when its dictionary is full.
    pub codes: ColumnReaderImpl<Int32Type>,
}

fn has_codes(page: &Page) -> bool {
    page.is_data_page() && matches!(page.encoding(), Encoding::PLAIN_DICTIONARY | Encoding::RLE_DICTIONARY)
}

impl Dictionary {
    /// Returns `None` unless `pages` start with a dictionary. A repeated column is not taken either, since one of its
    /// rows could run on from a page with codes into a page without.
    pub fn of(column: &ColumnDescriptor, mut pages: Box<dyn PageReader>) -> Option<Dictionary> {
        if column.max_rep_level() > 0 || !pages.peek_next_page().ok()??.is_dict {
            return None;
        }
        let Page::DictionaryPage { buf, num_values, encoding, .. } = pages.next()?.ok()? else { return None };
        // Each value takes a byte or more, so a greater count is damage, and must not be allocated.
        let len = i32::try_from(num_values).ok().filter(|&len| len as usize <= buf.len())?;
        let integers = (0..len).flat_map(i32::to_le_bytes).collect();
        let identity = Page::DictionaryPage { buf: integers, num_values, encoding, is_sorted: false };
        let plain = Page::DataPage {
            buf,
            num_values,
            encoding: Encoding::PLAIN,
            def_level_encoding: Encoding::RLE,
            rep_level_encoding: Encoding::RLE,
            statistics: None,
        };
        let described = |kind, level| Arc::new(ColumnDescriptor::new(kind, level, 0, column.path().clone()));
        let integer = Arc::new(Type::primitive_type_builder("code", PhysicalType::INT32).build().ok()?);
        let coded = once(Ok(identity)).chain(pages.take_while(|page| page.as_ref().map_or(true, has_codes)));
        Some(Dictionary {
            len: len as usize,
            values: get_column_reader(described(column.self_type_ptr(), 0), Box::new(Pages(once(Ok(plain))))),
            codes: ColumnReaderImpl::new(described(integer, column.max_def_level()), Box::new(Pages(coded))),
        })
    }
}
