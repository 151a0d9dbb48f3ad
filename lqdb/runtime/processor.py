"""Kernels are compiled for this machine's processor, unless Numba has been told of another."""

import numba
from llvmlite import binding
from numba.core import codegen

_CHOSEN_NAME = numba.config.CPU_NAME
_CHOSEN_FEATURES = numba.config.CPU_FEATURES

#: LLVM's name for it, such as "znver5".
NAME: str = binding.get_host_cpu_name() if _CHOSEN_NAME is None else _CHOSEN_NAME
#: Such as "+avx2" and "-gfni".
FEATURES: list[str] = (codegen.get_host_cpu_features() if _CHOSEN_FEATURES is None else _CHOSEN_FEATURES).split(",")
