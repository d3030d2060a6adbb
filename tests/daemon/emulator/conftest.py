import pytest
import pyvisa

from epsmu.clients.bus.hands import Hands
from support.emulator import running_emulator


@pytest.fixture(scope="module")
def emulator():
    with running_emulator(noise=0, seed=1, perfect_test_set=True) as running:
        yield running


@pytest.fixture
def hands(emulator):
    with Hands(emulator.hands_address) as hands:
        hands.clear()
        hands.set_ground_spacing("75mm")
        hands.set_feedthrough(False)
        hands.set_transitions(None, None)
        yield hands


@pytest.fixture
def visa(emulator, hands):
    """A plain PyVISA session on a preset analyser, with an empty applicator and no errors."""
    with pyvisa.ResourceManager("@py").open_resource(emulator.resource) as session:
        session.clear()
        session.write("PRES;CLES;")
        while session.read_stb() & 8:
            session.query("OUTPERRO")
        yield session
