"""How often `verify --seed` fails an honest record, and one whose seed was picked.

Run it as `python -m benchmarks.other_samples`. It takes some minutes.
"""

import json
import tempfile
from pathlib import Path
from typing import Any

import numpy as np

from benchmarks.measure import print_head, print_row
from nbsel import validation

_RECORDS, _HONEST = 3000, 400
_CHAIN, _BAND = {"family": "chain", "p": 8}, {"family": "band", "p": [6, 10]}
_COMPARE = {"check": "compare_estimators", "reps": 30}
_DESIGNS: dict[str, tuple[Any, Any]] = {
    "two methods, one measure, one size": (
        _CHAIN,
        _COMPARE | {"estimators": ["stepwise"], "measures": ["f1"], "n": 100},
    ),
    "three methods, nine measures, two models, two sizes": (
        _BAND,
        _COMPARE | {"estimators": ["adaptive", "scaled"], "roc": False, "n": [100, 400]},
    ),
}


def _gain(record: dict[str, Any]) -> float:
    """What an author would pick a seed for: the first method's lead in F1, at the first size."""
    rows = record["results"][0]["table"]
    return next(row["estimate"] for row in rows if row["quantity"] == "f1_gain")


def _failed(records: list[dict[str, Any]], path: Path) -> str:
    fails = []
    for seed, record in enumerate(records):
        path.write_text(json.dumps(record))
        fails.append(not validation.verify(path, seed=seed, progress=False).agrees)
    share = np.mean(fails)
    return f"{100 * share:.0f} ± {100 * np.sqrt(share * (1 - share) / len(fails)):.0f}"


def main() -> None:
    print_head("Design", "Honest", "The best of 20 seeds", "The best of 100")
    with tempfile.TemporaryDirectory() as folder:
        for name, (model, check) in _DESIGNS.items():
            study = {"models": {"m": model}, "checks": [check]}
            runs = (validation.run_study(study, seed=k, progress=False) for k in range(_RECORDS))
            records = [done.record for done in runs]
            picked = (
                [max(records[k : k + tried], key=_gain) for k in range(0, _RECORDS, tried)]
                for tried in (20, 100)
            )
            path = Path(folder) / "record.json"
            print_row(name, *(_failed(some, path) for some in (records[:_HONEST], *picked)))


if __name__ == "__main__":
    main()
