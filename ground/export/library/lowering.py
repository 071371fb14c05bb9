"""From numba's unoptimised bitcode to one target's object file, with the LLVM inside llvmlite."""

import re

import llvmlite.binding as llvm

from ground.export.library.entries import ENTRIES
from ground.export.library.targets import Target
from ground.export.library.wrappers import wrappers
from onboard.compiler.parts import SKY_SWITCH

_SPEED_LEVEL = 2
_ROUNDS = 2  # numba's calling convention hides much from the first
_LOOP = " = add nuw nsw i32 "  # the step of a counter from `short_ranges`
_DEFINITION = re.compile(r"^(define .*?@\"?([^\"(]+)\"?\(.*\)(?: \w*unnamed_addr)?(?: #\d+)?)(.* \{)$", re.MULTILINE)
_STACK_RECORD = re.compile(r" = alloca \[(?:[5-9]\d|\d{3,}) x double\]")
_OFTEN_RUN = tuple(
    f"onboard.{module}."
    for module in (
        *("maths", "tracks", "inference.expansion", "flight.blocks", "estimator.candidates.anchor"),
        *("estimator.refinement.normal", "estimator.refinement.residuals", "estimator.population.learned"),
    )
)
_SMALL_LOOPS = "onboard.estimator.refinement.unstated.", "onboard.estimator.refinement.jumps."  # hot only with vectors
_WIDE_TABLE = re.compile(r"^@\.const\.array\.data.*, align (?!1$)", re.MULTILINE)


def lower(bitcode: bytes, target: Target, sky: bool = True) -> bytes:
    machine = _machine(target)
    switch = f'\n@"{SKY_SWITCH}" = constant i8 {int(sky)}'  # which overrides the compiled code's own
    module, exported = llvm.parse_bitcode(bitcode), llvm.parse_assembly(wrappers(target.pointer_bits) + switch)
    for part in (module, exported):
        part.triple, part.data_layout = target.triple, str(machine.target_data)
    module.link_in(exported)
    if module.data_layout.startswith("E") and _WIDE_TABLE.search("\n".join(map(str, module.global_variables))):
        raise RuntimeError("compiled code has a constant array wider than bytes, which numba lays out little-endian")
    _make_private(module)
    for function in module.functions:
        for attribute in () if function.is_declaration else _attributes(function, target):
            function.add_function_attribute(attribute)
    for _ in range(_ROUNDS):
        _optimise(module, machine, target)
    # A section for each function lets the firmware's --gc-sections drop what it never calls.
    elf = machine.emit_object(llvm.parse_assembly(_DEFINITION.sub(r'\1 section ".text.\2"\3', str(module))))
    # Arm's linker warns of each object that lacks this empty note once any has it, and newlib's all lack it.
    return elf.replace(b".note.GNU-stack\0", b".note.no-effect\0") if "eabi" in target.triple else elf


def _machine(target: Target) -> llvm.TargetMachine:
    llvm.initialize_all_targets()
    llvm.initialize_all_asmprinters()
    relocation = "static" if target.is_small else "pic"
    return llvm.Target.from_triple(target.triple).create_target_machine(
        target.cpu, target.features, _SPEED_LEVEL, relocation, codemodel="default", abiname=target.abi
    )


def _make_private(module: llvm.ModuleRef) -> None:
    exported = {entry.symbol for entry in ENTRIES}
    for value in (*module.functions, *module.global_variables):
        if not value.is_declaration and value.name not in exported:
            value.linkage = "internal"


def _attributes(function: llvm.ValueRef, target: Target) -> list[str]:
    attributes = ["nounwind", "noredzone"]  # on bare metal an interrupt may use the same stack
    if not target.is_small:
        return attributes
    code = str(function)
    if _STACK_RECORD.search(code):  # inlined, the records of one stage after another would all lie on the stack at once
        attributes.append("noinline")
    is_hot = function.name.startswith("onboard.") and " reassoc " in code and not function.name.startswith(_SMALL_LOOPS)
    if is_hot:  # a `compiled_hot_loop` is optimised for speed
        # If it loops, it stays out of its callers, where the loop would not be unrolled.
        return [*attributes, "noinline"] if _LOOP in code else attributes
    # What a solve runs only now and then is made as small as it can be, whatever that costs in instructions.
    return [*attributes, "optsize", *([] if function.name.startswith(_OFTEN_RUN) else ["minsize"])]


def _optimise(module: llvm.ModuleRef, machine: llvm.TargetMachine, target: Target) -> None:
    tuning = llvm.create_pipeline_tuning_options(_SPEED_LEVEL)
    tuning.loop_unrolling = True  # in code optimised for size, only where that shrinks it, as in x ** 2
    tuning.loop_interleaving = tuning.loop_vectorization = not target.is_small
    builder = llvm.create_pass_builder(machine, tuning)
    passes = builder.getModulePassManager()
    passes.add_merge_functions_pass()  # numba compiles a function again for each set of types, often alike
    passes.run(module, builder)
