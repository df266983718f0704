//! How many cells an OpenDocument workbook spans. A few bytes of it can repeat a cell a hundred
//! million times, and calamine builds every sheet whole as it opens the file.

use std::io::{self, BufRead};

/// The value of an attribute that counts repeats.
fn repeats(tag: &str, attribute: &str) -> u64 {
    let Some((_, rest)) = tag.split_once(attribute) else { return 1 };
    let value = rest.split(['"', '\'']).nth(1).unwrap_or_default();
    value.trim().parse().unwrap_or(u64::MAX)
}

/// The cells from A1 to the last with a value, added up over the sheets of `content`.
pub fn count_cells(content: impl BufRead) -> io::Result<u64> {
    let (mut total, mut height, mut width) = (0_u64, 0_u64, 0_u64);
    let (mut rows, mut columns) = (0_u64, 0_u64);
    for tag in content.split(b'<') {
        let tag = tag?;
        let tag = String::from_utf8_lossy(&tag);
        match tag.split(|letter: char| letter.is_whitespace() || "/>".contains(letter)).next() {
            Some("table:table") => {
                total = total.saturating_add(height.saturating_mul(width));
                (height, width, rows) = (0, 0, 0);
            }
            Some("table:table-row") => {
                (rows, columns) = (rows.saturating_add(repeats(&tag, "number-rows-repeated")), 0);
            }
            Some("table:table-cell" | "table:covered-table-cell") => {
                columns = columns.saturating_add(repeats(&tag, "number-columns-repeated"));
                if tag.contains("value") || tag.contains("formula") {
                    (height, width) = (rows, width.max(columns));
                }
            }
            _ => {}
        }
    }
    Ok(total.saturating_add(height.saturating_mul(width)))
}
