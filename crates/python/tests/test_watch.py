"""Watching both instruments, and a source that breaks."""

import koopfuse
import numpy as np
import pytest
from oscillator import PROBE, held_out

ONSET, PERIOD = 30.0, 2 * np.pi
HEALTHY = held_out(350)
WEAK = HEALTHY.assign(g1=HEALTHY.g1.where(HEALTHY.index < ONSET, 0.8 * HEALTHY.g1))


def test_a_healthy_table_has_no_fault(model):
    watch = model.watch(HEALTHY)
    assert watch.faults == [] and watch.residuals.shape == HEALTHY.shape


def test_a_weak_channel_is_named_in_a_table_and_in_a_stream(model):
    watch = model.watch(WEAK)
    (fault,) = watch.faults
    assert (fault.set, fault.channel) == ("gauge", "g1") and ONSET <= fault.found < ONSET + 5 * PERIOD

    watcher = model.watcher()
    np.testing.assert_allclose([watcher.push(row, time) for time, row in WEAK.iterrows()], watch.residuals)
    assert watcher.faults == watch.faults


def test_a_source_in_another_unit_is_not_trusted(model):
    with pytest.warns(koopfuse.KoopfuseWarning, match="1000 times"):
        assert not model.predict(1000 * HEALTHY[PROBE], "probe", "gauge").trusted.any()
