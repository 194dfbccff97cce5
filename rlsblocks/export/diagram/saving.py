"""Saving an exported diagram's state as bytes, and refusing bytes that are not its own."""

from __future__ import annotations

from rlsblocks.export.files import Entry

NAMES = ["saved_checksum"]
DEFINITION = """/* FNV-1a over the state, starting from a number that only this export has. */
static uint64_t saved_checksum(const unsigned char *bytes)
{
    uint64_t sum = UINT64_C(0x{signature});
    for (uint32_t i = 0; i < sizeof({name}_t); i++) {
        sum = (sum ^ bytes[i]) * UINT64_C(0x100000001B3);
    }
    return sum;
}
"""


def definition(name: str, signature: str) -> str:
    return DEFINITION.replace("{name}", name).replace("{signature}", signature[:16].upper())


def entries(name: str) -> list[Entry]:
    size = f"{name.upper()}_SAVED_SIZE"
    save = [
        "for (uint32_t i = 0; i < sizeof *self; i++) {",
        "    bytes[i] = ((const unsigned char *)self)[i];",
        "}",
        "const uint64_t sum = saved_checksum(bytes);",
        "for (uint32_t i = 0; i < 8; i++) {",
        "    bytes[sizeof *self + i] = (unsigned char)(sum >> (8 * i));",
        "}",
    ]
    restore = [
        f"if (size != {size}) {{",
        "    return false;",
        "}",
        "const uint64_t sum = saved_checksum(bytes);",
        "for (uint32_t i = 0; i < 8; i++) {",
        "    if (bytes[sizeof *self + i] != (unsigned char)(sum >> (8 * i))) {",
        "        return false;",
        "    }",
        "}",
        "for (uint32_t i = 0; i < sizeof *self; i++) {",
        "    ((unsigned char *)self)[i] = bytes[i];",
        "}",
        "return true;",
    ]
    saving = "Write all the state, with what has been learnt, as $_SAVED_SIZE bytes."
    restoring = (
        "Go on from saved bytes. If they are damaged, or come from another export, return false "
        "and change nothing. They are only for the same kind of processor."
    )
    return [
        Entry("save", "void", saving, save, ["unsigned char *bytes"], reads_only=True),
        Entry(
            "restore", "bool", restoring, restore, ["const unsigned char *bytes", "uint32_t size"]
        ),
    ]
