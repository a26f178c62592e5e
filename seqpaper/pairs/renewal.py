"""The renewal-theoretic constants of Section 2.1.

The series (2.1), and those for the mean overshoots, need about 1/I terms. One integral replaces
each. With s = 1/2 + it and g(s) = -log(1 - E_0 exp(s Z_1)), (1/pi) times the integral over t > 0 of
Re[g(s) k(s)] is

    -log L                     for k = 1 / (s (1 - s)),
    sum of E_1[Z_n^-] / n      for k = 1 / (1 - s)^2,
    sum of E_0[Z_n^+] / n      for k = 1 / s^2.
"""

import math
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
import pandas as pd
from numpy.typing import NDArray
from scipy import fft

from seqpaper.arguments import Floats

CONSTANT_NAMES = ("kl", "kl0", "lorden", "gamma", "gamma0", "kappa", "kappa0")


@dataclass(frozen=True, repr=False)
class Constants:
    """The seven constants of Section 2.1 for one pair of densities.

    If the log-likelihood ratio is arithmetic the paper defines no overshoot constants, and asking
    for one of the last four raises a ValueError. So does asking for a mean overshoot of a ``Pair`` whose
    signal is too weak for it to be computed.

    Attributes
    ----------
    kl, kl0 : float
        The Kullback--Leibler numbers :math:`I` and :math:`I_0`: (2.2) and (2.3).
    lorden : float
        Lorden's number :math:`\\mathcal{L}`: (2.1).
    gamma, gamma0 : float
        The limiting mean of :math:`e^{-\\text{overshoot}}`, upwards under the alternative and
        downwards under the null.
    kappa, kappa0 : float
        The limiting mean overshoots. Infinite if the second moment in (A1) is.
    """

    kl: float
    kl0: float
    lorden: float
    # None if the ratio is arithmetic, and empty if they are out of reach
    _kappas: tuple[float, ...] | None

    def _overshoots(self) -> tuple[float, ...]:
        if self._kappas is None:
            raise ValueError(
                "the log-likelihood ratio is arithmetic (it moves on a lattice), so the paper gives no "
                'overshoot correction for it; use thresholds="guaranteed" and a prior other than "minimax"'
            )
        return (self.lorden / self.kl, self.lorden / self.kl0, *self._kappas)

    def _mean_overshoots(self) -> tuple[float, ...]:
        if not (kappas := self._overshoots()[2:]):
            raise ValueError(
                f"null and alternative are too close (divergence {self.kl:.1e}) for kappa to be computed to 1e-4; "
                'design does not need it, with a prior other than "minimax"'
            )
        return kappas

    @property
    def gamma(self) -> float:
        return self._overshoots()[0]

    @property
    def gamma0(self) -> float:
        return self._overshoots()[1]

    @property
    def kappa(self) -> float:
        return self._mean_overshoots()[0]

    @property
    def kappa0(self) -> float:
        return self._mean_overshoots()[1]

    def defined(self) -> dict[str, float]:
        """The constants that exist, by name."""
        count = 3 if self._kappas is None else 5 + len(self._kappas)
        return {name: getattr(self, name) for name in CONSTANT_NAMES[:count]}

    def to_frame(self) -> pd.DataFrame:
        """One row, with a column for each constant that is defined."""
        return pd.DataFrame([self.defined()])

    def __repr__(self) -> str:
        return f"Constants({', '.join(f'{name}={value:.6g}' for name, value in self.defined().items())})"


class Moments(NamedTuple):
    """The first two moments of Z_1, under the alternative and (with the sign reversed) the null."""

    kl: float
    kl0: float
    second: float
    second0: float


def from_spectrum(
    moments: Moments, t: Floats, dt: Floats, g: NDArray, level: float = 0.0
) -> Constants:
    """Integrate g at the nodes `t` with weights `dt`. The constant `level` is integrated exactly."""
    s = 0.5 + 1j * t
    series, below, above = (
        float(np.sum(((g - level) * k).real * dt)) / math.pi
        for k in (1 / (s * (1 - s)), (1 - s) ** -2, s**-2)
    )
    kappas = moments.second / (2 * moments.kl) - below, moments.second0 / (2 * moments.kl0) - above
    return Constants(moments.kl, moments.kl0, math.exp(-series - level), kappas)


def tabulated_constants(
    z: Floats, root_mass: Floats, moments: Moments, *, arithmetic: bool
) -> Constants:
    """Constants of a Z_1 that takes the values `z`, where `root_mass` is sqrt(P_0 P_1) of each.

    The range of t grows until the constants settle to half of the promised 1e-4.
    """
    deficit = 1 - root_mass.sum()
    if deficit < 1e-3:  # the same number, without the cancellation
        deficit = np.sum(root_mass * 2 * np.sinh(z.clip(-1400, 1400) / 4) ** 2)
    previous, settled = None, np.zeros(1, bool)
    for size in (2**15, 2**17, 2**19, 2**21, 2**22):
        t, transform = _fourier_transform(z, root_mass, size)
        gap = transform[0] - transform + deficit
        g = -np.log(gap)
        # On discrete data g never decays. It oscillates about a level, which a taper averages out.
        taper = np.cos(np.pi / 2 * np.clip(2 * t / t[-1] - 1, 0, 1)) ** 2
        level = float(np.average(g.real, weights=taper * (1 - taper)))
        dt = taper * t[1]
        dt[0] /= 2
        found = from_spectrum(moments, t, dt, g, level)
        if arithmetic:
            found = Constants(found.kl, found.kl0, found.lorden, None)
        values = np.array(list(found.defined().values()))
        if previous is not None:
            settled = np.isclose(values, previous, rtol=5e-5, atol=0)
        if settled.all():
            return found
        previous = values
    # A weak signal's mean overshoot is small, so its relative error is the last to settle.
    if settled[:5].all():
        return Constants(found.kl, found.kl0, found.lorden, ())
    raise ValueError(
        f"null and alternative are too close (divergence {moments.kl:.1e}) for their constants to be computed "
        'to 1e-4; SPRT.design needs none with thresholds="guaranteed" or "wald", and another test can be '
        "given its weights and thresholds"
    )


def _fourier_transform(z: Floats, mass: Floats, size: int) -> tuple[Floats, NDArray[np.complex128]]:
    """The sum of mass * exp(itz) at t = 0, 1/8, 2/8, ...: an FFT, with a Taylor series for off-grid z."""
    t = np.arange(size // 4) / 8
    spacing = 2 * math.pi * 8 / size
    wrapped = np.fmod(z, size * spacing)
    cell = np.rint(wrapped / spacing)
    offset, index = wrapped - cell * spacing, cell.astype(np.int64) % size
    total = np.zeros(len(t), complex)
    for power in reversed(range(7)):
        term = fft.rfft(np.bincount(index, mass * offset**power, size))[: len(t)].conj()
        total = term + total * (1j * t / (power + 1))
    return t, total
