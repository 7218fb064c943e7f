"""The seam between radio and learning: `noisy` is what a learner sees, `variances` its origin."""

from .noisy import Links, NoisyLinks, Variances, strongest_power, warn_of_peak_power
from .variances import downlink_weights, make_links, noise_variances

__all__ = [
    "Links",
    "NoisyLinks",
    "Variances",
    "downlink_weights",
    "make_links",
    "noise_variances",
    "strongest_power",
    "warn_of_peak_power",
]
