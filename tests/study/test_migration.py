"""Records that the releases wrote replay with their defaults, and a correction is named."""

import json
from functools import cache

import pytest
from reference import ROOT

from nbsel import validation
from nbsel.study.compat._corrections import CORRECTIONS
from nbsel.study.records import _record as records
from nbsel.study.records._software import software

STORED = ROOT / "tests" / "stored"
pytestmark = pytest.mark.filterwarnings("ignore::nbsel.NbselWarning")


def named(outcome):
    return [text.split('"')[1] for text in outcome.corrections]


def test_old_defaults_replay_and_a_changed_prediction_is_no_disagreement():
    outcome = replayed("1-defaults")
    assert outcome.agrees, outcome.summary()
    assert named(outcome) == ["own-limit", "growing-p", "unused-lam"]
    assert "predicted is 'holds' in the record and None on replay" in outcome.summary()


def test_changed_figures_are_put_down_to_their_correction():
    outcome = replayed("1-corrected")
    assert not outcome.agrees
    assert {"own-scale", "auc-without-path", "trivial-graph"} <= set(named(outcome))
    assert all("under the correction" in problem for problem in outcome.problems), outcome.problems


def test_another_nbsel_alone_does_not_loosen_the_comparison(tmp_path):
    record = json.loads((STORED / "record-1.json").read_text())
    row = record["results"][0]["table"][0]
    row |= {"count": row["count"] - 1, "estimate": (row["count"] - 1) / row["reps"]}
    record["checksum"] = records.checksum(record)
    for change, agrees in (({"nbsel": "0.0.1"}, False), ({"numpy": "1.0"}, True)):
        (path := tmp_path / "record.json").write_text(
            json.dumps(record | {"software": software() | change})
        )
        assert validation.verify(path).agrees == agrees


@cache
def replayed(name):
    return validation.verify(STORED / f"record-{name}.json", allow_code=True)


def test_every_check_of_the_second_release_replays_exactly():
    outcome = replayed("2-checks")
    if software()["scipy"].startswith("1.13."):  # its quantiles of t are off in the tenth digit
        assert outcome.agrees
        assert all(": lower is" in row or ": upper is" in row for row in outcome.differing_rows)
    else:
        assert outcome.exact, outcome.summary()


def test_the_study_and_the_record_of_the_third_release_give_the_same_figures():
    assert replayed("3").agrees, replayed("3").summary()
    then = json.loads((STORED / "record-3.json").read_text())["results"]
    now = validation.run_study(STORED / "study-3.toml", progress=False).record["results"]
    for old, new in zip(then, now, strict=True):
        estimates = [[row["estimate"] for row in one["table"]] for one in (old, new)]
        assert estimates[1] == pytest.approx(estimates[0])


@pytest.mark.parametrize(
    "name",
    [
        "1-verdicts",
        "2-corrected",
        "1-more",
        "2-more",
        "3-ratings",
        "3-theory",
        "3-penalty",
        "3-scales",
    ],
)
def test_nothing_differs_but_under_a_correction(name):
    problems = replayed(name).problems
    assert all("under the correction" in problem for problem in problems), problems


def test_each_wrong_simulation_of_the_third_release_has_its_own_correction():
    outcome = replayed("3-simulation")
    assert [problem.split('"')[1] for problem in outcome.problems] == [
        "hidden-conditioned",
        *["loss-scale"] * 2,
        "holdout-correlations",
        *["labels-by-position"] * 2,
        "tails-last",
        "variance-of-t",
    ]


def test_what_the_third_release_had_right_beside_them_still_replays():
    """A second sample of plain rows, losses from ranks, named variables and the edges of t rows."""
    assert replayed("3-simulation-sound").agrees, replayed("3-simulation-sound").summary()


def test_a_function_that_named_the_columns_itself_still_replays():
    assert replayed("3-own-labels").agrees


def test_every_correction_is_triggered_by_a_record_that_a_release_wrote():
    stems = (path.stem.removeprefix("record-") for path in STORED.glob("record-?-*.json"))
    found = {name for stem in stems for name in named(replayed(stem))}
    assert found == {correction.name for correction in CORRECTIONS}


def test_a_correction_is_also_named_under_other_software(tmp_path):
    record = json.loads((STORED / "record-2-more.json").read_text())
    record["software"]["numpy"] = "1.0"
    (path := tmp_path / "record.json").write_text(json.dumps(record))
    assert named(validation.verify(path, allow_code=True)) == named(replayed("2-more")) != []


def test_an_n_of_0_3_for_a_chance_near_1_is_named_as_corrected():
    outcome = validation.verify(ROOT / "tests" / "stored" / "record-3-rare.json")
    assert not outcome.agrees
    assert all('"rare-failures"' in text for text in (*outcome.problems, *outcome.corrections))


def test_an_n_of_0_3_that_overlooked_the_hardest_node_is_named_as_corrected():
    """The second check has only the two blocks that matter, and had the wrong one's pair. The
    third had 1,000 rows for the default penalty, which needs 1,038."""
    outcome = replayed("3-hardest")
    assert not outcome.agrees
    assert named(outcome) == ["hardest-nodes", "closest-pair", "rounded-down"]


def test_what_0_3_said_wrongly_beside_a_sample_size_is_named_as_corrected():
    assert named(replayed("3-sizes")) == ["gave-up-early", "inverted-interval", "penalty-scale"]


@pytest.mark.parametrize("record", ["3-unpenalised", "3-forced"])
def test_a_path_of_0_3_that_ignored_its_unpenalised_pairs_is_named_as_corrected(record):
    assert named(replayed(record)) == ["unpenalised-start"]


def test_a_search_of_0_3_that_gave_up_early_is_named_as_corrected():
    assert named(replayed("3-further")) == ["gave-up-early"]


def test_a_search_of_0_3_that_missed_a_narrow_range_is_named_as_corrected():
    assert named(replayed("3-part")) == ["narrow-range"]


def test_an_error_of_0_3_that_was_lost_under_a_large_mean_is_named_as_corrected():
    assert named(replayed("3-large-mean")) == ["large-mean"]


@pytest.mark.parametrize("way", ["hindsight", "holdout"])
def test_a_penalty_of_0_3_that_stopped_short_of_the_best_is_named_as_corrected(way):
    assert named(replayed(f"3-{way}")) == ["tuned-too-soon"]
