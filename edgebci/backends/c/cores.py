"""The processors that can be emulated, and the boards that carry them."""

from dataclasses import dataclass


@dataclass(frozen=True)
class Core:
    name: str
    gcc: tuple[str, ...]
    zig: tuple[str, ...]
    unicorn_model: str
    pipelined_memory: bool
    """Whether a load that follows a load, and any store, takes one cycle and not two."""
    taken_branch: int
    """Cycles."""


@dataclass(frozen=True)
class Board:
    name: str
    title: str
    core: str
    mhz: int
    ram: int
    flash: int


def _cortex(name: str, zig_cpu: str, model: str, pipelined_memory: bool, taken_branch: int) -> Core:
    gcc = ("arm-none-eabi-gcc", f"-mcpu={name}", "-mthumb")
    zig = ("-target", "thumb-freestanding-eabi", f"-mcpu={zig_cpu}")
    return Core(name, gcc, zig, model, pipelined_memory, taken_branch)


CORES = {
    core.name: core
    for core in (
        _cortex("cortex-m0plus", "cortex_m0plus", "UC_CPU_ARM_CORTEX_M0", False, 2),
        _cortex("cortex-m4", "cortex_m4", "UC_CPU_ARM_CORTEX_M4", True, 3),
    )
}

_KB, _MB = 2**10, 2**20
BOARDS = {
    board.name: board
    for board in (
        Board("pico", "Raspberry Pi Pico", "cortex-m0plus", 133, 264 * _KB, 2 * _MB),
        Board("nrf52840", "nRF52840", "cortex-m4", 64, 256 * _KB, 1 * _MB),
        Board("stm32f411", "STM32F411", "cortex-m4", 100, 128 * _KB, 512 * _KB),
        Board("uno-r4", "Arduino UNO R4", "cortex-m4", 48, 32 * _KB, 256 * _KB),
    )
}


def first_board(core: Core) -> Board:
    return next(board for board in BOARDS.values() if board.core == core.name)
