//! Words that stand where a value or a name is expected.

/// What loggers, dashboards and spreadsheets write for a reading that they lack.
const NO_READING: &str = "unavailable|unknown|offline|error|missing|invalid|undefined|disconnected|\
    no data|nodata|no value|no signal|not available|not connected|n.a.|n/d|timeout|fault|failed|\
    bad data|bad input|comm fail|i/o timeout|---|----|–|—|#div/0!|#value!|#ref!|#num!|#name?|#null!";

/// These may as well be labels.
const CODES: [&str; 8] = ["err", "bad", "fail", "ovf", "over", "ol", "nd", "m"];

const TOTALS: &str = "total|totals|totale|totaal|subtotal|grand|sum|summe|summa|suma|somme|gesamt|\
    average|avg|mean|mittelwert|moyenne|min|max|minimum|maximum|count|итого|всего|合計|合计|总计";

const TIME_STEMS: &str =
    "time|date|stamp|epoch|period|datum|zeit|fecha|heure|tijd|время|дата|日時|时间";
const TIME_WORDS: [&str; 9] = ["ts", "t", "dt", "at", "day", "hour", "month", "when", "start"];

#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Absence {
    Word,
    /// It means a missing number only where it is rare.
    Code,
}

/// Whether `cell` says that there is no number.
pub fn absence(cell: &str) -> Option<Absence> {
    let is = |word: &str| word.eq_ignore_ascii_case(cell);
    match cell {
        _ if cell.len() > 16 || cell.ends_with(|last: char| last.is_ascii_digit()) => None,
        // Buoys write it, and it is no millimetre.
        "MM" => Some(Absence::Word),
        _ if NO_READING.split('|').any(is) => Some(Absence::Word),
        _ => CODES.into_iter().any(is).then_some(Absence::Code),
    }
}

pub fn names_a_total(cell: &str) -> bool {
    let first = cell.split([' ', ':']).next().unwrap_or_default().to_lowercase();
    TOTALS.split('|').any(|word| word == first)
}

pub fn names_a_time(name: &str) -> bool {
    let name = name.to_lowercase();
    TIME_STEMS.split('|').any(|stem| name.contains(stem))
        || name.split(|letter: char| !letter.is_alphanumeric()).any(|own| TIME_WORDS.contains(&own))
}
