"""A long trial has a short twin. `make test` runs that, and `make accuracy` or `make soak` the long one."""

import pytest


def short_and_long(name, short, long):
    return pytest.mark.parametrize(name, [short, pytest.param(long, marks=pytest.mark.trial)])
