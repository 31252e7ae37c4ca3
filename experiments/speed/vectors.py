"""Whether the hot loops use vector instructions, read from the machine code that Numba makes for them."""

import re
from typing import Any

import numba

import ray_ssd
from experiments import markdown
from experiments.replicates import SCENARIOS
from ray_ssd.criteria import precision
from ray_ssd.families.linear import kernel as linear_kernel
from ray_ssd.methods.linear import lines
from ray_ssd.methods.robbins_monro import method as robbins_monro
from ray_ssd.posteriors import student
from ray_ssd.variates import quantiles, streams

# Each kernel, and the instruction at the heart of its loop.
KERNELS: dict[str, tuple[Any, str]] = {
    "Philox": (streams._fill_runs, "vpmuludq"),
    "normal quantiles": (quantiles.fill_normals, r"vfmadd\d+ps"),
    "χ² quantiles": (quantiles._fill_chi_squares, "vsqrtps"),
    "linear posterior": (linear_kernel.posteriors, "vdivpd"),
    "t tail": (student._fill_tail_scores, "vsqrtpd"),
    "t quantile": (student._fill_lengths, "vdivpd"),
    "log length": (precision._to_scores, "vdivpd"),
    "counting lines": (lines._fill_roots, r"vfmadd\d+ps"),
    "Robbins-Monro step": (robbins_monro._take_step, "vroundpd|vrndscalepd"),
}


def in_hot_loops() -> None:
    """For x86-64 with AVX2 or later."""
    for path in SCENARIOS.values():
        ray_ssd.solve(path, "linear", n0=200)
        ray_ssd.solve(path, "robbins-monro", c=500, b=0.7, n0=200)
    markdown.header("Kernel", "Widest register, in bits, of its main arithmetic")
    for title, (kernel, instruction) in KERNELS.items():
        # Code that came from the disk cache cannot be inspected.
        fresh = numba.njit(error_model="numpy")(kernel.py_func)
        fresh.compile(kernel.signatures[0])
        registers = re.findall(rf"(?:{instruction})\s.*%([xyz])mm", fresh.inspect_asm(kernel.signatures[0]))
        markdown.row(title, {"x": 128, "y": 256, "z": 512}[max(registers)] if registers else "not vectorised")
