"""Checks that the docs name only tests and files that exist, and that their Rust is compiled."""

import re
import subprocess
import sys
from pathlib import Path

TEST = re.compile(r"#\[(?:\w+::)?test\b[^\n]*\s+(?:#\[[^\n]*\s+)*(?:async )?fn (\w+)")


def tracked(pattern: str) -> list[Path]:
    listing = subprocess.run(
        ["git", "ls-files", pattern], check=True, stdout=subprocess.PIPE, text=True
    )
    return [Path(line) for line in listing.stdout.splitlines()]


def missing_tests(sources: str) -> list[str]:
    """The last column of the security page names tests, or says that the duty is elsewhere."""
    tests = set(TEST.findall(sources))
    found = []
    rows = [
        line for line in Path("docs/security.md").read_text().splitlines() if line.startswith("|")
    ]
    for row in rows[2:]:
        last = row.split("|")[-2]
        named = re.findall(r"`(\w+)`", last)
        found += [
            f"docs/security.md names no such test: {name}" for name in named if name not in tests
        ]
        if not named and "duty" not in last:
            found.append(f"docs/security.md has a row without a test: {row[:60]}")
    return found


def faults(page: Path, sources: str) -> list[str]:
    text = page.read_text()
    links = re.findall(r"\]\((?!https?:|#)([^)#]+)", text)
    found = [f"{page} links to {link}" for link in links if not (page.parent / link).exists()]
    front_page = page.parent / "src/lib.rs"
    is_front_page = front_page.exists() and 'include_str!("../README.md")' in front_page.read_text()
    is_included = re.search(rf'include_str!\("[./]*{re.escape(str(page))}"\)', sources)
    if "```rust" in text and not is_front_page and not is_included:
        found.append(f"no test compiles the Rust in {page}")
    return found


def main() -> int:
    sources = "\n".join(path.read_text() for path in tracked("*.rs"))
    pages = tracked("*.md")
    found = missing_tests(sources) + [fault for page in pages for fault in faults(page, sources)]
    print("\n".join(found) or f"{len(pages)} pages name only what exists")
    return 1 if found else 0


if __name__ == "__main__":
    sys.exit(main())
