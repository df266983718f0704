//! How a column and its value are spelled in a folder's name.

use percent_encoding::{percent_decode, percent_encode_byte};

use crate::folder::store::local_names::{is_escape, unescape};

const NULL_VALUE: &str = "__HIVE_DEFAULT_PARTITION__";

/// The longest name that common file systems hold.
pub(crate) const MOST_NAME_BYTES: usize = 255;

/// What some file system, URL or glob would take for something else.
const SPECIAL: &str = "\"#%*/:<=>?[\\]|";

/// The columns and values that the folders around a file give, outermost first.
pub(crate) type Partition = Vec<(String, Option<String>)>;

pub(crate) fn is_partition(folder: &str) -> bool {
    folder.contains('=')
}

/// The column and value that a folder's name gives.
pub(crate) fn parse_folder(folder: &str) -> Option<(String, Option<String>)> {
    let decode = |text: &str| {
        let bytes = unescape(text);
        percent_decode(&bytes).decode_utf8().map_or_else(|_| text.to_owned(), Into::into)
    };
    let (column, value) = folder.split_once('=')?;
    Some((decode(column), (value != NULL_VALUE).then(|| decode(value))))
}

fn encode(text: &str, must_encode: impl Fn(char) -> bool) -> String {
    let mut encoded = String::with_capacity(text.len());
    for letter in text.chars() {
        if letter.is_ascii_control() || SPECIAL.contains(letter) || must_encode(letter) {
            encoded.extend(letter.encode_utf8(&mut [0; 4]).bytes().map(percent_encode_byte));
        } else {
            encoded.push(letter);
        }
    }
    encoded
}

/// The name of a folder. It is ASCII, unless that would make it too long.
pub(crate) fn folder_name(column: &str, value: Option<&str>) -> String {
    let spell = |must_encode: fn(char) -> bool| {
        let value = match value {
            None => NULL_VALUE.to_owned(),
            Some(value) if value.eq_ignore_ascii_case(NULL_VALUE) => value.replacen('_', "%5F", 1),
            // Windows would drop the last letter.
            Some(value) if cfg!(windows) && value.ends_with(['.', ' ']) => {
                encode(value, |letter| matches!(letter, '.' | ' ') || must_encode(letter))
            }
            Some(value) => encode(value, must_encode),
        };
        format!("{}={value}", encode(column, must_encode))
    };
    let ascii = spell(|letter| !letter.is_ascii());
    if ascii.len() <= MOST_NAME_BYTES { ascii } else { spell(is_escape) }
}

/// Another name for the same value, which no file system takes for that of a different one.
pub(crate) fn distinct_name(folder: &str) -> Option<String> {
    let ((column, _), (_, value)) = (folder.split_once('=')?, parse_folder(folder)?);
    Some(format!("{column}={}", encode(&value?, |_| true)))
}
