"""Beamformers and quantisation levels for both links, under the paper's four schemes."""

from .._released import moved_names
from .both_links import design_downlink, design_uplink, downlink_designs, uplink_designs
from .problem import SCHEMES, UPLINK_SCHEMES, Problem
from .results import DownlinkDesign, UplinkDesign

__all__ = [
    "SCHEMES",
    "UPLINK_SCHEMES",
    "DownlinkDesign",
    "Problem",
    "UplinkDesign",
    "design_downlink",
    "design_uplink",
    "downlink_designs",
    "uplink_designs",
]
__getattr__ = moved_names(__name__)
