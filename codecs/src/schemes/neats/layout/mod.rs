//! The bytes of a page.

mod ascending;
mod fragment;
mod page;
mod residuals;
mod stored;

pub(super) use fragment::{Fragment, Frame, band, coarseness};
pub(super) use page::{Page, write_page};
pub(super) use stored::Stored;
