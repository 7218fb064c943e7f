"""The script and the learners that the chapter on your own learner offers for copying."""

import ast
import re
import subprocess
import sys
from functools import partial

import jupytext
import numpy as np
import pytest
import torch

import vflcran_lib as vfl
from vflcran_lib._support.paths import book_dir

CHAPTER = book_dir() / "your_learner.py"


@pytest.fixture(scope="module")
def chapter():
    """The chapter's functions and classes."""
    tree = ast.parse(CHAPTER.read_bytes())
    tree.body = [node for node in tree.body if isinstance(node, ast.FunctionDef | ast.ClassDef)]
    names = {"np": np, "torch": torch, "vfl": vfl, "protocol": vfl.protocol}
    exec(compile(tree, CHAPTER, "exec"), names)
    return names


@pytest.mark.parametrize("changes", [{}, {"batch_size": 20, "label_epsilon": 1}])
def test_with_their_ideas_switched_off_the_learners_are_the_plain_one(changes, chapter, tiny):
    def all_differences(data, settings, links, rng):
        wrapped = chapter["Differences"](links, data, settings, data.classes, rng)
        return vfl.run_protocol(data, settings, links=wrapped)

    def weights_too(data, settings, links, rng):
        with pytest.MonkeyPatch.context() as patch:
            patch.setitem(chapter, "accuracies", lambda _, devices, links: devices)
            devices = chapter["with_local_steps"](data, settings, links, rng, steps=1)
        plain = vfl.run_protocol(data, settings, links=links)
        difference = devices.summed_scores(data.test_features) - plain.scores(data.test_features)
        return {"difference": np.abs(difference).max()}

    learners = {
        "steps": weights_too,
        "all differences": all_differences,
        "differences": chapter["with_differences"],
        "network": partial(chapter["with_server_network"], width=2),
    }
    schemes = [vfl.Scheme(name, "error_free", "error_free", f) for name, f in learners.items()]
    table = vfl.simulate(tiny.replace(trials=1, **changes), schemes).set_index("scheme")
    assert table.difference["steps"] < 1e-12
    assert table.train_loss["all differences"] == pytest.approx(table.train_loss["error_free"])
    assert table.test_accuracy[["differences", "network"]].notna().all()


def test_the_loops_refuse_an_intercept(chapter, tiny):
    for name in ("with_local_steps", "with_server_network"):
        with pytest.raises(vfl.VflError, match="intercept"):
            chapter[name](vfl.dataset_for(tiny), tiny.replace(intercept=True), None, None, 1)


@pytest.mark.slow
def test_the_first_script_prints_and_draws_and_its_run_predicts_in_a_new_process(
    tmp_path, monkeypatch, capsys
):
    opening = jupytext.read(CHAPTER).cells[0].source
    script, saving, loading = re.findall(r"```python\n(.*?)```", opening, re.DOTALL)
    monkeypatch.chdir(tmp_path)
    exec(script.replace("rounds=200", "rounds=2").replace("trials=3", "trials=1") + saving, {})
    assert "cnn" in capsys.readouterr().out and (tmp_path / "cnn.pdf").exists()
    printed = subprocess.check_output([sys.executable, "-c", loading], text=True)
    assert set(ast.literal_eval(printed)) <= set(vfl.load_dataset("sample").class_names)
