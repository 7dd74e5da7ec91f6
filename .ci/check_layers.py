"""Checks the direction of dependencies, and that the core crates stay small and free of runtimes.

The arguments are the core crates, from the bottom up. `--features` lists each published
crate with no feature, and with each one alone that its own code tests for.
"""

import json
import subprocess
import sys
from pathlib import Path
from typing import Any

ROLES = {"saml-sp", "saml-idp"}
# Async runtimes, HTTP clients, and the crates that find a C library on the system.
FORBIDDEN = {
    *("tokio", "async-std", "smol", "async-io", "mio", "futures-executor"),
    *("hyper", "reqwest", "ureq", "ureq-proto", "curl", "isahc"),
    *("pkg-config", "vcpkg", "system-deps", "bindgen"),
}
# One opens the token's module at run time, and the other holds the kernel's constants.
LINK_NOTHING = {"cryptoki-sys", "linux-raw-sys"}
# The most crates that picking one of these costs, without its default features.
MOST_CRATES = {"saml-crypto": 35, "saml-bindings": 45}


def cargo(*arguments: str) -> str:
    return subprocess.run(
        ["cargo", *arguments], check=True, stdout=subprocess.PIPE, text=True
    ).stdout


def members() -> dict[str, Any]:
    packages = json.loads(cargo("metadata", "--no-deps", "--format-version", "1"))["packages"]
    return {package["name"]: package for package in packages}


def faults(core: list[str]) -> list[str]:
    found = []
    workspace = members()
    for level, crate in enumerate(core):
        allowed = set(core[:level]) - ROLES
        for dependency in workspace[crate]["dependencies"]:
            if dependency["name"] in workspace and dependency["name"] not in allowed:
                found.append(f"{crate} must not depend on {dependency['name']}")
        # `aws-lc` compiles its own C, but its build script can also look on the system.
        features = ",".join(name for name in workspace[crate]["features"] if name != "aws-lc")
        tree = cargo("tree", "-p", crate, "-F", features, "-e", "normal,build", "--prefix", "none")
        for name in sorted({line.split()[0] for line in tree.splitlines()}):
            if name in FORBIDDEN or (name.endswith("-sys") and name not in LINK_NOTHING):
                found.append(f"{crate} pulls in {name}")
    for crate, most in MOST_CRATES.items():
        tree = cargo("tree", "-p", crate, "--no-default-features", "-e", "normal", "--prefix=none")
        count = len({tuple(line.split()[:2]) for line in tree.splitlines()})
        if count > most:
            found.append(f"{crate} builds {count} crates, and may build {most}")
    return found


def own_features(package: dict[str, Any]) -> list[str]:
    """The others only pass a feature on to a lower crate, where it is checked."""
    sources = Path(package["manifest_path"]).parent.glob("src/**/*.rs")
    text = "".join(path.read_text() for path in sources)
    return [name for name in package["features"] if f'feature = "{name}"' in text]


def main(arguments: list[str]) -> int:
    if arguments == ["--features"]:
        for name, package in members().items():
            if package["publish"] is None:
                for feature in ["", *own_features(package)]:
                    print(name, feature)
        return 0
    found = faults(arguments)
    print("\n".join(found) or f"{len(arguments)} crates depend only downwards")
    return 1 if found else 0


if __name__ == "__main__":
    sys.exit(main(sys.argv[1:]))
