import pytest

from benchmarks.soak import FAULTS, SLIPS, losses, soak


@pytest.mark.slow
def test_no_measurement_is_lost_doubled_misnamed_or_wrongly_good_through_every_kind_of_fault(tmp_path):
    faults, *outcome = soak(tmp_path, 80, rounds=1)
    assert faults.keys() == {*FAULTS, *SLIPS}
    assert not any(losses(80, *outcome).values())
