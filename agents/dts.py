"""Discretized Thompson sampling."""

from contassort_env.internal.numerics import Floats

from .common.beta_odds import draw_beta_odds, empty_pool
from .epochs import EpochAgent

PRIOR = 1.0  # n_i and V_i before any data


class DTS(EpochAgent):
    """The Beta-prior policy of Agrawal, Avadhanula, Goyal and Zeevi (2017), on DUCB's bins.

    [0, 1] is cut into N equal bins, with w_i the mean of w on bin i. An epoch offers the set D of
    at most ⌊cN⌋ bins that maximises Σ_D μ_i·w_i / (1 + Σ_D μ_i), until a customer buys nothing.
    ``EpochAgent`` does that, and asks ``bin_weights`` for μ before each epoch. DTS draws

        θ_i ~ Beta(n_i, V_i),  μ_i = 1/θ_i − 1,

    where n_i is 1 + the epochs that offered bin i, and V_i is 1 + its sales.

    Args:
        problem: what the seller knows in advance.
        seed: for the draws.
        bins: N; by default ⌊max(v_max, 1/c + 1)·T^(1/3)⌋, as for DUCB.

    Raises:
        TypeError: ``problem`` is not a ``Problem``.
        UnsuitableProblem: the bins do not fit the capacity, their limit, or the env's
            ``max_intervals`` or ``cells``.
        ValueError: ``bins`` is not a whole number from 1 to 8,192.
    """

    def start(self) -> None:
        """Put n_i = V_i = 1.

        Raises:
            UnsuitableProblem: the bins do not fit the capacity, their limit, or the env's
                ``max_intervals`` or ``cells``.
            TypeError: a subclass has the method ``_weights``, which is never called.
        """
        super().start()
        self._pool = empty_pool(self._grid.count)  # of random numbers, drawn ahead for speed

    def bin_weights(self, sales: Floats, epochs: Floats) -> Floats:
        """A draw of each μ_i = 1/θ_i − 1.

        Args:
            sales: the purchases in each bin.
            epochs: how many epochs offered each.

        Returns:
            One positive number for each bin.
        """
        # θ_i ~ Beta(PRIOR + epochs, PRIOR + sales)
        return draw_beta_odds(epochs, sales, PRIOR, self._pool, self.rng)
