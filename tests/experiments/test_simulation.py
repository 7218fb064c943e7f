import numpy as np
import pandas as pd
import pytest

import vflcran_lib as vfl
from vflcran_lib import design, radio
from vflcran_lib.data import dataset_for
from vflcran_lib.errors import InputError, VflError
from vflcran_lib.experiments import tasks
from vflcran_lib.links import variances
from vflcran_lib.links.variances import noise_variances


@pytest.fixture
def designed(monkeypatch, forget_designs):
    """Gains the link at every design of a fading block, starting from an empty cache."""
    links = []
    for link in ("uplink", "downlink"):
        solve = getattr(design, f"{link}_designs")

        def counted(*args, link=link, solve=solve, **options):
            links.append(link)
            return solve(*args, **options)

        monkeypatch.setattr(design, f"{link}_designs", counted)
    return links


def test_a_row_is_the_pipeline_assembled_by_hand(tiny):
    settings = tiny.replace(scaling="unit", downlink_power_dbm=10, coherence_rounds=4, seed=3)
    data, network = dataset_for(settings), radio.place_network(settings, trial=1)
    energy = np.square(data.train_features, dtype=float).sum(axis=0).reshape(4, 2).sum(axis=1)
    shared = {"noise": settings.noise_watts, "capacity": 20}
    uplink, downlink = [], []
    for t in range(6):
        up, down = (radio.draw_channels(network, link, t) for link in ("uplink", "downlink"))
        uplink.append(vfl.design_uplink(up, power=settings.uplink_watts, **shared).noise_variance)
        downlink.append(
            vfl.design_downlink(down, power=0.01, weights=energy, **shared).noise_variance
        )
    options = {"rounds": 6, "devices": 4, "learning_rate": 0.2, "seed": 3, "trial": 1}
    noisy = vfl.train(data, uplink_variance=uplink, downlink_variance=downlink, **options)

    table = vfl.simulate(settings).set_index(["scheme", "trial"])
    assert len(table) == 5 * 2
    row = table.loc["joint", 1]
    assert row.train_loss == pytest.approx(noisy.train_loss[0], rel=1e-5)
    assert row.uplink_variance == pytest.approx(np.median(uplink), rel=1e-4)
    assert row.downlink_variance_mean == pytest.approx(np.mean(downlink), rel=1e-4)
    clean = vfl.train(data, **options).train_loss[0]
    assert table.loc["error_free"].train_loss.tolist() == pytest.approx([clean] * 2, rel=1e-6)
    assert abs(row.train_loss - clean) > 1e-4


def test_a_result_does_not_depend_on_its_company(tiny, monkeypatch, forget_designs):
    together = vfl.sweep({"capacity_mbps": [10, 20], "debias": [False, True]}, tiny)
    forget_designs()
    monkeypatch.setattr(tasks, "MAX_STACK", 1)
    for scheme in design.SCHEMES:
        alone = vfl.simulate(tiny.replace(debias=True), [scheme])
        rows = together.query(
            "capacity_mbps == 20 and debias and scheme in [@scheme, 'error_free']"
        )
        pd.testing.assert_frame_equal(alone, rows[alone.columns].reset_index(drop=True), rtol=1e-5)


def test_a_trial_is_one_stack_and_the_error_free_run_is_trained_once(tiny, stacks):
    vfl.sweep({"capacity_mbps": [10, 20], "antennas": [1, 2]}, tiny)
    assert stacks == [(0, 17), (1, 16)]


def test_stacks_shrink_to_fit_the_memory(tiny, stacks, monkeypatch):
    monkeypatch.setattr(tasks, "STACK_BYTES", 10_000)
    vfl.simulate(tiny.replace(trials=1))
    assert stacks == [(0, 2), (0, 2), (0, 1)]


def test_nothing_is_designed_twice(tiny, designed):
    settings = tiny.replace(trials=1, coherence_rounds=4)
    vfl.sweep({"downlink_power_dbm": [0, 10], "regularization": [0.1, 0.2]}, settings)
    assert (designed.count("uplink"), designed.count("downlink")) == (2, 4)


