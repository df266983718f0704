//! A sheet of a workbook as CSV, so that the same rules find its table.

use std::fmt::Write as _;
use std::fs::File;
use std::io::{BufReader, BufWriter, Write};

use anyhow::{Context, Result, bail, ensure};
use calamine::{Data, ExcelDateTime, Reader, SheetType, SheetVisible, Sheets};

use super::archive::{allowance, describe_allowance};
use crate::csv::{CsvOptions, Decimal};
use crate::listener::Listener;
use crate::seekable::Seekable;

/// From A1 to the last cell, empty or not.
const MOST_CELLS: u64 = 100_000_000;

type Workbook = Sheets<BufReader<File>>;

#[derive(Clone, Copy)]
pub enum Book {
    Xls,
    Xlsx,
    Xlsb,
    Ods,
}

impl Book {
    /// The kind of workbook that a zip file is, given which members it `has`.
    pub fn in_archive(has: impl Fn(&str) -> bool) -> Option<Self> {
        let is_ods = has("content.xml") && has("mimetype");
        let kinds = [
            (has("xl/workbook.xml"), Self::Xlsx),
            (has("xl/workbook.bin"), Self::Xlsb),
            (is_ods, Self::Ods),
        ];
        kinds.into_iter().find(|kind| kind.0).map(|kind| kind.1)
    }

    fn open(self, file: &Seekable) -> Result<Workbook> {
        let bytes = BufReader::new(File::open(&file.path)?);
        Ok(match self {
            Self::Xls => Sheets::Xls(Reader::new(bytes)?),
            Self::Xlsx => Sheets::Xlsx(Reader::new(bytes)?),
            Self::Xlsb => Sheets::Xlsb(Reader::new(bytes)?),
            Self::Ods => Sheets::Ods(Reader::new(bytes)?),
        })
    }
}

fn spell_time(time: &ExcelDateTime) -> String {
    let millis = (time.as_f64().abs() * 86_400_000.0).round() as u64;
    let clock = |hours: u64, minutes: u64, seconds: u64, millis: u64| {
        let fraction = if millis > 0 { format!(".{millis:03}") } else { String::new() };
        format!("{hours:02}:{minutes:02}:{seconds:02}{fraction}")
    };
    // A time of day has no date, and a duration may last for days.
    if time.is_duration() || time.as_f64() < 1.0 {
        let sign = if time.as_f64() < 0.0 { "-" } else { "" };
        return sign.to_owned()
            + &clock(millis / 3_600_000, millis / 60_000 % 60, millis / 1000 % 60, millis % 1000);
    }
    let (year, month, day, hour, minute, second, milli) = time.to_ymd_hms_milli();
    let date = format!("{year:04}-{month:02}-{day:02}");
    match (hour, minute, second, milli) {
        (0, 0, 0, 0) => date,
        _ => format!("{date}T{}", clock(hour.into(), minute.into(), second.into(), milli.into())),
    }
}

/// The lines of a sheet, which do not yet have the same number of cells.
struct Grid {
    text: String,
    /// For each row, where its line ends and how many cells it has.
    rows: Vec<(usize, u64)>,
    width: u64,
    rows_with_values: u64,
    last_with_value: Option<u32>,
    allowance: u64,
    decimal: Option<Decimal>,
}

impl Grid {
    fn add(&mut self, (row, column): (u32, u32), value: &Data) -> Result<()> {
        let text = match value {
            Data::Empty => return Ok(()),
            Data::Float(float) => {
                let is_whole = float.fract() == 0.0 && float.abs() < 1e18;
                let text = if is_whole { float.to_string() } else { format!("{float:?}") };
                if self.decimal == Some(Decimal::Comma) { text.replace('.', ",") } else { text }
            }
            Data::DateTime(time) => spell_time(time),
            // OpenDocument writes a time of day as PT08H30M00S.
            Data::DurationIso(time) if time.starts_with("PT") && time.contains('H') => {
                time[2..].trim_end_matches('S').replace(['H', 'M'], ":")
            }
            other => other.to_string(),
        };
        if !matches!(value, Data::String(_)) && self.last_with_value.replace(row) != Some(row) {
            self.rows_with_values += 1;
        }
        let (rows, cells) = (row as usize + 1, u64::from(column) + 1);
        self.width = self.width.max(cells);
        let spanned = self.width.saturating_mul(rows as u64);
        ensure!(spanned <= MOST_CELLS, "it spans more than the limit of {MOST_CELLS} cells");
        ensure!(
            spanned.max(self.text.len() as u64) <= self.allowance,
            "it would expand beyond {}; save it as CSV",
            describe_allowance()
        );
        ensure!(rows >= self.rows.len(), "its rows are out of order");
        self.rows.resize(rows, (self.text.len(), 0));
        let before = self.rows[rows - 1].1;
        ensure!(before < cells, "the cells of row {rows} are out of order");
        self.text.extend((before.max(1)..cells).map(|_| ','));
        match text.contains([',', '"', '\n', '\r']) {
            true => write!(self.text, "\"{}\"", text.replace('"', "\"\""))?,
            false => self.text.push_str(&text),
        }
        self.rows[rows - 1] = (self.text.len(), cells);
        Ok(())
    }

