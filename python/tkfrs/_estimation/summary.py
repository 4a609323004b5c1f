"""From optima to the estimates, errors and statuses that users see."""

from collections.abc import Iterable
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from .._arrays import Codes, Floats
from .solve import Solution
from .space import DISTANCE_CAP, LOG_RANGE, Space

_STEP = 1e-4
#: Run directories store places in this, so the order is fixed.
STATUSES = ("converged", "boundary", "saturated", "not_converged")


def status_codes(statuses: Iterable[str]) -> Codes:
    return np.array([STATUSES.index(each) for each in statuses], dtype=np.uint8)


def status_names(codes: Codes) -> NDArray[Any]:
    return np.array(STATUSES, dtype=object)[codes]


class Summary(NamedTuple):
    names: list[str]
    #: [pair, name], and [pair, name, name].
    estimates: Floats
    covariance: Floats
    #: Places in STATUSES.
    status: Codes

    @property
    def standard_errors(self) -> Floats:
        return np.sqrt(np.diagonal(self.covariance, 0, 1, 2))


def summarize(space: Space, solution: Solution) -> Summary:
    optima, rows = solution.optima, np.arange(len(solution.evaluations))
    # A rate whose optimum is at 0 flattens out on its way there, so its search may stop just short.
    vanished = ~optima.interior & (optima.point < LOG_RANGE[0] + 12)
    vanished &= [place in (space.distance_at, space.gaps_at) for place in range(len(space.coordinates))]
    lower = space.column("lower")
    # Unless it is tiny or at its bound, a flat coordinate is one that the data say nothing of.
    at_lower = vanished | (~optima.interior & (optima.point <= np.clip(-8, lower, lower + 6)))

    size = optima.point.shape[-1]
    steps = _STEP * np.concatenate([np.zeros((1, size)), np.eye(size), -np.eye(size)])
    around = space.estimates(optima.point + steps[:, None], rows)
    values = np.stack(list(around.values()), -1)
    estimates, jacobian = (
        values[0].copy(),
        (values[1 : 1 + size] - values[1 + size :]).transpose(1, 2, 0) / (2 * _STEP),
    )
    covariance = jacobian @ solution.covariance @ jacobian.transpose(0, 2, 1)
    # An estimate that is proportional to a vanished rate is 0; one that hangs on a flat coordinate is
    # unknown.
    elasticity = jacobian / np.where(estimates > 0, estimates, np.inf)[..., None]
    zero = (elasticity * vanished[:, None]).sum(-1) > 0.5
    names = list(around)
    own = np.array([[name == each.name for each in space.coordinates] for name in names])
    open_ended = ((np.abs(elasticity) > 0.05) | own) & (~optima.interior & ~at_lower)[:, None]
    unknown = np.any(open_ended | ((elasticity < -0.5) & vanished[:, None]), -1) & ~zero
    estimates[np.abs(estimates - DISTANCE_CAP) < 1e-9] = DISTANCE_CAP
    distance = names.index("distance")
    saturated = optima.saturated
    zero[saturated, distance], unknown[saturated, distance] = False, True
    estimates[zero], estimates[saturated, distance] = 0.0, DISTANCE_CAP

    covariance[(zero | unknown)[:, :, None] | (zero | unknown)[:, None, :]] = 0.0
    diagonal = np.arange(len(names))
    covariance[:, diagonal, diagonal] = np.where(
        unknown, np.inf, np.maximum(covariance[:, diagonal, diagonal], 0)
    )
    status = np.select([saturated, ~optima.converged, zero[:, distance]], [2, 3, 1], 0).astype(np.uint8)
    return Summary(names, estimates, (covariance + covariance.transpose(0, 2, 1)) / 2, status)