def test_a_device_with_constant_features_is_accepted(tiny, tmp_path):
    arrays = dict(np.load(tiny.dataset))
    arrays["x_train"][:, :2] = 7
    np.savez(tmp_path / "flat.npz", **arrays)
    settings = tiny.replace(dataset=tmp_path / "flat.npz", downlink_power_dbm=30)
    assert variances.downlink_weights(dataset_for(settings), 4)[0] == 0
    table = vfl.simulate(settings)
    assert np.isfinite(table.drop(columns="scheme")).all(axis=None)


def copy_of_baseline2(channels, *, power, noise, capacity):
    found = vfl.design_uplink(
        channels, power=power, noise=noise, capacity=capacity, scheme="baseline2"
    )
    return found.beamformer, found.quantization


def test_a_function_meets_the_same_channels_and_noise(tiny):
    table = vfl.simulate(tiny, [copy_of_baseline2, vfl.Scheme("mixed", uplink="baseline2")])
    own, mixed = (table[table.scheme == name] for name in ("copy_of_baseline2", "mixed"))
    np.testing.assert_allclose(own.iloc[:, 1:], mixed.iloc[:, 1:], rtol=1e-5)


def test_a_function_that_breaks_the_capacity_is_refused(tiny):
    def greedy(channels, *, power, noise, capacity):
        return copy_of_baseline2(channels, power=power, noise=noise, capacity=capacity + 1)

    with pytest.raises(VflError, match="capacity.*trial 0, round 0"):
        vfl.simulate(tiny, [greedy])


def test_a_changed_function_never_reuses_a_result(tiny, tmp_path):
    coarser = [1]

    def mine(channels, *, power, noise, capacity):
        beamformer, levels = copy_of_baseline2(
            channels, power=power, noise=noise, capacity=capacity
        )
        return beamformer, levels * coarser[0]

    def variance():
        table = vfl.sweep({}, tiny, schemes=[mine, "joint"], store=tmp_path / "store")
        return table.query("scheme == 'mine'").uplink_variance.to_numpy()

    before = variance()
    coarser[0] = 10
    assert (variance() > before).all()


def test_curves_end_at_the_result_and_the_gap_closes(tiny):
    settings = tiny.replace(rounds=90, antennas=2, coherence_rounds=30)
    table = vfl.sweep("convergence", settings, downlink_power_dbm=[-10, 0])
    assert len(table) == 2 * 2 * 2
    for row in table.itertuples():
        assert row.recorded_rounds.tolist() == list(range(0, 91, 3))
        assert row.loss_curve[0] == pytest.approx(np.log(3))
        assert (row.loss_curve[-1], row.gap_curve[-1]) == (row.train_loss, row.gap)
        assert row.optimum_certificate < 1e-12
        assert -1e-12 < row.gap < 1e-5 if row.scheme == "error_free" else row.gap > 1e-5


def test_bad_sizes_are_refused_before_any_work(tiny, designed):
    with pytest.raises(InputError, match="devices is 9"):
        vfl.sweep({"devices": [4, 9]}, tiny)
    with pytest.raises(InputError, match="rounds × devices"):
        noise_variances(tiny.replace(rounds=100_000, devices=4000))
    with pytest.raises(InputError, match="points × schemes × trials"):
        vfl.sweep({"seed": range(5)}, tiny, trials=100_000)
    assert not designed


@pytest.mark.parametrize(
    ("root", "raised"), [(KeyboardInterrupt, KeyboardInterrupt), (MemoryError, SystemError)]
)
def test_ctrl_c_inside_a_compiled_solver_is_still_ctrl_c(root, raised, tiny):
    def as_numba_reports_it(channels, *, power, noise, capacity):
        inner = SystemError()
        inner.__cause__ = root()
        raise SystemError from inner

    with pytest.raises(raised):
        vfl.simulate(tiny, [as_numba_reports_it])
