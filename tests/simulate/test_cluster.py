"""A real Dask cluster on loopback gives the results of one core."""

import json
import os
import subprocess
import sys

import pandas as pd
import pytest
from distributed import Client, LocalCluster
from reference import ROOT

import nbsel
from nbsel import models, validation
from nbsel.study.records._software import _on_worker


@pytest.fixture(scope="module")
def client():
    options = {
        "host": "127.0.0.1",
        "dashboard_address": "127.0.0.1:0",
        "worker_dashboard_address": "127.0.0.1:0",
    }
    with (
        LocalCluster(n_workers=2, threads_per_worker=1, **options) as cluster,
        Client(cluster) as client,
    ):
        yield client


def test_the_command_gives_the_same_record_on_a_cluster(client):
    study = ROOT / "tests" / "stored" / "study-1.toml"
    command = [
        sys.executable,
        "-m",
        "nbsel",
        "validate",
        study,
        "--json",
        "--scheduler",
        client.scheduler.address,
    ]
    assert (
        json.loads(subprocess.check_output(command))["results"]
        == validation.run_study(study, n_jobs=1).record["results"]
    )


@pytest.mark.slow
def test_losing_a_worker_changes_nothing(client, tmp_path):
    parent, token, calls = os.getpid(), tmp_path / "token", []

    def mortal(cov, n, lam):
        calls.append(n)
        if os.getpid() != parent and len(calls) > 3 and n == 400:
            try:
                token.touch(exist_ok=False)
                os._exit(1)
            except FileExistsError:
                pass
        return nbsel.fit(cov=cov, n=n, lam=lam)

    options = {"n": [100, 400], "reps": 300, "rng": 0, "estimator": mortal}
    remote = validation.sign_consistency(models.chain(40), client=client, **options)
    assert token.exists()
    local = validation.sign_consistency(models.chain(40), n_jobs=1, **options)
    pd.testing.assert_frame_equal(remote.table, local.table, check_exact=True)
    pd.testing.assert_frame_equal(remote.nodes, local.nodes, check_exact=True)


@pytest.mark.slow
def test_a_users_code_runs_on_workers_whose_other_software_is_recorded(client, monkeypatch):
    study, how = ROOT / "tests" / "stored" / "study-2.toml", {"reps": 3, "progress": False}
    local = validation.run_study(study, **how).record
    assert validation.run_study(study, client=client, **how).record == local
    other = {"worker": _on_worker({}, {}) | {"numpy": "1.0"}}
    monkeypatch.setattr(client, "run", lambda *args, **options: other)
    with pytest.warns(nbsel.NbselWarning, match="numpy 1.0 there"):
        assert validation.run_study(study, client=client, **how).record["workers"] == [
            *other.values()
        ]


@pytest.mark.slow
def test_figures_of_a_users_code_on_workers_are_not_reused(client, tmp_path, monkeypatch, capsys):
    monkeypatch.setattr("nbsel.study.writeup._page.write_report", lambda study, root: None)
    study, how = ROOT / "tests" / "stored" / "study-2.toml", {"reps": 3, "progress": False}
    validation.run_study(study, tmp_path, client=client, **how)
    validation.run_study(study, tmp_path, overwrite=True, **how)
    assert "were simulated: a function of yours runs on a cluster" in capsys.readouterr().err
