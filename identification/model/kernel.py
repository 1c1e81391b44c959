"""The compiled simulation of many windows under many models.

A step waits for the one before it, so one simulation leaves the processor mostly idle. Several therefore
run side by side, each in a lane. The loops over lanes have no branches, so that they become vector code.
"""

import inspect
from typing import Any

import numba

from identification.model import elastic, elementary, lanes, rigid
from identification.model.lanes import FORMULAS, LANES, SOURCE
from identification.signals.record import Array, Indices

_encoder_error = FORMULAS["encoder_error"]


def _compiled(is_elastic: bool) -> Any:
    """Each kind of model is compiled when it is first used."""
    called = SOURCE + "".join(map(inspect.getsource, (elementary, lanes, elastic if is_elastic else rigid)))

    def integrate(
        state: Any,
        flat: Array,
        coefficients: Array,
        tables: tuple[Array, Array, Array],
        bounds: Indices,
        starts: Array,
        steps: Array,
        ages: Array,
        torques: Array,
        rows: Indices,
        longest_step: float,
        out: Array,
    ) -> str:
        """Write the encoder's position, and its speed if there is room, to `out` (1 or 2, models, samples).

        `state` is one `LANE` of zeros, and `flat` the same memory as (fields, lanes). Under model n,
        window w covers samples bounds[w]:bounds[w + 1] and begins in starts[n, w]. steps[i] and
        torques[rows[n], i] are the length and mean torque of the interval that ends at sample i.
        """
        m, (springs, frictions, reach) = state[0], tables
        total = len(coefficients) * (len(bounds) - 1)
        for block in range(0, total, LANES):
            used, longest = min(LANES, total - block), 0
            for lane in range(LANES):
                window, model = divmod(min(block + lane, total - 1), len(coefficients))
                for field in range(coefficients.shape[1]):
                    flat[field, lane] = coefficients[model, field]
                m.model[lane], m.sample[lane], m.end[lane] = model, bounds[window], bounds[window + 1]
                longest = max(longest, m.end[lane] - m.sample[lane])
                m.u[lane] = min(
                    max(torques[rows[model], bounds[window]], -m.saturation[lane]), m.saturation[lane]
                )
                start = starts[model, window]
                position = start[0] - _encoder_error(m, start[0], 0.0, 0.0, 0.0, lane)
                position -= m.compliance[lane] * m.gain[lane] * m.u[lane]
                if is_elastic:
                    elastic.begin(m, lane, position, start)
                else:
                    rigid.begin(m, lane, position, start[1], frictions.shape[1] > 1)
            for count in range(longest):
                for lane in range(used if count else 0):
                    i, limit = m.sample[lane] + count, m.saturation[lane]
                    if i < m.end[lane]:
                        m.u[lane] = min(max(torques[rows[m.model[lane]], i], -limit), limit)
                        drift = m.friction_drift[lane] + m.friction_bend[lane] * (1.0 - ages[i])
                        m.left[lane], m.friction_scale[lane] = steps[i], 1.0 + drift * ages[i]
                busy = count > 0
                while busy:
                    if is_elastic:
                        busy = elastic.step(m, springs, frictions, reach, longest_step)
                    else:
                        busy = rigid.step(m, springs, frictions, reach, longest_step)
                for lane in range(LANES):
                    angle = m.motor[lane] if is_elastic else m.q[lane]
                    angle += m.compliance[lane] * m.gain[lane] * m.u[lane]
                    m.x[lane] = angle + _encoder_error(m, angle, 0.0, 0.0, 0.0, lane)
                for lane in range(used):
                    i, model = m.sample[lane] + count, m.model[lane]
                    if i < m.end[lane]:
                        out[0, model, i] = m.x[lane]
                        if len(out) > 1:
                            out[1, model, i] = m.motor_speed[lane] if is_elastic else m.v[lane]
        # Numba's cache watches this file and what the function closes over, but not what it calls.
        return called

    # Each kind has its own cache, or two processes could overwrite each other's entry.
    integrate.__qualname__ += "_elastic" if is_elastic else "_rigid"
    options = {"nogil": True, "error_model": "numpy", "fastmath": {"contract"}}
    try:
        return numba.njit(cache=True, **options)(integrate)
    except RuntimeError:
        # Numba refuses to cache where neither the installation nor the home folder is writable.
        return numba.njit(**options)(integrate)


integrate_rigid, integrate_elastic = _compiled(False), _compiled(True)
