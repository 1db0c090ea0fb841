"""Forecasting a daily count, such as of new customers: its recent level, the season, and a damped trend."""

import math

import numpy as np
from scipy.ndimage import gaussian_filter1d
from scipy.optimize import nnls

from clvmodels.numerics.arrays import Floats

# Half-lives, in weeks, of the level and of the older level against which the trend is read.
_RECENT, _OLDER = 6.0, 26.0
# Half of the trend is believed, up to 5% a week, and each week ahead keeps 95% of the last week's.
_BELIEVED, _STEEPEST, _DAMPING = 0.5, 0.05, 0.95
# A log's first quarter shows its launch or its late start, and not its season.
_YEAR, _OPENING, _LARGEST_SEASON = 52, 13, 0.7


def project(counts: Floats, pace: Floats, returning: Floats | None = None) -> Floats:
    """The days after those of `counts`. `pace` is the shop's season, for those days and for the days to forecast.

    In a log that starts late, old customers look new when they first return. `returning` is how those returns fall
    over the same days. The counts say how many such customers there are, and the level and trend are read beside them.
    """
    weeks, skipped = divmod(len(counts), 7)
    days = len(pace) - len(counts)
    if weeks < 2:
        return float(counts.mean()) * pace[len(counts) :]

    def by_week(daily: Floats) -> Floats:
        padded = np.pad(daily[skipped:], (0, -(len(daily) - skipped) % 7), mode="edge")
        return np.asarray(padded.reshape(-1, 7).sum(axis=1), dtype=np.float64)

    seen, usual = by_week(counts), by_week(pace)
    if not seen.any():
        return np.zeros(days)
    if returning is not None and returning.any():
        parts = np.column_stack([by_week(returning) / by_week(returning).max(), np.ones(len(usual))]) * usual[:, None]
        weights = 1 / np.sqrt(gaussian_filter1d(seen, 4.0) + 1)
        usual = parts @ (nnls(parts[:weeks] * weights[:, None], seen * weights)[0] + 1e-9)
    if weeks >= _YEAR + _OPENING:
        usual = usual * _own_season(seen, usual)
    (level, age), (older, older_age) = (_level(seen, usual[:weeks], half_life) for half_life in (_RECENT, _OLDER))
    trend = np.clip(_BELIEVED * math.log(level / older) / max(older_age - age, 4.0), -_STEEPEST, _STEEPEST)
    ahead = min(age, _RECENT) + np.cumsum(_DAMPING ** np.arange(1, len(usual) - weeks + 1))
    return np.repeat(level * usual[weeks:] * np.exp(trend * ahead) / 7, 7)[:days]


def _level(seen: Floats, usual: Floats, half_life: float) -> tuple[float, float]:
    """The ratio of the counts to the usual ones, and the mean age in weeks of its evidence."""
    ages = np.arange(len(seen))[::-1]
    weights = 0.5 ** (ages / half_life)
    exposure = float(weights @ usual)
    return (float(weights @ seen) + 1e-3) / exposure, float((weights * usual) @ ages) / exposure


def _own_season(seen: Floats, usual: Floats) -> Floats:
    """What the same week of earlier years had beyond the shop's season. One year's evidence counts for half."""
    expected = usual[: len(seen)] * seen.sum() / usual[: len(seen)].sum()
    logs = np.log((gaussian_filter1d(seen, 1.5) + 0.5) / (gaussian_filter1d(expected, 1.5) + 0.5))
    logs, weeks = logs[_OPENING:], np.arange(len(seen) - _OPENING)
    logs = logs - np.polyval(np.polyfit(weeks, logs, 1), weeks)
    logs = np.clip(logs - gaussian_filter1d(logs, 20.0), -_LARGEST_SEASON, _LARGEST_SEASON)
    earlier = (logs[week % _YEAR : max(week, 0) : _YEAR] for week in range(-_OPENING, len(usual) - _OPENING))
    return np.exp([years.sum() / (len(years) + 1) for years in earlier])
