"""A small part of `make check-truth`, and that the check can fail."""

import check_truth
import pytest

from statedep.reports.fit.verdict import Evidence


@pytest.mark.parametrize(
    ("process", "data"), [("persistent covariate", "all"), ("feedback", "gaps"), ("4 periods", "all")]
)
def test_no_error_is_silent(process, data):
    errors, _ = check_truth.trial(process, data, 1500)
    assert errors and "silent" not in {error["cover"] for error in errors}


def test_it_fails_without_a_verdict(monkeypatch, capsys):
    monkeypatch.setattr(Evidence, "verdict", None)
    assert check_truth.main(["--process", "no covariate", "--data", "none", "--jobs", "1", "--n", "1000"]) == 1
    assert "pooled" in capsys.readouterr().out
