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

from clvmodels.data.patterns import Layout, Patterns
from clvmodels.models.purchases.varying.schedule import Rates
from clvmodels.numerics.arrays import Floats, Ints
from clvmodels.numerics.compiling import kernel, summing_kernel
from clvmodels.numerics.quadrature import LONGEST_REACH, NODES, WEIGHTS, rule_for
from clvmodels.numerics.ranking import ranked, ranked_pairs
from clvmodels.numerics.special import log_rising, log_rising_derivative
from clvmodels.numerics.vectorized import dot, exponentiate, take_log1p, total

# A piece of a track: its start in weeks, its two factors, the exposures at its start, and its two stretches.
START, BUYING, DROPOUT, BOUGHT, RISKED, SHARED, OWN = range(7)
# A node: weeks into its piece, ln(1 + A/α), ln(1 + M/β), and ln(weight · density of leaving). Then come its mass, what
# a further purchase multiplies that by, and its share of the track's customers, plain and weighted by r + x.
_INTO, _STRETCH, _WEAR, _LOG_MASS, _MASS, _RATIO, _SHARE, _WEIGHTED = range(8)
_NEGLIGIBLE, _OVERFLOWING = 60.0, 500.0
_LOG_WEIGHTS = np.log(WEIGHTS)


class Gradient(NamedTuple):
    """Derivatives in the logarithms of r, α, s and β, and of the factors of each track and stretch."""

    own: Floats
    track: Floats
    calendar: Floats
    activity: Floats


class Marks(NamedTuple):
    """Each track's distinct recencies, rising, which run from its entry of `starts` to the next.

    `most` is the largest frequency with that recency or an earlier one. `of_pattern` counts from the track's first
    mark, and a track's rows run from its entry of `rows` to the next.
    """

    starts: Ints
    weeks: Floats
    most: Floats
    of_pattern: Ints
    rows: Ints

    @classmethod
    def of(cls, patterns: Patterns) -> "Marks":
        groups = patterns.layout.row_group
        row_track = np.unique(groups, return_inverse=True)[1]
        (moment, times), track, tracks = ranked(patterns.recency), row_track[patterns.row], np.arange(row_track[-1] + 2)
        mark, mark_track, mark_moment = ranked_pairs(track, moment)
        starts, most = np.searchsorted(mark_track, tracks), np.zeros(len(mark_track))
        np.maximum.at(most, mark, patterns.frequency)
        # Each track is lifted above those before it, so that one running maximum serves them all.
        lift = mark_track * (most.max() + 1)
        most = np.maximum.accumulate(most + lift) - lift
        return cls(starts, times[mark_moment], most, mark - starts[track], np.searchsorted(row_track, tracks))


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
def _place_nodes(
    theta: Floats, pieces: Floats, marks: Floats, most: Floats, nodes: Floats, firsts: Ints, of_piece: Ints
) -> int:
    """Nodes from the first mark on, never astride one. `firsts` and `of_piece` get where each mark's and piece's begin.

    Gives their number, or −1 if they do not fit. The last is the end of the track, where the mass is survival.
    """
    r, alpha, s, beta = theta[0], theta[1], theta[2], theta[3]
    count = piece = of_piece[0] = 0
    last_piece, log_density, density = len(pieces) - 1, 0.0, 1.0
    for mark in range(len(marks)):
        firsts[mark], t = count, marks[mark]
        stop, fallen = marks[mark + 1] if mark + 1 < len(marks) else pieces[last_piece, START], 0.0
        while t < stop and fallen < _NEGLIGIBLE:
            while pieces[piece + 1, START] <= t:
                piece += 1
                of_piece[piece] = count
            start, a, m = pieces[piece, START], pieces[piece, BUYING], pieces[piece, DROPOUT]
            bought, risked = pieces[piece, BOUGHT], pieces[piece, RISKED]
            haste, risk = a / (alpha + bought + a * (t - start)), m / (beta + risked + m * (t - start))
            rate, end = (r + most[mark] + 3) * haste + (s + 3) * risk, min(stop, pieces[piece + 1, START])
            step = min(end - t, LONGEST_REACH / rate)
            first, last = rule_for(step * rate)
            if count + last - first >= nodes.shape[1]:
                return -1
            if step * s * m / beta != density:
                density = step * s * m / beta
                log_density = math.log(density)
            for node in range(first, last):
                into = nodes[_INTO, count] = t - start + step * NODES[node]
                nodes[_STRETCH, count], nodes[_WEAR, count] = bought + a * into, risked + m * into
                nodes[_LOG_MASS, count] = log_density + _LOG_WEIGHTS[node]
                count += 1
            fallen += step * (r * haste / (1 + step * haste) + s * risk / (1 + step * risk))
            t = end if step == end - t else max(t + step, np.nextafter(t, math.inf))
    for later in range(piece + 1, len(pieces)):
        of_piece[later] = count
    nodes[_STRETCH, count], nodes[_WEAR, count] = pieces[last_piece, BOUGHT], pieces[last_piece, RISKED]
    nodes[_INTO, count], of_piece[len(pieces)] = 0.0, count + 1
    return count + 1


