"""bdsim blocks: ports, clocks and icons, and all that knows bdsim's insides.

bdsim takes every class in a module without an underscore for a block, so helpers have one. Other
folders get them from here.
"""

from rlsblocks.blocks import _callback as callback
from rlsblocks.blocks import _editing as editing
from rlsblocks.blocks import _host as host
from rlsblocks.blocks import _nodes as nodes
from rlsblocks.blocks import _surroundings as surroundings
from rlsblocks.blocks._own_runner import run_under_bdsim
from rlsblocks.blocks._ports import Port, Signal, feeding, find_signal, wires_into
from rlsblocks.blocks._simulator import simulator

__all__ = [
    "Port",
    "Signal",
    "callback",
    "editing",
    "feeding",
    "find_signal",
    "host",
    "nodes",
    "run_under_bdsim",
    "simulator",
    "surroundings",
    "wires_into",
]
