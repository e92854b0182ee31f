"""The line of progress: when it is drawn, where, and that it is gone at the end."""

import inspect
import io
import re
import sys
import threading
import time

import pytest

import nbsel
from nbsel import _progress, models, validation
from nbsel._progress import say, shows_progress, with_progress
from nbsel._resources import thread_map


class Terminal(io.StringIO):
    def isatty(self):
        return True


class Notebook(io.StringIO):
    __module__ = "ipykernel.iostream"


@pytest.fixture(autouse=True)
def impatient(monkeypatch):
    monkeypatch.setattr(_progress, "DELAY", 0.0)
    monkeypatch.setattr(_progress, "_TICK", 0.002)


def until_drawn(pattern, seconds=20):
    """Stand in for a long step, which ends once the line has shown `pattern`."""
    end = time.monotonic() + seconds
    while not re.search(pattern, sys.stderr.getvalue()) and time.monotonic() < end:
        time.sleep(0.005)


def screen(text):
    """The lines that a terminal shows after `text`."""
    lines = []
    for line in text.split("\n"):
        shown = ""
        for part in line.split("\r"):
            shown = part + shown[len(part) :]
        lines.append(shown.rstrip())
    return lines


@shows_progress
def task(step, progress=True):
    return step()


@pytest.mark.parametrize("stream", [Terminal, Notebook])
def test_one_long_step_is_shown_and_leaves_nothing_behind(stream, monkeypatch):
    monkeypatch.setattr(sys, "stderr", stream())
    threads = threading.active_count()
    task(lambda: until_drawn(r"task, \d+ s"))
    assert re.search(r"task, \d+ s", sys.stderr.getvalue())
    assert screen(sys.stderr.getvalue()) == [""]
    assert threading.active_count() <= threads + 1  # tqdm keeps one of its own


@pytest.mark.parametrize(("stream", "progress"), [(io.StringIO, True), (Terminal, False)])
def test_a_pipe_gets_no_line_and_neither_does_what_a_quiet_call_calls(
    stream, progress, monkeypatch
):
    monkeypatch.setattr(sys, "stderr", stream())

    def inner(_):
        return task(lambda: until_drawn("task", 0.2))

    task(lambda: [inner(0), *thread_map(inner, range(2), 2, "pooled")], progress=progress)
    assert sys.stderr.getvalue() == ""


def test_a_long_loop_inside_another_gets_the_bar(monkeypatch):
    monkeypatch.setattr(sys, "stderr", Terminal())

    def loops():
        for step in with_progress(range(4), 4, "outer"):
            until_drawn(f"outer {25 * step}%")
            for _ in with_progress(range(2), 2, "inner"):
                until_drawn(f"outer {step + 1} of 4, inner")

    task(loops)
    assert "outer 75%" in sys.stderr.getvalue() and "outer 4 of 4, inner" in sys.stderr.getvalue()


def test_a_message_stands_on_a_line_of_its_own_also_when_the_call_is_interrupted(monkeypatch):
    monkeypatch.setattr(sys, "stderr", Terminal())

    def step():
        until_drawn(r"task, \d+ s")
        say("hi")
        raise KeyboardInterrupt

    with pytest.raises(KeyboardInterrupt):
        task(step)
    assert screen(sys.stderr.getvalue()) == ["hi", ""]


def test_every_public_function_that_computes_shows_its_progress():
    found = [getattr(room, name) for room in (nbsel, validation) for name in room.__all__]
    found += [getattr(models.GaussianModel, name) for name in ("audit", "recovery", "stability")]
    silent = {f.__name__ for f in found if inspect.isfunction(f) and not hasattr(f, "__wrapped__")}
    assert silent == {"level_penalty"}
