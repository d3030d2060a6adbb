"""Analysers for scikit-rf's drivers to talk to, on loopback. None has been compared with a real one.

Each has the commands, the forms of reply and the order of data of its maker's interface, whatever the driver expects.
A sweep takes time: until something waits for its end, the traces are those of the sweep before.
"""

from support.mock_vnas.base import NOISE, lopsided, serving
from support.mock_vnas.cobalt import Cobalt
from support.mock_vnas.fieldfox import FieldFox
from support.mock_vnas.hp8510c import Hp8510C
from support.mock_vnas.nanovna import NanoVna
from support.mock_vnas.pna import Pna
from support.mock_vnas.rohde_schwarz import Zna, Zva

__all__ = ["NOISE", "Cobalt", "FieldFox", "Hp8510C", "NanoVna", "Pna", "Zna", "Zva", "lopsided", "serving"]
