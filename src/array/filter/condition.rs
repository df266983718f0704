//! A two-valued condition on rows: tests on columns joined by AND and OR.

use std::sync::Arc;

use crate::array::column::value_set::Test;

#[derive(Clone, Debug, PartialEq)]
pub(crate) enum Condition {
    Always(bool),
    /// Something that cannot be expressed. It must be [relaxed](Condition::relax) before use.
    Unknown,
    Test(usize, Arc<Test>),
    And(Vec<Condition>),
    Or(Vec<Condition>),
}

impl Condition {
    pub fn and(parts: impl IntoIterator<Item = Self>) -> Self {
        Self::join(parts, true, true)
    }

    pub fn or(parts: impl IntoIterator<Item = Self>) -> Self {
        Self::join(parts, false, true)
    }

    /// Flattens `parts` and folds constants. With `merging`, tests on one column become one test.
    fn join(parts: impl IntoIterator<Item = Self>, is_and: bool, merging: bool) -> Self {
        let mut joined: Vec<Self> = Vec::new();
        let flatten = |part: Self| match part {
            Self::And(inner) if is_and => inner,
            Self::Or(inner) if !is_and => inner,
            Self::Always(value) if value == is_and => Vec::new(),
            other => vec![other],
        };
        for part in parts.into_iter().flat_map(flatten) {
            if let Self::Always(_) = part {
                return part;
            }
            if !(merging && joined.iter_mut().any(|earlier| earlier.absorb(&part, is_and))) {
                joined.push(part);
            }
        }
        match joined.len() {
            0 => Self::Always(is_and),
            1 => joined.swap_remove(0),
            _ if is_and => Self::And(joined),
            _ => Self::Or(joined),
        }
    }

    fn absorb(&mut self, other: &Self, is_and: bool) -> bool {
        let (Self::Test(column, test), Self::Test(other_column, other)) = (self, other) else {
            return false;
        };
        let merged =
            (column == other_column).then(|| if is_and { test.and(other) } else { test.or(other) });
        merged.flatten().map(|merged| *test = Arc::new(merged)).is_some()
    }

    pub fn complement(&self) -> Self {
        match self {
            Self::Always(value) => Self::Always(!value),
            Self::Unknown => Self::Unknown,
            Self::Test(column, test) => Self::Test(*column, Arc::new(test.complement())),
            Self::And(parts) => Self::Or(parts.iter().map(Self::complement).collect()),
            Self::Or(parts) => Self::And(parts.iter().map(Self::complement).collect()),
        }
    }

    pub fn is_exact(&self) -> bool {
        match self {
            Self::And(parts) | Self::Or(parts) => parts.iter().all(Self::is_exact),
            other => *other != Self::Unknown,
        }
    }

    /// A condition without unknowns that every row passing this one passes too.
    pub fn relax(&self) -> Self {
        self.rewrite(&mut |column, test| Self::Test(column, test.clone()))
    }

    /// Replaces each test, relaxes each unknown, and folds what becomes constant.
    pub fn rewrite(&self, replace: &mut dyn FnMut(usize, &Arc<Test>) -> Self) -> Self {
        match self {
            Self::Always(value) => Self::Always(*value),
            Self::Unknown => Self::Always(true),
            Self::Test(column, test) => replace(*column, test),
            Self::And(parts) => {
                Self::join(parts.iter().map(|part| part.rewrite(replace)), true, false)
            }
            Self::Or(parts) => {
                Self::join(parts.iter().map(|part| part.rewrite(replace)), false, false)
            }
        }
    }

    /// What is left to find out once `verdict` has settled the tests it can.
    pub fn settle(&self, verdict: impl Fn(usize, &Test) -> Option<bool>) -> Self {
        self.rewrite(&mut |column, test| {
            verdict(column, test).map_or_else(|| Self::Test(column, test.clone()), Self::Always)
        })
    }

    /// The constant that [`Condition::settle`] would leave, if any, without building the rest.
    pub fn verdict(&self, verdict: &dyn Fn(usize, &Test) -> Option<bool>) -> Option<bool> {
        let (parts, decisive) = match self {
            Self::Always(value) => return Some(*value),
            Self::Unknown => return Some(true),
            Self::Test(column, test) => return verdict(*column, test),
            Self::And(parts) => (parts, false),
            Self::Or(parts) => (parts, true),
        };
        let mut whole = Some(!decisive);
        for part in parts {
            match part.verdict(verdict) {
                Some(value) if value == decisive => return Some(decisive),
                Some(_) => {}
                None => whole = None,
            }
        }
        whole
    }

    /// The columns that are tested, ascending.
    pub fn columns(&self) -> Vec<usize> {
        let mut columns = match self {
            Self::Test(column, _) => vec![*column],
            Self::And(parts) | Self::Or(parts) => parts.iter().flat_map(Self::columns).collect(),
            Self::Always(_) | Self::Unknown => Vec::new(),
        };
        columns.sort_unstable();
        columns.dedup();
        columns
    }
}
