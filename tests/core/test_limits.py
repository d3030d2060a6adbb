from dataclasses import replace

import numpy as np
import pytest

from epsmu.core import InputError, Limit, Options, Result, Uncertainty, read_spec
from epsmu.core.result_data import Axis

F = np.linspace(1e9, 2e9, 11)
# ε′ rises from 4.0 to 4.1, and every ± is 0.02.
RESULT = Result(
    frequency=F,
    eps=np.linspace(4, 4.1, 11) - 0.2j,
    mu=np.ones(11, complex),
    flags=np.zeros(11, np.uint8),
    s=np.zeros((11, 2, 2), complex),
    name="a",
    length=0.01,
    options=Options(),
    uncertainty=Uncertainty(*np.full((4, 11), 0.01)),
)


def tensor(mu_along_z):
    """Its first part's method measures μ. That of another part may have taken it to be 1."""
    mus = {"x": 1.5, "y": 1.5, "z": mu_along_z}
    return replace(
        RESULT, axes={axis: Axis(RESULT.eps, mu * RESULT.mu, RESULT.uncertainty) for axis, mu in mus.items()}
    )


def flagged(points):
    return replace(RESULT, flags=np.isin(np.arange(11), points).astype(np.uint8))


@pytest.mark.parametrize(
    ("result", "limit", "verdict"),
    [
        (RESULT, Limit("eps_real", min=3.979, max=4.121), "pass"),
        (RESULT, Limit("eps_real", max=4.119), "undecided"),
        (RESULT, Limit("eps_real", max=4.081), "undecided"),
        (RESULT, Limit("eps_real", max=4.079), "fail"),
        (RESULT, Limit("eps_real", min=4.021), "fail"),
        (RESULT, Limit("eps_real", 1e9, 1.5e9, max=4.079), "pass"),
        (RESULT, Limit("eps_real", 1.55e9, 1.55e9, max=4.03), "fail"),
        (RESULT, Limit("loss_tangent", max=0.056), "pass"),
        (RESULT, Limit("loss_tangent", max=0.052), "undecided"),
        (RESULT, Limit("eps_real", 1e9, 3e9, max=5), "undecided"),
        (RESULT, Limit("eps_real", 1e9, 3e9, max=3), "fail"),
        (RESULT, Limit("eps_real", 3e9, 4e9, max=3), "undecided"),
        (flagged([9, 10]), Limit("eps_real", max=4.101), "pass"),
        (flagged(range(6)), Limit("eps_real", max=3), "undecided"),
        (replace(RESULT, standing="doubtful"), Limit("eps_real", max=3), "undecided"),
        (replace(RESULT, uncertainty=None), Limit("eps_real", max=5), "undecided"),
        (replace(RESULT, options=Options(method="iterative")), Limit("mu_real", max=2), "undecided"),
        (replace(RESULT, options=Options.of(method="causal", back="metal")), Limit("mu_real", max=2), "undecided"),
        (tensor(mu_along_z=1), Limit("mu_real", max=2), "undecided"),
        (tensor(mu_along_z=1.5), Limit("mu_real", max=2), "pass"),
    ],
)
def test_the_verdict_follows_the_rule(result, limit, verdict):
    judged = result.judged([limit])
    assert judged.verdict == verdict and bool(judged.verdict_reason) == (verdict != "pass")
    assert f"Verdict: {verdict.upper()}" in str(judged) and "whole ±" in str(judged)


def test_one_failure_outweighs_a_doubt_and_is_named():
    judged = RESULT.judged([Limit("eps_real", max=4.1), Limit("eps_loss", max=0.1), Limit("mu_real", min=0)])
    assert judged.verdict == "fail" and judged.verdict_reason.startswith("ε″ at most 0.1: it is 0.200 ± 0.020")


@pytest.mark.parametrize(
    "text",
    [
        "quantity,start,stop,min,max\neps_real,1GHz,1500 MHz,3.9,4.2\nloss_tangent,,,,0.06\n",
        "Lot 7\n\nMAX;Min;Quantity;Start (GHz);Stop (GHz);why\n4,2;3,9;ε′;1;1,5;a\n;;;;;\n0,06;;tan δ;;;\n",
        '# limits\nquantity\tstart\tstop\tmin\tmax\neps real\t1e9\t1.5E+09\t"3,9"\t4.2\ntan_delta\t\t\t\t6e-2\n',
    ],
)
def test_limits_are_read_however_they_were_saved(tmp_path, text):
    (tmp_path / "a").write_text(text, encoding="utf-16")
    assert read_spec(tmp_path / "a") == (Limit("eps_real", 1e9, 1.5e9, 3.9, 4.2), Limit("loss_tangent", max=0.06))


@pytest.mark.parametrize(
    ("row", "cause"),
    [
        ("epsilon,1GHz,2GHz,1,2", "no quantity"),
        ("eps_real,1,2,1,2", "no unit"),
        ("eps_real,2GHz,1GHz,1,2", "stop no lower"),
        ("eps_real,1GHz,2GHz,2,1", "above the max"),
        ("eps_real,1GHz,2GHz,,", "needs a min"),
        ("eps_real,1GHz,2GHz,nan,2", "must be a number"),
        ("eps_real,1GHz,2GHz,3,9,4,2", "no heading"),
    ],
)
def test_a_bad_limit_is_refused_with_its_line(tmp_path, row, cause):
    (tmp_path / "a").write_text(f"quantity,start,stop,min,max\n{row}\n")
    with pytest.raises(InputError, match=f"line 2: .*{cause}"):
        read_spec(tmp_path / "a")
