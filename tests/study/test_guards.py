"""Studies that ask for too much, and users' code that prints, hangs or is not needed."""

import json
import signal
import subprocess
import sys
import time

import pytest

from nbsel import InputError, validation
from nbsel.cli import main

CHAIN = '[models.m]\nfamily = "chain"\np = 3\n'
COMPARE = '[[checks]]\ncheck = "compare_estimators"\nestimators = ["mine"]\nn = 20\nreps = 4\n'
DOUBLED = "".join(f'[models.b{i + 1}]\nblocks = ["b{i}", "b{i}"]\n' for i in range(40))


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ('reps = 1e12\nchecks = ["sign_consistency"]\n' + CHAIN, "at most 1,000,000,000"),
        ('checks = ["sign_consistency"]\n[models.b0]\nfamily = "pair"\n' + DOUBLED, "100,000"),
        ("a." * 5000 + "a = 1", "the limit is 32 levels"),
        ("a." * 50 + "a = 1", "unknown key 'a'"),
        ("n = " + "[" * 3000 + "]" * 3000, "the limit is 32 levels"),
    ],
    ids=["reps", "blocks", "key", "short key", "list"],
)
def test_too_much_is_refused_with_the_limit(tmp_path, text, message):
    (tmp_path / "s.toml").write_text(text)
    with pytest.raises(InputError, match=message):
        validation.run_study(tmp_path / "s.toml")


def study(folder, file, code):
    (folder / file).write_text(code)
    (folder / "unused.py").write_text("raise SystemExit('it was run')")
    key = "r" if file.endswith("R") else "python"
    tables = f'[estimators.mine]\n{key} = "{file}:f"\n[estimators.other]\npython = "unused.py:f"\n'
    (folder / "s.toml").write_text(CHAIN + tables + COMPARE)
    return str(folder / "s.toml")


def test_code_is_named_before_it_runs_and_what_it_prints_is_no_part_of_json(tmp_path, capfd):
    code = "import os, nbsel\nprint('loaded')\ndef f(x):\n os.write(1, b'raw')\n print('called')"
    main(["validate", study(tmp_path, "mine.py", code + "\n return nbsel.fit(x)"), "--json"])
    out, err = capfd.readouterr()
    assert json.loads(out)["results"][0]["check"] == "compare_estimators"
    assert err.index("Running the code in mine.py.") < err.index("loaded") < err.index("called")
    assert "unused" not in err


@pytest.mark.parametrize(
    ("file", "code"),
    [
        (
            "a.py",
            "import time\nc = []\ndef f(x):\n c.append(1)\n time.sleep(999 * (len(c) > 2))\n"
            " return 0 * (x.T @ x)",
        ),
        pytest.param(
            "a.R",
            "k <- 0\nf <- function(x) { k <<- k + 1; while (k > 2) {}; 0 * cor(x) }",
            marks=pytest.mark.r,
        ),
    ],
    ids=["python", "r"],
)
def test_an_estimator_that_hangs_is_named_and_one_interrupt_ends_the_run(tmp_path, file, code):
    # A job in the background starts with the interrupt ignored.
    start = "import signal as s; s.signal(s.SIGINT, s.default_int_handler);"
    start += "import sys, nbsel._watch as w, nbsel.cli as c; w.PATIENCE = 2; sys.exit(c.main())"
    command = [sys.executable, "-c", start, "validate", study(tmp_path, file, code)]
    with subprocess.Popen(command, stderr=subprocess.PIPE, text=True) as process:
        try:
            assert any("'mine' has spent over 2 s" in line for line in process.stderr)
            time.sleep(0.2)
            process.send_signal(signal.SIGINT)
            assert process.wait(60) == 130
        finally:
            process.kill()
