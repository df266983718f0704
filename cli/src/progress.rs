//! Progress bars on standard error. They draw only on a terminal, and vanish when dropped.

use indicatif::{ProgressBar, ProgressStyle};

fn bar(action: &'static str, total: Option<u64>, counts: &str) -> ProgressBar {
    let template = match total {
        Some(_) => format!("{{msg}} {{wide_bar}} {{percent}}%, {counts}, {{eta}} left"),
        None => format!("{{msg}} {{spinner}} {counts}"),
    };
    let mut style = ProgressStyle::with_template(&template).unwrap_or(ProgressStyle::default_bar());
    style = style.with_key(
        "rows_per_sec",
        |state: &indicatif::ProgressState, out: &mut dyn std::fmt::Write| {
            _ = write!(out, "{}/s", crate::units::rows(state.per_sec() as u64));
        },
    );
    let bar = total.map_or_else(ProgressBar::no_length, ProgressBar::new);
    bar.with_style(style).with_message(action)
}

pub fn bytes(action: &'static str, total: u64) -> ProgressBar {
    bar(action, Some(total), "{decimal_bytes_per_sec}")
}

pub fn rows(action: &'static str, total: Option<u64>) -> ProgressBar {
    bar(action, total, "{rows_per_sec}")
}
