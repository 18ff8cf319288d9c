"""Submissions that are marked side by side keep out of each other's way."""

import ast
import threading
import time

import pytest
from homework_samples import grade, new, solved


@pytest.mark.usefixtures("runs")
def test_no_two_threads_parse_at_once(tmp_path, monkeypatch):
    hw = new(tmp_path / "hw", roster="id,name\n007,Ida Varga\n008,Tom Ek\n")
    files = {f"{id}.ipynb": solved(hw, id) for id in ("007", "008")}
    parse, inside, crowds = ast.parse, set(), []

    def slow_parse(*arguments, **options):
        inside.add(me := threading.current_thread())
        if me is not threading.main_thread():
            time.sleep(0.02)  # so that another thread may come in
            crowds.append(len(inside))
        inside.discard(me)
        return parse(*arguments, **options)

    monkeypatch.setattr(ast, "parse", slow_parse)
    assert grade(hw, files, "--jobs", "2") == {"007": "9", "008": "9"}
    assert max(crowds) == 1
