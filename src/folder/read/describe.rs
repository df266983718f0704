//! What the files of a table say of it together.

use arrow::datatypes::FieldRef;

use super::table::FolderReader;
use crate::array::column::stats::Stats;
use crate::file::read::outline::{Outline, bounds_as_text, outline};
use crate::folder::schema::sql_schema;
use crate::{AsyncReader, ColumnInfo, FileInfo, Result};

impl FolderReader {
    /// The stored columns of all the files together, each with at most `points` in its course. The time
    /// and the series are the newest file's, and an order is stated only for a single file.
    pub async fn describe(&self, points: usize) -> Result<(FileInfo, Vec<Outline>)> {
        let newest = &self.live[self.live.len() - 1].sketch.form;
        let moved = |&column: &usize| self.stored.index_of(newest.schema.field(column).name()).ok();
        let (rows, fields) = (self.num_rows(), self.stored.fields());
        let (time, series) = self.time_and_series();
        let column = |field: &FieldRef| ColumnInfo {
            field: field.clone(),
            nulls: rows,
            bytes: 0,
            codecs: Default::default(),
            max_error: None,
        };
        let mut whole = FileInfo {
            rows,
            bytes: 0,
            container: newest.container,
            chunks: 0,
            columns: fields.iter().map(column).collect(),
            time,
            series,
            order: newest.order.iter().map_while(moved).filter(|_| self.live.len() == 1).collect(),
        };
        let mut courses = vec![Vec::new(); fields.len()];
        for known in &self.live {
            let reader = AsyncReader(known.open(&self.files).await?);
            let share = (points as u64 * known.sketch.rows).div_ceil(rows.max(1)) as usize;
            let (info, outlines) = (reader.info().await?, outline(&reader, share).await?);
            (whole.bytes, whole.chunks) = (whole.bytes + info.bytes, whole.chunks + info.chunks);
            let names = sql_schema(reader.schema());
            for ((own, outline), field) in
                info.columns.into_iter().zip(outlines).zip(names.fields())
            {
                let Ok(column) = self.stored.index_of(field.name()) else { continue };
                courses[column].extend(outline.course);
                add_column(&mut whole.columns[column], own, info.rows);
            }
        }
        let outline = |(field, course): (&FieldRef, Vec<Option<f64>>)| Outline {
            range: self.range_of(field),
            course: course.iter().copied().step_by(course.len().div_ceil(points).max(1)).collect(),
        };
        Ok((whole, fields.iter().zip(courses).map(outline).collect()))
    }

    /// Unknown if the files that have values differ in their types, unless those are all text.
    fn range_of(&self, field: &FieldRef) -> [Option<String>; 2] {
        let found = self.live.iter().filter_map(|file| {
            let (column, own) = file.sketch.form.schema.fields().find(field.name())?;
            Some((own.data_type(), &file.sketch.stats[column])).filter(|found| found.1.values() > 0)
        });
        let (types, stats): (Vec<_>, Vec<_>) = found.unzip();
        match types.iter().all(|own| *own == types[0] || own.is_string() && types[0].is_string()) {
            true if !types.is_empty() => bounds_as_text(&Stats::concat(stats).bounds, types[0]),
            _ => [None, None],
        }
    }
}

fn add_column(whole: &mut ColumnInfo, part: ColumnInfo, rows: u64) {
    whole.nulls -= rows - part.nulls;
    whole.bytes += part.bytes;
    part.codecs
        .into_iter()
        .for_each(|(name, bytes)| *whole.codecs.entry(name).or_default() += bytes);
    whole.max_error = whole.max_error.into_iter().chain(part.max_error).reduce(f64::max);
}
