"""Where things are today that a release had elsewhere. Old paths begin below `vflcran_lib`."""

_LIBRARY = "vflcran_lib"
_BOOK = "vflcran_book"


def _under(old_parent: str, new_parent: str, modules: str) -> dict[str, str]:
    """Return the moves of `modules` that have kept their names."""
    return {f"{old_parent}{name}": f"{new_parent}.{name}" for name in modules.split()}


#: Modules. A package takes its modules along, unless they are listed themselves.
MOVED = {
    **_under("", _BOOK, "studies claims notebook publishing"),
    **_under("", f"{_BOOK}.notebook", "parameters report"),
    **_under("cli.", f"{_BOOK}.commands", "book claims paper run"),
    **_under("plots.", f"{_BOOK}.drawings", "designs diagrams servers"),
    "plots.bias": f"{_BOOK}.drawings.floor_plots",
    "plots.explorer": f"{_BOOK}.drawings.network_explorer",
    "plots.network": f"{_BOOK}.drawings.network_map",
    "claims.wording": f"{_BOOK}.claims.sentences",
    "experiments.claims": f"{_BOOK}.claims",
    "headline": f"{_BOOK}.publishing.headline",
    **_under("", f"{_LIBRARY}._support", "checks files machine paths process streams wording"),
    "files.reading": f"{_LIBRARY}._support.files.bounded",
    **_under(
        "data.",
        f"{_LIBRARY}.data.readers",
        "arrays cells columns formats header idx joins new_rows own parties rows sources "
        "spreadsheet table table_labels top",
    ),
    "data.tables": f"{_LIBRARY}.data.readers.table_pair",
    **_under("design.", f"{_LIBRARY}.design.fast", "kernels starts teams"),
    "design.arrays": f"{_LIBRARY}.design.array_arguments",
    "design.combining": f"{_LIBRARY}.design.fast.combine_first",
    "design.fast_downlink": f"{_LIBRARY}.design.fast.downlink",
    "design.fast_uplink": f"{_LIBRARY}.design.fast.uplink",
    "design.kernels.combining": f"{_LIBRARY}.design.fast.kernels.combined_bits",
    "design.kernels.products": f"{_LIBRARY}.design.fast.kernels.complex_products",
    "design.links": f"{_LIBRARY}.design.both_links",
    **_under(
        "learning.",
        f"{_LIBRARY}.learning.fast",
        "backend descent divergence exact kernel memo multirate noise products spectrum stack "
        "stepping watch",
    ),
    "learning.data": f"{_LIBRARY}.data",
    "learning.devices": f"{_LIBRARY}.learning.fast.by_device",
    "learning.learners": f"{_LIBRARY}.learning.restrictions",
    "experiments.columns": f"{_LIBRARY}.experiments.result_names",
    "experiments.figures": f"{_LIBRARY}.experiments.grids",
    "experiments.fingerprints": f"{_LIBRARY}._support.fingerprints",
    "experiments.labels": f"{_LIBRARY}.experiments.descriptions",
    "experiments.learners": f"{_LIBRARY}.experiments.training",
    "experiments.protocol": f"{_LIBRARY}.protocol",
    "experiments.schemes": f"{_LIBRARY}.schemes",
    "experiments.simulation": f"{_LIBRARY}.experiments",
    "experiments.variances": f"{_LIBRARY}.links.variances",
    "plots.results": f"{_LIBRARY}.plots.sweep_figure",
    "protocol.run": f"{_LIBRARY}.protocol.loop",
    "radio.links": f"{_LIBRARY}.radio.transmission",
    **_under("experiments.", f"{_LIBRARY}._released", "bias_study paper"),
    "plots.interactive": f"{_LIBRARY}._released.plotly_figures",
    "publishing.__main__": f"{_LIBRARY}._released.commands",
}

_DRAWINGS = (
    "best_servers draw_gains draw_histories draw_network draw_noise explore_network "
    "learning_diagram network_diagram plot_best_servers"
)
_PLOTLY_FIGURES = "embed explore_bits explore_sweep"

#: Functions that have left a package, and the modules that hold them.
MOVED_NAMES = {
    **{
        f"{_BOOK}.studies.airtime_saved.{name}": f"{_LIBRARY}._released.airtime_medians"
        for name in ("best_full_batch", "break_even_ms", "gain", "medians", "parts_of")
    },
    f"{_BOOK}.notebook.report.show_differences": f"{_LIBRARY}._released.differing_settings",
    f"{_BOOK}.studies.short_rounds.Dropout": f"{_LIBRARY}._released.link_wrappers",
    f"{_BOOK}.studies.short_rounds.PowerPenalty": f"{_LIBRARY}._released.link_wrappers",
    **{f"plots.{name}": f"{_BOOK}.drawings" for name in _DRAWINGS.split()},
    **{f"plots.{name}": MOVED["plots.interactive"] for name in _PLOTLY_FIGURES.split()},
}
