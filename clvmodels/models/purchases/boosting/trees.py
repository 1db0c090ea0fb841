"""Boosted trees: LightGBM grows them, and they are kept as plain lists, so that scoring does not need it."""

from collections.abc import Mapping, Sequence
from dataclasses import asdict, dataclass
from functools import cached_property
from typing import Any

import numpy as np

from clvmodels.data.errors import DataError
from clvmodels.numerics.arrays import Floats, Ints
from clvmodels.numerics.compiling import kernel

_ROWS = 64
_ROUNDS = 100
_OPTIONS = {
    "objective": "poisson",
    "num_leaves": 8,
    "learning_rate": 0.1,
    "lambda_l2": 200.0,
    "extra_trees": True,
    "min_data_in_leaf": 50,
    "min_sum_hessian_in_leaf": 20.0,
    "feature_fraction": 0.6,
    "max_bin": 63,
    "use_missing": False,
    "boost_from_average": False,
    "deterministic": True,
    "force_col_wise": True,
    "num_threads": 1,
    "seed": 0,
    "verbosity": -1,
}


@dataclass(frozen=True)
class Trees:
    """Each entry of the other lists is a node, and each tree starts at one of `roots`.

    A leaf has the `feature` −1, and adds its `value`. Any other node leads to its `child` if the feature is at most its
    `value`, and else to the node after that one.
    """

    roots: tuple[int, ...]
    feature: tuple[int, ...]
    value: tuple[float, ...]
    child: tuple[int, ...]

    @classmethod
    def grown(cls, features: Floats, counts: Floats, expected: Floats, weights: Floats) -> "Trees":
        """Trees for the logarithm of `counts` over `expected`, under Poisson loss."""
        try:
            import lightgbm
        except OSError as error:
            raise DataError(f"LightGBM cannot be loaded ({error}). Install OpenMP: libgomp1 or libomp.") from error
        data = lightgbm.Dataset(features, counts, weight=weights, init_score=np.log(expected), params=_OPTIONS)
        return cls.from_dump(lightgbm.train(_OPTIONS, data, _ROUNDS).dump_model())

    @classmethod
    def from_dump(cls, dump: Mapping[str, Any]) -> "Trees":
        nodes = [tree["tree_structure"] for tree in dump["tree_info"]]
        roots, child = tuple(range(len(nodes))), []
        for node in nodes:
            child.append(len(nodes) if "threshold" in node else 0)
            nodes += [node[side] for side in ("left_child", "right_child") if side in node]
        feature = tuple(node.get("split_feature", -1) for node in nodes)
        value = tuple(float(f"{node.get('threshold', node.get('leaf_value')):.7g}") for node in nodes)
        return cls(roots, feature, value, tuple(child))

    def __call__(self, features: Floats) -> Floats:
        return _summed_leaves(features, *self._arrays)

    def to_record(self) -> dict[str, Any]:
        return asdict(self)

    @classmethod
    def from_record(cls, record: Mapping[str, Sequence[Any]], features: int) -> "Trees":
        """Checked, as the kernel trusts every index."""
        trees = cls(*(tuple(record[name]) for name in ("roots", "feature", "value", "child")))
        whole = all(isinstance(each, int) for each in (*trees.roots, *trees.feature, *trees.child))
        if not (whole and trees.roots and all(isinstance(each, int | float) for each in trees.value)):
            raise TypeError("its trees are not lists of numbers")
        roots, feature, value, child = trees._arrays
        inner, count = np.flatnonzero(feature >= 0), len(feature)
        if not (
            len(value) == len(child) == count
            and np.isfinite(value).all()
            and (feature < features).all()
            and ((roots >= 0) & (roots < count)).all()
            and ((child[inner] > inner) & (child[inner] < count - 1)).all()
        ):
            raise TypeError("its trees do not hold together")
        return trees

    @cached_property
    def _arrays(self) -> tuple[Ints, Ints, Floats, Ints]:
        roots, feature, child = (np.array(own, dtype=np.int64) for own in (self.roots, self.feature, self.child))
        return roots, feature, np.array(self.value, dtype=np.float64), child


@kernel
def _summed_leaves(features: Floats, roots: Ints, feature: Ints, value: Floats, child: Ints) -> Floats:
    """Every node's answer for a block of rows, from the leaves up. Walking down mispredicts too many branches."""
    sums, block, answers = np.zeros(len(features)), np.zeros((features.shape[1], _ROWS)), np.empty((len(value), _ROWS))
    for node in range(len(value)):
        answers[node] = value[node]
    inner = np.flatnonzero(feature >= 0)[::-1]
    for first in range(0, len(features), _ROWS):
        own = sums[first : first + _ROWS]
        for row in range(len(own)):
            for column in range(len(block)):
                block[column, row] = features[first + row, column]
        for node in inner:
            given, answer, edge = block[feature[node]], answers[node], value[node]
            left, right = answers[child[node]], answers[child[node] + 1]
            for row in range(len(answer)):
                low, high = left[row], right[row]
                answer[row] = high if given[row] > edge else low
        for node in roots:
            answer = answers[node]
            for row in range(len(own)):
                own[row] += answer[row]
    return sums
