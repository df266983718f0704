//! Choosing the fewest columns that tell series apart, by the strongest evidence that the rows give.

use super::head::Head;
use super::likeness::Likeness;
use super::sample::{Groups, Label, Sample};
use super::turns::Meetings;
use crate::error::contain_panic;
use crate::{Error, Result, WriteOptions};

const MOST_COLUMNS: usize = 4;
const MOST_PAIRED: usize = 6;

/// Series meet at most this share of the times that chance would have them.
const MOST_MEETINGS: f64 = 0.5;

/// Where the evidence is weak, a series has at least this many rows on average.
const LEAST_ROWS: usize = 8;

/// With fewer rows for each value than this, more rows might show a column in another light.
const TELLING_ROWS: usize = 32;

/// Among fewer series than this, a tag such as a region may differ for each by chance.
const FEW_SERIES: usize = 16;

/// The columns that tell a table's series apart.
#[derive(Default)]
pub struct Series {
    /// Their names; none if the rows are of one series, or show no series.
    pub names: Vec<String>,
    /// Whether more of the rows are unlikely to change that.
    pub is_settled: bool,
    /// The series of each row of the head.
    pub(super) of_rows: Vec<u32>,
    pub(super) count: usize,
}

impl Series {
    /// Whether the rows of each series are together already.
    pub(super) fn are_together(&self) -> bool {
        self.of_rows.chunk_by(PartialEq::eq).count() == self.count
    }
}

/// Looks for series in `head`, whose time column and lossy columns `options` name.
pub fn find_series(head: &Head, options: &WriteOptions) -> Result<Series> {
    let plan = options.without_series().plan(head.schema.fields())?;
    if head.rows() == 0 {
        return Ok(Series::default());
    }
    contain_panic(|| search(head, &Sample::of(head, &plan)?), Error::invalid)
}

fn search(head: &Head, sample: &Sample) -> Result<Series> {
    let (mut key, evidence) = find_key(head, sample)?;
    let groups = sample.groups_of(&key);
    for index in (0..key.len()).rev() {
        let others = [&key[..index], &key[index + 1..]].concat();
        if sample.groups_of(&others).count == groups.count {
            key = others;
        }
    }
    let mut series = Series {
        names: Vec::new(),
        is_settled: is_settled(sample, &groups, evidence),
        of_rows: sample.as_arrived(&groups),
        count: groups.count,
    };
    if !head.is_whole && series.are_together() {
        // The head shows only the first series, and later ones may differ in a tag that these share.
        let may_differ = |label: &&Label| match label.groups.count {
            _ if label.is_integer || key.iter().any(|own| own.column == label.column) => false,
            1 => true,
            count => {
                count == groups.count
                    && count < FEW_SERIES
                    && groups.split_by(&label.groups).count == count
            }
        };
        let tags: Vec<&Label> = sample.labels.iter().filter(may_differ).collect();
        key.extend(tags);
    }
    // Rows that are in some series order keep it.
    key.sort_by_key(|label| (label.arrival_stretches, label.column));
    series.names = key.iter().map(|label| head.schema.field(label.column).name().clone()).collect();
    Ok(series)
}

/// What a key rests on, the strongest first.
#[derive(Clone, Copy, PartialEq)]
enum Evidence {
    Time,
    Likeness,
    Arrival,
}

fn find_key<'a>(head: &Head, sample: &'a Sample) -> Result<(Vec<&'a Label>, Evidence)> {
    let recurs = |label: &&Label| (2..=head.rows() / 2).contains(&label.groups.count);
    let candidates: Vec<&Label> = sample.labels.iter().filter(recurs).collect();
    let key = by_time(sample, &candidates);
    if !key.is_empty() {
        return Ok((key, Evidence::Time));
    }
    // If the head has no room for each series twice, its rows nearly all differ in the key.
    let may_be_one_round = !head.is_whole && sample.instants() <= 2;
    let unique = sample.labels.iter().find(|label| label.groups.count > head.rows() / 2);
    let unique = unique.filter(|_| may_be_one_round);
    if unique.is_some() || candidates.is_empty() {
        return Ok((Vec::from_iter(unique), Evidence::Arrival));
    }
    let likeness = Likeness::new(head, sample)?;
    Ok(match by_likeness(sample, &likeness, &candidates)? {
        key if !key.is_empty() => (key, Evidence::Likeness),
        _ => (Vec::from_iter(by_arrival(sample, &likeness, &candidates)?), Evidence::Arrival),
    })
}

