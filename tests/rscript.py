"""Running R code on NumPy arrays, in a process of its own."""

import json
import subprocess
import tempfile
from pathlib import Path

import numpy as np


def run_r(code, **arrays):
    """The named list that `code` ends with, as arrays. Each of `arrays` is a variable in R."""
    with tempfile.TemporaryDirectory() as folder:
        lines = []
        for name, values in arrays.items():
            values = np.asarray(values, float)
            values.T.tofile(Path(folder, name))
            lines.append(f'{name} <- readBin("{name}", "double", {values.size})')
            if values.ndim == 2:
                lines.append(f"dim({name}) <- c{values.shape}")
        lines.append(f'jsonlite::write_json(local({{{code}}}), "out.json", digits = NA)')
        Path(folder, "run.R").write_text("\n".join(lines))
        done = subprocess.run(["Rscript", "run.R"], cwd=folder, capture_output=True, text=True)
        assert done.returncode == 0, done.stderr
        found = json.loads(Path(folder, "out.json").read_text())
    return {name: np.array(value) for name, value in found.items()}
