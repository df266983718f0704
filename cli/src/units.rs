//! Numbers for people to read.

pub fn bytes(count: u64) -> String {
    const UNITS: [&str; 4] = ["kB", "MB", "GB", "TB"];
    match (count.max(1).ilog10() as usize / 3).min(UNITS.len()) {
        0 => format!("{count} B"),
        power => format!("{:.1} {}", count as f64 / 1000f64.powi(power as i32), UNITS[power - 1]),
    }
}

pub fn rows(count: u64) -> String {
    let digits = count.to_string();
    let groups: Vec<_> = digits.as_bytes().rchunks(3).rev().map(String::from_utf8_lossy).collect();
    format!("{} row{}", groups.join(","), if count == 1 { "" } else { "s" })
}
