//! Choosing a chunk's mapping, and applying it.

use alloc::vec;
use alloc::vec::Vec;

use super::float_form::{self, Choice};
use super::project::{hide_exceptions, project};
use super::{Decimal, Digits, Form, Lattice, Mapping, divisor, patches, ranks, sample, sentinel};
use crate::base::NumberType;
use crate::input::{Input, split};
use crate::schemes::entropy;
use crate::simd::{dispatch, extremes};
use crate::{Level, Result, SimdPath, Workspace};

/// Ranks cost a look-up for each value, so they must save this many hundredths.
const RANK_SAVING: usize = 8;

/// At `smallest`, mappings within this many hundredths of the best are compared by entropy coding.
const CLOSE_CALL: usize = 160;

/// At `balanced`, ranks whose dictionary takes this many bytes are compared so too.
const LONG_DICTIONARY: usize = 4096;

/// A miss that no correction reaches.
const FAR_MISS: u64 = 1 << 32;

/// A chunk after stage one.
pub(crate) struct Mapped {
    pub mapping: Mapping,
    pub header: Vec<u8>,
    pub codes: Vec<u64>,
    /// The opening of each page, if the chunk is patched.
    pub patches: Vec<Vec<u8>>,
    /// The decimal that gives every value exactly, if one does.
    pub decimal: Option<Decimal>,
}

/// Gives the stored form of a dictionary's ascending keys.
pub(crate) type StoreDictionary = fn(&[u64], NumberType, Level, &mut Workspace) -> Result<Vec<u8>>;

/// Maps the keys in the way that looks smallest. Ranks are tried only with `store_dictionary`.
pub(crate) fn map(
    input: Input,
    store_dictionary: Option<StoreDictionary>,
    workspace: &mut Workspace,
) -> Result<Mapped> {
    let Input { keys, number_type, options, .. } = input;
    let (level, simd) = (options.level, workspace.scratch.simd);
    let mut choices = match number_type {
        NumberType::F32 | NumberType::F64 => float_form::choose(keys, number_type, level, simd),
        _ => vec![Choice { form: Form::Keys, correcting: false }],
    };
    let (first, mut others) = (choices.remove(0), Vec::new());
    let mut mapped = apply(first.clone(), None, input, workspace);
    let mut sentinel = None;
    if matches!(level, Level::Balanced | Level::Smallest)
        && store_dictionary.is_some()
        && let Some(code) = sentinel::find(&mapped.codes, mapped.mapping.greatest_code, level, simd)
    {
        sentinel = Some(mapped.mapping.key_of(code, number_type));
        let without =
            Mapped { decimal: mapped.decimal, ..apply(first, sentinel, input, workspace) };
        let with = core::mem::replace(&mut mapped, without);
        others.extend((level == Level::Smallest).then_some(with));
    }
    if let Some(store_dictionary) = store_dictionary
        && ranks::may_pay(&mapped.codes, mapped.is_uneven())
        && let Some((dictionary, ranks)) = ranks::rank(keys, number_type)
    {
        let stored =
            store_dictionary(&dictionary.keys(number_type), number_type, level, workspace)?;
        let ranked = finish(Form::Ranks(dictionary), ranks, Vec::new(), number_type, &stored, simd);
        others.push(Mapped { decimal: mapped.decimal, ..ranked });
    }
    let is_thorough = level == Level::Smallest;
    if !is_thorough {
        let pays = |ranked: &Mapped| {
            100 * ranked.estimated_bits() < (100 - RANK_SAVING) * mapped.estimated_bits()
        };
        let Some(ranked) = others.pop().filter(pays) else { return Ok(mapped) };
        if level != Level::Balanced || ranked.header.len() < LONG_DICTIONARY {
            return Ok(ranked);
        }
        others.push(core::mem::replace(&mut mapped, ranked));
    }
    for choice in choices {
        others.push(apply(choice, sentinel, input, workspace));
    }
    // The estimate is blind to a grain, which only entropy coding makes use of.
    others.retain(|other| {
        is_thorough && 100 * other.estimated_bits() < CLOSE_CALL * mapped.estimated_bits()
            || entropy::has_grain(&other.pages(input))
    });
    if others.is_empty() {
        return Ok(mapped);
    }
    let sized = |mapped: Mapped| {
        (
            mapped.fixed_bytes() + entropy::rough_size(&mapped.pages(input), is_thorough, simd),
            mapped,
        )
    };
    let smaller = |a: (usize, Mapped), b: (usize, Mapped)| if b.0 < a.0 { b } else { a };
    let (size, mapped) = sized(mapped);
    // At `balanced` the others would be slower to decode.
    let first = (if is_thorough { size } else { size * 7 / 8 }, mapped);
    Ok(others.into_iter().map(sized).fold(first, smaller).1)
}

