"""Finds the windows that the torque does not explain."""

import math
from collections.abc import Sequence
from itertools import pairwise

import numpy as np

from identification.errors import IdentificationError
from identification.fitting.problems import settled_on
from identification.fitting.shooting import Estimate
from identification.signals.record import Mask
from identification.signals.scales import Scales
from identification.signals.windows import Window

# A window is disturbed if its RMS error passes both figures of a pair: a multiple of the typical
# error, and a share of the typical distance. Less than that is what any model misses at a reversal.
DISTURBED = ((6.0, 0.03), (10.0, 0.008))


def disturbed_among(windows: Sequence[Window], estimate: Estimate, scales: Scales) -> tuple[Mask, float]:
    """Which of the consecutive windows the torque does not explain, and the typical RMS error."""
    problem, settled = settled_on(windows, estimate, scales)
    typical = math.sqrt(problem.typical(settled.errors)[0])
    limit = min(max(times * typical, share * scales.position) for times, share in DISTURBED)
    failed = settled.errors > limit**2
    # A fitted first state swallows a push at a window's start, so the seams are tested as well.
    seams = {
        index: Window(
            a.motion, np.concatenate([a.samples[len(a.samples) // 2 :], b.samples[: len(b.samples) // 2]])
        )
        for index, (a, b) in enumerate(pairwise(windows))
        if a.motion is b.motion and not failed[index : index + 2].any()
    }
    if seams:
        # Only a gross error counts against two windows that have passed.
        limit = max(limit, DISTURBED[0][1] * scales.position)
        torn = np.array(list(seams))[settled_on(list(seams.values()), estimate, scales)[1].errors > limit**2]
        failed[torn] = failed[torn + 1] = True
    if failed.all():
        raise IdentificationError(
            "The torque explains no part of the motion. Check the columns, their units and the energy."
        )
    return failed, typical
