"""Boosted trees: LightGBM grows them, and they are kept as plain numbers, so that scoring does not need it."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import partial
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


@dataclass(frozen=True, eq=False)
class Trees:
    """Each entry of the other arrays is a node, and each tree starts at one of `roots`.

    A leaf has the `feature` −1, and adds its `value`. Any other node leads to its `child` if the feature is at most its
    `value`, and else to the node after that one.
    """

    roots: Ints
    feature: Ints
    value: Floats
    child: Ints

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
        roots, child = range(len(nodes)), []
        for node in nodes:
            child.append(len(nodes) if "threshold" in node else 0)
            nodes += [node[side] for side in ("left_child", "right_child") if side in node]
        feature = [node.get("split_feature", -1) for node in nodes]
        value = [float(f"{node.get('threshold', node.get('leaf_value')):.7g}") for node in nodes]
        return cls._of(roots, feature, value, child)

    @classmethod
    def _of(cls, roots: Sequence[int], feature: Sequence[int], value: Sequence[float], child: Sequence[int]) -> "Trees":
        whole = partial(np.array, dtype=np.int64)
        return cls(whole(roots), whole(feature), np.array(value, dtype=np.float64), whole(child))

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Trees) and self.to_record() == other.to_record()

    def __hash__(self) -> int:
        return hash(self.child.tobytes())

    def __call__(self, features: Floats) -> Floats:
        sums, block = np.zeros(len(features)), np.zeros((features.shape[1], _ROWS))
        inner, answers = np.flatnonzero(self.feature >= 0)[::-1].copy(), np.repeat(self.value[:, None], _ROWS, axis=1)
        _sum_leaves(features, self.roots, self.feature, self.value, self.child, inner, block, answers, sums)
        return sums

    def to_record(self) -> dict[str, Any]:
        return {name: values.tolist() for name, values in vars(self).items()}

    @classmethod
    def from_record(cls, record: Mapping[str, Sequence[Any]], features: int) -> "Trees":
        """Checked, as the kernel trusts every index."""
        whole = all(isinstance(each, int) for name in ("roots", "feature", "child") for each in record[name])
        if not (whole and record["roots"] and all(isinstance(each, int | float) for each in record["value"])):
            raise TypeError("its trees are not lists of numbers")
        trees = cls._of(*(record[name] for name in ("roots", "feature", "value", "child")))
        roots, feature, value, child = trees.roots, trees.feature, trees.value, trees.child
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


@kernel
def _sum_leaves(
    features: Floats,
    roots: Ints,
    feature: Ints,
    value: Floats,
    child: Ints,
    inner: Ints,
    block: Floats,
    answers: Floats,
    sums: Floats,
) -> None:
    """Every `inner` node's answer for a block of rows, from the leaves up. Walking down mispredicts branches."""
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
