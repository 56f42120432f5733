#!/usr/bin/env python3
"""Prints the licences of the crates that are linked into jitawk, and of the C code within them."""

import json
import re
import subprocess
import sys
from pathlib import Path

NOTICE = re.compile(r"(licen[cs]e|copying|copyright|notice|unlicense)", re.IGNORECASE)


def cargo(*arguments: str) -> str:
    return subprocess.run(["cargo", *arguments, "--locked"], check=True, stdout=subprocess.PIPE, text=True).stdout


def main() -> None:
    tree = cargo("tree", "-p", "jitawk", "--edges", "normal,no-proc-macro", "--prefix", "none")
    linked = {tuple(line.split()[:2]) for line in tree.splitlines()}
    host = subprocess.run(["rustc", "--print", "host-tuple"], check=True, stdout=subprocess.PIPE, text=True).stdout
    metadata = json.loads(cargo("metadata", "--format-version", "1", "--filter-platform", host.strip()))
    users: dict[str, list[str]] = {}
    print("jitawk contains these crates.\n")
    for package in metadata["packages"]:
        if (package["name"], f"v{package['version']}") not in linked or package["source"] is None:
            continue
        print(f"{package['name']} {package['version']}: {package['license']}")
        folder = Path(package["manifest_path"]).parent
        for path in sorted([*folder.glob("*"), *folder.glob("*/*")]):
            if path.is_file() and NOTICE.match(path.name):
                text = path.read_text(encoding="utf-8", errors="replace").strip()
                users.setdefault(text, []).append(f"{package['name']}/{path.relative_to(folder)}")
    if not users:
        sys.exit("no licence was found")
    for text, names in users.items():
        print(f"\n{'=' * 79}\n{chr(10).join(names)}\n{'=' * 79}\n\n{text}")


if __name__ == "__main__":
    main()
