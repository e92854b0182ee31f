"""A check starts no more threads than it was allowed."""

import pytest

from nbsel import _resources, models, validation


@pytest.mark.parametrize("n_jobs", [1, 3])
def test_the_theory_of_a_check_keeps_to_its_n_jobs(n_jobs, monkeypatch):
    mapped, used = _resources._mapped, []

    def watched(function, items, threads, takes_part):
        used.append((function.__module__, threads))
        return mapped(function, items, threads, takes_part)

    monkeypatch.setattr(_resources, "_mapped", watched)
    model = models.section4(30, rng=0)
    validation.sign_consistency(model, 100, lam=0.8, reps=20, rng=0, n_jobs=n_jobs)
    assert max(threads for where, threads in used if "population" in where) == n_jobs
    assert max(threads for _, threads in used) == n_jobs
