//! `timepack_read`, and the quoted paths that are read in the same way.

use std::fmt;
use std::io::Read;
use std::path::Path;
use std::sync::Arc;

use anyhow::{Context, anyhow};
use arrow::datatypes::SchemaRef;
use async_trait::async_trait;
use datafusion::catalog::streaming::StreamingTable;
use datafusion::catalog::{
    DynamicFileCatalog, TableFunctionArgs, TableFunctionImpl, TableProvider, UrlTableFactory,
};
use datafusion::common::plan_err;
use datafusion::error::Result;
use datafusion::execution::{SendableRecordBatchStream, TaskContext};
use datafusion::logical_expr::Expr;
use datafusion::physical_plan::streaming::PartitionStream;
use datafusion::prelude::SessionContext;
use timepack::internal::Location;
use timepack_intake::internal::{Inputs, ending_of};

use super::listing::Found;
use super::reader::FileReader;
use super::stream::{external, into_stream};

const FUNCTION: &str = "timepack_read";

const ENDINGS: [&str; 11] =
    ["csv", "tsv", "jsonl", "ndjson", "lp", "zip", "xlsx", "xlsm", "xlsb", "xls", "ods"];
/// In a folder these are as likely to be notes.
const ENDINGS_IF_NAMED: [&str; 2] = ["txt", "dat"];
/// DataFusion reads these itself.
const OTHER_ENDINGS: [&str; 4] = ["parquet", "arrow", "json", "avro"];

/// Adds `timepack_read` to `session`, and has `reader` read the quoted paths of text files,
/// workbooks and zip files. Unless it `takes_folders`, folders and globs are left to others.
pub fn read_paths(session: &SessionContext, reader: FileReader, takes_folders: bool) {
    let tables = Arc::new(Tables { reader, takes_folders });
    session.register_udtf(FUNCTION, tables.clone());
    let catalogs = session.state().catalog_list().clone();
    session.register_catalog_list(Arc::new(DynamicFileCatalog::new(catalogs, tables)));
}

#[derive(Debug)]
struct Tables {
    reader: FileReader,
    takes_folders: bool,
}

/// Whether most of a folder's files are of our formats. The others may be notes.
fn are_ours(files: &[Found]) -> bool {
    let weigh = |endings: &[&str]| {
        let alike = files.iter().filter(|file| endings.contains(&ending_of(&file.name).as_str()));
        alike.fold((0, 0), |(count, bytes), file| (count + 1, bytes + file.bytes))
    };
    weigh(&ENDINGS) > weigh(&OTHER_ENDINGS)
}

/// DataFusion reads other JSON itself, with nested objects as structs.
fn is_json_array(path: &Path) -> bool {
    let mut head = Vec::new();
    path.is_file()
        && std::fs::File::open(path).and_then(|file| file.take(256).read_to_end(&mut head)).is_ok()
        && head.iter().find(|byte| byte.is_ascii_graphic()) == Some(&b'[')
}

#[async_trait]
impl UrlTableFactory for Tables {
    async fn try_new(&self, name: &str) -> Result<Option<Arc<dyn TableProvider>>> {
        let (path, ending) = (Path::new(name), ending_of(name));
        let is_ours = ENDINGS.iter().chain(&ENDINGS_IF_NAMED).any(|own| *own == ending)
            || ending == "json" && is_json_array(path);
        // Any name that is no table is tried here.
        let Ok(location) = Location::parse(name) else { return Ok(None) };
        let is_several = location.is_folder() || location.is_glob();
        if !is_ours
            && (!is_several
                || !self.takes_folders
                || location.is_glob() && OTHER_ENDINGS.contains(&ending.as_str()))
        {
            return Ok(None);
        }
        let found = match self.reader.list(name).await {
            Ok(found) => found,
            Err(error) if !is_several && (Location::is_url(path) || path.is_file()) => {
                return Err(external(error));
            }
            Err(_) => return Ok(None),
        };
        let is_named = found.iter().all(|file| file.within.is_none());
        if !(is_ours || are_ours(&found)) || !is_named && !self.takes_folders {
            return Ok(None);
        }
        let inputs = self.reader.scan(name, found, self.reader.options.clone()).await;
        table_of(inputs.map_err(external)?).map(Some)
    }
}

impl TableFunctionImpl for Tables {
    fn call_with_args(&self, arguments: TableFunctionArgs) -> Result<Arc<dyn TableProvider>> {
        let texts = arguments.exprs().iter().map(|argument| match argument {
            Expr::Literal(text, _) => text.try_as_str().flatten(),
            _ => None,
        });
        let texts: Vec<&str> = texts.collect::<Option<_>>().unwrap_or_default();
        let [path, settings @ ..] = &texts[..] else {
            return plan_err!(
                "{FUNCTION} takes a path and then any options, all in single quotes, as in ('a.csv', 'date_order=dmy')"
            );
        };
        let open = async {
            let mut options = self.reader.options.clone();
            for setting in settings {
                let (name, value) = setting.split_once('=').unwrap_or((setting, "true"));
                options.set(name, value).with_context(|| format!("{FUNCTION}: {setting}"))?;
            }
            self.reader.scan(path, self.reader.list(path).await?, options).await
        };
        // A table function cannot await, and a thread of the runtime may not block on it.
        let opened = tokio::runtime::Handle::try_current().map_err(anyhow::Error::from).and_then(
            |runtime| {
                let joined =
                    std::thread::scope(|scope| scope.spawn(|| runtime.block_on(open)).join());
                joined.unwrap_or_else(|_| Err(anyhow!("{path} cannot be handled")))
            },
        );
        table_of(opened.map_err(external)?)
    }
}

fn table_of(inputs: Inputs) -> Result<Arc<dyn TableProvider>> {
    Ok(Arc::new(StreamingTable::try_new(inputs.schema.clone(), vec![Arc::new(Rows(inputs))])?))
}

struct Rows(Inputs);

impl fmt::Debug for Rows {
    fn fmt(&self, formatter: &mut fmt::Formatter) -> fmt::Result {
        formatter.write_str("Rows")
    }
}

impl PartitionStream for Rows {
    fn schema(&self) -> &SchemaRef {
        &self.0.schema
    }

    fn execute(&self, _context: Arc<TaskContext>) -> SendableRecordBatchStream {
        into_stream(self.0.schema.clone(), self.0.read())
    }
}
