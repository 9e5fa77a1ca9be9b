"""From a sales log to a preference function. Each estimator returns an ``Instance``."""

from .binned import binned_mle
from .legendre import legendre_kde
from .log import SalesLog
from .posterior import Bands
from .smooth import SmoothEstimate, smooth_mle

__all__ = ["Bands", "SalesLog", "SmoothEstimate", "binned_mle", "legendre_kde", "smooth_mle"]
