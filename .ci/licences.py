"""Fails if a dependency, on any system and with any feature, has no licence that we allow."""

import json
import re
import subprocess
import sys
from typing import Any

ALLOWED = {
    "0BSD", "Apache-2.0", "Apache-2.0 WITH LLVM-exception", "BSD-2-Clause", "BSD-3-Clause", "BSL-1.0",
    "ISC", "MIT", "MIT-0", "Unicode-3.0", "Unicode-DFS-2016", "Unlicense", "Zlib",
}


def allows(expression: str) -> bool:
    """Whether an SPDX expression can be met with allowed licences alone.

    >>> [allows(it) for it in ["MIT/Apache-2.0", "GPL-3.0 OR MIT", "(MIT OR GPL-2.0) AND Zlib"]]
    [True, True, True]
    >>> [allows(it) for it in ["GPL-3.0", "(MIT OR Zlib) AND MPL-2.0", "MIT WITH more", "(MIT", ""]]
    [False, False, False, False, False]
    """
    # Innermost brackets first, each replaced by a licence with the same verdict.
    while inner := re.search(r"\(([^()]*)\)", expression):
        expression = expression.replace(inner[0], "MIT" if allows(inner[1]) else "refused")
    choices = re.split(r" OR |/", expression)
    return any(all(name.strip() in ALLOWED for name in it.split(" AND ")) for it in choices)


def refused(packages: list[dict[str, Any]]) -> list[str]:
    """A line for each package that may not be used.

    >>> refused([{"name": "a", "license": None}, {"name": "b", "license": "MIT"}])
    ['a: no stated licence']
    """
    licences = ((it["name"], it["license"] or "no stated licence") for it in packages)
    return [f"{name}: {licence}" for name, licence in licences if not allows(licence)]


if __name__ == "__main__":
    command = ["cargo", "metadata", "--locked", "--all-features", "--format-version", "1"]
    found = json.loads(subprocess.check_output(command))["packages"]
    if lines := refused(found):
        sys.exit("licences that are not allowed:\n" + "\n".join(lines))
    print(f"all {len(found)} packages have an allowed licence")
