"""The processors that the library can be made for."""

from dataclasses import dataclass


@dataclass(frozen=True)
class Target:
    description: str
    triple: str
    cpu: str
    gcc_flags: tuple[str, ...]  # with which the firmware's own code agrees with the library's calling convention
    features: str = ""
    abi: str = ""
    pointer_bits: int = 64

    @property
    def is_small(self) -> bool:
        """A microcontroller's code is optimised for size, at fixed addresses; the rest for speed, at any."""
        return self.pointer_bits == 32


TARGETS = {
    "x86_64": Target("x86-64, System V calls", "x86_64-unknown-none-elf", "x86-64", ()),
    "aarch64": Target("Armv8-A, 64-bit", "aarch64-unknown-none-elf", "generic", (), "+strict-align"),
    "riscv64": Target(
        "RV64GC, lp64d calls",
        "riscv64-unknown-none-elf",
        "generic-rv64",
        ("-march=rv64gc", "-mabi=lp64d"),
        "+m,+a,+f,+d,+c",
        "lp64d",
    ),
    "cortex-m7": Target(
        "Cortex-M7 with the double-precision FPU, hard-float calls",
        "thumbv7em-unknown-none-eabihf",
        "cortex-m7",
        ("-mcpu=cortex-m7", "-mthumb", "-mfpu=fpv5-d16", "-mfloat-abi=hard"),
        "+fp-armv8d16,+strict-align",
        pointer_bits=32,
    ),
    "leon3": Target(
        "LEON3 (SPARC V8, big-endian) with an FPU",
        "sparc-unknown-none-elf",
        "leon3",
        ("-mcpu=leon3",),
        pointer_bits=32,
    ),
}
