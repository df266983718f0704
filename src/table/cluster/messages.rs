//! What travels between machines, as protocol buffers.

use std::collections::HashMap;

use datafusion::common::plan_datafusion_err;
use datafusion::error::Result;
use datafusion_proto::protobuf::{
    FileScanExecConf, PhysicalExprNode, PhysicalPlanNode, PhysicalSortExprNode, Schema,
};
use prost::{Message, Oneof};

use crate::folder::location;
use crate::{Error, WriteOptions};

/// Opens each of our messages. No protocol buffer starts with a zero, so others are told apart.
const MARK: &[u8] = b"\0timepack";

const RELEASE: &str = env!("CARGO_PKG_VERSION");

pub(super) fn write(message: &impl Message, out: &mut Vec<u8>) {
    out.extend([MARK, RELEASE.as_bytes(), b"\0", &message.encode_to_vec()].concat());
}

/// `None` if the bytes are another codec's.
pub(super) fn read<M: Message + Default>(bytes: &[u8]) -> Result<Option<M>> {
    let Some(rest) = bytes.strip_prefix(MARK) else { return Ok(None) };
    let message = rest.strip_prefix(RELEASE.as_bytes()).and_then(|rest| rest.strip_prefix(b"\0"));
    let message = message.ok_or_else(|| {
        plan_datafusion_err!("the cluster mixes timepack {RELEASE} with another release")
    })?;
    M::decode(message).map(Some).map_err(|error| plan_datafusion_err!("a bad plan: {error}"))
}

pub(super) fn required<T>(field: Option<T>) -> Result<T> {
    field.ok_or_else(|| plan_datafusion_err!("a plan is incomplete"))
}

#[derive(Message)]
pub(super) struct Location {
    #[prost(string, tag = "1")]
    url: String,
    /// How many of the last parts of its path are a glob.
    #[prost(uint64, tag = "3")]
    glob_parts: u64,
}

impl Location {
    pub fn of(location: &location::Location) -> Self {
        Self { url: location.to_url().into(), glob_parts: location.split_glob().1.len() as u64 }
    }

    pub fn parse(self) -> Result<location::Location> {
        let url = self.url.parse().map_err(Error::invalid)?;
        Ok(location::Location::from_url(&url)?.with_glob_parts(self.glob_parts as usize))
    }
}

/// [`WriteOptions`], as far as SQL can set them.
#[derive(Message)]
pub(super) struct Options {
    /// The options that have one value, as [`WriteOptions::with_option`] takes them.
    #[prost(map = "string, string", tag = "1")]
    simple: HashMap<String, String>,
    #[prost(string, repeated, tag = "2")]
    series: Vec<String>,
    #[prost(map = "string, string", tag = "3")]
    column_codecs: HashMap<String, String>,
    #[prost(map = "string, double", tag = "4")]
    max_errors: HashMap<String, f64>,
}

impl Options {
    pub fn of(options: &WriteOptions) -> Self {
        let simple = [
            ("level", Some(options.level.name().to_owned())),
            ("container", Some(options.container.name().to_owned())),
            ("upsert", Some(options.upserts.to_string())),
            ("codec", options.codec.clone()),
            ("time", options.time.clone()),
            ("tsxor_window", options.tsxor_window.map(|window| window.to_string())),
        ];
        Self {
            simple: simple
                .into_iter()
                .filter_map(|(key, value)| Some((key.into(), value?)))
                .collect(),
            series: options.series.clone(),
            column_codecs: options.column_codecs.iter().cloned().collect(),
            max_errors: options.max_errors.iter().cloned().collect(),
        }
    }

    pub fn parse(self) -> Result<WriteOptions> {
        let mut options = WriteOptions::new().with_series(self.series);
        options.column_codecs.extend(self.column_codecs);
        options.max_errors.extend(self.max_errors);
        let set = |options: WriteOptions, (key, value): (String, String)| {
            options.with_option(&key, &value)
        };
        Ok(self.simple.into_iter().try_fold(options, set)?)
    }
}

