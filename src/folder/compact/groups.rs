//! Which of a folder's files are merged with each other.

use std::collections::BTreeMap;

use arrow::datatypes::{FieldRef, Fields, Schema};
use hashbrown::HashMap;

use crate::Container;
use crate::file::index::root::Root;
use crate::file::pandas;
use crate::folder::listing::snapshot::Known;
use crate::folder::partitions::columns::check_stored;
use crate::folder::schema::{check_fits, sql_schema};

/// Files are merged up to this size, and one of half the size is left alone.
const MERGED_BYTES: u64 = 512 << 20;

/// This bounds the list of replaced files, which every reader of the new file loads.
const MOST_MERGED: usize = 10_000;

/// Files that differ in any of these are kept apart, so a merge drops no note and changes no promise.
#[derive(PartialEq)]
struct Kind<'a> {
    /// `None` if the file can take the table's columns instead.
    fields: Option<&'a Fields>,
    metadata: BTreeMap<&'a String, &'a String>,
    container: Container,
    series: Vec<&'a str>,
    max_errors: BTreeMap<(&'a str, Option<usize>), f64>,
}

impl<'a> Kind<'a> {
    fn of(member: &'a Known, table: Option<&Schema>) -> Self {
        let root = &member.sketch.form;
        let name = |column: usize| root.schema.field(column).name().as_str();
        let fields = (!table.is_some_and(|table| can_take_columns(member, table)))
            .then(|| root.schema.fields());
        let lossy = |&(column, bound)| ((name(column), fields.map(|_| column)), bound);
        Self {
            fields,
            metadata: root.schema.metadata().iter().filter(|note| note.0 != pandas::KEY).collect(),
            container: root.container,
            series: root.series.iter().copied().map(name).collect(),
            max_errors: root.max_errors.iter().map(lossy).collect(),
        }
    }
}

/// Whether a file can be cast to the columns of `table`, as queries cast it, and lose nothing.
fn can_take_columns(member: &Known, table: &Schema) -> bool {
    let root = &member.sketch.form;
    let targets: HashMap<_, _> = table.fields().iter().map(|field| (field.name(), field)).collect();
    let keeps_meaning = |(column, field): (usize, &FieldRef)| {
        // A maximum error is in the units of its column's type.
        let is_exact = root.max_errors.iter().all(|lossy| lossy.0 != column);
        targets.get(field.name()).is_some_and(|target| {
            target.metadata() == field.metadata()
                && (is_exact || target.data_type() == field.data_type())
        })
    };
    sql_schema(&root.schema) == root.schema
        && root.schema.fields().iter().enumerate().all(keeps_meaning)
        && check_fits(&member.sketch, table).is_ok()
        && check_stored(member.object(), &member.sketch, table).is_ok()
}

pub(super) fn time_column(root: &Root) -> Option<&String> {
    root.time.map(|column| root.schema.field(column).name())
}

/// Whether a file names series that its rows were not verified to be sorted by.
fn lacks_order(root: &Root) -> bool {
    let is_lossy = |column: &usize| root.max_errors.iter().any(|lossy| lossy.0 == *column);
    root.series.first().is_some_and(|first| root.order.is_empty() && !is_lossy(first))
}

pub(super) fn have_same_columns(members: &[Known]) -> bool {
    let fields = |member: &Known| member.sketch.form.schema.fields().clone();
    members.windows(2).all(|pair| fields(&pair[0]) == fields(&pair[1]))
}

struct Group<'a> {
    kind: Kind<'a>,
    time: Option<&'a String>,
    bytes: u64,
    members: Vec<Known>,
}

/// The sets of `members` that each become one file. Without the schema of their `table`, only files
/// with the same columns go together.
pub(super) fn group(
    members: &[Known],
    table: Option<&Schema>,
    rewrites_all: bool,
) -> Vec<Vec<Known>> {
    let is_due = |member: &Known| rewrites_all || lacks_order(&member.sketch.form);
    let mut groups: Vec<Group> = Vec::new();
    for member in members {
        let bytes = member.object().size;
        if bytes >= MERGED_BYTES / 2 && !is_due(member) {
            continue;
        }
        let (kind, time) = (Kind::of(member, table), time_column(&member.sketch.form));
        let is_alike = |group: &&mut Group| {
            group.kind == kind && group.time.zip(time).is_none_or(|(a, b)| a == b)
        };
        match groups.iter_mut().rfind(is_alike) {
            Some(group)
                if group.bytes + bytes <= MERGED_BYTES && group.members.len() < MOST_MERGED =>
            {
                (group.time, group.bytes) = (group.time.or(time), group.bytes + bytes);
                group.members.push(member.clone());
            }
            _ => groups.push(Group { kind, time, bytes, members: vec![member.clone()] }),
        }
    }
    let groups = groups.into_iter().map(|group| group.members);
    groups.filter(|group| group.len() > 1 || is_due(&group[0])).collect()
}
