"""The public items of the crates in the current folder, as cargo-public-api lists them."""

import os
import re
import subprocess
from collections.abc import Iterator
from pathlib import Path

HERE = Path(__file__).resolve().parent
CRATES = ["timepack", "timepack_codecs", "timepack_udfs"]

# A crate, any modules, and then an item's name.
_PATH = re.compile(r"(?<![\w:])([a-z_0-9]+)((?:::[a-z_0-9]+)*)::(?=\w)")
# Stable Rust cannot name these.
_UNSTABLE = re.compile(r"\b(Freeze|UnsafeUnpin|StructuralPartialEq) for ")


def _list(target: Path) -> list[str]:
    # With the selection of `cargo doc` in .ci/run, which turns on every feature of these crates,
    # no dependency is checked again.
    as_json = {
        "RUSTDOC": str(HERE / "rustdoc-json"),
        "RUSTDOCFLAGS": "-Z unstable-options --output-format json",
    }
    doc = ["cargo", "doc", "--quiet", "--no-deps", "--features", "cluster"]
    subprocess.run(doc, env=os.environ | as_json, check=True)

    tools = Path(os.environ.get("XDG_CACHE_HOME", Path.home() / ".cache")) / "timepack" / "tools"
    run = ["cargo", "run", "--quiet", "--locked", f"--target-dir={tools / 'list-rust'}"]
    run += [f"--manifest-path={HERE / 'list-rust' / 'Cargo.toml'}", "--"]
    run += [str(target / "doc" / f"{crate}.json") for crate in CRATES]
    return subprocess.check_output(run, text=True).splitlines()


def facts() -> Iterator[str]:
    items = _list(Path(os.environ.get("CARGO_TARGET_DIR", "target")))
    public = {item.split()[-1] for item in items if re.search(r"\bpub mod ", item)}

    def without_private_modules(path: re.Match[str]) -> str:
        """A type of another crate is shown where it is defined, which is free to change."""
        crate = "std" if path[1] in ("core", "alloc") else path[1]
        return path[0] if path[1] + path[2] in public else f"{crate}::"

    for item in items:
        if not _UNSTABLE.search(item):
            # The lister leaves out the colon in a bound such as `Native: timepack_codecs::Number`.
            item = re.sub(r"(?<=[a-z])(?=timepack\w*::)", ": ", item)
            fact = _PATH.sub(without_private_modules, item)
            # A function may become const, but not cease to be.
            yield from {fact, fact.replace("pub const fn ", "pub fn ")}
