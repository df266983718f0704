//! Zero bytes in text. A logger that loses power leaves a run of them, perhaps in the middle of a
//! row, and fixed-width exports pad their cells with them.

/// A shorter run in the middle of a cell is part of that cell.
const SHORTEST_HOLE: usize = 4;

/// What was taken out of a text.
#[derive(Clone, Copy, Default)]
pub struct Zeros {
    pub bytes: u64,
    /// The rows that zeros broke off, whose last value may lack digits.
    pub cut_rows: u64,
}

pub fn is_line_end(byte: u8) -> bool {
    matches!(byte, b'\n' | b'\r')
}

fn ends_cell(byte: u8) -> bool {
    is_line_end(byte) || b",;\t|\"".contains(&byte)
}

/// Whether the zeros in the first `bytes` of a file are such as text may have.
pub fn are_in_text(bytes: &[u8]) -> bool {
    let is_control = |byte: &u8| matches!(byte, 1..=8 | 0x0e..=0x1a | 0x1c..=0x1f);
    let mut mended = bytes.to_vec();
    let len = Zeros::default().take_out(&mut mended, true);
    let mended = mended[..len].strip_suffix(b"\x1a").unwrap_or(&mended[..len]);
    // In UTF-16 one follows every line end.
    let is_lone = |three: &[u8]| matches!(three, [b'\n' | b'\r' | b',', 0, 1..=255]);
    mended.iter().any(|&byte| is_line_end(byte))
        && !mended.iter().any(|byte| *byte == 0 || is_control(byte))
        && bytes.windows(3).filter(|three| is_lone(three)).count() < 2
}

impl Zeros {
    /// Moves the rest of `bytes`, which start a line, to their front, and returns its length. Unless
    /// they are the last, zeros at their end are only shortened, since what follows is unknown.
    pub fn take_out(&mut self, bytes: &mut [u8], is_last: bool) -> usize {
        let (mut read, mut kept, mut line_start) = (0, 0, 0);
        while let Some(&byte) = bytes.get(read) {
            if byte != 0 {
                bytes[kept] = byte;
                (read, kept) = (read + 1, kept + 1);
                line_start = if is_line_end(byte) { kept } else { line_start };
                continue;
            }
            let run = bytes[read..].iter().take_while(|&&byte| byte == 0).count();
            read += run;
            let stays = match bytes.get(read) {
                None if !is_last => run.min(SHORTEST_HOLE),
                _ if kept == line_start => 0,
                Some(&next) if ends_cell(next) => 0,
                Some(_) if run < SHORTEST_HOLE => run,
                None if run < SHORTEST_HOLE => 0,
                _ => {
                    (kept, self.cut_rows) = (line_start, self.cut_rows + 1);
                    0
                }
            };
            bytes[kept..kept + stays].fill(0);
            kept += stays;
            self.bytes += (run - stays) as u64;
        }
        kept
    }
}
