"""A device that runs out of memory gets half as much at once, and gives the same answers."""

import jax
import numpy as np
import pytest
from series import changing, noise

import calib
from calib.engine import devices
from calib.monitoring.calibration import launcher


class SmallDevice:
    """Refuses, as XLA does, each program whose arguments take more than `room` bytes."""

    def __init__(self, patch):
        self.room, self.most, self.refusals = np.inf, 0, 0
        compiled = launcher.compiled

        def within_room(program, device, *arguments, **static):
            needed = sum(leaf.nbytes for leaf in jax.tree.leaves(arguments))
            if needed > self.room:
                return self._refuse
            self.most = max(self.most, needed)
            return compiled(program, device, *arguments, **static)

        patch.setattr(launcher, "compiled", within_room)

    def _refuse(self, *_):
        self.refusals += 1
        raise jax.errors.JaxRuntimeError("RESOURCE_EXHAUSTED: Out of memory allocating 1 bytes.")


@pytest.fixture
def device(monkeypatch):
    return SmallDevice(monkeypatch)


def test_a_calibration_halves_its_batch_until_it_fits(device):
    """The series has a regression to refit, and more observations than one call takes."""
    y, options = noise(300), {"calibrate": True, "period": 4}
    whole = calib.monitor(y, "unit-root", **options)
    device.room = device.most / 3
    halved = calib.monitor(y, "unit-root", **options)
    assert device.refusals == 2
    np.testing.assert_allclose(halved.limits, whole.limits, rtol=1e-5)
    assert halved.pvalue == pytest.approx(whole.pvalue)


def test_so_does_a_screen(device):
    panel = np.vstack([noise(9, 250), changing()])
    whole = calib.screen(panel, "unit-root")
    device.room = device.most / 1.5
    halved = calib.screen(panel, "unit-root")
    assert device.refusals and halved.to_frame().pvalue.equals(whole.to_frame().pvalue)


def test_a_device_without_room_for_one_unit_says_what_to_do(device):
    device.room = 0
    with pytest.raises(devices.DeviceFull, match="Free its memory"):
        calib.monitor(noise(250), "unit-root", calibrate=True)
    assert device.refusals == 5
