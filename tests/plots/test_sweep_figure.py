"""What the figures draw is read back from them and compared with the table."""

import base64
import dataclasses
import io
import math
import re

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from matplotlib.colors import to_rgb

import vflcran_lib as vfl
from vflcran_book.drawings.network_map import draw_network
from vflcran_book.drawings.servers import plot_best_servers
from vflcran_book.notebook import caption, report
from vflcran_lib import Settings
from vflcran_lib._released.plotly_figures import embed, explore_bits, explore_sweep
from vflcran_lib.design import UPLINK_SCHEMES
from vflcran_lib.errors import InputError
from vflcran_lib.experiments.descriptions import describe
from vflcran_lib.experiments.grids import as_grid
from vflcran_lib.experiments.result_names import VARIANCES
from vflcran_lib.plots.series import METRICS, band, with_excess
from vflcran_lib.plots.style import scheme_style, scheme_styles
from vflcran_lib.plots.sweep_figure import plot_sweep
from vflcran_lib.radio import place_network


@pytest.fixture(autouse=True)
def no_windows():
    plt.switch_backend("agg")
    yield
    plt.close("all")


def table_of(grid, trials):
    """The error-free loss is 1; a scheme's is 2 + the point's index + trial²."""
    rows = []
    for index, point in enumerate(grid.points()):
        for scheme in [*(scheme.name for scheme in grid.schemes), "error_free"]:
            for trial in range(trials):
                loss = 1.0 if scheme == "error_free" else 2.0 + index + trial**2
                row = {name: getattr(point, name) for name in grid.varied}
                row |= {"scheme": scheme, "trial": trial, "train_loss": loss}
                rows.append(row | {"test_accuracy": 1 / loss} | dict.fromkeys(VARIANCES, loss - 1))
    return pd.DataFrame(rows)


def lines(figure, metric):
    ax = next(ax for ax in figure.axes if ax.get_ylabel() == METRICS[metric])
    return {line.get_label(): list(line.get_ydata()) for line in ax.lines}


def test_lines_are_medians_and_the_heading_has_trials_and_settings():
    grid = as_grid("capacity", capacity_mbps=[40, 80], bandwidth_mhz=2)
    figure = plot_sweep(table_of(grid, 3), grid, origin="Live")
    assert lines(figure, "train_loss")["Joint design"] == [3, 4]
    assert lines(figure, "excess_loss")["Joint design"] == [200, 300]
    heading = figure.get_suptitle().replace("\xa0", " ")
    assert heading.startswith("Live: 3 trials") and "bandwidth_mhz = 2" in heading
    assert "range of the trials" in figure.legends[0].get_title().get_text()


def test_a_caption_takes_the_heading_and_the_notes_out_of_the_picture(monkeypatch):
    shown = []
    monkeypatch.setattr("IPython.display.display", lambda bundle, raw: shown.append(bundle))
    monkeypatch.setattr(plt, "show", lambda: shown.append("the figure"))
    grid = as_grid(
        "capacity", capacity_mbps=[40, 80], schemes="joint", dataset="<b>$" + "x" * 90 + ".csv"
    )
    figure = plot_sweep(table_of(grid, 3), grid, origin="Live", metrics=["excess_loss"])
    caption("Loss <i>.")
    assert shown[0] == "the figure" and "<b>" not in shown[1]["text/html"]
    assert shown[1]["text/plain"] == (
        f"Loss <i>. Live: 3 trials; {describe(grid)}. "
        "Lines are medians over trials; bands are the range of the trials."
    )
    assert figure.get_suptitle() == figure.legends[0].get_title().get_text() == ""


def test_the_legend_names_a_line_that_the_first_panel_lacks():
    grid = as_grid("capacity", capacity_mbps=[40, 80], schemes="joint")
    figure = plot_sweep(table_of(grid, 1), grid, metrics=["excess_loss", "test_accuracy"])
    assert [text.get_text() for text in figure.legends[0].texts] == ["Joint design", "Error-free"]


def test_a_name_alone_never_claims_the_papers_settings():
    figure = plot_sweep(table_of(as_grid("capacity", rounds=7), 1), "capacity")
    assert figure.get_suptitle() == "Computed here: 1 trial"


def test_bands_are_the_medians_95_percent_interval_or_quantiles_over_rounds():
    rows = table_of(as_grid({"antennas": [2]}, schemes="joint"), 10).query("scheme == 'joint'")
    # Of ten values, the second and the ninth enclose the median with chance 97.9%.
    assert band(rows, "antennas", "train_loss").loc[2].tolist() == [22.5, 3, 66]
    rows = rows.assign(uplink_variance_p10=0.5, uplink_variance_p90=rows["trial"] * 100)
    assert band(rows, "antennas", "uplink_variance").loc[2].tolist() == [21.5, 0.5, 450]


