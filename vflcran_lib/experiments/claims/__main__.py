"""Compute the stored evidence on the lemma, the theorem and the algorithms again."""

import sys

from ... import checks
from ...errors import VflError
from .measurements import STUDIES, compute

if __name__ == "__main__":
    try:
        checks.known_names("study", sys.argv[1:], STUDIES)
        for name in sys.argv[1:] or STUDIES:
            compute(name)
            print(f"{name}: computed")
    except VflError as error:
        print(f"error: {error}", file=sys.stderr)
        sys.exit(2)
