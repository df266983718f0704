//! The command, from a Parquet file to weights that the codec uses.

#![allow(clippy::unwrap_used)]

use std::fs::{self, File};
use std::path::{Path, PathBuf};
use std::process::{Command, Output};
use std::sync::Arc;

use arrow::array::{ArrayRef, Float64Array, RecordBatch, StringArray};
use parquet::arrow::ArrowWriter;
use timepack_codecs::internal::research::Random;
use timepack_codecs::{AmmmoModel, Codec, EncodeOptions, Workspace, encode};

const ROWS: usize = 1000;

fn requests() -> Vec<f64> {
    let mut random = Random(1);
    (0..ROWS).map(|_| (5000 + random.below(60)) as f64).collect()
}

/// A new folder that holds `metrics.parquet`.
fn folder(name: &str) -> PathBuf {
    let folder = Path::new(env!("CARGO_TARGET_TMPDIR")).join(name);
    fs::create_dir_all(&folder).unwrap();
    let batch = RecordBatch::try_from_iter([
        ("host", Arc::new(StringArray::from(vec!["a"; ROWS])) as ArrayRef),
        ("requests", Arc::new(Float64Array::from(requests()))),
    ])
    .unwrap();
    let file = File::create(folder.join("metrics.parquet")).unwrap();
    let mut writer = ArrowWriter::try_new(file, batch.schema(), None).unwrap();
    writer.write(&batch).unwrap();
    writer.close().unwrap();
    folder
}

fn run(folder: &Path, arguments: &str) -> Output {
    let mut command = Command::new(env!("CARGO_BIN_EXE_timepack-train"));
    command.current_dir(folder).args(arguments.split(' '));
    command.output().unwrap()
}

fn train(folder: &Path, arguments: &str) -> Vec<u8> {
    let output = run(folder, &format!("metrics.parquet -o model.bin --batch 8 {arguments}"));
    assert!(output.status.success(), "{}", String::from_utf8_lossy(&output.stderr));
    fs::read(folder.join("model.bin")).unwrap()
}

#[test]
fn training_learns_to_beat_the_fixed_setting() {
    let model = AmmmoModel::from_bytes(&train(&folder("learns"), "--steps 30")).unwrap();
    let size = |codec| {
        let mut options = EncodeOptions::default();
        (options.codec, options.ammmo_model) = (Some(codec), Some(model.clone()));
        encode(&requests(), &[ROWS], &options, &mut Workspace::new()).unwrap().size()
    };
    assert!(10 * size(Codec::AMMMO_ML) < 9 * size(Codec::AMMMO_LAZY));
}

#[test]
fn the_seed_decides_the_weights() {
    let folder = folder("seeded");
    let [first, again, other] = [1, 1, 2].map(|n| train(&folder, &format!("--steps 2 --seed {n}")));
    assert!(first == again && first != other);
}

#[test]
fn an_error_names_its_cause() {
    let folder = folder("errors");
    for (arguments, cause) in [
        ("absent.parquet -o model.bin", "cannot read absent.parquet"),
        ("metrics.parquet -o model.bin --column host", "nothing to train on"),
        ("metrics.parquet -o absent/model.bin", "its folder does not exist"),
    ] {
        let output = run(&folder, arguments);
        assert_eq!(output.status.code(), Some(1));
        assert!(String::from_utf8_lossy(&output.stderr).contains(cause));
    }
}
