"""Discretized Thompson sampling."""

from contassort_env.numerics.compiled import Floats

from .parts.binned import EpochAgent
from .parts.odds import OddsSampler


class DTS(EpochAgent):
    """The Beta-prior policy of Agrawal, Avadhanula, Goyal and Zeevi (2017), on DUCB's bins.

    With n_i = 1 + the epochs that offered bin i and V_i = 1 + its sales, each epoch draws
    θ_i ~ Beta(n_i, V_i) and plans with the weights 1/θ_i − 1.

    Args:
        bins: N; the default is DUCB's.
    """

    def start(self) -> None:
        """Put n_i = V_i = 1."""
        super().start()
        self._sampler = OddsSampler()

    def _weights(self) -> Floats:
        return self._sampler.draw(self.rng, self._epochs_offered, self._sales)
