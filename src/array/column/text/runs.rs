//! Visiting a text array a run of equal values at a time. In series order a tag has few runs.

use arrow::array::{Array, AsArray, GenericByteArray, GenericByteViewArray};
use arrow::datatypes::{ArrowNativeType, ByteArrayType, ByteViewType, DataType};

/// So many rows are compared at once.
const STEP: usize = 64;

/// Calls `visit` with the bytes and the rows of each run in a plain text array. It ignores nulls.
pub(super) fn for_each_run<'a>(array: &'a dyn Array, visit: impl FnMut(&'a [u8], usize)) {
    match array.data_type() {
        DataType::Utf8 => in_bytes(array.as_string::<i32>(), visit),
        DataType::LargeUtf8 => in_bytes(array.as_string::<i64>(), visit),
        DataType::Utf8View => in_views(array.as_string_view(), visit),
        DataType::Binary => in_bytes(array.as_binary::<i32>(), visit),
        DataType::LargeBinary => in_bytes(array.as_binary::<i64>(), visit),
        _ => in_views(array.as_binary_view(), visit),
    }
}

fn in_bytes<'a, T: ByteArrayType>(
    array: &'a GenericByteArray<T>,
    visit: impl FnMut(&'a [u8], usize),
) {
    let (offsets, bytes) = (array.value_offsets(), array.value_data());
    let repeats = |row: usize| {
        let at = &offsets[row..row + STEP + 2];
        let len = at[1] - at[0];
        let is_even = at.iter().zip(&at[1..]).fold(true, |even, (&a, &b)| even & (b - a == len));
        let steps_from = |first: usize| &bytes[at[first].as_usize()..at[first + STEP].as_usize()];
        is_even && steps_from(0) == steps_from(1)
    };
    walk(array.len(), |row| array.value(row).as_ref(), repeats, visit);
}

fn in_views<'a, T: ByteViewType>(
    array: &'a GenericByteViewArray<T>,
    visit: impl FnMut(&'a [u8], usize),
) {
    let views = array.views();
    let repeats = |row: usize| views[row..row + STEP] == views[row + 1..row + STEP + 1];
    walk(array.len(), |row| array.value(row).as_ref(), repeats, visit);
}

/// Where a row `repeats`, the [`STEP`] rows after it have its `value`.
fn walk<'a>(
    len: usize,
    value: impl Fn(usize) -> &'a [u8],
    repeats: impl Fn(usize) -> bool,
    mut visit: impl FnMut(&'a [u8], usize),
) {
    let mut start = 0;
    while start < len {
        let (text, mut end) = (value(start), start + 1);
        while end < len && value(end) == text {
            end += 1;
            // Short runs do not pay for the attempt.
            while (end - start) % STEP == 8 && end + STEP <= len && repeats(end - 1) {
                end += STEP;
            }
        }
        visit(text, end - start);
        start = end;
    }
}

#[cfg(test)]
mod tests {
    use arrow::array::StringArray;
    use arrow::compute::cast;

    use super::*;

    #[test]
    fn runs_end_where_the_value_changes_even_if_the_bytes_go_on_alike() {
        for len in 1..3 * STEP {
            let texts = ["a", "aa", "", "ab", "ba", "longer than any view holds"];
            let expected: Vec<_> = texts.iter().map(|text| (text.as_bytes(), len)).collect();
            let rows = texts.iter().flat_map(|text| std::iter::repeat_n(text, len));
            let plain = StringArray::from(Vec::from_iter(["before"].iter().chain(rows).copied()));
            for data_type in [DataType::Utf8, DataType::LargeBinary, DataType::Utf8View] {
                let array = cast(&plain, &data_type).unwrap().slice(1, plain.len() - 1);
                let mut runs = Vec::new();
                for_each_run(&array, |text, rows| runs.push((text, rows)));
                assert_eq!(runs, expected, "{data_type}");
            }
        }
    }
}
