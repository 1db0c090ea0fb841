"""The likelihood of Bachmann, Meierer and Näf's (2021) extended Pareto/NBD.

With the exposures A(t) and M(t), the integrals of the buying and dropout factors since the first purchase, it is
Pareto/NBD's with q(t) = (α + A(t))^−(r + x) and S(t) = (1 + M(t) / β)^−s, times the buying factor at each purchase.

A track is the customers who share a first day and all covariates. They share the exposures, and so the quadrature
nodes: a further purchase only multiplies each node's mass by a known ratio. The gradient is gathered on the nodes and
then carried back along the track, so its cost does not grow with the number of covariates.
"""

import math
from typing import NamedTuple

import numpy as np

from clvmodels.data.patterns import Layout
from clvmodels.models.purchases.varying.schedule import Rates
from clvmodels.numerics.arrays import Floats, Ints
from clvmodels.numerics.compiling import kernel
from clvmodels.numerics.quadrature import LONGEST_REACH, NODES, WEIGHTS, rule_for
from clvmodels.numerics.special import log_rising, log_rising_derivative

# A piece of a track: its start in weeks, its two factors, the exposures at its start, and its two stretches.
START, BUYING, DROPOUT, BOUGHT, RISKED, SHARED, OWN = range(7)
# A node: its piece, weeks into it, ln(1 + A/α), ln(1 + M/β), and ln(weight · density of leaving).
_PIECE, _INTO, _STRETCH, _WEAR, _LOG_MASS = range(5)
_NEGLIGIBLE, _OVERFLOWING = 60.0, 500.0
_LOG_WEIGHTS = np.log(WEIGHTS)


class Gradient(NamedTuple):
    """Derivatives in the logarithms of r, α, s and β, and of the factors of each track and stretch."""

    own: Floats
    track: Floats
    calendar: Floats
    activity: Floats


@kernel
def pieces_of(rates: Rates, owner: int, first: float, weeks: float, buying: float, dropout: float) -> Floats:
    """The pieces over which both factors are constant, from the day `first` on. One more row marks the end."""
    last, low, high = first + 7 * weeks, rates.owner_starts[owner], rates.owner_starts[owner + 1]
    shared = np.searchsorted(rates.calendar_day, first, side="right") - 1
    own = low + np.searchsorted(rates.activity_day[low:high], first, side="right") - 1
    pieces = np.empty((np.searchsorted(rates.calendar_day, last) - shared + high - own + 2, 7))
    day, bought, risked, count = first, 0.0, 0.0, 0
    while True:
        a = buying * rates.calendar[shared, 0] * rates.activity[own, 0]
        m = dropout * rates.calendar[shared, 1] * rates.activity[own, 1]
        pieces[count] = ((day - first) / 7, a, m, bought, risked, float(shared), float(own))
        count += 1
        if count > 1 and day >= last:
            pieces[count - 1, START] = weeks
            return pieces[:count]
        change = rates.activity_day[own + 1] if own + 1 < high else math.inf
        stop = min(rates.calendar_day[shared + 1], change, last)
        bought, risked, day = bought + a * (stop - day) / 7, risked + m * (stop - day) / 7, stop
        if day < last:
            shared, own = shared + (rates.calendar_day[shared + 1] == day), own + (change == day)


