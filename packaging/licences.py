#!/usr/bin/env python3
"""Prints the licences of the code that is linked into jitawk for a Rust target: crates, their C code, and the runtime."""

import html
import json
import os
import re
import subprocess
import sys
from collections.abc import Iterator
from pathlib import Path

NOTICE = re.compile(r"(licen[cs]e|copying|copyright|notice|unlicense)", re.IGNORECASE)
# zstd offers the GPL only as an alternative to BSD, and xz has it only for scripts and tools that are not linked.
GPL = re.compile(r"\s*GNU (LESSER )?GENERAL PUBLIC LICENSE")
# The C libraries that are linked statically, by a part of the target's name, with their notices in Zig's package.
C_LIBRARIES = {"linux-musl": "musl/COPYRIGHT", "windows-gnu": "mingw/COPYING"}


def run(*command: str) -> str:
    return subprocess.run(command, check=True, stdout=subprocess.PIPE, text=True).stdout


def read(path: Path) -> str:
    return path.read_text(encoding="utf-8", errors="replace").strip()


def notices_of_runtime(target: str) -> Iterator[tuple[str, str]]:
    """The name and the text of each notice for Rust's standard library, and for a C library that is linked in."""
    folder = Path(run("rustc", "--print", "sysroot").strip()) / "share/doc/rust"
    page = read(folder / "COPYRIGHT-library.html")
    own = re.sub(r"<[^>]*>", "", page[page.index("<body") :])
    yield "The Rust standard library", re.sub(r"\n\s*\n", "\n\n", html.unescape(own)).strip()
    for name in ["MIT", "Unicode-3.0"]:
        yield f"The Rust standard library: {name}", read(folder / f"licenses/{name}.txt")
    tools = Path(os.environ.get("CARGO_TARGET_DIR", "target")) / "maturin"
    for part, notice in C_LIBRARIES.items():
        if part in target:
            yield notice, read(next(tools.glob(f"lib/*/site-packages/ziglang/lib/libc/{notice}")))


def main() -> None:
    target = sys.argv[1]
    edges = ["--edges", "normal,no-proc-macro", "--prefix", "none"]
    tree = run("cargo", "tree", "--locked", "-p", "jitawk", "--target", target, *edges)
    linked = {tuple(line.split()[:2]) for line in tree.splitlines()}
    metadata = json.loads(run("cargo", "metadata", "--locked", "--format-version", "1", "--filter-platform", target))
    users: dict[str, list[str]] = {}
    print("jitawk contains Rust's standard library and these crates.\n")
    for package in metadata["packages"]:
        if (package["name"], f"v{package['version']}") not in linked or package["source"] is None:
            continue
        print(f"{package['name']} {package['version']}: {package['license']}")
        folder = Path(package["manifest_path"]).parent
        for path in sorted(folder.rglob("*")):
            if path.is_file() and NOTICE.match(path.name) and path.suffix != ".rs" and not GPL.match(read(path)):
                users.setdefault(read(path), []).append(f"{package['name']}/{path.relative_to(folder)}")
    if not users:
        sys.exit("no licence was found")
    for name, text in notices_of_runtime(target):
        users.setdefault(text, []).append(name)
    for text, names in users.items():
        print(f"\n{'=' * 79}\n{chr(10).join(names)}\n{'=' * 79}\n\n{text}")


if __name__ == "__main__":
    main()
