"""Compiles a program for an NVIDIA card that is not there, and reads what the compiler made."""

import math
import re
from typing import NamedTuple

import jax
import turns
from jax.experimental import topologies

# The figures are OpenXLA's descriptions of these cards.
FIELDS = {
    "core_count": (108, 132, 84),
    "fpus_per_core": (64, 128, 128),
    "clock_rate_ghz": (1.41, 1.98, 1.8),
    "memory_bandwidth": (2039040000000, 3352320000000, 768096000000),
    "device_memory_size": (85100068864, 84942979072, 51041271808),
    "l2_cache_size": (41943040, 52428800, 6291456),
    "threads_per_core_limit": (2048, 2048, 1536),
    "shared_memory_per_core": (167936, 233472, 102400),
    "shared_memory_per_block_optin": (166912, 232448, 101376),
}
COMMON = {
    "threads_per_warp": 32,
    "threads_per_block_limit": 1024,
    "shared_memory_per_block": 49152,
    "registers_per_core_limit": 65536,
    "registers_per_block_limit": 65536,
    "block_dim_limit_x": 2147483647,
    "block_dim_limit_y": 65535,
    "block_dim_limit_z": 65535,
}
CAPABILITIES = {"A100": (8, 0), "H100": (9, 0), "A6000": (8, 6)}
CARDS = {
    name: {field: values[k] for field, values in FIELDS.items()} | COMMON
    for k, name in enumerate(CAPABILITIES)
}
INSTRUCTION = re.compile(r"\s*(?:ROOT )?%(\S+) = (.*?) ([a-z-]+)\((.*?)\)(?:, |$)")
NO_KERNEL = {"parameter", "constant", "bitcast", "tuple", "get-tuple-element"}
PARTIAL = {"bitcast", "slice", "dynamic-slice", "gather"}
SOLVER = re.compile(r'custom_call_target="[^"]*(solver|getrf|geqrf|lu_pivots|triangularSolve)')
"""The calls to cuSOLVER, and to the factorisations of cuBLAS."""
UPDATE = "dynamic-update-slice"


def compile_for(card, options, function, *arguments, **static):
    """A jitted function, compiled by NVIDIA's tool chain for arguments of these shapes."""
    major, minor = CAPABILITIES[card]
    figures = " ".join(f"{field}: {value}" for field, value in CARDS[card].items())
    description = (
        f"gpu_device_info {{ {figures} "
        f"cuda_compute_capability {{ major: {major} minor: {minor} }} }}"
        f' platform_name: "CUDA" dnn_version_info {{ major: 9 }} device_description_str: "{card}"'
    )
    topology = topologies.get_topology_desc(
        platform="cuda", target_config=description, topology="1x1x1"
    )
    sharding = jax.sharding.make_single_device_sharding(topology.devices[0])
    shapes = jax.tree.map(
        lambda array: jax.ShapeDtypeStruct(array.shape, array.dtype, sharding=sharding), arguments
    )
    return function.lower(*shapes, **static).compile({"xla_gpu_autotune_level": "0", **options})


class Kernel(NamedTuple):
    """How often it is launched, and the bytes that it reads and writes each time."""

    name: str
    shape: str
    launches: int
    read: int
    written: int
    is_solver: bool = False


def _bytes(shape, is_library_call):
    arrays = re.findall(r"[a-z]+(\d*)\[([\d,]*)\]", shape)
    # The last result of a call to cuBLAS is its scratch space.
    arrays = arrays[:1] if is_library_call else arrays
    return sum(
        int(bits or 8) // 8 * math.prod(int(size) for size in axes.split(",") if size)
        for bits, axes in arrays
    )


class Instruction(NamedTuple):
    operation: str
    shape: str
    size: int
    operands: list[str]
    attributes: str

    def attribute(self, pattern):
        return re.findall(pattern, self.attributes)


def _computations(text):
    """The instructions of each computation of an HLO module, by name."""
    found = {}
    for name, lines in re.findall(r"^(?:ENTRY )?%(\S+) .*\{\n((?:  .*\n)*)\}", text, re.MULTILINE):
        found[name] = {}
        for match in filter(None, map(INSTRUCTION.match, lines.splitlines())):
            result, shape, operation, operands = match.groups()
            size = _bytes(shape, operation == "custom-call")
            names = re.findall(r"%([\w.-]+)", operands) or [operands]
            found[name][result] = Instruction(
                operation, shape, size, names, match.string[match.end() :]
            )
    return found


def _used(instructions, name):
    """The bytes of a value that are read: all of them, unless it is only ever sliced."""
    used = 0
    for user, instruction in instructions.items():
        if name not in instruction.operands:
            continue
        if instruction.operation in PARTIAL and instruction.operands[0] == name:
            used += _used(instructions, user)
        elif instruction.operation != UPDATE or instruction.operands[0] != name:
            used = math.inf
        else:
            return 0
    return min(used or math.inf, instructions[name].size)


def _written(instructions, name):
    """The bytes of a result. An update in place writes only the new part."""
    instruction = instructions[name]
    if instruction.operation in ("tuple", "bitcast"):
        return sum(_written(instructions, operand) for operand in instruction.operands)
    return instructions[instruction.operands[1] if instruction.operation == UPDATE else name].size


def _bodies(instruction, times, counts):
    """What a loop or a branch that is reached so many times calls, and how often."""
    if instruction.operation == "while":
        bodies = instruction.attribute(r"body=%([\w.-]+)")
    elif listed := instruction.attribute(r"branch_computations=\{([^}]*)\}"):
        bodies = re.findall(r"%([\w.-]+)", listed[0])
    else:
        bodies = [
            instruction.attribute(rf"{b}_computation=%([\w.-]+)")[0] for b in ("false", "true")
        ]
    if known := instruction.attribute(r'"known_trip_count":\{"n":"(\d+)"'):
        return [(bodies[0], times * int(known[0]))]
    (path,) = instruction.attribute(r'op_name="([^"]*)"')
    label = re.findall(turns.LABEL, path)[-1]
    return [(body, counts[label, k] * (times > 0)) for k, body in enumerate(bodies)]


def _kernels(computations, name, times, counts, turned):
    instructions = computations[name]
    for result, instruction in instructions.items():
        if instruction.operation in ("while", "conditional"):
            for body, taken in _bodies(instruction, times, counts):
                turned.append(taken * (instruction.operation == "while"))
                yield from _kernels(computations, body, taken, counts, turned)
        elif instruction.operation == "fusion":
            fused = computations[instruction.attribute(r"calls=%([\w.-]+)")[0]]
            read = sum(_used(fused, n) for n, i in fused.items() if i.operation == "parameter")
            yield Kernel(result, instruction.shape, times, read, _written(fused, list(fused)[-1]))
        elif instruction.operation not in NO_KERNEL:
            read = sum(instructions[n].size for n in set(instruction.operands) & set(instructions))
            is_solver = bool(instruction.attribute(SOLVER))
            yield Kernel(result, instruction.shape, times, read, instruction.size, is_solver)


def work(compiled, loops, counts):
    """The kernels of one batch, and the turns of its loops.

    A batch is the body of the loop over batches, if the program `loops`. `counts` are the turns of
    the loops and branches within it, from `turns.counted`.
    """
    text = compiled.as_text()
    computations, name = _computations(text), re.search(r"^ENTRY %(\S+)", text, re.MULTILINE)[1]
    if loops:
        (loop,) = [i for i in computations[name].values() if i.operation == "while"]
        ((name, _),) = _bodies(loop, 1, counts)
    turned = []
    return list(_kernels(computations, name, 1, counts, turned)), sum(turned)
