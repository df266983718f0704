//! A line of InfluxDB's line protocol as a row of cells:
//! `measurement[,tag=value...] field=value[,field=value...] [time]`.

use anyhow::{Context, Result, anyhow, bail, ensure};

use super::keys::{Cell, Keys, Role};

/// Whether a line holds no point. An export begins by creating its database.
pub fn is_remark(line: &str) -> bool {
    line.trim_start().starts_with('#') || line.starts_with("CREATE DATABASE ")
}

/// Whether at least half of some first lines are points.
pub fn is_line_protocol<'a>(lines: impl Iterator<Item = &'a str>) -> bool {
    let lines: Vec<&str> =
        lines.filter(|line| !line.trim().is_empty() && !is_remark(line)).take(10).collect();
    let is_point = |line: &&&str| scan(line).err().is_none_or(|error| error.is::<OpenString>());
    !lines.is_empty() && 2 * lines.iter().filter(is_point).count() >= lines.len()
}

/// A string that goes on in the next line.
#[derive(Debug)]
pub struct OpenString;

impl std::fmt::Display for OpenString {
    fn fmt(&self, formatter: &mut std::fmt::Formatter) -> std::fmt::Result {
        formatter.write_str("is not line protocol: it opens a quote that is never closed")
    }
}

struct Scanner<'a>(&'a str);

impl Scanner<'_> {
    /// The text before the first of `ends`. A backslash escapes only those of `escaped`.
    fn until(&mut self, ends: &[char], escaped: &[char]) -> String {
        let mut text = String::new();
        while let Some(letter) = self.0.chars().next().filter(|letter| !ends.contains(letter)) {
            self.0 = &self.0[letter.len_utf8()..];
            let next =
                self.0.chars().next().filter(|next| letter == '\\' && escaped.contains(next));
            self.0 = &self.0[next.map_or(0, char::len_utf8)..];
            text.push(next.unwrap_or(letter));
        }
        text
    }

    fn skip(&mut self, letter: char) -> bool {
        self.0.strip_prefix(letter).map(|rest| self.0 = rest).is_some()
    }

    fn key(&mut self, what: &str) -> Result<String> {
        let key = self.until(&[',', '=', ' '], &[',', '=', ' ']);
        ensure!(!key.is_empty() && self.skip('='), "a {what} is not written as name=value");
        Ok(key)
    }
}

/// A field's value as CSV would spell it. A float gets a fraction, so that its column is of floats.
fn respell(value: &str) -> Option<String> {
    match value {
        "t" | "T" | "true" | "True" | "TRUE" => Some("true".into()),
        "f" | "F" | "false" | "False" | "FALSE" => Some("false".into()),
        _ => match (value.strip_suffix('i'), value.strip_suffix('u')) {
            (Some(signed), _) => signed.parse::<i64>().ok().map(|whole| whole.to_string()),
            (_, Some(unsigned)) => unsigned.parse::<u64>().ok().map(|whole| whole.to_string()),
            _ => Some(format!("{:?}", value.parse().ok().filter(|float: &f64| float.is_finite())?)),
        },
    }
}

/// A role, a name, the text of its value, and whether that is a string.
type Part = (Role, String, Option<String>, bool);

fn scan(line: &str) -> Result<Vec<Part>> {
    let mut scanner = Scanner(line.trim());
    let measurement = scanner.until(&[',', ' '], &[',', ' ']);
    ensure!(!measurement.is_empty(), "it has no measurement");
    // The time takes its name before a tag or a field can.
    let mut parts = vec![
        (Role::Measurement, "measurement".to_owned(), Some(measurement), true),
        (Role::Time, "time".to_owned(), None, false),
    ];
    while scanner.skip(',') {
        let key = scanner.key("tag")?;
        parts.push((Role::Tag, key, Some(scanner.until(&[',', ' '], &[',', '=', ' '])), true));
    }
    ensure!(scanner.skip(' '), "it has no field");
    scanner.0 = scanner.0.trim_start();
    loop {
        let (key, is_string) = (scanner.key("field")?, scanner.skip('"'));
        let value = if is_string {
            let value = scanner.until(&['"'], &['"', '\\']);
            scanner.skip('"').then_some(value).context(OpenString)?
        } else {
            let value = scanner.until(&[',', ' '], &[]);
            respell(&value).with_context(|| format!("{value:?} is no value of a field"))?
        };
        parts.push((Role::Field, key, Some(value), is_string));
        if !scanner.skip(',') {
            break;
        }
    }
    match scanner.0.strip_prefix(' ').map(|time| time.trim_start().parse::<i64>()) {
        Some(Ok(time)) => parts[1].2 = Some(time.to_string()),
        None if scanner.0.is_empty() => {}
        _ => bail!("its fields are not followed by a whole number for the time"),
    }
    Ok(parts)
}

/// The cells of a line, in the order of their columns. An error lacks its subject.
pub fn parse_point(line: &str, keys: &mut Keys) -> Result<Vec<Cell<'static>>> {
    let parts = scan(line).map_err(|error| match error.is::<OpenString>() {
        true => error,
        false => anyhow!("is not line protocol: {error}"),
    })?;
    let cell = |(role, name, text, is_string): Part| {
        Ok(Cell { column: keys.column(role, name)?, text: text.map(Into::into), is_string })
    };
    let cells = parts.into_iter().map(cell).collect::<Result<_>>()?;
    keys.in_order(cells)
}
