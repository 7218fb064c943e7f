"""The radio network: placement, fading, fronthaul rates and both links at signal level."""

from .digital import Messages, digital_uplink
from .fronthaul import downlink_rate, uplink_antenna_bits, uplink_rate
from .impairments import draw_link, pilot_length
from .network import Network, draw_channels, place_network
from .quantizers import entropy, quantize
from .transmission import (
    Transmission,
    combined_bits,
    combined_variances,
    downlink_noise_variance,
    effective_channels,
    link_gains,
    send_downlink,
    send_uplink,
    transmit_scalars,
    uplink_noise_variance,
)

__all__ = [
    "Messages",
    "Network",
    "Transmission",
    "combined_bits",
    "combined_variances",
    "digital_uplink",
    "downlink_noise_variance",
    "downlink_rate",
    "draw_channels",
    "draw_link",
    "effective_channels",
    "entropy",
    "link_gains",
    "pilot_length",
    "place_network",
    "quantize",
    "send_downlink",
    "send_uplink",
    "transmit_scalars",
    "uplink_antenna_bits",
    "uplink_noise_variance",
    "uplink_rate",
]
