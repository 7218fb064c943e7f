"""The sub-models g_k, and two ways to evaluate them: one by one, or equal ones together."""

import itertools
from collections.abc import Callable, Sequence
from typing import Protocol

import numpy as np
import torch
from torch import nn

from ..errors import InputError
from ..settings import Settings
from .isolation import note_module

#: Called as ``make(features, scores)`` for each device.
SubModelMaker = Callable[[int, int], nn.Module]


def _layer(weight: np.ndarray, bias: np.ndarray | None = None) -> nn.Linear:
    """Return the layer with these values, without a draw from torch's global generator."""
    outputs, inputs = weight.shape
    layer = nn.Linear(inputs, outputs, bias=bias is not None, device="meta")
    layer.weight = nn.Parameter(torch.from_numpy(weight))
    if bias is not None:
        layer.bias = nn.Parameter(torch.from_numpy(bias))
    return layer


def linear_sub_model(features: int, classes: int) -> nn.Module:
    """Return the sub-model of softmax regression, in float64: no intercept, and w(0) = 0."""
    return _layer(np.zeros((classes, features)))


def named_sub_model(
    features: int, scores: int, settings: Settings, generator: np.random.Generator
) -> nn.Module:
    """Return the sub-model that `settings` name.

    An MLP's hidden layer starts as torch's layers do, uniform within ±1/√features. Its last layer
    starts at zero, like the linear sub-model, so that no power is spent on random scores.
    """
    if settings.sub_model == "linear":
        return linear_sub_model(features, scores)
    units = settings.hidden_units
    limit = features**-0.5
    hidden = _layer(
        generator.uniform(-limit, limit, (units, features)), generator.uniform(-limit, limit, units)
    )
    last = _layer(np.zeros((scores, units)), np.zeros(scores))
    return nn.Sequential(hidden, nn.ReLU(), last).to(getattr(torch, settings.precision))


def first_parameter(sub_model: nn.Module) -> torch.Tensor:
    """Return a parameter, whose type and place the sub-model's inputs must have."""
    if not isinstance(sub_model, nn.Module):
        raise InputError(f"a sub-model must be a torch.nn.Module, not a {type(sub_model).__name__}")
    for parameter in sub_model.parameters():
        if parameter.is_floating_point() or parameter.is_complex():
            return parameter
    raise InputError("a sub-model has no parameters; give it something to learn")


class Modes:
    """Switches sub-models between training and testing. A part that was put in eval() stays so.

    A sub-model that is wholly in eval(), as it is after a run, trains all but its frozen parts.
    """

    def __init__(self, sub_models: Sequence[nn.Module]) -> None:
        self._sub_models = sub_models
        self._resting = []  # of each sub-model
        for sub_model in sub_models:
            note_module(sub_model)
            frozen = nn.ModuleList(filter(_is_frozen, sub_model.modules()))
            self._resting.append(_in_eval(frozen))

    def switch(self, training: bool) -> None:
        # Sub-models may share a part, so each of these steps is done for all before the next.
        for k, sub_model in enumerate(self._sub_models):
            if sub_model.training:
                self._resting[k] = _in_eval(sub_model)
        for sub_model in self._sub_models:
            sub_model.train(training)
        for part in itertools.chain(*self._resting):
            part.training = False


def _in_eval(module: nn.Module) -> list[nn.Module]:
    return [part for part in module.modules() if not part.training]


def _is_frozen(module: nn.Module) -> bool:
    return {weight.requires_grad for weight in module.parameters()} == {False}


class Group(Protocol):
    """Neighbouring devices whose sub-models are evaluated in one call."""

    parameters: list[torch.Tensor]

    def __call__(self, features: np.ndarray) -> torch.Tensor:
        """Map these devices' columns, (samples, features), to (devices, samples, scores)."""


def _as_input(features: np.ndarray, like: torch.Tensor) -> torch.Tensor:
    """Copy the features, which a sub-model could otherwise change for every later run."""
    return torch.tensor(features, dtype=like.dtype, device=like.device)


class Alone:
    """One device, with any torch module as its sub-model."""

    def __init__(self, sub_model: nn.Module) -> None:
        self._sub_model = sub_model
        self._like = first_parameter(sub_model)
        self.parameters: list[torch.Tensor] = list(sub_model.parameters())

    def __call__(self, features: np.ndarray) -> torch.Tensor:
        scores = self._sub_model(_as_input(features, self._like))
        if not isinstance(scores, torch.Tensor):
            raise InputError(
                f"a sub-model returned a {type(scores).__name__}; it must return one tensor"
            )
        return scores[None].to("cpu", torch.promote_types(scores.dtype, torch.float32))


class Together:
    """Devices whose named sub-models have one shape. A batched product serves each layer.

    Slice k of every tensor is device k's, and no product mixes two slices.
    """

    def __init__(self, sub_models: Sequence[nn.Module]) -> None:
        layers_by_device = [
            [module for module in sub_model.modules() if isinstance(module, nn.Linear)]
            for sub_model in sub_models
        ]
        self._weights: list[torch.Tensor] = []  # each (devices, outputs, inputs)
        self._biases: list[torch.Tensor] = []  # each (devices, outputs), if the layers have any
        for layers in zip(*layers_by_device, strict=True):
            self._weights.append(_stacked([layer.weight for layer in layers]))
            if layers[0].bias is not None:
                self._biases.append(_stacked([layer.bias for layer in layers]))
        self.parameters = [*self._weights, *self._biases]

    def __call__(self, features: np.ndarray) -> torch.Tensor:
        devices, _, width = self._weights[0].shape
        # With the samples on the last axis, these small products are about twice as fast.
        values = _as_input(np.ascontiguousarray(features.T), self._weights[0])
        values = values.view(devices, width, len(features))
        if not self._biases:
            return self._weights[0].bmm(values).mT
        for depth, (weight, bias) in enumerate(zip(self._weights, self._biases, strict=True)):
            if depth > 0:
                values = values.relu_()
            values = torch.baddbmm(bias[:, :, None], weight, values)
        return values.mT


def _stacked(parameters: Sequence[torch.Tensor]) -> torch.Tensor:
    """Return the parameters as one tensor. They become views of it, and so follow its steps."""
    stacked = torch.stack([parameter.detach() for parameter in parameters])
    for parameter, view in zip(parameters, stacked, strict=True):
        parameter.data = view
    return stacked.detach().requires_grad_()
