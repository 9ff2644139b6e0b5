"""A bare emulated core, under Unicorn, that can call the functions of an ELF image and count their cost."""

from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import unicorn
from elftools.elf.elffile import ELFFile
from unicorn import arm_const as arm

from edgebci.backends.c.cores import Core
from edgebci.backends.c.cycles import Counter
from edgebci.errors import InputError

RAM = 0x2000_0000
_RAM_BYTES = 2**28
_STACK_BYTES = 2**16
_RETURN = 0x1000  # below the image
_ARGUMENTS = (arm.UC_ARM_REG_R0, arm.UC_ARM_REG_R1, arm.UC_ARM_REG_R2, arm.UC_ARM_REG_R3)


class Machine:
    def __init__(self, core: Core, image: Path) -> None:
        self.core = core
        self._cpu: Any = unicorn.Uc(unicorn.UC_ARCH_ARM, unicorn.UC_MODE_THUMB | unicorn.UC_MODE_MCLASS)
        self._cpu.ctl_set_cpu_model(getattr(arm, core.unicorn_model))
        with image.open("rb") as file:
            elf: Any = ELFFile(file)
            text = elf.get_section_by_name(".text")
            self.address, self.code = text["sh_addr"], text.data()
            symbols = elf.get_section_by_name(".symtab").iter_symbols()
            self.functions = {s.name: s["st_value"] for s in symbols if s["st_info"]["type"] == "STT_FUNC"}
        flash = -(-(self.address + len(self.code)) // 2**16) * 2**16
        self._cpu.mem_map(0, flash, unicorn.UC_PROT_READ | unicorn.UC_PROT_EXEC)
        self._cpu.mem_write(self.address, self.code)
        self._cpu.mem_map(
            RAM - _STACK_BYTES, _STACK_BYTES + _RAM_BYTES, unicorn.UC_PROT_READ | unicorn.UC_PROT_WRITE
        )

    def write(self, address: int, data: bytes) -> None:
        self._cpu.mem_write(address, data)

    def read(self, address: int, size: int) -> bytes:
        return bytes(self._cpu.mem_read(address, size))

    def call(self, function: str, *arguments: int) -> int:
        for register, value in zip(_ARGUMENTS, arguments, strict=False):
            self._cpu.reg_write(register, value)
        self._cpu.reg_write(arm.UC_ARM_REG_SP, RAM)
        self._cpu.reg_write(arm.UC_ARM_REG_LR, _RETURN | 1)
        try:
            self._cpu.emu_start(self.functions[function], _RETURN)
        except unicorn.UcError as error:
            raise InputError(f"the export crashed on the emulated {self.core.name}: {error}.") from error
        return self._cpu.reg_read(_ARGUMENTS[0])

    @contextmanager
    def counting(self) -> Iterator[Counter]:
        """Counts what runs inside the block, some fifty times more slowly."""
        counter = Counter(self.core, self.code, self.address)
        hook = self._cpu.hook_add(unicorn.UC_HOOK_BLOCK, counter.enter)
        self._cpu.ctl_flush_tb()  # code that is already translated would not call the hook
        try:
            yield counter
        finally:
            self._cpu.hook_del(hook)
            self._cpu.ctl_flush_tb()
