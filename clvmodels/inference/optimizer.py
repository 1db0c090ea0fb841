"""Maximum likelihood for every model: climb, polish, test the limits, and start again when in doubt."""

import math
from collections.abc import Callable, Iterator, Mapping, Sequence
from copy import copy
from dataclasses import dataclass, field, replace

import numpy as np
from scipy.optimize import minimize

from clvmodels.inference.axes import Axis, Limit
from clvmodels.numerics.arrays import Bools, Floats

# Takes the parameters; gives the log-likelihood and its gradient in their logarithms.
Objective = Callable[[Floats], tuple[float, Floats]]

# The amounts below are in log-likelihood, where about 0.5 is one standard error.
_POLISHED = 1e-9
_CONVERGED = 1e-4
_AS_GOOD = 1e-4
_NEARLY = 1e-3
_ROUGHLY = 0.05
# An axis whose standard error, in logarithms, is beyond this may be on its way to a limit.
_LOOSE = 3.0
# With fewer customers than this, chance alone can raise a second peak.
_SMALL_BASE = 1000
# In logarithms: two climbs that end this close have found one peak.
_SAME_PLACE = 0.02
# In logarithms: how much nearer to a limit than the first start its slope is measured.
_PROBED = 7.0
# By the customer: more than a subsample's peak falls short of the same peak of all the data.
_HOPELESS = 0.01
_DIFFERENCE_STEP = 1e-6
_LONGEST_STEP = 2.0


@dataclass(frozen=True, eq=False)
class Optimum:
    """`covariance` is that of the parameters' logarithms, with the limits held fixed."""

    params: Floats
    log_likelihood: float
    converged: bool
    limits: tuple[str, ...]
    covariance: Floats
    identified: Bools


@dataclass(frozen=True, eq=False)
class _Point:
    position: Floats
    value: float
    gradient: Floats
    # Axes held still: at a limit, or (None) idled by one.
    held: Mapping[int, Limit | None] = field(default_factory=dict)

    @property
    def free(self) -> list[int]:
        return [axis for axis in range(len(self.position)) if axis not in self.held]


