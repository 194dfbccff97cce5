"""Every estimator, with the name of its block."""

import rlsblocks as rb
from rlsblocks.blocks import estimators

BLOCKS = {
    block.law: name.upper()
    for name, block in vars(estimators).items()
    if issubclass(getattr(block, "law", object), rb.Estimator)
}
LAWS = list(BLOCKS)


def compile_law(index):
    LAWS[index](1).compile()
