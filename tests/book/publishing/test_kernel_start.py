import socket

import pytest

from vflcran_book.publishing import execution


def test_a_kernel_whose_port_was_taken_is_started_again(monkeypatch, tmp_path):
    (tmp_path / "lone.py").write_text("# %%\nprint(6 * 7)\n")
    header = execution.read_chapter("intro").metadata
    monkeypatch.setattr(execution, "book_dir", lambda: tmp_path)
    lone = execution.read_chapter("lone")
    lone.metadata = header
    monkeypatch.setattr(execution, "read_chapter", lambda chapter: lone)
    launch, starts = execution._ThisPython._async_launch_kernel, []

    with socket.socket() as thief:

        async def launch_late(self, *arguments, **options):
            if not starts:
                thief.bind((self.ip, self.shell_port))
                thief.listen()
            starts.append(self.shell_port)
            await launch(self, *arguments, **options)

        monkeypatch.setattr(execution._ThisPython, "_async_launch_kernel", launch_late)
        notebook = execution.execute("lone")
    assert len(starts) == 2 and notebook.cells[0].outputs[0].text == "42\n"


def test_other_failures_are_not_tried_again():
    calls = []

    def fail():
        calls.append(1)
        raise RuntimeError("Kernel died")

    with pytest.raises(RuntimeError, match="Kernel died"):
        execution.with_kernel(fail)
    assert calls == [1]