@kernel
def _weigh_nodes(theta: Floats, nodes: Floats, count: int) -> None:
    """From the exposures that `_place_nodes` leaves to what the rows are named for."""
    stretch, wear, log_mass, ratio = nodes[_STRETCH][:count], nodes[_WEAR][:count], nodes[_LOG_MASS], nodes[_RATIO]
    over_alpha, s, over_beta = 1 / theta[1], theta[2], 1 / theta[3]
    for node in range(count):
        stretch[node], wear[node] = stretch[node] * over_alpha, wear[node] * over_beta
    whole = 1 + stretch[count - 1]
    for node in range(count):
        ratio[node] = whole / (1 + stretch[node])
    take_log1p(stretch)
    take_log1p(wear)
    for node in range(count):
        log_mass[node] -= (s + 1) * wear[node]
        nodes[_SHARE, node] = nodes[_WEIGHTED, node] = 0.0
    log_mass[count - 1] = -s * wear[count - 1]


def likelihood(
    theta: Floats, layout: Layout, marks: Marks, first_days: Floats, owners: Ints, rates: Rates
) -> tuple[Floats, Floats, Gradient]:
    """Without the buying factors at the purchases. A layout's group is a track."""
    logs, totals, alive = np.empty((3, len(layout.weight)))
    gradient = Gradient(
        np.zeros(4), np.zeros((len(owners), 2)), np.zeros_like(rates.calendar), np.zeros_like(rates.activity)
    )
    _by_track(theta, layout, marks, first_days, owners, rates, logs, totals, alive, gradient)
    alive /= totals
    logs += np.log(totals, out=totals)
    return logs, alive[:, None], gradient


@kernel
def _by_track(
    theta: Floats,
    layout: Layout,
    marks: Marks,
    first_days: Floats,
    owners: Ints,
    rates: Rates,
    logs: Floats,
    totals: Floats,
    alive: Floats,
    gradient: Gradient,
) -> None:
    """A pattern's likelihood is exp(logs) · totals, of which exp(logs) · alive is that of being alive."""
    nodes, firsts = np.empty((8, 1032)), np.empty(len(marks.weeks), np.int64)
    for each in range(len(marks.rows) - 1):
        row, stop, own = marks.rows[each], marks.rows[each + 1], slice(marks.starts[each], marks.starts[each + 1])
        track, age = layout.row_group[row], layout.cell_time[layout.age_cell[layout.row_patterns[row]]]
        pieces = pieces_of(
            rates, owners[track], first_days[track], age, layout.row_buying[row], layout.row_dropout[row]
        )
        of_piece = np.empty(len(pieces) + 1, np.int64)
        count = -1
        while count < 0:
            count = _place_nodes(theta, pieces, marks.weeks[own], marks.most[own], nodes, firsts, of_piece)
            if count < 0:
                nodes = np.empty((8, 2 * nodes.shape[1]))
        _weigh_nodes(theta, nodes, count)
        _share_out(theta, layout, row, stop, marks.of_pattern, firsts, nodes, count, logs, totals, alive, gradient.own)
        _carry_back(theta, pieces, nodes, of_piece, track, gradient)


