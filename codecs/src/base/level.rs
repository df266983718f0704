//! What to favour when a codec is chosen automatically.

/// What to favour when a codec is chosen automatically.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub enum Level {
    /// Encoding speed: no search.
    Fast,
    /// The best size for its decoding cost.
    #[default]
    Balanced,
    /// Size above all.
    Smallest,
    /// Only codecs with direct access to one value.
    Seek,
}

impl Level {
    /// Every level.
    pub const ALL: &[Self] = &[Self::Fast, Self::Balanced, Self::Smallest, Self::Seek];

    /// The name that users know.
    pub fn name(self) -> &'static str {
        match self {
            Self::Fast => "fast",
            Self::Balanced => "balanced",
            Self::Smallest => "smallest",
            Self::Seek => "seek",
        }
    }

    /// The level that users call `name`.
    pub fn from_name(name: &str) -> Option<Self> {
        Self::ALL.iter().copied().find(|level| level.name() == name)
    }
}