def test_massive_mimo_is_a_level_line_of_its_own():
    grid = as_grid("massive_mimo", servers=[1, 2])
    drawn = lines(plot_sweep(table_of(grid, 1), grid), "train_loss")
    assert (drawn["Joint design"], drawn["Massive MIMO"]) == ([2, 3], [4, 4])


def test_the_excess_is_over_the_error_free_run_of_the_same_point():
    table = table_of(as_grid({"regularization": [0.1, 1]}, schemes="joint"), 1)
    table.loc[3, "train_loss"] = 2
    assert with_excess(table)["excess_loss"].tolist() == [100, 0, 50, 0]


@pytest.mark.parametrize(
    "axes",
    [
        {"capacity_mbps": [40, math.inf]},
        {"debias": [False, True], "antennas": [1, 2]},
        {"dataset": ["sample", r"$\broken$.csv"]},
        {"train_size": [100, None], "dataset": "sample"},
        {"radius_m": [500]},
    ],
    ids=str,
)
def test_any_grid_is_drawn_whole_from_a_single_trial(axes):
    grid = as_grid(axes, schemes="joint")
    figure = plot_sweep(table_of(grid, 1), grid)
    figure.savefig(io.BytesIO(), dpi=20)
    drawn = lines(figure, "train_loss")
    noisy = [y for label, ys in drawn.items() if label.startswith("Joint") for y in ys]
    assert sorted(noisy) == [2 + index for index in range(len(grid.points()))]


def test_a_band_that_reaches_below_zero_stays_on_its_axis():
    grid = as_grid("capacity", capacity_mbps=[40, 80], schemes="joint")
    table = table_of(grid, 3)
    table.loc[(table.scheme == "joint") & (table.capacity_mbps == 80), "train_loss"] = 0.99, 1.1, 2
    ax = plot_sweep(table, grid, metrics=["excess_loss"]).axes[0]
    assert ax.get_yscale() == "symlog" and ax.get_ylim()[0] <= -1


def test_a_sweep_over_data_sets_states_only_a_size_that_all_share():
    names = {"dataset": ["a.csv", "b.csv"]}
    assert "L =" not in describe(as_grid(names))
    assert "L = 70" in describe(as_grid(names, train_size=70))


def test_the_legend_fits_without_the_books_style():
    grid = as_grid({"radius_m": [250, 500], "antennas": [2, 4]})
    with plt.style.context("default"):
        figure = plot_sweep(table_of(grid, 2), grid)
        figure.draw_without_rendering()
    box = figure.legends[0].get_window_extent()
    assert box.x0 >= 0 and box.x1 <= figure.bbox.x1


def test_a_network_without_places_gets_a_notice_for_a_map():
    network = place_network(Settings(servers=2, devices=3))
    nowhere = dataclasses.replace(network, server_positions=np.full((2, 2), np.nan))
    draw_network(ax := plt.subplots()[1], nowhere)
    assert ax.texts[0].get_text().startswith("No map") and not ax.collections


def test_an_empty_table_is_refused():
    with pytest.raises(InputError, match="nothing to draw"):
        plot_sweep(pd.DataFrame(), "capacity")


def test_the_csv_link_holds_the_table(monkeypatch):
    shown, table = [], table_of(as_grid("capacity"), 2)
    monkeypatch.setattr(report, "display", shown.append)
    report.offer_csv(table, "capacity")
    content = base64.b64decode(re.search(r'base64,([^"]+)', shown[0].data)[1])
    pd.testing.assert_frame_equal(pd.read_csv(io.BytesIO(content)), table)


def test_a_figures_csv_holds_the_excess_that_it_draws(monkeypatch):
    shown, grid = [], as_grid("capacity", capacity_mbps=[40, 80], schemes="joint", trials=1)
    monkeypatch.setattr(report, "display", shown.append)
    monkeypatch.setattr(report, "sweep", lambda grid: table_of(grid, 1))
    monkeypatch.setattr(plt, "show", lambda: None)
    report.show_live(grid)
    content = base64.b64decode(re.search(r'base64,([^"]+)', shown[0].data)[1])
    offered = pd.read_csv(io.BytesIO(content)).query("scheme == 'joint'")
    assert offered["excess_loss"].tolist() == lines(plt.gcf(), "excess_loss")["Joint design"]


