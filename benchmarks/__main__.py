"""Run benchmarks, each in a process of its own, and print their tables as Markdown."""

import argparse
import ast
import os
import subprocess
import sys
import time
from pathlib import Path

from dispatch.engines.cluster.settings import ONE_THREAD

DEFAULT = (
    "choices",
    "day",
    "grids",
    "loss",
    "meshed",
    "revised",
    "scale",
    "service_overhead",
    "service_warm",
    "workers",
)
_FOLDER = Path(__file__).parent


def scripts() -> dict[str, str]:
    """The first line of each benchmark's description, by its name."""
    texts = {path.stem: path.read_text(encoding="utf-8") for path in sorted(_FOLDER.glob("[!_]*.py"))}
    return {
        name: (ast.get_docstring(ast.parse(text)) or "").partition("\n")[0]
        for name, text in texts.items()
        if 'if __name__ == "__main__":' in text
    }


def main() -> int:
    known = scripts()
    listing = "\n".join(f"  {name:20}{summary}" for name, summary in known.items())
    parser = argparse.ArgumentParser(
        prog="python -m benchmarks",
        description=__doc__,
        epilog=f"benchmarks (for one's own flags, run `python -m benchmarks.NAME --help`):\n{listing}",
        formatter_class=argparse.RawDescriptionHelpFormatter,
    )
    parser.add_argument("names", nargs="*", metavar="NAME", help=f"default: {' '.join(DEFAULT)}")
    names = parser.parse_args().names
    if unknown := [name for name in names if name not in known]:
        parser.error(f"there is no benchmark {unknown[0]!r}; there are {', '.join(known)}")
    failed = []
    for name in names or DEFAULT:
        print(f"## {name}\n\n{known[name]}\n", flush=True)
        began, line = time.monotonic(), [sys.executable, "-m", f"benchmarks.{name}"]
        if subprocess.run(line, cwd=_FOLDER.parent, env=os.environ | ONE_THREAD, check=False).returncode:
            failed.append(name)
        print(f"({name} took {time.monotonic() - began:.0f} s{', and FAILED' * (name in failed)})\n", flush=True)
    if not names:
        print("## Not run\n\nGive one of these by name: `make bench ARGS=NAME`.\n")
        print(*(f"- `{name}`: {summary}" for name, summary in known.items() if name not in DEFAULT), sep="\n")
    return int(bool(failed))


if __name__ == "__main__":
    sys.exit(main())
