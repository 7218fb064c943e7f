"""A model that the protocol has trained, and predictions with it."""

from collections.abc import Iterator
from dataclasses import dataclass, field
from typing import Any, NamedTuple

import numpy as np
import torch
from numpy.typing import ArrayLike

from .._support.process import fork_safe_torch
from ..data import Dataset
from ..errors import InputError
from ..learning.losses import LOSSES
from ..links import Links, NoisyLinks
from ..settings import Settings
from .devices import check_finite_features
from .sub_models import Alone


class Origin(NamedTuple):
    """What a run was trained with, so that a sweep need not guess."""

    data: Dataset
    settings: Settings
    links: Links | None
    own_sub_models: bool


@dataclass(frozen=True)
class ProtocolRun:
    """The outcome of `run_protocol`. Losses and test results are evaluated without noise.

    `torch.save` keeps a run, without its data and links.

    Attributes
    ----------
    sub_models : one for each device, trained, and left in eval()
    loss_curve : (points,), training loss; on the true labels, whatever `label_epsilon` is
    accuracy_curve : (points,), test accuracy; NaN under the squared loss
    uplink_power : (rounds, devices), radiated watts; no rows with `links`, which do not tell
    downlink_power : (rounds, servers), likewise
    recorded_rounds : (points,), how many rounds lie behind each point of the curves
    rmse_curve : (points,), root mean square error on the test set, under the squared loss
    intercepts : (scores,), zero unless `intercept` is on
    columns : a slice of the features for each device
    loss : the name of the loss
    """

    sub_models: list[torch.nn.Module]
    loss_curve: np.ndarray
    accuracy_curve: np.ndarray
    uplink_power: np.ndarray
    downlink_power: np.ndarray
    recorded_rounds: np.ndarray = field(default_factory=lambda: np.empty(0, int))
    rmse_curve: np.ndarray = field(default_factory=lambda: np.empty(0))
    intercepts: np.ndarray = field(default_factory=lambda: np.zeros(1))
    columns: tuple[slice, ...] = ()
    loss: str = "softmax"
    _origin: Origin | None = field(default=None, kw_only=True, repr=False, compare=False)

    def __getstate__(self) -> dict[str, Any]:
        return vars(self) | {"_origin": None}

    @property
    def train_loss(self) -> float:
        """The training loss after the last round."""
        return float(self.loss_curve[-1])

    @property
    def test_accuracy(self) -> float:
        """The test accuracy after the last round."""
        return float(self.accuracy_curve[-1])

    @fork_safe_torch()
    def scores(self, features: ArrayLike, links: NoisyLinks | None = None) -> np.ndarray:
        """Return the central server's scores, (samples, scores), for `features` as in `predict`."""
        features = np.asarray(features)
        expected = self.columns[-1].stop
        if features.shape[1:] != (expected,) or features.dtype.kind not in "biuf":
            raise InputError(
                f"features must be numbers of shape (samples, {expected}), not {features.dtype} "
                f"of shape {features.shape}; data.prepare(rows) makes them from raw rows"
            )
        check_finite_features(features)
        if links is None:
            return sum(self._messages(features)) + self.intercepts
        if not hasattr(links, "sum_for_prediction"):
            raise InputError(
                f"a {type(links).__name__} has no method sum_for_prediction; pass the links of "
                "make_links themselves, or give your wrapper that method"
            )
        return links.sum_for_prediction(self._messages(features)) + self.intercepts

    def predict(self, features: ArrayLike, links: NoisyLinks | None = None) -> np.ndarray:
        """Predict for `features` that are coded and scaled, as `Dataset.prepare` returns them.

        With `links`, the devices' scores are summed over that uplink. Without, the sum is exact.

        Returns
        -------
        (samples,)
            Indices into the data's `class_names`, or measurements under the squared loss.
        """
        return LOSSES[self.loss].predict(self.scores(features, links))

    def _messages(self, features: np.ndarray) -> Iterator[np.ndarray]:
        for k, (sub_model, columns) in enumerate(zip(self.sub_models, self.columns, strict=True)):
            with torch.no_grad():
                outputs = Alone(sub_model.eval())(features[:, columns])
            if not outputs.isfinite().all():
                row = int(outputs[0].isfinite().logical_not().nonzero()[0, 0])
                raise InputError(
                    f"the sub-model of device {k} returns NaN or infinity for row {row}; "
                    "scale the features as in training, or mend the sub-model"
                )
            yield outputs[0].double().numpy()
