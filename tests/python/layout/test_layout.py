"""The project's own source keeps to the rules."""

from pathlib import Path

import pytest

from . import rules

# A room imports only from those to its left, and from those beside it that do not import from it.
# An entry that is not named here may import in any direction that closes no circle.
ROOMS = {
    "codecs/src": "simd < base < pack < scheme < schemes < registry < input < mapping choice"
    " < decoder lossless < lossy < encoder < internal",
    "src": "error < container < array < file < folder < table",
    "src/array": "plain < column < chunk < filter reduce < encoded extension options",
    "src/file": "pandas threads container < index < write read < rollup repair",
    "src/table": "pushdown guards cloud < scan < aggregate write < series catalog < delete"
    " statement < install < cluster",
}

BARRED = {
    "src/array": ["datafusion"],
    "src/file": ["datafusion"],
    "src/folder": ["datafusion"],
    "intake": ["datafusion", "clap"],
    "duckdb": ["datafusion"],
}

ROOT = Path(__file__).parents[3]
CRATES = [manifest.with_name("src") for manifest in sorted(ROOT.glob("*/Cargo.toml"))]
SOURCES = [
    "src",
    *(folder.relative_to(ROOT).as_posix() for folder in CRATES if folder.is_dir()),
    "python/timepack",
]


@pytest.mark.parametrize("folder", SOURCES)
def test_the_source_keeps_to_its_rooms(folder):
    edges = rules.imports(ROOT, folder)
    faults = [
        *rules.crowded_folders(ROOT, folder),
        *rules.upward_imports(edges, ROOMS),
        *rules.closed_circles(edges),
    ]
    for barred, crates in BARRED.items():
        if Path(barred).parts[0] == Path(folder).parts[0]:
            faults += rules.barred_crates(ROOT, barred, crates)
    if faults:
        pytest.fail("\n".join(faults), pytrace=False)
