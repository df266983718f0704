//! A table from the time that a query names it until its last row is read.

use std::iter::Enumerate;
use std::sync::{Arc, Mutex, MutexGuard, PoisonError};
use std::vec;

use anyhow::{Context, Result, ensure};
use arrow::datatypes::Field;
use futures::executor::block_on;
use object_store::local::LocalFileSystem;
use timepack::internal::{FolderReader, Location, Part, Sliced, Slices, settle_glob};
use timepack::{Container, Predicate};

use crate::filter::{Expression, hint};
use crate::types::{convert, for_duckdb};

/// Fails for a path that DuckDB's settings forbid.
pub type Permit<'a> = &'a dyn Fn(&str) -> Result<()>;

pub fn lock<T>(mutex: &Mutex<T>) -> MutexGuard<'_, T> {
    mutex.lock().unwrap_or_else(PoisonError::into_inner)
}

pub fn check_local(path: &str) -> Result<()> {
    ensure!(
        !Location::is_url(path.as_ref()) || path.starts_with("file:"),
        "{path}: the extension takes only local paths; use `timepack sql` or Python for a URL"
    );
    Ok(())
}

/// DuckDB allows what is in a folder, but not the folder itself.
pub fn check_permitted(location: &Location, permit: Permit) -> Result<()> {
    permit(&format!("{location}{}", if location.is_folder() { "*" } else { "" }))
}

fn find(path: &str, permit: Permit) -> Result<Option<FolderReader>> {
    check_local(path)?;
    let (store, location) = (Arc::new(LocalFileSystem::new()), Location::parse(path)?);
    check_permitted(&location, permit)?;
    let table = block_on(async {
        FolderReader::open(store.clone(), &settle_glob(store.as_ref(), location).await?).await
    })?;
    // A link may lead out of an allowed folder.
    table.iter().flat_map(FolderReader::file_names).try_for_each(|file| permit(&file))?;
    Ok(table)
}

fn open(path: &str, permit: Permit) -> Result<FolderReader> {
    find(path, permit)?.with_context(|| format!("no timepack file is at {path}"))
}

/// Whether `FROM 'name'` is for us to read.
pub fn is_ours(name: &str, permit: Permit) -> bool {
    Container::of_path(name).is_some()
        || name.ends_with('/') && !matches!(find(name, permit), Ok(None))
}

/// A table that a query names.
pub struct Table {
    path: String,
    /// As the files have them.
    stored: Vec<Field>,
    /// As DuckDB is given them.
    pub fields: Vec<Field>,
    pub rows: u64,
    hints: Mutex<Vec<Predicate>>,
}

impl Table {
    pub fn open(path: String, permit: Permit) -> Result<Self> {
        let table = open(&path, permit)?;
        let stored = Vec::from_iter(table.schema.fields().iter().map(|field| Field::clone(field)));
        let (fields, rows) = (stored.iter().map(for_duckdb).collect(), table.num_rows());
        Ok(Self { path, stored, fields, rows, hints: Mutex::default() })
    }

    /// Lets the scan leave out rows that fail `filter`.
    pub fn narrow(&self, filter: &Expression) {
        lock(&self.hints).extend(hint(filter, &self.stored));
    }

    /// A prepared statement may run long after it was planned, so the files are found again.
    pub fn scan(&self, columns: &[usize], permit: Permit) -> Result<Scan> {
        let table = open(&self.path, permit)?;
        let is_unchanged = |(planned, now): (&Field, &Arc<Field>)| {
            planned.name() == now.name() && planned.data_type() == for_duckdb(now).data_type()
        };
        ensure!(
            self.fields.len() == table.schema.fields().len()
                && self.fields.iter().zip(table.schema.fields()).all(is_unchanged),
            "the columns of {} have changed since the query was planned; plan it again",
            self.path
        );
        let fields = columns.iter().map(|&column| self.fields.get(column).cloned());
        let fields = fields.collect::<Option<_>>().context("DuckDB asks for an unknown column")?;
        let parts = table.parts(columns, &lock(&self.hints))?;
        Ok(Scan { fields, parts: parts.len(), waiting: Mutex::new(parts.into_iter().enumerate()) })
    }
}

/// What the threads of one scan share.
pub struct Scan {
    pub fields: Vec<Field>,
    pub parts: usize,
    waiting: Mutex<Enumerate<vec::IntoIter<Part>>>,
}

impl Scan {
    pub fn progress(&self) -> f64 {
        1.0 - lock(&self.waiting).len() as f64 / self.parts.max(1) as f64
    }
}

/// One thread's place in a scan.
#[derive(Default)]
pub struct Cursor {
    /// DuckDB puts the rows in order by this.
    pub part: usize,
    slices: Option<Slices>,
}

impl Cursor {
    /// The number of the next rows, at most `most_rows`, and their columns.
    pub fn next(&mut self, scan: &Scan, most_rows: usize) -> Result<Option<(usize, Vec<Sliced>)>> {
        loop {
            if let Some(slices) = &mut self.slices
                && let Some((rows, mut columns)) = block_on(slices.next(most_rows))?
            {
                for (Sliced::Same(values) | Sliced::Each(values), field) in
                    columns.iter_mut().zip(&scan.fields)
                {
                    *values = convert(values, field)?;
                }
                return Ok(Some((rows, columns)));
            }
            self.slices = None;
            let Some((number, part)) = lock(&scan.waiting).next() else { return Ok(None) };
            (self.part, self.slices) = (number, Some(block_on(part.start())?));
        }
    }
}
