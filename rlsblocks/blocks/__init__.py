"""bdsim blocks: ports, clocks and icons. The mathematics is in the folders above.

bdsim takes every class in a module without an underscore for a block, so helpers have one. Other
folders get them from here.
"""

from rlsblocks.blocks import _host as host
from rlsblocks.blocks._recording import record, wires_into
from rlsblocks.blocks._simulator import simulator

__all__ = ["host", "record", "simulator", "wires_into"]
