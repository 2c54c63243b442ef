//! Addresses in CSV and TSV: whether a text is a table at all, and its rows.

use std::ops::Range;

use csv::StringRecord;

use super::List;
use super::columns::Layout;
use super::text::for_each_entry;
use super::words::{label, looks_like_an_address, looks_mistyped, starts_with_a_name};
use crate::campaign::input::{Problem, Source, trim};
use crate::text::strip_prefix_any_case;

const DELIMITERS: [(u8, &str); 4] =
    [(b'|', "a table split by |"), (b',', "CSV"), (b';', "CSV split by ;"), (b'\t', "TSV")];
const SAMPLE_BYTES: usize = 1 << 16;

pub(super) struct Row {
    cells: StringRecord,
    pub(super) span: Range<usize>,
}

impl Row {
    pub(super) fn cells(&self) -> impl Iterator<Item = &str> {
        self.cells.iter().map(trim)
    }

    pub(super) fn cell(&self, column: usize) -> &str {
        self.cells.get(column).map_or("", trim)
    }

    /// A column of row numbers may be headed `#`, and hold `#1`.
    fn is_comment(&self) -> bool {
        self.cell(0)
            .strip_prefix('#')
            .is_some_and(|rest| self.cells.len() == 1 || !rest.bytes().all(|b| b.is_ascii_digit()))
    }

    pub(super) fn is_header(&self) -> bool {
        !self
            .cells()
            .any(|cell| cell.contains('@') || looks_mistyped(cell) && label(cell).is_none())
            && self.cells().any(|cell| label(cell).is_some())
    }
}

/// Excel's first line, `sep=;`: the delimiter, and where the table starts.
fn declared_delimiter(text: &str) -> Option<(u8, usize)> {
    let line = text.split('\n').next()?;
    let delimiter = strip_prefix_any_case(line.trim_matches('"'), "sep=")?
        .bytes()
        .next()
        .filter(u8::is_ascii)?;
    Some((delimiter, line.len()))
}

/// Visits each row that is not blank, comments too.
fn for_each_row(text: &str, delimiter: u8, mut visit: impl FnMut(&Row)) {
    let start = declared_delimiter(text).map_or(0, |(_, start)| start);
    let mut reader = csv::ReaderBuilder::new()
        .delimiter(delimiter)
        .has_headers(false)
        .flexible(true)
        .from_reader(&text.as_bytes()[start..]);
    let mut row = Row { cells: StringRecord::new(), span: start..start };
    // The text is UTF-8 and in memory, and rows may differ in length, so reading cannot fail.
    while reader.read_record(&mut row.cells).unwrap_or(false) {
        let end = start + reader.position().byte() as usize;
        let blank_lines =
            text.as_bytes()[row.span.end..end].iter().take_while(|&&byte| byte == b'\n').count();
        row.span = row.span.end + blank_lines..end;
        if row.cells().any(|cell| !cell.is_empty()) {
            visit(&row);
        }
    }
}

/// The delimiter, if the text is a table and not lines of addresses.
pub(super) fn delimiter(text: &str, is_column_chosen: bool) -> Option<u8> {
    let sample = &text[..text.ceil_char_boundary(SAMPLE_BYTES)];
    let best = || {
        let scores = DELIMITERS
            .map(|(delimiter, _)| (tabular_rows(sample, delimiter, is_column_chosen), delimiter));
        scores
            .into_iter()
            .max_by_key(|(score, _)| *score)
            .filter(|(score, _)| *score > 0)
            .map(|(_, delimiter)| delimiter)
    };
    declared_delimiter(text).map(|(delimiter, _)| delimiter).or_else(best)
}

