"""The index model that pooled and random-effects estimators share: regressors from a panel."""

from statedep.estimators.index.build import Index, build_index
from statedep.estimators.index.columns import Column
from statedep.estimators.index.initial import Initial
from statedep.estimators.terms.rank import require_full_rank

__all__ = ["Column", "Index", "Initial", "build_index", "require_full_rank"]
