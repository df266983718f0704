//! The samples with seeded damage. Each gives an error or rows that can all be read, and no panic.

use timepack_intake::internal::Feed;

use crate::run::{options, read, samples};

const PIECES: [&[u8]; 24] = [
    b",",
    b";",
    b"\t",
    b" ",
    b"\n",
    b"\n\n",
    b"\r",
    b"\"",
    b"#",
    b"\0\0\0\0\0",
    b"\xff",
    b"-",
    b"(",
    b"/P",
    b"}",
    b"\\",
    b"=",
    b"e9",
    b"99999999999",
    b"error",
    b"Total",
    b"2024-10-27 02:30",
    b"NaN",
    "°".as_bytes(),
];

const FLAGS: [&str; 8] = [
    "",
    "",
    "",
    "time=time|time_zone=Europe/Berlin",
    "time=open_time",
    "short_rows=fill|header_rows=2",
    "time=stamp|time_format=%Y-%jT%Hh%M",
    "keep_rows=true|time=v|epoch=days",
];

struct Dice(u64);

impl Dice {
    fn below(&mut self, limit: usize) -> usize {
        self.0 =
            self.0.wrapping_mul(6_364_136_223_846_793_005).wrapping_add(1_442_695_040_888_963_407);
        (self.0 >> 33) as usize % limit
    }

    fn damage(&mut self, bytes: &mut Vec<u8>) {
        let at = self.below(bytes.len() + 1);
        let end = bytes.len().min(at + self.below(40));
        match self.below(5) {
            0 => _ = bytes.drain(at..end),
            1 => _ = bytes.splice(at..at, bytes[self.below(at + 1)..end].to_vec()),
            2 => bytes.get_mut(at).into_iter().for_each(|byte| *byte ^= 1 << self.below(8)),
            _ => _ = bytes.splice(at..at, PIECES[self.below(PIECES.len())].to_vec()),
        }
    }
}

#[test]
fn damage_never_panics() {
    let rounds = std::env::var("TIMEPACK_MUTATIONS").map_or(40, |rounds| rounds.parse().unwrap());
    let mut paths: Vec<_> =
        samples().read_dir().unwrap().map(|entry| entry.unwrap().path()).collect();
    // Parquet is checked only as it is read.
    paths.retain(|path| path.is_file() && !path.ends_with("int96.parquet"));
    paths.sort();
    let (mut dice, mut accepted) = (Dice(1), 0);
    for path in paths.iter().cycle().take(rounds * paths.len()) {
        let (mut bytes, flags) = (std::fs::read(path).unwrap(), FLAGS[dice.below(FLAGS.len())]);
        (0..=dice.below(4)).for_each(|_| dice.damage(&mut bytes));
        let shown = format!("{flags} {}", bytes.escape_ascii());
        let outcome = std::panic::catch_unwind(|| read(&bytes, flags).0.map(drop)).expect(&shown);
        accepted += usize::from(outcome.is_ok());
        let mut feed = Feed::new(&options(flags), None);
        let (front, back) = bytes.split_at(dice.below(bytes.len() + 1));
        let fed = feed.read(front, false).and_then(|_| feed.read(back, true));
        let mut errors = outcome.err().into_iter().chain(fed.err().map(|error| error.to_string()));
        assert!(!errors.any(|error| error.contains("cannot be handled")), "{shown}");
    }
    assert!(4 * accepted > rounds * paths.len(), "only {accepted} were read");
}
