//! Prints one line for each public item in the rustdoc JSON files that it is given.

fn main() -> Result<(), public_api::Error> {
    for path in std::env::args_os().skip(1) {
        let api = public_api::Builder::from_rustdoc_json(path).omit_blanket_impls(true).build()?;
        print!("{api}");
    }
    Ok(())
}
