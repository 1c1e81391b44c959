"""After `mutmut run`: fails unless every mutant was killed, or `equivalent_mutants.txt` gives its reason."""

import re
import sys
from pathlib import Path

from mutmut.mutation.diff_apply import get_diff_for_mutant

LISTED = Path(__file__).with_name("equivalent_mutants.txt")


def change(mutant):
    """The function and its changed lines. Unlike a mutant's number, these outlast other edits."""
    lines = get_diff_for_mutant(mutant).splitlines()
    added = [line[1:].strip() for line in lines if line.startswith("+") and not line.startswith("+++")]
    removed = [line[1:].strip() for line in lines if line.startswith("-") and not line.startswith("---")]
    function = re.sub(r"x[_ǁ]|__mutmut_\d+", "", mutant.removeprefix("rig.safety.")).replace("ǁ", ".")
    return f"{function}: {' '.join(added) or 'without ' + ' '.join(removed)}"


if __name__ == "__main__":
    listed = {line for line in LISTED.read_text(encoding="utf-8").splitlines() if line and line[0] != "#"}
    results = [line.strip().split(": ") for line in sys.stdin if ": " in line]
    alive = {change(mutant) for mutant, status in results if status not in ("killed", "timeout")}
    print(
        *sorted(alive - listed), *(f"No longer needed: {line}" for line in sorted(listed - alive)), sep="\n"
    )
    print(f"{len(results)} mutants, {len(alive & listed)} equivalent, {len(alive - listed)} unexplained")
    sys.exit(not results or bool(alive - listed))
