"""A port-Hamiltonian model with constant matrices, before and after its projection to a passive one."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from identification.errors import IdentificationError
from identification.model.general import GeneralPchd, OfStates
from identification.signals.record import Array


def nearest_positive_semidefinite(symmetric: ArrayLike) -> Array:
    """Closest positive semi-definite matrix in the Frobenius norm."""
    values, vectors = np.linalg.eigh(np.asarray(symmetric, dtype=np.float64))
    clipped: Array = (vectors * values.clip(min=0.0)) @ vectors.T
    return (clipped + clipped.T) / 2


@dataclass(frozen=True, eq=False)
class PchdFit:
    """The least-squares fit `x' = K·Ψ(x) + B·u` and its passive projection `x' = (J − D)·Ψ(x) + B·u`."""

    K: Array
    B: Array
    gradient: OfStates | None = None

    def simulate(self, time: ArrayLike, inputs: ArrayLike, start: ArrayLike) -> Array:
        """The projected model's states (samples, n) at `time`, with each input held until the next."""
        if self.gradient is None:
            raise IdentificationError("These matrices come without their energy. Use model.simulate().")
        return GeneralPchd(self.gradient, self.J[None], self.D[None], self.B[None]).simulate(
            time, inputs, start
        )

    @property
    def J(self) -> Array:
        return (self.K - self.K.T) / 2

    @property
    def D_unprojected(self) -> Array:
        return -(self.K + self.K.T) / 2

    @property
    def D(self) -> Array:
        return nearest_positive_semidefinite(self.D_unprojected)

    @property
    def eigenvalues_unprojected(self) -> Array:
        """Of D before the projection, ascending."""
        return np.linalg.eigvalsh(self.D_unprojected).astype(np.float64)

    @property
    def eigenvalues(self) -> Array:
        """Of D after the projection, ascending."""
        return self.eigenvalues_unprojected.clip(min=0.0)
