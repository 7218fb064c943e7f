"""Verdicts from real stores: the book's, a user's, and the evidence on theory and algorithms."""

import json
import re
import subprocess
import sys

import pytest

from vflcran_book.claims import CLAIMS, VERDICTS, judge_store, tally_sentence
from vflcran_book.studies import STUDIES
from vflcran_lib import sweep
from vflcran_lib.cli.main import main
from vflcran_lib.errors import InputError

TINY = {"dataset": "sample", "train_size": 200, "rounds": 3, "devices": 4, "trials": 5}


def rows_of(capsys, *arguments):
    assert main(["claims", "--json", *arguments]) == 0
    return {row["claim"]: row for row in json.loads(capsys.readouterr().out)}


def test_the_books_store_has_results_for_every_claim(capsys):
    rows = rows_of(capsys)
    assert list(rows) == [claim.name for claim in CLAIMS]
    for claim, row in zip(CLAIMS, rows.values(), strict=True):
        assert len(row["readings"]) >= len(claim.studies)
        for one in (row, *row["readings"]):
            assert one["verdict"] in VERDICTS
            assert one["trials"] > 0 and one["comparisons"] and re.search(r"\d", one["evidence"])
    for name, trials in ("joint_best_by_capacity", [50, 50]), ("joint_best_by_antennas", [20, 50]):
        readings = rows[name]["readings"]
        assert [one["reading"] for one in readings] == ["the paper's Algorithm 2", "our search"]
        assert [one["trials"] for one in readings] == trials
    wide = rows["near_error_free_from_180"]["readings"][-1]
    assert wide["reading"] == "our search; 10 MHz of bandwidth"
    assert "bandwidth_mhz = 10" in wide["settings"]
    assert rows["quicker_than_orthogonal"]["readings"][0]["reading"].startswith("real scores, un")
    assert rows["two_servers_better"]["verdict"] == "not reproduced"  # by N = 2, with N = 40 open
    assert rows["privacy_of_data"]["readings"][0]["reading"].endswith("no known image")
    left_out = {name for name, row in rows.items() if not row["counted"]}
    assert {"privacy_only_the_sum", "near_error_free_from_180", "lemma1"} < left_out
    assert "joint_best_by_capacity" not in left_out
    assert all(rows[name]["caveat"].startswith("Not counted: ") for name in left_out)


def test_the_command_loads_neither_torch_nor_a_solver():
    code = (
        "import sys; from vflcran_lib.cli.main import main; main(['claims']); "
        "assert not {'torch', 'cvxpy', 'matplotlib'} & set(sys.modules)"
    )
    done = subprocess.run([sys.executable, "-c", code], capture_output=True, check=True)
    assert tally_sentence(judge_store()) in " ".join(done.stdout.decode(errors="replace").split())


def test_a_users_store_is_judged_under_its_own_settings(tmp_path, capsys):
    sweep("capacity", store=tmp_path, capacity_mbps=[30, 250], radius_m=300, **TINY)
    finite = {"capacity_mbps": 20, "servers": [1, 2, 4], "total_antennas": 4}
    sweep("massive_mimo", store=tmp_path, **finite, **TINY)
    rows = rows_of(capsys, "--store", str(tmp_path))
    own = rows["baseline3_closest_below_200"]
    assert own["trials"] == rows["best_server_count_exists"]["trials"] == 5
    assert "radius_m = 300" in own["settings"] and "small data set" in own["settings"]
    assert {one["part"] for one in own["comparisons"]} == {"C = 30 Mbps"}
    assert [one["reading"] for one in rows["best_server_count_exists"]["readings"]] == [
        "servers pool the capacity"
    ]
    absent = rows["joint_best_by_antennas"]
    assert (absent["verdict"], absent["trials"]) == ("inconclusive", 0)
    for name in ("lemma1", "quicker_than_orthogonal", "stragglers_cannot_be_dropped"):
        assert rows[name]["settings"].startswith("the book's own evidence")
    assert {finding.trials for finding in judge_store(tmp_path, trials=2)} == {0, 1, 2}


def test_a_mistyped_store_is_refused(tmp_path, capsys):
    assert main(["claims", "--store", str(tmp_path / "absent")]) == 2
    assert "there is no store at" in capsys.readouterr().err


def test_every_claim_names_stored_studies():
    assert {study for claim in CLAIMS for study in claim.studies} <= set(STUDIES)


def test_one_source_is_judged_alone():
    assert [one.claim.name for one in judge_store(source="Lemma 1")] == ["lemma1"]
    with pytest.raises(InputError, match="did you mean 'Fig. "):
        judge_store(source="Fig 7")