def test_the_menu_holds_every_metric_and_names_stay_text():
    grid = as_grid("capacity", capacity_mbps=[80, 40], schemes="joint")
    table = table_of(grid, 3).replace("joint", "</script><b>")
    figure = explore_sweep(table, grid)
    menu = {button.label: button.args[0]["y"][0] for button in figure.layout.updatemenus[0].buttons}
    assert list(menu) == list(METRICS.values())
    assert figure.data[0].x == (40, 80) and menu["Test accuracy"] == [1 / 4, 1 / 3]
    assert embed(figure, "id", "<i>").data.count("</script>") == 1


def test_the_maps_bits_add_up_to_each_capacity():
    figure = explore_bits(Settings(servers=3, devices=5, bandwidth_mhz=2), [10, 60])
    for step, bits in zip(figure.layout.sliders[0].steps, (5, 30), strict=True):
        assert np.sum(step.args[0]["customdata"][0], axis=0) == pytest.approx(bits, abs=0.05)
    with pytest.raises(InputError, match="must be finite"):
        explore_bits(Settings(), [math.inf])


def test_named_schemes_differ_in_colour_and_in_marker_and_from_any_of_yours():
    named = {*UPLINK_SCHEMES, "baseline2_paper", "error_free"}
    for key in ("color", "marker"):
        ours = {scheme_style(name)[key] for name in named}
        assert len(ours) == len(named)
        assert not ours & {scheme_style(f"mine{number}")[key] for number in range(30)}


@given(st.lists(st.text("abc", min_size=1), min_size=1, max_size=12, unique=True))
def test_your_schemes_in_one_figure_differ_and_the_first_keeps_its_look(names):
    styles = list(scheme_styles(names).values())
    assert styles[0] == scheme_style(names[0])
    assert len({style["color"] for style in styles[:6]}) == len(styles[:6])
    assert len({(style["color"], style["linestyle"]) for style in styles}) == len(styles)


def test_baseline_3_shows_through_baseline_1_in_greyscale():
    one, three = scheme_style("baseline1"), scheme_style("baseline3")
    lightness = [np.dot(to_rgb(style["color"]), [0.3, 0.59, 0.11]) for style in (one, three)]
    assert lightness[1] - lightness[0] > 0.3
    assert one["fillstyle"] == "none" and one["markersize"] > plt.rcParams["lines.markersize"]


@pytest.mark.parametrize("name", ["_mine", "_nolegend_", r"$\broken$", "$5 or $6"])
@pytest.mark.parametrize("style", ["book", "ieee"])
def test_a_users_name_stands_in_the_legend_as_it_is(name, style):
    grid = as_grid("capacity", capacity_mbps=[40, 80], schemes="joint")
    table = table_of(grid, 1).replace("joint", name).assign(**{name: 1.0})
    figure = plot_sweep(table, grid, origin=name, metrics=[name], style=style)
    figure.draw_without_rendering()
    assert [text.get_text() for text in figure.legends[0].texts] == [name, "Error-free"]
    plt.figure()
    plt.plot([0, 1], **scheme_style(name))
    assert len(plt.legend().texts) == 1
    plt.gcf().draw_without_rendering()


def test_a_figure_for_a_paper_is_one_column_wide_with_truetype_fonts():
    grid = as_grid("capacity", capacity_mbps=[40, 80])
    with plt.style.context("default"):
        figure = plot_sweep(table_of(grid, 3), grid, style="ieee")
        figure.savefig(file := io.BytesIO(), format="pdf")
        assert (plt.rcParams["pdf.fonttype"], plt.rcParams["font.size"]) == (3, 10)
    pdf = file.getvalue()
    assert b"/MediaBox [ 0 0 252 " in pdf and b"/FontFile2" in pdf and b"/Type3" not in pdf
    assert figure.get_suptitle() == "" and len(figure.axes) == 2
    assert figure.get_tightbbox().x0 >= 0 and figure.get_tightbbox().x1 <= 3.5
    with pytest.raises(InputError, match="style must be one of book, ieee"):
        plot_sweep(table_of(grid, 1), grid, style="acm")


def test_each_trial_is_paired_with_its_own_error_free_run_and_may_end_below_it():
    grid = as_grid("capacity", capacity_mbps=[40, 80], schemes="joint")
    table = table_of(grid, 3)
    share = table["capacity_mbps"].map({40: 0.5, 80: 0.99}).where(table.scheme == "joint", 1)
    table["train_loss"] = share * 10.0 ** table["trial"]
    figure = plot_sweep(table, grid, metrics=["excess_loss"])
    assert lines(figure, "excess_loss")["Joint design"] == pytest.approx([-50, -1])
    assert figure.axes[0].get_ylim()[0] < -50
    assert "linear within ±0.1%" in figure.legends[0].get_title().get_text()


