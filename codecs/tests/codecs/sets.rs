//! Masks and key sets against naive versions.

use proptest::prelude::*;
use timepack_codecs::PAGE_LEN;
use timepack_codecs::internal::wire::Cursor;
use timepack_codecs::internal::{KeySet, Mask};

use crate::series::seeded;

fn mask() -> impl Strategy<Value = Mask> {
    prop::collection::vec((0..PAGE_LEN, prop_oneof![1..3usize, 1..300usize]), 0..400).prop_map(
        |runs| {
            let mut mask = Mask::EMPTY;
            let take = runs.first().map_or(0, |run| run.0 % runs.len() + 1);
            runs[..take].iter().for_each(|&(start, len)| {
                mask.insert_range(start..PAGE_LEN.min(start + len / (1 + take / 20)))
            });
            mask
        },
    )
}

proptest! {
    #![proptest_config(seeded(200))]

    #[test]
    fn masks_agree_with_their_positions(bits in mask(), places in mask(), at in 0..=PAGE_LEN) {
        let members: Vec<usize> = (0..PAGE_LEN).filter(|&position| places.contains(position)).collect();
        assert!(places.positions().eq(members.iter().copied()));
        assert!(places.runs().flatten().eq(members.iter().copied()));
        assert_eq!(places.rank(at), members.partition_point(|&position| position < at));
        assert_eq!(places.span(), members.first().map_or(0..0, |&first| first..members[members.len() - 1] + 1));
        assert!(bits.spread(&places).positions().eq(bits.positions().filter_map(|rank| members.get(rank).copied())));
        assert!(bits.squeeze(&places).positions().eq((0..members.len()).filter(|&rank| bits.contains(members[rank]))));

        let mut stored = Vec::new();
        places.write(places.span().end, &mut stored);
        assert_eq!(Mask::read(&mut Cursor::new(&stored), places.span().end).as_ref(), Ok(&places));
    }

    #[test]
    fn key_sets_agree_with_their_ranges(ranges in prop::collection::vec((0..60u64, 0..60u64), 0..5), top: bool) {
        let shift = if top { u64::MAX - 59 } else { 0 };
        let set = KeySet::new(ranges.iter().map(|&(first, last)| (first + shift, last + shift)));
        let inside = |key: u64| ranges.iter().any(|&(first, last)| (first..=last).contains(&key));
        let preimage = set.preimage(39, |code| code / 2 * 3 + shift);
        for key in 0..60 {
            assert_eq!(set.contains(key + shift), inside(key));
            assert_eq!(set.complement().contains(key + shift), !inside(key));
            assert_eq!(preimage.contains(key), key < 40 && inside(key / 2 * 3));
            let uniform = (key..60).all(|other| inside(other) == inside(key));
            assert_eq!(set.covers(key + shift, 59 + shift), uniform.then(|| inside(key)));
        }
        assert_eq!(set.complement().complement(), set);
    }
}
