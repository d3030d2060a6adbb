"""A long trial has a short twin. CI runs that, and `make accuracy` or `make soak` the long one."""

import pytest


def as_trials(*values):
    return [pytest.param(value, marks=pytest.mark.trial) for value in values]


def short_and_long(name, short, long):
    return pytest.mark.parametrize(name, [short, *as_trials(long)])