@kernel
def _share_out(
    theta: Floats,
    layout: Layout,
    first_row: int,
    stop_row: int,
    mark_of: Ints,
    firsts: Ints,
    nodes: Floats,
    count: int,
    logs: Floats,
    totals: Floats,
    alive: Floats,
    gradient: Floats,
) -> None:
    """Fill in one track's patterns, and each node's share of its customers."""
    r, alpha, weights, end = theta[0], theta[1], layout.weight, count - 1
    stretch, wear, log_mass, mass = nodes[_STRETCH], nodes[_WEAR], nodes[_LOG_MASS], nodes[_MASS]
    # Masses are over the end's. From `known` on they are those of the frequency `known_x`.
    known, known_x = count, -2.0
    for row in range(first_row, stop_row):
        x, pattern, stop = layout.row_frequency[row], layout.row_patterns[row], layout.row_patterns[row + 1]
        constant, customers = log_rising(r, x) - x * math.log(alpha), total(weights[pattern:stop])
        gradient[0] += customers * r * log_rising_derivative(r, x)
        gradient[1] -= customers * x
        at_end = log_mass[end] - (r + x) * stretch[end]
        while pattern < stop:
            begin, base, run_stop = firsts[mark_of[pattern]], at_end, stop
            if (r + x) * (stretch[end] - stretch[begin]) + theta[2] * (wear[end] - wear[begin]) > _OVERFLOWING:
                # Someone so surely gone is summed alone, on a scale of their own.
                run_stop, known = pattern + 1, count
                for node in range(begin, count):
                    base = max(base, log_mass[node] - (r + x) * stretch[node])
            known = max(known, begin) if known_x == x - 1 else count
            _fill_masses(mass[begin:known], log_mass[begin:known], stretch[begin:known], r + x, base)
            _multiply(mass[known:count], nodes[_RATIO][known:count])
            known, known_x = (begin, x) if base == at_end else (count, -2.0)
            summed, until = 0.0, count
            for each in range(run_stop - 1, pattern - 1, -1):
                summed += total(mass[firsts[mark_of[each]] : until])
                until, logs[each], totals[each], alive[each] = firsts[mark_of[each]], constant + base, summed, mass[end]
            by = 0.0
            for each in range(pattern, run_stop):
                by += weights[each] / totals[each]
                span = slice(firsts[mark_of[each]], firsts[mark_of[each + 1]] if each + 1 < run_stop else count)
                _gather(mass[span], by, r + x, nodes[_SHARE][span], nodes[_WEIGHTED][span])
            pattern = run_stop


@kernel
def _fill_masses(mass: Floats, log_mass: Floats, stretch: Floats, shape: float, base: float) -> None:
    for node in range(len(mass)):
        mass[node] = log_mass[node] - shape * stretch[node] - base
    exponentiate(mass)


@kernel
def _multiply(values: Floats, by: Floats) -> None:
    for index in range(len(values)):
        values[index] *= by[index]


@kernel
def _gather(mass: Floats, by: float, shape: float, plain: Floats, weighted: Floats) -> None:
    for index in range(len(mass)):
        plain[index] += by * mass[index]
        weighted[index] += by * shape * mass[index]


@summing_kernel
def _over_exposure(shares: Floats, into: Floats, at_start: float, factor: float) -> tuple[float, float]:
    """The sum of the shares over α + A or β + M, and the same with each term times its weeks into the piece."""
    plain = timed = 0.0
    for node in range(len(shares)):
        term = shares[node] / (at_start + factor * into[node])
        plain, timed = plain + term, timed + term * into[node]
    return plain, timed


@kernel
def _carry_back(theta: Floats, pieces: Floats, nodes: Floats, of_piece: Ints, track: int, gradient: Gradient) -> None:
    """A piece's factors move the exposures of every node in it or after it."""
    r, alpha, s, beta, later_buying, later_dropout = theta[0], theta[1], theta[2], theta[3], 0.0, 0.0
    shares = nodes[_SHARE][: of_piece[len(pieces)]]
    gradient.own[0] -= r * dot(shares, nodes[_STRETCH])
    gradient.own[2] -= s * dot(shares, nodes[_WEAR])
    for piece in range(len(pieces) - 1, -1, -1):
        a, m, own = pieces[piece, BUYING], pieces[piece, DROPOUT], slice(of_piece[piece], of_piece[piece + 1])
        leaves = 1.0 if piece < len(pieces) - 1 else 0.0
        length = pieces[piece + 1, START] - pieces[piece, START] if leaves else 0.0
        into, left = nodes[_INTO][own], leaves * total(shares[own])
        bought, bought_into = _over_exposure(nodes[_WEIGHTED][own], into, alpha + pieces[piece, BOUGHT], a)
        risked, risked_into = _over_exposure(shares[own], into, beta + pieces[piece, RISKED], m)
        by_buying = a * (later_buying * length - bought_into)
        by_dropout = m * (later_dropout * length - (s + leaves) * risked_into) + left
        later_buying, later_dropout = later_buying - bought, later_dropout - (s + leaves) * risked
        gradient.own[2] += left
        for process in range(2):
            by = by_dropout if process else by_buying
            gradient.own[1 + 2 * process] -= by
            gradient.track[track, process] += by
            gradient.calendar[int(pieces[piece, SHARED]), process] += by
            gradient.activity[int(pieces[piece, OWN]), process] += by