/// Values whose key is `sentinel` become exceptions.
fn apply(choice: Choice, sentinel: Option<u64>, input: Input, workspace: &mut Workspace) -> Mapped {
    let (Choice { form, correcting }, Input { keys, page_lens, number_type, .. }) = (choice, input);
    let (mut integers, mut misses) = project(&form, keys, number_type, workspace.scratch.simd);
    if let Some(sentinel) = sentinel {
        let misses = misses.get_or_insert_with(|| vec![0; keys.len()]);
        for (miss, &key) in misses.iter_mut().zip(keys) {
            *miss = if key == sentinel { FAR_MISS } else { *miss };
        }
    }
    let mut patches = Vec::new();
    if let Some(misses) = misses {
        hide_exceptions(&mut integers, &misses, correcting);
        for (keys, misses) in split(keys, page_lens).into_iter().zip(split(&misses, page_lens)) {
            patches.push(patches::write(keys, misses, correcting, &mut workspace.scratch));
        }
    }
    finish(form, integers, patches, number_type, &[], workspace.scratch.simd)
}

/// Maps `keys` with no form and no patches.
pub(crate) fn map_plainly(keys: &[u64], number_type: NumberType, simd: SimdPath) -> Mapped {
    finish(Form::Keys, keys.to_vec(), Vec::new(), number_type, &[], simd)
}

/// Maps `keys` to the bits of their values.
pub(crate) fn map_to_bits(keys: &[u64], number_type: NumberType) -> Mapped {
    let mapping =
        Mapping { form: Form::Bits, least: 0, divisor: 1, greatest_code: 0, patched: false };
    let codes = keys.iter().map(|&key| number_type.bits_of_key(key)).collect();
    Mapped {
        header: mapping.write(number_type, &[]),
        mapping,
        codes,
        patches: Vec::new(),
        decimal: None,
    }
}

impl Mapped {
    /// Whether ranks may pay even if every code is in use.
    fn is_uneven(&self) -> bool {
        match self.mapping.form {
            Form::Digits(_) => true,
            Form::Lattice(_) => self.mapping.patched,
            _ => false,
        }
    }

    /// The codes of each page that has any.
    pub fn pages(&self, input: Input) -> Vec<&[u64]> {
        let mut pages = split(&self.codes, input.page_lens);
        pages.retain(|codes| !codes.is_empty());
        pages
    }

    fn fixed_bytes(&self) -> usize {
        self.header.len() + self.patches.iter().map(Vec::len).sum::<usize>()
    }

    fn estimated_bits(&self) -> usize {
        let sample = sample::windows(&self.codes);
        8 * self.fixed_bytes()
            + sample::scaled_delta_bits(&sample, 1) * self.codes.len() / sample.len().max(1)
    }
}

fn finish(
    form: Form,
    mut integers: Vec<u64>,
    patches: Vec<Vec<u8>>,
    number_type: NumberType,
    dictionary: &[u8],
    simd: SimdPath,
) -> Mapped {
    let (least, greatest) = dispatch!(simd, |_simd| extremes(&integers));
    let least = least.min(greatest);
    let divisor = divisor::reduce(&mut integers, least, greatest, simd);
    let patched = !patches.is_empty();
    let decimal = match form {
        Form::Decimal(decimal)
        | Form::Digits(Digits { decimal, .. })
        | Form::Lattice(Lattice { decimal, rounds: true, .. })
            if !patched && !decimal.via_single && number_type == NumberType::F64 =>
        {
            Some(decimal)
        }
        _ => None,
    };
    let mapping =
        Mapping { form, least, divisor, greatest_code: (greatest - least) / divisor, patched };
    let header = mapping.write(number_type, dictionary);
    Mapped { mapping, header, codes: integers, patches, decimal }
}
