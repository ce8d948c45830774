"""The index model that pooled and random-effects estimators share: regressors from a panel."""

from statedep.estimators.index.build import Index, build_index
from statedep.estimators.index.columns import Column
from statedep.estimators.index.spec import IndexSpec

__all__ = ["Column", "Index", "IndexSpec", "build_index"]
