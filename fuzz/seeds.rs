//! Writes a first corpus for each target, from the golden files' rows.

use std::fs::File;
use std::path::Path;
use std::sync::Arc;

use anyhow::Result;
use arrow::array::{Array, ArrayRef, Int64Array, RecordBatch};
use arrow::compute::{cast, filter, is_not_null};
use arrow::datatypes::Field;
use timepack::{Container, EncodedArray, Level, Reader, WriteOptions, Writer};
use timepack_codecs::internal::wire::{put_section, put_varint};
use timepack_codecs::{Codec, EncodeOptions, Number, Workspace, encode, stream};

const TEXTS: [&str; 5] = [
    "ts,host,cpu\n2026-01-31T18:00:00Z,a,1.5\n2026-01-31 18:00:01.25+01:00,\"b,\"\"c\",-2e3\n",
    "sep=;\r\n# note\r\nDate;Time;kW\r\n;;[kW]\r\n31.01.2026;24:00;1.234,5\r\n01.02.2026;1:00 PM;NA\r\n",
    "year\tmonth\tday\thour\tok\n2026\t1\t31\t23\ttrue\n2026\t2\t1\t0\tFALSE\n",
    "1  007  Jan-31-2026\n2  -0   Feb-01-2026\n",
    "{\"t\":\"2026-01-31\",\"gps\":{\"lat\":1.5},\"a\":[1]}\n{\"s\":\"\",\"t\":null}\n",
];

fn save(target: &str, bytes: &[u8]) -> Result<()> {
    let folder = Path::new(env!("CARGO_MANIFEST_DIR")).join("corpus").join(target);
    std::fs::create_dir_all(&folder)?;
    let name = format!("seed-{}", folder.read_dir()?.count());
    Ok(std::io::Write::write_all(&mut File::create(folder.join(name))?, bytes)?)
}

fn golden_rows(name: &str) -> Result<RecordBatch> {
    let path = format!("{}/../tests/golden/{name}/balanced.timepack", env!("CARGO_MANIFEST_DIR"));
    let reader = Reader::open(path)?;
    let columns = Vec::from_iter(0..reader.schema().fields().len());
    Ok(reader.take(&Vec::from_iter(0..reader.num_rows().min(600)), &columns)?)
}

fn save_pages<T: Number>(values: &[T]) -> Result<()> {
    for &codec in Codec::ALL {
        let mut options = EncodeOptions::default();
        options.codec = Some(codec);
        let lens: Vec<usize> = values.chunks(100).map(<[T]>::len).collect();
        if let Ok(encoded) = encode(values, &lens, &options, &mut Workspace::new()) {
            let mut seed = vec![codec.id()];
            put_varint(&mut seed, lens[0] as u64 - 1);
            put_section(&mut seed, &encoded.header);
            save("decoders", &[seed, encoded.pages[0].clone()].concat())?;
        }
    }
    Ok(())
}

fn main() -> Result<()> {
    let (numbers, types) = (golden_rows("levels")?, golden_rows("types")?);
    for column in numbers.columns().iter().chain(golden_rows("turns")?.columns()) {
        let dense = filter(column, &is_not_null(column)?)?.into_data();
        match (dense.data_type().is_floating(), dense.data_type().primitive_width()) {
            (true, Some(8)) => save_pages(&dense.buffer::<f64>(0)[..dense.len()])?,
            (true, Some(4)) => save_pages(&dense.buffer::<f32>(0)[..dense.len()])?,
            (_, Some(8)) => save_pages(&dense.buffer::<i64>(0)[..dense.len()])?,
            (_, Some(4)) => save_pages(&dense.buffer::<i32>(0)[..dense.len()])?,
            _ => {}
        }
    }
    let counts: ArrayRef =
        Arc::new(Int64Array::from_iter((0..90).map(|n| (n != 5).then_some(n / 4))));
    for (tag, data_type) in timepack_fuzz::chunk_types().into_iter().enumerate() {
        let values = cast(&counts, &data_type)
            .or_else(|_| cast(&cast(&counts, &arrow::datatypes::DataType::Utf8)?, &data_type))?;
        for &level in Level::ALL {
            let (field, options) =
                (Field::new("x", data_type.clone(), true), WriteOptions::new().with_level(level));
            let (_, chunks) = EncodedArray::encode(field, &values, &options)?.to_arrow();
            save("chunks", &[&[tag as u8], chunks.value(0)].concat())?;
        }
    }
    for (table, columns) in
        [(&numbers, [0, 2]), (&numbers, [3, 24]), (&types, [20, 23]), (&types, [12, 15])]
    {
        let rows = table.project(&columns)?.slice(0, table.num_rows().min(40));
        for container in [Container::Arrow, Container::Parquet] {
            let mut writer = Writer::new(
                Vec::new(),
                rows.schema(),
                &WriteOptions::new().with_container(container),
            )?;
            writer.write(&rows)?;
            save("file", &writer.finish()?.0)?;
        }
    }
    for choice in 0..=255 {
        save("round_trip", &[&[choice, 128 + choice % 11], TEXTS[0].as_bytes()].concat())?;
    }
    for choice in 0..16 {
        let settings = [13 * choice + 9, 15 * choice + 8, choice, 0, choice];
        save("strides", &[&settings, TEXTS[1].as_bytes(), &[248, 250]].concat())?;
    }
    save("streams", &stream::huffman_encode(TEXTS[1].as_bytes()))?;
    for entry in Path::new(env!("CARGO_MANIFEST_DIR")).join("../intake/tests/files").read_dir()? {
        let Ok(sample) = std::fs::read(entry?.path()) else { continue };
        save("csv", &sample)?;
        save("csv_flags", &[&[3], &sample[..]].concat())?;
        save("feed", &[&[0, 40], &sample[..]].concat())?;
    }
    TEXTS.iter().try_for_each(|text| save("csv", text.repeat(3).as_bytes()))
}
