"""Fails if the public API has lost or changed anything that a release had.

Each part of the API is listed as one fact a line, and every line in released/ must still be true.
"""

import argparse
import sys
from pathlib import Path

import command_flags
import python_signatures
import rust_items

RELEASED = Path(__file__).parent / "released"
PARTS = {
    "rust": rust_items.facts,
    "python": python_signatures.facts,
    "command": command_flags.facts,
}


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("parts", nargs="*", metavar="PART", help=f"any of {', '.join(PARTS)}")
    parser.add_argument("--release", action="store_true", help="add what is new to the listings")
    arguments = parser.parse_args()
    if unknown := set(arguments.parts) - set(PARTS):
        parser.error(f"no part is called {min(unknown)}")

    is_broken = False
    for part in arguments.parts or PARTS:
        listing = RELEASED / f"{part}.txt"
        released, current = set(listing.read_text().splitlines()), set(PARTS[part]())
        lost = sorted(released - current)
        for fact in lost:
            print(f"{part}: no longer true: {fact}")
        print(f"{part}: {len(lost)} of {len(released)} lost, {len(current - released)} new")
        is_broken |= bool(lost)
        if arguments.release and not lost:
            listing.write_text("".join(f"{fact}\n" for fact in sorted(current)))
    return int(is_broken)


if __name__ == "__main__":
    sys.exit(main())
