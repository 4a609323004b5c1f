"""Write THIRD-PARTY-NOTICES: the licences of the crates that are linked into the wheel, on any platform.

Run `make notices` when the dependencies in Cargo.lock change. A test fails until then.
"""

import json
import re
import subprocess
from pathlib import Path

ROOT = Path(__file__).resolve().parent.parent
NOTICES = ROOT / "THIRD-PARTY-NOTICES"
HEADER = """\
The extension module tkfrs._core holds code from the Rust crates below, and from the Rust standard library.
The latter is copyright The Rust Project Contributors, and is used under the MIT licence, whose text is below.
Where a crate offers MIT as one of several licences, it is used under MIT.

scripts/crate_notices.py writes this file.
"""


def cargo(*arguments: str) -> str:
    return subprocess.check_output(["cargo", *arguments, "--locked", "--quiet"], cwd=ROOT, encoding="utf-8")


def linked_crates() -> list[dict]:
    """Build scripts, procedural macros and test dependencies leave no code of their own in the module."""
    options = "--package tkfrs-bindings --edges normal,no-proc-macro --target all --prefix none"
    linked = set(re.findall(r"(?m)^(\S+) v(\S+)", cargo("tree", *options.split())))
    packages = json.loads(cargo("metadata", "--format-version", "1"))["packages"]
    return [each for each in packages if each["source"] and (each["name"], each["version"]) in linked]


def licence_texts(crate: dict) -> list[str]:
    folder = Path(crate["manifest_path"]).parent
    files = [each for each in sorted(folder.iterdir()) if re.match("(?i)licen[cs]e|copy|notice", each.name)]
    if "MIT" in re.split(" OR |/", crate["license"] or "") and any("MIT" in each.name for each in files):
        files = [each for each in files if "APACHE" not in each.name.upper()]
    if not files:
        raise SystemExit(
            f"the crate {crate['name']} has no licence file, so its notice must be found elsewhere"
        )
    return [each.read_text(encoding="utf-8").strip() for each in files]


def notices() -> str:
    holders: dict[str, set[str]] = {}
    for crate in linked_crates():
        holders.setdefault("\n\n".join(licence_texts(crate)), set()).add(
            f"{crate['name']} ({crate['license']})"
        )
    sections = sorted(("\n".join(sorted(names)), text) for text, names in holders.items())
    return HEADER + "".join(f"\n{'=' * 79}\n{names}\n{'=' * 79}\n\n{text}\n" for names, text in sections)


if __name__ == "__main__":
    NOTICES.write_text(notices(), encoding="utf-8", newline="\n")
