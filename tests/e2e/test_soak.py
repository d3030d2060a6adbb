from benchmarks.soak import FAULTS, losses, soak


def test_no_measurement_is_lost_doubled_or_misnamed_through_every_kind_of_fault(tmp_path):
    faults, entries, seen = soak(tmp_path, 60, rounds=1)
    assert faults.keys() == set(FAULTS)
    assert not any(losses(60, entries, seen).values())