class _Surface:
    """An objective, seen along the axes. That of a `subsample` is cheap, and says where to look and how to step."""

    def __init__(
        self, objective: Objective, names: Sequence[str], axes: Sequence[Axis], size: float, rough: Objective | None
    ) -> None:
        self.objective, self.axes, self.size = objective, axes, size
        self.subsample = rough and _Surface(rough, names, axes, size, None)
        self.to_axes = np.array([[axis.powers.get(name, 0.0) for name in names] for axis in axes])
        self.to_logs = np.linalg.inv(self.to_axes)
        self.low = np.array([axis.low.position for axis in axes])
        self.high = np.array([axis.high.position for axis in axes])

    def at(self, position: Floats, held: Mapping[int, Limit | None]) -> _Point:
        value, gradient = self.objective(np.exp(self.to_logs @ position))
        if not (math.isfinite(value) and np.isfinite(gradient).all()):
            return _Point(position, -math.inf, np.zeros(len(position)), held)
        return _Point(position, value, gradient @ self.to_logs, held)

    def locate(self, params: Floats) -> Floats:
        position: Floats = np.clip(self.to_axes @ np.log(params), self.low, self.high)
        return position

    def climb(self, position: Floats, held: Mapping[int, Limit | None]) -> _Point:
        best = self.at(position, held)
        free = best.free
        if not free or best.value == -math.inf:
            return best
        cliff = abs(best.value) / self.size * 10 + 1e3

        def cost(moved: Floats) -> tuple[float, Floats]:
            nonlocal best
            trial = position.copy()
            trial[free] = moved
            point = best if np.array_equal(trial, best.position) else self.at(trial, held)
            best = point if point.value > best.value else best
            return min(-point.value / self.size, cliff), -point.gradient[free] / self.size

        bounds = list(zip(self.low[free], self.high[free], strict=True))
        options = {"ftol": 1e-12, "gtol": 1e-3 / self.size, "maxfun": 400, "maxcor": 20}
        minimize(cost, position[free], jac=True, method="L-BFGS-B", bounds=bounds, options=options)
        return best

    def ascend(self, point: _Point, enough: float = _POLISHED) -> _Point:
        """Climb until about `enough` is left to gain. With a subsample's curvature that takes far fewer steps."""
        if self.subsample is None or point.value == -math.inf:
            return self.climb(point.position, point.held)
        information = self.subsample.information(self.subsample.at(point.position, point.held))
        point, left = self.polish(point, information, enough)
        return point if left < max(enough, _CONVERGED) else self.climb(point.position, point.held)

    def rivals(self, starts: Sequence[Floats], peaks: Sequence[_Point], taken: _Point) -> Iterator[_Point]:
        """Where each start leads, from the subsample's `peaks`. The one `taken` has been followed already."""
        assert self.subsample is not None
        followed = [taken.position]
        for start, peak in zip(starts, peaks, strict=True):
            position = peak.position
            # No gradient leads back from a limit, and all the data may not agree with the subsample about it.
            if loose := self.subsample.loose_axes(peak, self.subsample.information(peak)):
                position = self.subsample.climb(start, dict.fromkeys(loose)).position
            if all(np.abs(position - other).max() > _SAME_PLACE for other in followed):
                followed.append(position)
                yield self.ascend(self.at(position, {}), _NEARLY)

    def unbeaten(self, position: Floats, starts: Sequence[Floats]) -> _Point | None:
        """The point at a lower limit, if the likelihood falls away from it and no start leads higher.

        The way to a limit is long, and ever flatter. So a climb is stopped as near to it as the first start is.
        """
        assert self.subsample is not None
        axis = int(np.argmax(starts[0] - position))
        limit, probe = self.at(position, {axis: self.axes[axis].low}), position.copy()
        probe[axis] = starts[0][axis] - _PROBED
        if limit.value == -math.inf or self.at(probe, {}).gradient[axis] > 0:
            return None
        short = copy(self)
        short.subsample = copy(self.subsample)
        short.low = short.subsample.low = np.where(np.arange(len(position)) == axis, starts[0], self.low)
        peaks = (short.subsample.climb(start, {}).position for start in starts[1:])
        points = (short.at(peak, {}) for peak in peaks if peak[axis] > short.low[axis])
        rivals = (short.ascend(at, _ROUGHLY) for at in points if at.value > limit.value - _HOPELESS * self.size)
        return limit if all(rival.value <= limit.value + _AS_GOOD for rival in rivals) else None

    def information(self, point: _Point) -> Floats:
        """Minus the Hessian over the free axes, from differences of the exact gradient."""
        free = point.free
        rows = np.zeros((len(free), len(free)))
        for row, axis in enumerate(free):
            moved = point.position.copy()
            moved[axis] += _DIFFERENCE_STEP
            rows[row] = (point.gradient - self.at(moved, point.held).gradient)[free] / _DIFFERENCE_STEP
        return (rows + rows.T) / 2

    def newton_step(self, point: _Point, information: Floats) -> Floats:
        """The step over the free axes, leaving alone any that presses against its bound."""
        free = point.free
        position, gradient = point.position[free], point.gradient[free]
        open_ = ~(((position <= self.low[free]) & (gradient < 0)) | ((position >= self.high[free]) & (gradient > 0)))
        step = np.zeros(len(free))
        step[open_] = _inverse(information[np.ix_(open_, open_)]) @ gradient[open_]
        return step

    def polish(self, point: _Point, information: Floats, enough: float = _POLISHED) -> tuple[_Point, float]:
        """Newton's method, with BFGS updates to the information it is given. Also gives the gain that seems left."""
        free = point.free
        for _ in range(40):
            step = self.newton_step(point, information)
            if step @ point.gradient[free] / 2 < enough + 1e-15 * abs(point.value):
                break
            step *= min(1.0, _LONGEST_STEP / np.abs(step).max())
            for shrink in (1.0, 0.3, 0.1, 0.01, 0.001):
                position = point.position.copy()
                position[free] += shrink * step
                trial = self.at(np.clip(position, self.low, self.high), point.held)
                if trial.value > point.value:
                    break
            else:
                break
            moved, change = (trial.position - point.position)[free], (point.gradient - trial.gradient)[free]
            pushed = information @ moved
            if moved @ change > 0 and moved @ pushed > 0:
                information = information + np.outer(change, change) / (moved @ change)
                information -= np.outer(pushed, pushed) / (moved @ pushed)
            point = trial
        return point, self.gain_left(point, information)

    def settle(self, point: _Point) -> tuple[_Point, Floats]:
        """Polish until freshly measured information finds nothing left to gain."""
        information = self.information(point)
        for _ in range(8):
            before = point
            point = self.polish(point, information)[0]
            if point.value - before.value < 1e-7:
                break
            information = self.information(point)
        return point, information

    def gain_left(self, point: _Point, information: Floats) -> float:
        return float(self.newton_step(point, information) @ point.gradient[point.free] / 2)

    def loose_axes(self, point: _Point, information: Floats) -> list[int]:
        errors = np.sqrt(np.diag(_inverse(information)))
        bounded = (point.position <= self.low) | (point.position >= self.high)
        return [axis for axis, error in zip(point.free, errors, strict=True) if error > _LOOSE or bounded[axis]]

    def pinned(self, point: _Point, axis: int, limit: Limit) -> _Point:
        position, held = point.position.copy(), {**point.held, axis: limit}
        position[axis] = limit.position
        for other, idled in enumerate(self.axes):
            if idled.name in limit.idles:
                position[other], held[other] = math.log(idled.idle), None
        trial = self.at(position, held)
        # The other axes can make up a little, but not the cost of a limit on the wrong side.
        return self.ascend(trial) if trial.value > point.value - 10 - 1e-3 * self.size else trial

    def held_at_bound(self, point: _Point) -> _Point | None:
        """An axis can reach its bound without the model being that limit, if another axis runs off with it."""
        for axis in point.free:
            if not self.low[axis] < point.position[axis] < self.high[axis]:
                bound = Limit(math.exp(point.position[axis]), f"the {self.axes[axis].name} is at its bound")
                return replace(point, held={**point.held, axis: bound})
        return None

    def with_limits(self, point: _Point, information: Floats) -> tuple[_Point, Floats]:
        """Move each loose axis to a limit if the fit is as good there."""
        while True:
            trials = (
                self.pinned(point, axis, limit)
                for axis in self.loose_axes(point, information)
                for limit in (self.axes[axis].low, self.axes[axis].high)
            )
            as_good = next((trial for trial in trials if trial.value >= point.value - _AS_GOOD), None)
            as_good = as_good or self.held_at_bound(point)
            if as_good is None:
                return point, information
            point, information = self.settle(as_good)