@kernel
def _place_nodes(theta: Floats, pieces: Floats, marks: Floats, most: Floats, nodes: Floats, firsts: Ints) -> int:
    """Nodes from the first mark on, never astride one. `most` is the largest x that needs them from each mark on.

    Gives their number, or −1 if they do not fit. The last is the end of the track, where the mass is survival.
    """
    r, alpha, s, beta = theta
    count = piece = 0
    for mark in range(len(marks)):
        firsts[mark], t = count, marks[mark]
        stop, fallen = marks[mark + 1] if mark + 1 < len(marks) else pieces[-1, START], 0.0
        while t < stop and fallen < _NEGLIGIBLE:
            while pieces[piece + 1, START] <= t:
                piece += 1
            start, a, m, bought, risked = pieces[piece, :5]
            haste, risk = a / (alpha + bought + a * (t - start)), m / (beta + risked + m * (t - start))
            rate, end = (r + most[mark] + 3) * haste + (s + 3) * risk, min(stop, pieces[piece + 1, START])
            step = min(end - t, LONGEST_REACH / rate)
            first, last = rule_for(step * rate)
            if count + last - first >= nodes.shape[1]:
                return -1
            log_density = math.log(step * s * m / beta)
            for node in range(first, last):
                into = t - start + step * NODES[node]
                wear = math.log1p((risked + m * into) / beta)
                nodes[_PIECE, count], nodes[_INTO, count], nodes[_WEAR, count] = piece, into, wear
                nodes[_STRETCH, count] = math.log1p((bought + a * into) / alpha)
                nodes[_LOG_MASS, count] = log_density + _LOG_WEIGHTS[node] - (s + 1) * wear
                count += 1
            fallen += step * (r * haste / (1 + step * haste) + s * risk / (1 + step * risk))
            t = end if step == end - t else max(t + step, np.nextafter(t, math.inf))
    wear = math.log1p(pieces[-1, RISKED] / beta)
    nodes[_PIECE, count], nodes[_INTO, count], nodes[_WEAR, count] = len(pieces) - 1, 0.0, wear
    nodes[_STRETCH, count], nodes[_LOG_MASS, count] = math.log1p(pieces[-1, BOUGHT] / alpha), -s * wear
    return count + 1


@kernel
def likelihood(
    theta: Floats, layout: Layout, first_days: Floats, owners: Ints, rates: Rates
) -> tuple[Floats, Floats, Gradient]:
    """Without the buying factors at the purchases. A layout's group is a track."""
    values, alive = np.empty(len(layout.weight)), np.empty((len(layout.weight), 1))
    gradient = Gradient(
        np.zeros(4), np.zeros((len(owners), 2)), np.zeros_like(rates.calendar), np.zeros_like(rates.activity)
    )
    nodes, row, recency = np.empty((5, 1024)), 0, layout.cell_time[layout.recency_cell]
    while row < len(layout.row_group):
        track, stop = layout.row_group[row], row + 1
        while stop < len(layout.row_group) and layout.row_group[stop] == track:
            stop += 1
        low, high = layout.row_patterns[row], layout.row_patterns[stop]
        age = layout.cell_time[layout.age_cell[low]]
        pieces = pieces_of(
            rates, owners[track], first_days[track], age, layout.row_buying[row], layout.row_dropout[row]
        )
        marks = np.unique(recency[low:high])
        mark_of, most = np.searchsorted(marks, recency[low:high]), np.zeros(len(marks))
        for own in range(row, stop):
            most[mark_of[layout.row_patterns[own] - low] :] = layout.row_frequency[own]
        firsts = np.empty(len(marks), np.int64)
        count = _place_nodes(theta, pieces, marks, most, nodes, firsts)
        while count < 0:
            nodes = np.empty((5, 2 * nodes.shape[1]))
            count = _place_nodes(theta, pieces, marks, most, nodes, firsts)
        shares = _shares(theta, layout, row, stop, firsts[mark_of], nodes, count, values, alive, gradient.own)
        _carry_back(theta, pieces, nodes, shares, track, gradient)
        row = stop
    return values, alive, gradient


