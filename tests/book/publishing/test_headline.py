"""The README is current, and the stored runs bear out what its findings say in words."""

import re
from pathlib import Path

import pytest

from vflcran_book.publishing import headline
from vflcran_book.studies import headlines, stored
from vflcran_lib.errors import InputError
from vflcran_lib.experiments.statistics import RISK, median_bounds

README = Path(__file__).parents[3] / "README.md"


def by_trial(study, scheme, mbps, metric="train_loss"):
    runs = stored(study).query("scheme == @scheme and capacity_mbps == @mbps")
    return runs.set_index("trial")[metric]


def test_the_readme_is_current():
    text = README.read_text(encoding="utf-8")
    assert headline.refreshed(text) == text, "run vflcran book --tally"
    assert headline.main_findings() in text and headline.figure_caption() in text


def test_refreshing_replaces_only_the_computed_blocks(tmp_path):
    readme = tmp_path / "README.md"
    readme.write_text("before\n<!-- findings:start -->\nstale\n<!-- findings:end -->\nafter\n")
    headline.refresh(tmp_path)
    text = readme.read_text(encoding="utf-8")
    assert text.startswith("before\n") and text.endswith("\nafter\n") and "stale" not in text
    assert headline.main_findings() in text
    assert (tmp_path / "book/figures/headline.png").read_bytes().startswith(b"\x89PNG")
    with pytest.raises(InputError, match="findings:start"):
        headline.refreshed("no markers")


def test_the_readme_is_short_and_so_is_each_finding():
    assert len(README.read_text(encoding="utf-8").split()) <= 900
    for parts in headlines.findings().values():
        text = " ".join(parts)
        assert len(re.findall(r"\d[\d.,]*", text)) <= 2, text
        assert len(re.findall(r"\.(?: |$)", text)) <= 2, text


@pytest.mark.parametrize(
    "rival",
    [
        ("combine_first_capacity", "combine_first", 20),
        ("combine_first_capacity", "combine_first", 180),
        ("combine_first_capacity", "joint", 180),
        ("combine_first_debias", "joint", 20),
    ],
)
def test_scaling_gains_more_than_any_further_design(rival):
    scaled = by_trial("combine_first_measured", "joint", 20)
    _, high = median_bounds(scaled - by_trial(*rival), RISK)
    assert high < 0


def test_scaling_does_not_replace_the_design():
    scaled_alone = by_trial("sensitivity_signal_power", "baseline1", 40)
    assert (scaled_alone > by_trial("sensitivity_reference", "joint", 40)).all()


def test_the_beamformer_gains_more_than_the_quantiser():
    beamformer = by_trial("capacity", "baseline2_paper", 40)
    quantiser = by_trial("capacity", "baseline3", 40)
    _, high = median_bounds(beamformer - quantiser, RISK)
    assert high < 0


def test_the_sentence_on_scaling_quotes_the_runs_that_it_names():
    error_free = by_trial("combine_first_measured", "error_free", 20)
    scaled = by_trial("combine_first_measured", "joint", 20) / error_free - 1
    unscaled = by_trial("combine_first_capacity", "joint", 20) / error_free - 1
    assert abs(scaled.median()) < 1e-4
    assert f"from {unscaled.median():.0%} to less than 0.01%" in headlines.signal_scaling()
