//! A row is more like the one before it in its series than like the one before it in time.

use arrow::array::{Array, ArrayRef, AsArray, UInt32Array};
use arrow::compute::{cast, take};
use arrow::datatypes::{DataType, Float64Type};

use super::head::Head;
use super::sample::{Groups, Label, Sample};
use crate::Result;
use crate::array::plain::dictionaries::join;

const MOST_PROBES: usize = 4096;
const MOST_MEASUREMENTS: usize = 24;

/// A change counts if it is of this many bits a row, and of this share of all the bits.
const LEAST_BITS: f64 = 0.3;
const LEAST_SHARE: f64 = 0.03;

/// A column of numbers.
struct Measurement {
    column: usize,
    values: ArrayRef,
    /// Its values in the probed rows.
    probed: Vec<f64>,
    /// The least step between two of those.
    resolution: f64,
}

/// For each column and probed row, about how many bits tell it from the row before it in its group.
pub(super) struct Costs {
    columns: Vec<(usize, Vec<f64>)>,
    /// Whether each probed row has a row before it.
    follows: Vec<bool>,
}

impl Costs {
    /// What `self` saves over `other`, outside the columns of `key`. Chance stays between -1 and 1.
    pub fn gain_over(&self, other: &Self, key: &[&Label]) -> f64 {
        let (mut before, mut gain, mut squares) = (0.0, 0.0, 0.0);
        let columns = self.columns.iter().zip(&other.columns);
        let columns: Vec<_> =
            columns.filter(|(own, _)| key.iter().all(|label| label.column != own.0)).collect();
        for probe in (0..self.follows.len()).filter(|&probe| self.follows[probe]) {
            let saved: f64 = columns.iter().map(|(own, other)| other.1[probe] - own.1[probe]).sum();
            before += columns.iter().map(|(_, other)| other.1[probe]).sum::<f64>();
            (gain, squares) = (gain + saved, squares + saved * saved);
        }
        let least = (LEAST_BITS * self.follows.len() as f64).max(LEAST_SHARE * before);
        // Three standard errors, which matter only in a small table.
        gain / least.max(3.0 * f64::sqrt(squares)).max(1.0)
    }
}

pub(super) struct Likeness<'a> {
    sample: &'a Sample,
    /// Places in time order, ascending.
    probes: Vec<u32>,
    measurements: Vec<Measurement>,
}

impl<'a> Likeness<'a> {
    pub fn new(head: &Head, sample: &'a Sample) -> Result<Self> {
        let (rows, fields) = (sample.rows.len(), head.schema.fields());
        let step = rows.div_ceil(MOST_PROBES);
        // An even step could keep meeting the same few series.
        let probe = |start: usize| start + (start.wrapping_mul(0x9e37_79b9) >> 13) % step;
        let probes = (0..rows).step_by(step).map(probe).filter(|&place| place < rows);
        let probes: Vec<u32> = probes.map(|place| place as u32).collect();

        let is_measurement = |&column: &usize| {
            fields[column].data_type().is_numeric()
                && sample.clock.as_ref().is_none_or(|clock| clock.0 != column)
        };
        let measurement = |column| {
            let values = join(&head.pieces(column))?;
            let probed = values_at(&values, sample, &probes)?;
            let mut sorted = probed.clone();
            sorted.sort_by(f64::total_cmp);
            let steps = sorted.windows(2).map(|pair| pair[1] - pair[0]).filter(|&step| step > 0.0);
            Ok(Measurement { column, values, probed, resolution: steps.fold(f64::MAX, f64::min) })
        };
        let columns = (0..fields.len()).filter(is_measurement).take(MOST_MEASUREMENTS);
        let mut measurements: Vec<Measurement> = columns.map(measurement).collect::<Result<_>>()?;
        // What only ever ascends, such as a row's number, is another clock.
        measurements.retain(|measurement| !measurement.probed.is_sorted());
        Ok(Self { sample, probes, measurements })
    }

    pub fn costs(&self, groups: &Groups) -> Result<Costs> {
        let (mut latest, mut next) = (vec![None; groups.count], 0);
        let mut before = Vec::with_capacity(self.probes.len());
        for &probe in &self.probes {
            (next..probe)
                .for_each(|place| latest[groups.of_rows[place as usize] as usize] = Some(place));
            before.push(latest[groups.of_rows[probe as usize] as usize].unwrap_or(probe));
            next = probe;
        }
        let pairs = || self.probes.iter().zip(&before).map(|(&a, &b)| (a as usize, b as usize));

        let mut columns = Vec::new();
        for label in self.sample.labels.iter().filter(|label| !label.is_integer) {
            let (values, bits) = (&label.groups.of_rows, (label.groups.count as f64).log2() + 1.0);
            let cost =
                |(probe, before): (usize, usize)| bits * f64::from(values[probe] != values[before]);
            columns.push((label.column, pairs().map(cost).collect()));
        }
        for Measurement { column, values, probed, resolution } in &self.measurements {
            let cost = |(value, before): (&f64, f64)| {
                let bits = (1.0 + (value - before).abs() / resolution).log2();
                if bits.is_finite() { bits } else { f64::from(value.is_nan() != before.is_nan()) }
            };
            let costs = probed.iter().zip(values_at(values, self.sample, &before)?).map(cost);
            columns.push((*column, costs.collect()));
        }
        Ok(Costs { columns, follows: pairs().map(|(probe, before)| probe != before).collect() })
    }
}

/// The values at some `places` in time order, with NaN for null.
fn values_at(values: &dyn Array, sample: &Sample, places: &[u32]) -> Result<Vec<f64>> {
    let rows =
        UInt32Array::from_iter_values(places.iter().map(|&place| sample.rows[place as usize]));
    let values = cast(&take(values, &rows, None)?, &DataType::Float64)?;
    Ok(values.as_primitive::<Float64Type>().iter().map(|value| value.unwrap_or(f64::NAN)).collect())
}
