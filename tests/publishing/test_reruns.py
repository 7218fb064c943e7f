"""Every chapter runs with changed parameters, and then shows something else."""

from pathlib import Path

import nbformat
import pytest

from vflcran_lib.parameters import chapter_names, declared
from vflcran_lib.publishing.execution import execute
from vflcran_lib.publishing.references import as_reference

GOLDEN = Path(__file__).resolve().parents[1] / "golden"

# Small, and written as a shell would pass them.
NETWORK = {"servers": "3", "devices": "4"}
BRIEF = {"rounds": "6", "trials": "1", "train_size": "200"}
CHANGES = {
    "vertical_fl": {"devices": "4", "rounds": "6", "learning_rate": "2e-2", "train_size": "200"},
    "cloud_ran": NETWORK | {"rounds": "3", "capacity_mbps": "inf"},
    "theorem1": NETWORK | {"train_size": "100", "rounds": "40", "replicates": "2"},
    "bias": {"train_sizes": "[60,100]", "uplink_variances": "0.5,2", "rounds": "30"},
    "uplink": {"servers": "2", "devices": "3", "trials": "2", "capacities_mbps": "4,8"},
    "downlink": {"servers": "2", "devices": "3", "trials": "2", "capacities_mbps": "4,8"},
    "convergence": NETWORK | BRIEF | {"downlink_powers_dbm": "5"},
    "capacity": NETWORK | BRIEF | {"capacities_mbps": "[20,inf]", "debias": "true"},
    "antennas": NETWORK | BRIEF | {"antenna_counts": "1,3"},
    "massive_mimo": BRIEF | {"server_counts": "2,4", "total_antennas": "4", "devices": "4"},
    "sensitivity": {"metric": "test_accuracy", "trials": "1"},
    "claims": {"trials": "1"},
    "errata": {"rounds": "10", "trials": "2", "devices": "4"},
    "your_scheme": NETWORK | BRIEF,
}


def shown(reference):
    """Return all the text that the cells print, display or glue."""
    outputs = [output for cell in reference.cells for output in cell.outputs]
    return "".join(
        output.get("text") or "".join(sorted(output.data.values())) for output in outputs
    )


@pytest.mark.parametrize("chapter", [name for name in chapter_names() if declared(name)])
def test_changed_parameters_change_the_output(chapter, tmp_path):
    rerun = as_reference(execute(chapter, CHANGES[chapter], folder=tmp_path))
    assert shown(rerun) != shown(nbformat.read(GOLDEN / f"{chapter}.ipynb", as_version=4))
    outputs = [output for cell in rerun.cells for output in cell.outputs]
    assert [output.text for output in outputs if output.get("name") == "stderr"] == []
    assert not list(tmp_path.iterdir()), "a chapter must leave the reader's folder alone"
