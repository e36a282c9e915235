"""Runs random concurrent programs, and looks for a `holds`, or a missing verdict, that a real trace contradicts.

python benches/differential.py target/release/pychoral [--seed N] [--count N]

Each such program is saved in a temporary folder, and the exit status is then 1.
"""

import argparse
import os
import sys
import tempfile
from pathlib import Path

sys.path.insert(0, str(Path(__file__).resolve().parents[1] / "tests" / "python"))

from concurrent_programs import compare


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("binary", type=os.path.abspath)
    parser.add_argument("--seed", type=int, default=1)
    parser.add_argument("--count", type=int, default=5000, help="how many programs to write")
    arguments = parser.parse_args()

    outcome = compare(arguments.binary, arguments.seed, arguments.count)
    print(f"{'programs with':18}{'broken':>8}{'kept':>8}{'proved':>8}")
    for feature, kept in sorted(outcome.kept.items()):
        print(f"{feature:18}{outcome.broken[feature]:8}{kept:8}{outcome.proved[feature] / kept:8.0%}")
    print(f"{len(outcome.wrong)} wrong verdicts")
    if not outcome.wrong:
        return 0
    folder = Path(tempfile.mkdtemp(prefix="pychoral-differential-"))
    for case in outcome.wrong:
        case.save(folder)
        print(folder / case.name, case, sep="\n  ")
    return 1


if __name__ == "__main__":
    sys.exit(main())
