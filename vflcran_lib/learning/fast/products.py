"""The two matrix products of a training round, on the fastest path that torch offers."""

from collections.abc import Callable

import torch

Product = Callable[[torch.Tensor], torch.Tensor]


def has_onednn(dtype: torch.dtype) -> bool:
    """Tell whether this build and processor run oneDNN's packed product in `dtype`."""
    backend = torch.backends.mkldnn
    if dtype == torch.float64 or not (backend.is_available() and backend.enabled):
        return False
    try:  # the operators are private, so try them rather than trust a version number
        ones = torch.ones(2, 2, dtype=dtype)
        return bool((_packed(ones, rows=2)(ones) == 2).all())
    except (AttributeError, RuntimeError):
        return False


def _packed(matrix: torch.Tensor, rows: int) -> Product:
    packed = torch.ops.mkldnn._reorder_linear_weight(matrix.contiguous(), rows)
    return lambda left: torch.ops.mkldnn._linear_pointwise(left, packed, None, "none", [], "")


def times_transpose(matrix: torch.Tensor, *, rows: int, onednn: bool) -> Product:
    """Return the function `left @ matrix.T`, for left factors with about `rows` rows.

    The features never change, so oneDNN packs them once into the layout of its kernel.
    """
    if onednn:
        return _packed(matrix, rows)
    if matrix.dtype == torch.bfloat16 and matrix.is_cpu:
        # torch's own fallback is ten times slower than float32. bfloat16 instructions sum in
        # float32 too, so this rounds as they do.
        wide = times_transpose(matrix.float(), rows=rows, onednn=has_onednn(torch.float32))
        return lambda left: wide(left.float()).bfloat16()
    return lambda left: left @ matrix.T
