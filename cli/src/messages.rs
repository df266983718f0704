//! What the command says on standard error.

use std::io::{self, Write};

/// Writes a message to stderr, which nobody may be reading.
pub fn tell(message: std::fmt::Arguments) {
    _ = writeln!(io::stderr(), "{message}");
}

/// Prints an error with its causes, less those that it already quotes.
pub fn report(error: &anyhow::Error) {
    let mut parts: Vec<String> = Vec::new();
    for cause in error.chain().map(|cause| cause.to_string().replace("External error: ", "")) {
        if !parts.iter().any(|part| part.contains(&cause)) {
            parts.push(cause);
        }
    }
    tell(format_args!("error: {}", parts.join(": ")));
}
