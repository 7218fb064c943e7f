import math

import pytest
from hypothesis import given
from hypothesis import strategies as st

from vflcran_lib import Scheme, Settings
from vflcran_lib.errors import InputError
from vflcran_lib.experiments.grids import FIGURES, as_grid
from vflcran_lib.schemes import as_schemes


def values(grid, *names):
    return [tuple(getattr(point, name) for name in names) for point in grid.points()]


def test_the_figures_are_the_papers():
    assert (
        values(FIGURES["convergence"], "servers", "antennas", "rounds", "capacity_mbps")
        == [(8, 10, 1000, 200)] * 2
    )
    assert values(FIGURES["capacity"], "capacity_mbps", "antennas") == [
        (capacity, 2) for capacity in (40, 80, 120, 160, 180, 200, 240)
    ]
    assert values(FIGURES["antennas"], "antennas", "capacity_mbps") == [
        (antennas, 200) for antennas in (2, 4, 6, 8, 10, 12, 16)
    ]
    mimo = FIGURES["massive_mimo"]
    assert values(mimo, "servers", "antennas", "placement") == [
        *((servers, 40 // servers, "random") for servers in (1, 2, 4, 5, 8, 10, 20, 40)),
        (1, 40, "central"),
    ]
    assert set(values(mimo, "devices", "radius_m", "capacity_mbps")) == {(20, 800, math.inf)}


def test_a_change_to_a_swept_field_replaces_its_values():
    assert values(as_grid("capacity", capacity_mbps="80"), "capacity_mbps") == [(80,)]
    assert values(as_grid("capacity", capacity_mbps=[9, "9", "inf"]), "capacity_mbps") == [
        (9,),
        (math.inf,),
    ]
    grid = as_grid("massive_mimo", servers=[2, 3], total_antennas=6)
    assert values(grid, "servers", "antennas") == [(2, 3), (3, 2), (1, 6)]


@given(st.sets(st.integers(1, 9), min_size=1), st.sets(st.floats(1, 900), min_size=1, max_size=3))
def test_a_grid_holds_every_combination_once(antennas, radii):
    grid = as_grid({"antennas": antennas, "radius_m": radii}, Settings(rounds=7))
    expected = [(count, radius, 7) for count in antennas for radius in radii]
    assert sorted(values(grid, "antennas", "radius_m", "rounds")) == sorted(expected)


@pytest.mark.parametrize(
    ("figure", "changes", "cause"),
    [
        ("capacty", {}, "did you mean 'capacity'"),
        (5, {}, "figure's name"),
        ("capacity", {"antenas": 2}, "did you mean 'antennas'"),
        ("capacity", {"total_antennas": 8}, "unknown setting"),
        ("capacity", {"capacity_mbps": []}, "capacity_mbps must have"),
        ("capacity", {"capacity_mbps": [40, -1]}, "capacity_mbps must be"),
        ("capacity", {"trials": [1, 2]}, "trials cannot be swept"),
        ("capacity", {"seed": range(10**12)}, "seed must have"),
        ("capacity", {"seed": range(5000)}, "35,000 points"),
        ("capacity", {"settings": Settings(capacity_mbps=80)}, "would have no effect"),
        ("capacity", {"settings": {"rounds": 3}}, "must be a Settings"),
        ("capacity", {"schemes": ["baseline4"]}, "unknown scheme"),
        ("capacity", {"schemes": []}, "schemes must hold"),
        ("antennas", {"servers": 1000}, "servers × antennas"),
        ("massive_mimo", {"antennas": 4}, "set servers or total_antennas"),
        ("massive_mimo", {"placement": "central"}, "decides placement"),
        ("massive_mimo", {"servers": [3]}, "3 servers cannot share 40"),
        ("convergence", {"regularization": 0}, "regularization must be above 0"),
    ],
)
def test_a_bad_grid_is_refused_with_its_cause(figure, changes, cause):
    with pytest.raises(InputError, match=cause):
        as_grid(figure, **changes)


def test_no_scheme_can_pass_for_another():
    with pytest.raises(InputError, match="taken"):
        Scheme("joint", uplink="baseline1")
    with pytest.raises(InputError, match="taken"):
        Scheme("error_free")
    with pytest.raises(InputError, match="two schemes are called '<lambda>'"):
        as_schemes([lambda: 1, lambda: 2])