def test_any_column_is_drawn_for_the_schemes_that_have_it():
    grid = as_grid("capacity", capacity_mbps=[40, 80], schemes=["joint", "baseline1"])
    table = table_of(grid, 7).rename(columns={"test_accuracy": "test_rmse"})
    mine = table["scheme"] == "baseline1"
    table.loc[mine, ["train_loss", "test_rmse"]] = np.nan
    table.loc[mine, "score"] = table["capacity_mbps"].map({40: -100, 80: 1})
    figure = plot_sweep(table, grid)
    assert [len(ax.lines) for ax in figure.axes] == [2, 2, 1, 2, 2]
    assert figure.axes[1].get_ylabel() == "Test RMSE" and len(figure.legends[0].texts) == 3
    (ax,) = plot_sweep(table, grid, metrics=["score"]).axes
    assert [list(line.get_ydata()) for line in ax.lines] == [[-100, 1]]
    assert ax.get_yscale() == "linear"
    with pytest.raises(InputError, match="did you mean 'score'"):
        plot_sweep(table, grid, metrics=["scores"])


@pytest.mark.filterwarnings("ignore::vflcran_lib.errors.RunWarning")
@pytest.mark.parametrize("name", ["capacity", "convergence"])
@pytest.mark.parametrize("learner", [{"sub_model": "mlp", "batch_size": 20}, {"loss": "squared"}])
def test_sweeps_of_other_learners_are_drawn(tiny, name, learner):
    def mine(data, settings, links, rng):
        return {"score": float(links.uplink(np.ones((settings.devices, 3)), 0).sum())}

    schemes = ["joint", vfl.Scheme("mine", learner=mine)]
    settings = tiny.replace(learning_rate=0.01, **learner)
    grid = as_grid(name, settings, capacity_mbps=[10, 20], schemes=schemes)
    table = vfl.sweep(grid)
    figure = plot_sweep(table, grid)
    assert all(ax.lines for ax in figure.axes)
    assert figure.axes[0].get_ylabel() == "Training loss"
    assert any(text.get_text().startswith("mine") for text in figure.legends[0].texts)
    assert all(ax.lines for ax in plot_sweep(table, grid, metrics=["score", "channel_uses"]).axes)


def test_runs_that_diverged_are_not_left_out_in_silence():
    grid = as_grid("capacity", capacity_mbps=[40, 80], schemes="joint")
    table = table_of(grid, 3)
    table["diverged"] = table.index == 2
    table.loc[2, "train_loss"] = np.nan
    assert "1 run diverged" in plot_sweep(table, grid).legends[0].get_title().get_text()


def test_the_notes_name_the_curves_that_hide_each_other():
    grid = as_grid("capacity", capacity_mbps=[40, 80], schemes=["joint", "baseline1", "baseline2"])
    table = table_of(grid, 1).replace({"baseline1": "a", "baseline2": "b"})
    table.loc[table["scheme"] == "joint", "train_loss"] *= 1.2
    notes = plot_sweep(table, grid).legends[0].get_title().get_text()
    assert notes.endswith("rounds.\nThe curves of a and b coincide at this scale.")


def test_a_scheme_with_fewer_trials_says_so():
    grid = as_grid("capacity", capacity_mbps=[40, 80], schemes=["joint", "baseline2"])
    table = table_of(grid, 3).query("scheme != 'joint' or trial < 2")
    assert "Joint design, 2 trials" in lines(plot_sweep(table, grid), "train_loss")


def test_the_best_count_is_among_spread_out_servers_at_finite_capacities():
    grid = as_grid("massive_mimo", servers=[1, 2, 4], capacity_mbps=[20, 40, math.inf])
    table = table_of(grid, 3)
    table["train_loss"] = abs(table.servers - table.capacity_mbps / 10) - 9 * (
        table.placement == "central"
    )
    by_loss, by_noise = (ax.lines[0] for ax in plot_best_servers({"a": table}, origin="").axes)
    assert by_loss.get_xydata().tolist() == [[20, 2], [40, 4]]
    assert list(by_noise.get_ydata()) == [1, 1]
    with pytest.raises(InputError, match="sweep of massive_mimo"):
        plot_best_servers({"a": table_of(as_grid("capacity"), 1)}, origin="")
