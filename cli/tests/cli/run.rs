//! Running the command in a scratch folder.

use std::fs::File;
use std::io::Write;
use std::path::{Path, PathBuf};
use std::process::{Command, Stdio};

use arrow::array::RecordBatch;
use arrow::compute::concat_batches;
use arrow::ipc::reader::FileReader;
use serde_json::Value;

pub struct Folder(tempfile::TempDir);

#[derive(Debug)]
pub struct Ran {
    pub code: i32,
    pub stdout: String,
    pub stderr: String,
}

impl Folder {
    pub fn new() -> Self {
        Self(tempfile::tempdir().unwrap())
    }

    pub fn path(&self, name: &str) -> PathBuf {
        self.0.path().join(name)
    }

    pub fn write(&self, name: &str, content: impl AsRef<[u8]>) {
        std::fs::write(self.path(name), content).unwrap();
    }

    pub fn read(&self, name: &str) -> String {
        std::fs::read_to_string(self.path(name)).unwrap()
    }

    pub fn names(&self) -> Vec<String> {
        let mut names: Vec<_> = self
            .0
            .path()
            .read_dir()
            .unwrap()
            .map(|entry| entry.unwrap().file_name().into_string().unwrap())
            .collect();
        names.sort();
        names
    }

    pub fn command(&self, arguments: &[&str]) -> Command {
        let mut command = Command::new(env!("CARGO_BIN_EXE_timepack"));
        command
            .args(arguments)
            .current_dir(self.0.path())
            .stdin(Stdio::piped())
            .stdout(Stdio::piped())
            .stderr(Stdio::piped());
        command
    }

    pub fn run_with_input(&self, arguments: &[&str], input: &[u8]) -> Ran {
        let mut child = self.command(arguments).spawn().unwrap();
        child.stdin.take().unwrap().write_all(input).unwrap();
        let output = child.wait_with_output().unwrap();
        let text = |bytes| String::from_utf8(bytes).unwrap();
        Ran {
            code: output.status.code().unwrap(),
            stdout: text(output.stdout),
            stderr: text(output.stderr),
        }
    }

    pub fn run(&self, arguments: &[&str]) -> Ran {
        self.run_with_input(arguments, b"")
    }

    /// The standard output of a run that must succeed.
    pub fn succeed(&self, arguments: &[&str]) -> String {
        let ran = self.run(arguments);
        assert_eq!(ran.code, 0, "{arguments:?}: {}", ran.stderr);
        ran.stdout
    }

    pub fn assert_fails(&self, arguments: &[&str], code: i32, message: &str) {
        let ran = self.run(arguments);
        assert!(
            ran.code == code && ran.stderr.contains(message) && ran.stdout.is_empty(),
            "{arguments:?}: {ran:?}"
        );
    }

    /// The rows that `query` gives, as CSV without a header.
    pub fn query(&self, query: &str) -> String {
        let csv = self.succeed(&["sql", query, "--format", "csv"]);
        csv.split_once('\n').unwrap().1.trim_end().to_owned()
    }

    /// The timepack files in a subfolder.
    pub fn packed_files(&self, name: &str) -> Vec<PathBuf> {
        let entries = self.path(name).read_dir().into_iter().flatten();
        let mut files: Vec<_> = entries.map(|entry| entry.unwrap().path()).collect();
        files.retain(|path| path.extension().is_some_and(|extension| extension == "timepack"));
        files.sort();
        files
    }

    /// Packs `content` with `flags`, and returns the table as CSV and what `pack` said.
    pub fn pack_text(&self, content: impl AsRef<[u8]>, flags: &str) -> (String, String) {
        self.write("in", &content);
        let pack = format!("pack in -o x.timepack --force {flags}");
        let ran = self.run(&pack.split_whitespace().collect::<Vec<_>>());
        assert_eq!(ran.code, 0, "{}: {}", String::from_utf8_lossy(content.as_ref()), ran.stderr);
        self.succeed(&["unpack", "x.timepack", "-o", "x.csv", "--force"]);
        (self.read("x.csv"), ran.stderr)
    }

    pub fn inspect(&self, name: &str) -> Value {
        serde_json::from_str(&self.succeed(&["inspect", name, "--json"])).unwrap()
    }
}

pub fn read_arrow(path: &Path) -> RecordBatch {
    let reader = FileReader::try_new_buffered(File::open(path).unwrap(), None).unwrap();
    let schema = reader.schema();
    concat_batches(&schema, &reader.map(Result::unwrap).collect::<Vec<_>>()).unwrap()
}
