"""The drawings of single chapters. The figure of a sweep is the library's."""

from . import floor_plots
from .designs import draw_gains, draw_histories, draw_noise
from .diagrams import learning_diagram, network_diagram
from .network_explorer import explore_network
from .network_map import draw_network
from .servers import best_servers, plot_best_servers

__all__ = [
    "best_servers",
    "draw_gains",
    "draw_histories",
    "draw_network",
    "draw_noise",
    "explore_network",
    "floor_plots",
    "learning_diagram",
    "network_diagram",
    "plot_best_servers",
]
