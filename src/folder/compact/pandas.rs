//! What pandas notes of a frame in its schema's metadata.

use std::collections::HashMap;

use serde_json::Value;

pub(super) const KEY: &str = "pandas";

/// Forgets an index that is only a range in the metadata, which labels rows by their place in a file.
pub(super) fn forget_ranges(metadata: &mut HashMap<String, String>) {
    if let Some(text) = metadata.get_mut(KEY)
        && let Ok(mut noted) = serde_json::from_str::<Value>(text)
        && let Some(Value::Array(indexes)) = noted.get_mut("index_columns")
        && !indexes.iter().all(Value::is_string)
    {
        // A string names a column, whose labels move with their rows.
        indexes.retain(Value::is_string);
        *text = noted.to_string();
    }
}