    fn read(
        workbook: &mut Workbook,
        sheet: &str,
        allowance: u64,
        options: &CsvOptions,
    ) -> Result<Self> {
        let mut grid = Self {
            text: String::new(),
            rows: Vec::new(),
            width: 0,
            rows_with_values: 0,
            last_with_value: None,
            allowance,
            decimal: options.decimal,
        };
        // A whole range would take memory for every empty cell too.
        match workbook {
            Sheets::Xlsx(book) => {
                let mut cells = book.worksheet_cells_reader(sheet)?;
                while let Some(cell) = cells.next_cell()? {
                    grid.add(cell.get_position(), &cell.get_value().clone().into())?;
                }
            }
            Sheets::Xlsb(book) => {
                let mut cells = book.worksheet_cells_reader(sheet)?;
                while let Some(cell) = cells.next_cell()? {
                    grid.add(cell.get_position(), &cell.get_value().clone().into())?;
                }
            }
            book => {
                let range = book.worksheet_range(sheet)?;
                let (top, left) = range.start().unwrap_or_default();
                for (row, column, value) in range.used_cells() {
                    grid.add((top + row as u32, left + column as u32), value)?;
                }
            }
        }
        Ok(grid)
    }

    /// Each row is on the line of its number, unless a cell has a line break.
    fn write(&self, out: &mut File) -> Result<()> {
        let (mut out, mut start) = (BufWriter::new(out), 0);
        let commas = ",".repeat(self.width as usize);
        for &(end, cells) in &self.rows {
            let padding = if cells == 0 { "" } else { &commas[cells as usize..] };
            writeln!(out, "{}{padding}", &self.text[std::mem::replace(&mut start, end)..end])?;
        }
        Ok(out.flush()?)
    }
}

/// The sheet that the options name, or else the only one that holds a table.
pub fn read_sheet(
    file: Seekable,
    book: Book,
    options: &CsvOptions,
    listener: &dyn Listener,
) -> Result<Seekable> {
    let mut workbook = book.open(&file).context("it cannot be read as a workbook")?;
    let mut sheets = workbook.sheets_metadata().to_vec();
    sheets.retain(|sheet| sheet.typ == SheetType::WorkSheet);
    let names: Vec<String> = sheets.iter().map(|sheet| format!("{:?}", sheet.name)).collect();
    let (listed, allowance) = (names.join(", "), allowance(file.path.metadata()?.len()));
    sheets.retain(|sheet| match &options.sheet {
        Some(name) => sheet.name.to_lowercase() == name.to_lowercase(),
        None => sheet.visible == SheetVisible::Visible,
    });
    if let (Some(name), []) = (&options.sheet, &sheets[..]) {
        bail!("--sheet: no sheet is called {name:?}; it has {listed}");
    }
    // A sheet of notes has hardly any numbers, and an empty one nothing.
    let rank = |grid: &Grid| (grid.rows_with_values > 1, !grid.rows.is_empty());
    let (mut best, mut is_tied): (Option<(&str, Grid)>, bool) = (None, false);
    for sheet in &sheets {
        let grid = Grid::read(&mut workbook, &sheet.name, allowance, options)
            .with_context(|| format!("sheet {:?}", sheet.name))?;
        let to_beat = best.as_ref().map_or((false, false), |best| rank(&best.1));
        if rank(&grid) > to_beat {
            (best, is_tied) = (Some((sheet.name.as_str(), grid)), false);
        } else if rank(&grid) == to_beat {
            is_tied = true;
            if to_beat.0 {
                break;
            }
        }
    }
    let (name, grid) = best.context("it is empty")?;
    ensure!(!is_tied, "it has several sheets; add --sheet with one of {listed}");
    if names.len() > 1 && options.sheet.is_none() {
        listener.note(format_args!("{}: sheet {name:?} is read, of {listed} (--sheet)", file.name));
    }
    let mut sheet = Seekable::copied(file.name, |out| grid.write(out))?;
    (sheet.within, sheet.is_sheet) = (file.within, true);
    Ok(sheet)
}