#[derive(Message)]
pub(super) struct Table {
    #[prost(message, repeated, tag = "1")]
    pub locations: Vec<Location>,
    /// How many of the columns are in the files. The rest name folders.
    #[prost(uint64, tag = "2")]
    pub stored_columns: u64,
    #[prost(bool, tag = "3")]
    pub is_declared: bool,
    #[prost(message, optional, tag = "4")]
    pub options: Option<Options>,
}

#[derive(Message)]
pub(super) struct Format {
    #[prost(map = "string, string", tag = "1")]
    pub options: HashMap<String, String>,
    /// Another format, as its own codec wrote it.
    #[prost(bytes = "vec", optional, tag = "2")]
    pub other: Option<Vec<u8>>,
}

#[derive(Message)]
pub(super) struct Scan {
    #[prost(message, optional, tag = "1")]
    pub config: Option<FileScanExecConf>,
    /// Of each file in turn; empty where the planner did not open it.
    #[prost(bytes = "vec", repeated, tag = "2")]
    pub file_ids: Vec<Vec<u8>>,
    #[prost(bool, tag = "3")]
    pub preserves_order: bool,
    #[prost(message, repeated, tag = "4")]
    pub exact_filters: Vec<PhysicalExprNode>,
    #[prost(message, repeated, tag = "5")]
    pub hints: Vec<PhysicalExprNode>,
    /// The partial aggregation that the scan stands in for, over no files.
    #[prost(message, optional, tag = "6")]
    pub aggregation: Option<PhysicalPlanNode>,
}

#[derive(Message)]
pub(super) struct Sink {
    #[prost(message, optional, tag = "1")]
    pub schema: Option<Schema>,
    #[prost(message, optional, tag = "2")]
    pub location: Option<Location>,
    /// `None` for a single file.
    #[prost(message, optional, tag = "3")]
    pub folder: Option<Folder>,
    #[prost(message, optional, tag = "4")]
    pub options: Option<Options>,
    #[prost(message, repeated, tag = "5")]
    pub input_order: Vec<PhysicalSortExprNode>,
    #[prost(bool, tag = "6")]
    pub sorts: bool,
    #[prost(string, tag = "7")]
    pub stem: String,
}

#[derive(Message)]
pub(super) struct Folder {
    #[prost(string, repeated, tag = "1")]
    pub partition_columns: Vec<String>,
    #[prost(bool, tag = "2")]
    pub keeps_partition_columns: bool,
    #[prost(bool, tag = "3")]
    pub writes_empty_file: bool,
}

#[derive(Message)]
pub(super) struct Plan {
    #[prost(oneof = "Node", tags = "1, 2, 3, 4, 5, 6, 7")]
    pub node: Option<Node>,
}

#[derive(Oneof)]
pub(super) enum Node {
    #[prost(message, tag = "1")]
    Scan(Box<Scan>),
    #[prost(message, tag = "2")]
    Sink(Box<Sink>),
    /// What stands in for an operator that works only in the process that planned it.
    #[prost(message, tag = "3")]
    Usual(Box<PhysicalPlanNode>),
    #[prost(message, tag = "4")]
    Join(Box<Join>),
    #[prost(message, tag = "5")]
    WriteParts(Box<Sink>),
    #[prost(message, tag = "6")]
    CommitParts(Box<Sink>),
    #[prost(message, tag = "7")]
    Union(Union),
}

#[derive(Message)]
pub(super) struct Union {
    #[prost(message, optional, tag = "1")]
    pub share: Option<Share>,
}

/// What one task runs of a union.
#[derive(Clone, Message)]
pub(super) struct Share {
    /// The branches that another task runs. They stay in the plan, because Ballista loses the results
    /// of a task that has fewer operators than its stage.
    #[prost(uint32, repeated, tag = "1")]
    pub skipped: Vec<u32>,
}

/// Each side has its keys, and then its time.
#[derive(Message)]
pub(super) struct Join {
    #[prost(message, optional, tag = "1")]
    pub schema: Option<Schema>,
    #[prost(string, tag = "2")]
    pub operator: String,
    #[prost(bool, tag = "3")]
    pub keeps_unmatched: bool,
    #[prost(message, repeated, tag = "4")]
    pub left: Vec<PhysicalExprNode>,
    #[prost(message, repeated, tag = "5")]
    pub right: Vec<PhysicalExprNode>,
}
