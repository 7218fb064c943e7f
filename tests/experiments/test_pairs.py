"""Paired differences, against SciPy's paired t-test, and their figure."""

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import stats

import vflcran_lib as vfl
from vflcran_lib.errors import InputError, RunWarning
from vflcran_lib.plots import plot_sweep


def table_of(trials=6, seed=0):
    """Networks that differ by ten points, and a scheme that gains one in each."""
    generator = np.random.default_rng(seed)
    rows = []
    for capacity in (40.0, 20.0, np.inf):
        for trial in range(trials):
            network = generator.uniform(0.6, 0.7)
            for scheme, gain in {"joint": 0, "mine": 0.01, "error_free": 0.1}.items():
                accuracy = network + gain + generator.normal(scale=0.002)
                row = {"capacity_mbps": capacity, "scheme": scheme, "trial": trial}
                rows.append(row | {"train_loss": 2 - accuracy, "test_accuracy": accuracy})
    return pd.DataFrame(rows)


@given(st.integers(2, 9), st.integers(0, 99))
def test_it_is_the_paired_t_interval_in_any_order_of_rows(trials, seed):
    table = table_of(trials, seed)
    found = vfl.compare(table.sample(frac=1, random_state=seed), "mine", "joint", "test_accuracy")
    assert list(found) == ["capacity_mbps", "difference", "low", "high", "trials"]
    assert len(found) == 3
    for row in found.itertuples():
        at_point = table[table.capacity_mbps == row.capacity_mbps]
        a, b = (at_point[at_point.scheme == name].test_accuracy for name in ("mine", "joint"))
        interval = stats.ttest_rel(a, b).confidence_interval()
        expected = (a.mean() - b.mean(), interval.low, interval.high, trials)
        assert (row.difference, row.low, row.high, row.trials) == pytest.approx(expected)


def test_one_trial_of_one_point_gives_one_row_without_an_interval():
    table = table_of(trials=1).query("capacity_mbps == 20").drop(columns="capacity_mbps")
    (row,) = vfl.compare(table, "mine", "joint").itertuples()
    assert row.difference == table.test_accuracy.iloc[1] - table.test_accuracy.iloc[0]
    assert np.isnan([row.low, row.high]).all() and row.trials == 1


def test_a_run_without_a_value_leaves_with_its_partner_and_a_notice():
    table = table_of()
    table.loc[1, "test_accuracy"] = np.nan
    with pytest.warns(RunWarning, match="leaves out 1 pair"):
        found = vfl.compare(table, "mine", "joint")
    pd.testing.assert_frame_equal(found, vfl.compare(table.drop([0, 1]), "mine", "joint"))
    assert found.trials.tolist() == [5, 6, 6]


@pytest.mark.parametrize(
    ("table", "names", "message"),
    [
        (table_of(), ("mien", "joint", "train_loss"), "did you mean 'mine'"),
        (table_of(), ("mine", "joint", "train_los"), "did you mean 'train_loss'"),
        (table_of().assign(empty=np.nan), ("mine", "joint", "empty"), "no trial has"),
        (pd.concat([table_of(), table_of()]), ("mine", "joint", "train_loss"), "two rows"),
        ([], ("mine", "joint", "train_loss"), "a table of simulate or sweep"),
    ],
)
def test_what_cannot_be_paired_is_refused(table, names, message):
    with pytest.raises(InputError, match=message):
        vfl.compare(table, *names)


@pytest.mark.parametrize("style", ["book", "ieee"])
def test_the_figure_draws_those_differences(style):
    table = table_of()
    figure = plot_sweep(table, "grid", against="joint", style=style)
    for ax, metric in zip(figure.axes, ["train_loss", "test_accuracy"], strict=True):
        expected = vfl.compare(table, "mine", "joint", metric).sort_values("capacity_mbps")
        (line,) = [line for line in ax.lines if line.get_label() == "mine"]
        (band,) = ax.collections
        assert line.get_ydata() == pytest.approx(expected.difference.to_numpy())
        edges = np.unique(band.get_paths()[0].vertices[:, 1])
        assert edges == pytest.approx(np.sort([*expected.low, *expected.high]))
        assert "minus that of joint" in ax.get_ylabel()
    plt.close(figure)
