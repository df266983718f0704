"""The rules find what they should in tiny made-up trees, and nothing else."""

import pytest

from . import rules


@pytest.fixture
def plant(tmp_path):
    def plant(files):
        for name, text in files.items():
            (tmp_path / "src" / name).parent.mkdir(parents=True, exist_ok=True)
            (tmp_path / "src" / name).write_text(text)
        return rules.imports(tmp_path, "src")

    return plant


def pair(text):
    """A crate in which `b` uses `a`, and `a` is `text`."""
    return {
        "lib.rs": "pub use b::{B, make as build}; pub mod all { pub use crate::b::*; }",
        "a.rs": f"pub struct A; {text}",
        "b.rs": "use crate::a::A; pub struct B(A); pub const fn make() {} pub trait Sees {}",
    }


@pytest.mark.parametrize(
    ("text", "item"),
    [
        ("use crate::b::B;", "B"),
        ("use super::{b::{self as other, Sees as _}};", "Sees"),
        ("use crate::b::{self}; fn f() { b::make() }", "make"),
        ("use crate::B as Renamed;", "B"),
        ("fn f() { crate::build() }", "make"),
        ("fn f() { let _ = 0..super::B::LEN; }", "B"),
        ("fn f() { use crate::all::B; }", "B"),
        ("use crate::b::*; fn f(x: Vec<B>) {}", "B"),
        ("pub(crate) use crate::b::B;", "B"),
        ("mod inner { use super::super::b::B; }", "B"),
        ("macro_rules! m { () => { $crate::b::make() } }", "make"),
        ("use crate::b::MADE_BY_A_MACRO;", "MADE_BY_A_MACRO"),
        ("fn f<'a>(x: &'a u8) { g('\"', '\\'', crate::B, '\"') }", "B"),
    ],
)
def test_every_way_to_name_an_item_closes_a_circle(plant, text, item):
    assert list(rules.closed_circles(plant(pair(text)))) == [
        "a circle of files: src/a.rs -> src/b.rs -> src/a.rs\n"
        f"    src/a.rs -> src/b.rs: {item}\n"
        "    src/b.rs -> src/a.rs: A"
    ]


@pytest.mark.parametrize(
    "text",
    [
        "/// See [`crate::b::B`].\nfn f() {}",
        "/* /* nested */ use crate::b::B; */",
        'const S: &str = "\\" crate::b::B";',
        'const S: &str = r#"" crate::b::B"#;',
        "use other::b::B; fn f() -> B { other::b::make() }",
        "use crate::b::*; fn f(x: X) { x.make() }",
        "pub(in crate::b) fn f() {}",
    ],
)
def test_what_only_looks_like_an_import_is_none(plant, text):
    assert [edge.item for edge in plant(pair(text))] == ["A"]


@pytest.mark.parametrize(
    ("parent", "is_circle"),
    [
        ("pub use child::Child;", False),
        ("pub(crate) use self::child::*;", False),
        ("pub use child::Child; fn f() -> Child {}", True),
        ("use child::Child;", True),
        ("fn child() { child::Child::new(); }", True),
    ],
)
def test_a_parent_may_hand_on_a_child_that_uses_it_but_not_use_it(plant, parent, is_circle):
    edges = plant(
        {
            "main.rs": "mod room;",
            "room/mod.rs": f"mod child; const LEN: usize = 1; {parent}",
            "room/child.rs": "pub struct Child([u8; super::LEN]);",
        }
    )
    assert len(list(rules.closed_circles(edges))) == is_circle


TWO_ROOMS = {
    "lib.rs": "pub use high::One;",
    "low/mod.rs": "",
    "low/one.rs": "pub struct One;",
    "low/two.rs": "use crate::One;",
    "high/mod.rs": "pub use one::One;",
    "high/one.rs": "pub struct One;",
    "high/two.rs": "use crate::low::one::One;",
}


def test_folders_make_a_circle_though_their_files_do_not(plant):
    assert list(rules.closed_circles(plant(TWO_ROOMS))) == [
        "a circle of folders: src/high -> src/low -> src/high\n"
        "    src/high/two.rs -> src/low/one.rs: One\n"
        "    src/low/two.rs -> src/high/one.rs: One"
    ]


def test_an_import_may_not_run_upward(plant):
    edges = plant(TWO_ROOMS)
    assert list(rules.upward_imports(edges, {"src": "low < high"})) == [
        "upward: src/low/two.rs -> src/high/one.rs: One"
    ]
    for order in ["low high", "other < low", "high < other"]:
        assert not list(rules.upward_imports(edges, {"src": order}))


def test_a_long_circle_is_shown_once_and_whole(plant):
    files = {f"{a}.rs": f"use crate::{b}::Item as _;" for a, b in ["ab", "bc", "ca", "da"]}
    [circle] = rules.closed_circles(plant(files | {"lib.rs": ""}))
    assert circle.startswith("a circle of files: src/a.rs -> src/b.rs -> src/c.rs -> src/a.rs\n")


@pytest.mark.parametrize(
    ("text", "is_circle"),
    [
        ("from .a import x", True),
        ("from . import a", True),
        ("def f():\n    import src.a", True),
        ("from . import x", True),
        ("from . import native\nimport a", False),
    ],
)
def test_python_imports_close_circles_too(plant, text, is_circle):
    files = {"__init__.py": "from .a import x", "a.py": "from .b import y", "native.pyi": ""}
    assert len(list(rules.closed_circles(plant(files | {"b.py": text})))) == is_circle


def test_a_folder_holds_sixteen_entries(plant, tmp_path):
    plant({f"room/f{number}.rs": "" for number in range(16)} | {"room/__pycache__/x": ""})
    assert not list(rules.crowded_folders(tmp_path, "src"))
    plant({"room/inner/mod.rs": ""})
    assert list(rules.crowded_folders(tmp_path, "src")) == ["src/room has 17 entries"]


def test_a_barred_crate_is_found_in_code_only(plant, tmp_path):
    plant(
        {
            "a.rs": '// datafusion\n#[cfg(feature = "datafusion")] fn f() {}',
            "b.rs": "fn f() -> datafusion_common::Result<()> {}",
            "c.rs": "#[derive(clap::Args)] struct S;",
        }
    )
    assert list(rules.barred_crates(tmp_path, "src", ["datafusion", "clap"])) == [
        "src/b.rs names datafusion",
        "src/c.rs names clap",
    ]
