"""The power penalty and dropout as wrappers of links, as a release offered them."""

import numpy as np

from .._support import checks
from ..links import Links


class PowerPenalty:
    """Wraps `links`, so that each device also descends on `weight` × ½‖its own scores‖².

    With measured power the noise grows with the strongest message, and G does not say so. A device
    knows its own scores, so adding them to its copy of G takes no channel use.
    """

    def __init__(self, links: Links, weight: float) -> None:
        self._links = links
        self._weight = checks.number("power_penalty", weight, 0, 1e6)

    def uplink(self, messages: np.ndarray, t: int) -> np.ndarray:
        """Send `messages` as they are, and remember them."""
        self._messages = messages
        return self._links.uplink(messages, t)

    def downlink(self, message: np.ndarray, t: int) -> np.ndarray:
        """Return each device's copy of `message`, plus the gradient of its penalty."""
        return self._links.downlink(message, t) + self._weight * self._messages


class Dropout:
    """Wraps `links`, so that each device stays silent for a random `share` of its samples.

    It sends the others that much larger, so the sum keeps its mean. The model then cannot lean on
    single devices. Nobody else needs to know who was silent.
    """

    def __init__(self, links: Links, share: float, generator: np.random.Generator) -> None:
        self._links = links
        self._share = checks.number("dropout", share, 0, 0.99)
        self._generator = generator

    def uplink(self, messages: np.ndarray, t: int) -> np.ndarray:
        """Send the `messages` that are left."""
        devices, samples, _ = messages.shape
        speaks = self._generator.random((devices, samples, 1)) >= self._share
        self._factors = (speaks / (1 - self._share)).astype(messages.dtype)
        return self._links.uplink(self._factors * messages, t)

    def downlink(self, message: np.ndarray, t: int) -> np.ndarray:
        """Return each device's copy of `message`, times the factors that it sent with."""
        return self._factors * self._links.downlink(message, t)