def maximize(
    objective: Objective,
    names: Sequence[str],
    axes: Sequence[Axis],
    starts: Sequence[Floats],
    size: float,
    *,
    rough: Objective | None = None,
    many_peaks: bool = False,
    nested: Floats | None = None,
) -> Optimum:
    """Find the maximum. `size` is the number of customers, and `rough` a cheap likeness of `objective`.

    The first start is enough when it ends on a well-defined peak, unless the model is known to have `many_peaks`.
    `nested` is the maximum of the simpler model at one axis's lower limit, and the first start is then close to it.
    """
    surface = _Surface(objective, names, axes, size, rough)
    subsample = surface.subsample or surface
    positions = [surface.locate(start) for start in starts]
    if rough and nested is not None and (limit := surface.unbeaten(surface.locate(nested), positions)):
        return _optimum(surface, *surface.with_limits(*surface.settle(limit)))
    tried = len(positions) if many_peaks or size < _SMALL_BASE else 1
    peaks = [subsample.climb(position, {}) for position in positions[:tried]]
    point = first = max(peaks, key=_height)
    if rough:
        point = surface.polish(surface.at(first.position, {}), subsample.information(first))[0]
    point, information = surface.settle(point)
    if surface.loose_axes(point, information) or surface.gain_left(point, information) > _CONVERGED:
        peaks += [subsample.climb(position, {}) for position in positions[tried:]]
        best = max([point, *(surface.rivals(positions, peaks, first) if rough else peaks[tried:])], key=_height)
        if best is not point:
            point, information = surface.settle(best)
        point, information = surface.with_limits(point, information)
    return _optimum(surface, point, information)


def ascend(
    objective: Objective,
    names: Sequence[str],
    axes: Sequence[Axis],
    start: Floats,
    size: float,
    *,
    rough: Objective | None = None,
) -> Optimum:
    """One climb with no checks and no covariance: a point on a profile, to be compared with others."""
    surface = _Surface(objective, names, axes, size, rough)
    point = surface.ascend(surface.at(surface.locate(start), {}), _CONVERGED)
    unchecked = replace(point, held=dict.fromkeys(range(len(names))))
    return replace(_optimum(surface, unchecked, np.zeros((0, 0))), converged=False)


def _height(point: _Point) -> float:
    return point.value


def _inverse(information: Floats) -> Floats:
    """A positive definite inverse, so that a step climbs even on a ridge or a saddle."""
    values, vectors = np.linalg.eigh(information)
    inverse: Floats = (vectors / np.maximum(np.abs(values), 1e-9)) @ vectors.T
    return inverse


def _optimum(surface: _Surface, point: _Point, information: Floats) -> Optimum:
    values, vectors = np.linalg.eigh(information)
    # A direction with no curvature is a ridge of equally good fits: the data do not identify it.
    curved = values > max(1e-4, 1e-9 * values.max(initial=0.0))
    directions = surface.to_logs[:, point.free] @ vectors
    covariance = (directions[:, curved] / values[curved]) @ directions[:, curved].T
    undetermined = np.hstack([directions[:, ~curved], surface.to_logs[:, list(point.held)]])
    converged = point.value > -math.inf and surface.gain_left(point, information) <= _CONVERGED + 1e-12 * surface.size
    return Optimum(
        params=np.exp(surface.to_logs @ point.position),
        log_likelihood=point.value,
        converged=bool(converged),
        limits=tuple(dict.fromkeys(limit.meaning for limit in point.held.values() if limit)),
        covariance=covariance,
        identified=(np.abs(undetermined) < 1e-2).all(axis=1),
    )