fn is_settled(sample: &Sample, series: &Groups, evidence: Evidence) -> bool {
    let rows = sample.rows.len();
    let is_rare = |groups: &Groups| groups.count * TELLING_ROWS > rows;
    // Integers that never recur are mostly counters. Beside one unchanging text they nearly always are.
    let may_lack_an_id = evidence == Evidence::Arrival
        && sample.labels.iter().all(|label| label.is_integer || label.groups.count > 1);
    let may_yet_name = |label: &Label| match label.is_integer {
        true => may_lack_an_id && label.groups.count > rows / 2,
        false => is_rare(&label.groups),
    };
    let is_plain = || sample.instants() >= LEAST_ROWS && !sample.labels.iter().any(may_yet_name);
    !is_rare(series) && (evidence == Evidence::Time || is_plain())
}

/// Where many rows share each time, the columns in which those rows differ.
fn by_time<'a>(sample: &Sample, candidates: &[&'a Label]) -> Vec<&'a Label> {
    let Some((_, times)) = &sample.clock else { return Vec::new() };
    let (mut key, mut groups, mut share) = (Vec::new(), sample.groups_of(&[]), 1.0);
    while key.len() < MOST_COLUMNS {
        // Once the key will do, a further column must do much better.
        let mut to_beat = if share <= MOST_MEETINGS { share / 2.0 } else { share };
        let mut best = None;
        for &label in candidates {
            let split = groups.split_by(&label.groups);
            if let Some(meetings) = Meetings::at_one_time(&split, times)
                && split.count > groups.count
                && meetings.share() < to_beat
            {
                to_beat = meetings.share();
                best = Some((label, split, meetings));
            }
        }
        let Some((label, split, meetings)) = best else { break };
        key.push(label);
        (groups, share) = (split, meetings.share());
        if meetings.seen == 0.0 {
            break;
        }
    }
    if share <= MOST_MEETINGS { key } else { Vec::new() }
}

/// The columns that make the other columns' values easier to foresee.
fn by_likeness<'a>(
    sample: &Sample,
    likeness: &Likeness,
    candidates: &[&'a Label],
) -> Result<Vec<&'a Label>> {
    let singles: Vec<Vec<&Label>> = candidates.iter().map(|&label| vec![label]).collect();
    // Neither a site nor a meter's number at its site need help alone.
    let paired = &candidates[..candidates.len().min(MOST_PAIRED)];
    let with_earlier =
        |index: usize| paired[..index].iter().map(move |&first| vec![first, paired[index]]);
    let pairs: Vec<Vec<&Label>> = (0..paired.len()).flat_map(with_earlier).collect();

    let (mut key, mut groups) = (Vec::new(), sample.groups_of(&[]));
    while key.len() < MOST_COLUMNS {
        let costs = likeness.costs(&groups)?;
        let (mut best, mut to_beat) = (None, 1.0);
        for (index, more) in singles.iter().chain(&pairs).enumerate() {
            if index == singles.len() && (best.is_some() || !key.is_empty()) {
                break;
            }
            let split =
                more.iter().fold(groups.clone(), |split, label| split.split_by(&label.groups));
            let longer = [&key[..], more].concat();
            let gain = likeness.costs(&split)?.gain_over(&costs, &longer);
            if gain > to_beat {
                (best, to_beat) = (Some((longer, split)), gain);
            }
        }
        let Some(best) = best else { break };
        (key, groups) = best;
    }
    Ok(key)
}

/// Where the values say nothing, the finest column that does them no harm and comes as series do.
fn by_arrival<'a>(
    sample: &Sample,
    likeness: &Likeness,
    candidates: &[&'a Label],
) -> Result<Option<&'a Label>> {
    let (costs, has_one_beat) = (likeness.costs(&sample.groups_of(&[]))?, sample.keeps_one_beat());
    let mut best: Option<&Label> = None;
    for &label in candidates {
        let groups = &label.groups;
        if best.is_some_and(|best| {
            best.groups.count >= groups.count || label.is_integer && !best.is_integer
        }) {
            continue;
        }
        let takes_turns = Meetings::within_a_round(groups).share() <= MOST_MEETINGS / 2.0;
        let is_together = (label.arrival_stretches == groups.count
            || groups.stretches() == groups.count)
            && !(label.is_integer && sample.runs_on(groups));
        let may_be_events = !label.is_integer && sample.clock.is_some() && !has_one_beat;
        let is_long = groups.count * LEAST_ROWS <= sample.rows.len();
        if (takes_turns || is_long && (is_together || may_be_events))
            && likeness.costs(groups)?.gain_over(&costs, &[label]) > -1.0
        {
            best = Some(label);
        }
    }
    Ok(best)
}
