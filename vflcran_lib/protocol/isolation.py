"""Keep the runs of a sweep apart, although they share torch's state and perhaps some modules."""

import threading
from collections.abc import Iterable, Iterator
from contextlib import ExitStack, contextmanager
from contextvars import ContextVar
from dataclasses import dataclass, field
from weakref import WeakKeyDictionary

import torch
from torch import nn
from torch.optim.optimizer import register_optimizer_step_pre_hook

from .._support.fingerprints import fingerprint
from .._support.streams import stream
from ..errors import InputError
from ..settings import MAX_SEED

_torch_generator = threading.RLock()  # torch has one for the whole process
_own_code = threading.RLock()  # a lock of its own, so that a learner's threads can take the first


def seeded_generator(seed: int, trial: int, purpose: str) -> torch.Generator:
    """Return torch's counterpart of `stream`."""
    return torch.Generator().manual_seed(int(stream(seed, trial, purpose).integers(MAX_SEED)))


@contextmanager
def _drawing_from(generator: torch.Generator) -> Iterator[None]:
    with torch.random.fork_rng(devices=[]):  # with other devices it would start CUDA
        torch.set_rng_state(generator.get_state())
        yield
        generator.set_state(torch.get_rng_state())


@contextmanager
def drawing_from(generator: torch.Generator) -> Iterator[None]:
    """Put `generator` in the place of torch's own, from which a user's modules draw."""
    with _torch_generator, _drawing_from(generator):
        yield


@contextmanager
def seeded_torch(seed: int, trial: int, purpose: str) -> Iterator[None]:
    """Seed torch's generator, and restore it afterwards."""
    with drawing_from(seeded_generator(seed, trial, purpose)):
        yield


@dataclass
class _Start:
    """How a run found what it trains."""

    values: dict[torch.Tensor, torch.Tensor] = field(default_factory=dict)
    modes: dict[nn.Module, bool] = field(default_factory=dict)


_start: ContextVar[_Start | None] = ContextVar("start", default=None)
#: The hashes of the values that a run has trained, by the memory that holds them.
_left_behind: WeakKeyDictionary[torch.UntypedStorage, set[str]] = WeakKeyDictionary()


def note_tensors(tensors: Iterable[torch.Tensor]) -> None:
    """Tell the run of a sweep, if there is one, that `tensors` may be about to change."""
    start = _start.get()
    if start is None:
        return
    for tensor in tensors:
        if tensor in start.values or nn.parameter.is_lazy(tensor):
            continue
        if tensor.layout == torch.strided:
            start.values[tensor] = tensor.detach().clone()


def note_module(module: nn.Module) -> None:
    """Likewise for the buffers and the modes of `module`."""
    note_tensors(module.buffers())
    if start := _start.get():
        for part in module.modules():
            start.modes.setdefault(part, part.training)


def _before_a_step(optimizer: torch.optim.Optimizer, *_: object) -> None:
    for group in optimizer.param_groups:
        note_tensors(weight for weight in group["params"] if weight.requires_grad)


def _settle(start: _Start, undo: bool) -> bool:
    """Undo the run's training, or note what it leaves. Tell whether it went on from another's."""
    for module, training in start.modes.items():
        module.training = training
    went_on = False
    for tensor, first in reversed(start.values.items()):
        before, after = fingerprint(first), fingerprint(tensor.detach())
        if before == after:
            continue
        left = _left_behind.setdefault(tensor.untyped_storage(), set())
        went_on |= before in left
        if undo:
            tensor.data = tensor.data.resize_as_(first).copy_(first)  # a buffer may have grown
        else:
            left.add(after)
    return went_on


@contextmanager
def apart_from_other_runs(seed: int, trial: int, *, undo: bool) -> Iterator[None]:
    """Run a user's code with torch seeded, and refuse it if it trains on from an earlier run.

    With `undo`, whatever it has trained gets its first values back.
    """
    start = _Start()
    with _own_code, ExitStack() as stack:
        stack.enter_context(_drawing_from(seeded_generator(seed, trial, "learner's torch")))
        stack.enter_context(torch.enable_grad())
        stack.enter_context(register_optimizer_step_pre_hook(_before_a_step))
        stack.callback(torch.set_default_dtype, torch.get_default_dtype())
        stack.callback(_start.reset, _start.set(start))
        try:
            yield
        finally:
            went_on = _settle(start, undo)
    if went_on:
        raise InputError(
            "this run went on training weights that an earlier run had trained; build the modules "
            "inside your function, or train a copy.deepcopy of them"
        )