/// How many rows speak for a table with this delimiter; 0 if most speak against it.
fn tabular_rows(sample: &str, delimiter: u8, is_column_chosen: bool) -> usize {
    let (mut rows, mut labelled, mut paired, mut has_header) = (0, 0, 0, false);
    let mut first_width = None;
    for_each_row(sample, delimiter, |row| {
        let cells: Vec<_> = row.cells().filter(|cell| !cell.is_empty()).collect();
        let addresses = cells.iter().filter(|cell| looks_like_an_address(cell)).count();
        if row.is_comment() {
            return;
        } else if !cells.iter().any(|cell| cell.contains('@')) {
            return has_header |= rows == 0 && cells.len() > 1 && row.is_header();
        }
        rows += 1;
        // In `Last, First <address>`, the words belong to the address that follows.
        let is_named = |cell: &&str| starts_with_a_name(cell) && cell.contains('@');
        let named_up_to = cells
            .iter()
            .rposition(is_named)
            .filter(|_| delimiter == b',')
            .map_or(0, |last| last + 1);
        let has_words = cells[named_up_to..]
            .iter()
            .any(|cell| !cell.contains('@') && !cell.starts_with('#') && !looks_mistyped(cell));
        labelled += usize::from(addresses > 0 && has_words);
        // A mail client puts a space after each comma, and fills lines unevenly.
        let is_tight = row
            .cells
            .iter()
            .all(|cell| !cell.starts_with(' ') && !cell.contains('<') && !cell.is_empty());
        paired += usize::from(
            addresses > 1
                && (is_tight || is_column_chosen)
                && *first_width.get_or_insert(addresses) == addresses,
        );
    });
    match () {
        () if has_header => rows + labelled + 1,
        () if labelled * 2 >= rows && (rows > 2 || labelled == rows) && rows > 1 => labelled,
        () if paired == rows && rows > 1 => paired,
        () => 0,
    }
}

pub(super) fn read(source: &Source, delimiter: u8, list: &mut List<'_>) {
    list.reading.note(
        DELIMITERS.iter().find(|(known, _)| *known == delimiter).map_or("CSV", |(_, name)| name),
    );
    let rows = |visit: &mut dyn FnMut(&Row)| {
        for_each_row(&source.text, delimiter, |row| {
            if !row.is_comment() {
                visit(row)
            }
        })
    };
    let swallows_rows = |cell: &str| {
        cell.split('\n')
            .skip(1)
            .any(|line| line.contains('@') && line.contains(char::from(delimiter)))
    };
    if source.text.contains('"') {
        for_each_row(&source.text, delimiter, |row| {
            if row.cells().any(swallows_rows) {
                let problem =
                    Problem::new("a quote is not closed on this line, and swallows the rows below");
                list.problems.error(|| {
                    problem
                        .at(source.place(row.span.clone()).find("\""))
                        .fix("close it, or remove it")
                });
            }
        });
    }
    if list.problems.errors() > list.errors_before {
        return;
    }
    let layout = match Layout::survey(source, &rows, list.column) {
        Ok(layout) => layout,
        Err(problem) => return list.problems.error(|| problem),
    };
    layout.describe(&mut list.reading);
    for_each_row(&source.text, delimiter, |row| {
        let place = || source.place(row.span.clone());
        if row.is_comment() {
            list.reading.skip("comment");
        } else if row.span.start < layout.header_end {
            list.reading.skip(if row.span.end == layout.header_end { "header" } else { "title" });
        } else if row.span.start < layout.first_address
            && layout.header_end == 0
            && layout.could_be_a_title(row)
        {
            list.skip_title(place());
        } else {
            take_row(row, &layout, source, list);
        }
    });
}

fn take_row(row: &Row, layout: &Layout, source: &Source, list: &mut List<'_>) {
    let place = || source.place(row.span.clone());
    let cells = || layout.addresses.iter().map(|&column| row.cell(column));
    let is_stray = |(column, cell): &(usize, &str)| {
        !layout.rivals.contains(column)
            && looks_like_an_address(cell)
            && !cells().any(|own| own == *cell)
    };
    let has_address = cells().any(|cell| cell.contains('@'));
    if let Some((column, stray)) = row.cells().enumerate().find(is_stray) {
        let cause = || {
            format!(
                "this address is in column {}, and the others are in column {}",
                column + 1,
                layout.addresses[0] + 1
            )
        };
        let problem = |fix| Problem::new(cause()).at(place().find(stray)).fix(fix);
        if !has_address {
            return list.problems.error(|| problem("give the row as many cells as the others; put a cell that has the delimiter in \"quotes\""));
        }
        list.skip("stray address", || {
            problem("it is left out; to take it, give it a row of its own")
        });
    } else if cells().all(str::is_empty) {
        return match row.cells().find(|cell| looks_mistyped(cell) && !cell.contains('@')) {
            Some(mistyped) => list.take(mistyped, "", place),
            None => list.skip_blank(place()),
        };
    }
    let parts: Vec<_> = layout
        .names
        .iter()
        .map(|&column| row.cell(column))
        .filter(|part| !part.is_empty())
        .collect();
    let mut name = parts.join(" ");
    // The name is the first address's; any others in the row are someone else's.
    for cell in cells() {
        for_each_entry(cell, |entry| {
            list.take(entry, &std::mem::take(&mut name), || place().find(entry))
        });
        name.clear();
    }
}