@kernel
def _shares(
    theta: Floats,
    layout: Layout,
    first_row: int,
    stop_row: int,
    begins: Ints,
    nodes: Floats,
    count: int,
    values: Floats,
    alive: Floats,
    gradient: Floats,
) -> Floats:
    """Fill in one track's patterns, and give each node's share of its customers, plain and weighted by r + x."""
    r, alpha, low = theta[0], theta[1], layout.row_patterns[first_row]
    stretch, wear, log_mass = nodes[_STRETCH, :count], nodes[_WEAR, :count], nodes[_LOG_MASS, :count]
    ratio, mass, shares = np.exp(stretch[-1] - stretch), np.empty(count), np.zeros((2, count))
    plain, weighted, sums = shares[0], shares[1], np.empty(len(begins))
    # Masses are over the end's. From `known` on they are those of the frequency `known_x`.
    known, known_x = count, -2.0
    for row in range(first_row, stop_row):
        x, pattern, stop = layout.row_frequency[row], layout.row_patterns[row], layout.row_patterns[row + 1]
        constant, customers = log_rising(r, x) - x * math.log(alpha), layout.weight[pattern:stop].sum()
        gradient[0] += customers * r * log_rising_derivative(r, x)
        gradient[1] -= customers * x
        at_end = log_mass[-1] - (r + x) * stretch[-1]
        while pattern < stop:
            begin, base, run_stop = begins[pattern - low], at_end, stop
            if (r + x) * (stretch[-1] - stretch[begin]) + theta[2] * (wear[-1] - wear[begin]) > _OVERFLOWING:
                # Someone so surely gone is summed alone, on a scale of their own.
                base, run_stop, known = (log_mass[begin:] - (r + x) * stretch[begin:]).max(), pattern + 1, count
            known = max(known, begin) if known_x == x - 1 else count
            for node in range(begin, known):
                mass[node] = math.exp(log_mass[node] - (r + x) * stretch[node] - base)
            _multiply(mass[known:], ratio[known:])
            known, known_x = (begin, x) if base == at_end else (count, -2.0)
            total, until = 0.0, count
            for each in range(run_stop - 1, pattern - 1, -1):
                total += mass[begins[each - low] : until].sum()
                until, sums[each - low] = begins[each - low], total
                values[each], alive[each, 0] = constant + base + math.log(total), mass[-1] / total
            by = 0.0
            for each in range(pattern, run_stop):
                by += layout.weight[each] / sums[each - low]
                span = slice(begins[each - low], begins[each + 1 - low] if each + 1 < run_stop else count)
                _gather(mass[span], by, r + x, plain[span], weighted[span])
            pattern = run_stop
    return shares


@kernel
def _multiply(values: Floats, by: Floats) -> None:
    for index in range(len(values)):
        values[index] *= by[index]


@kernel
def _gather(mass: Floats, by: float, shape: float, plain: Floats, weighted: Floats) -> None:
    for index in range(len(mass)):
        plain[index] += by * mass[index]
        weighted[index] += by * shape * mass[index]


@kernel
def _carry_back(theta: Floats, pieces: Floats, nodes: Floats, shares: Floats, track: int, gradient: Gradient) -> None:
    """A piece's factors move the exposures of every node in it or after it."""
    r, alpha, s, beta = theta
    node, later_buying, later_dropout = shares.shape[1] - 1, 0.0, 0.0
    for piece in range(len(pieces) - 1, -1, -1):
        start, a, m, bought, risked = pieces[piece, :5]
        leaves = 1.0 if piece < len(pieces) - 1 else 0.0
        length = pieces[piece + 1, START] - start if leaves else 0.0
        by_buying, by_dropout = later_buying * a * length, later_dropout * m * length
        while node >= 0 and nodes[_PIECE, node] == piece:
            share, into = shares[0, node], nodes[_INTO, node]
            by_bought = -shares[1, node] / (alpha + bought + a * into)
            by_risked = -share * (s + leaves) / (beta + risked + m * into)
            by_buying, by_dropout = by_buying + by_bought * a * into, by_dropout + by_risked * m * into + share * leaves
            later_buying, later_dropout = later_buying + by_bought, later_dropout + by_risked
            gradient.own[0] -= share * r * nodes[_STRETCH, node]
            gradient.own[2] += share * (leaves - s * nodes[_WEAR, node])
            node -= 1
        for process, by in enumerate((by_buying, by_dropout)):
            gradient.own[1 + 2 * process] -= by
            gradient.track[track, process] += by
            gradient.calendar[int(pieces[piece, SHARED]), process] += by
            gradient.activity[int(pieces[piece, OWN]), process] += by
