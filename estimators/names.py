"""How estimands are named, so that estimators and processes agree."""

from collections.abc import Iterable


def at_period(name: str, period: int) -> str:
    """`x_t3` is `x` in the third period; `period` counts from 0."""
    return f"{name}_t{period + 1}"


def at_horizon(horizon: int) -> str:
    return "ame" if horizon == 1 else f"ame_h{horizon}"


def at_point(name: str, covariates: Iterable[str], values: Iterable[float]) -> str:
    """`ame|x=1` is `ame` among units whose x stays at 1."""
    return name + "".join(
        f"|{covariate}={value + 0.0:.10g}" for covariate, value in zip(covariates, values, strict=True)
    )


def effect_of(covariate: str) -> str:
    return f"ame_{covariate}"


def switch_of(variable: str) -> str:
    """The change in P(y = 1) as a 0/1 variable goes from 0 to 1, or a category from its base to this level."""
    return f"ate_{variable}"


def of_lag(order: int) -> str:
    return "lag" if order == 1 else f"lag{order}"


def after_spell(length: int) -> str:
    """The lag coefficient after a spell of this many ones."""
    return "lag" if length == 1 else f"lag_d{length}"


def spell_effect(before: int, after: int) -> str:
    return f"ame_d{before}{after}"


def correlation(first: int, second: int) -> str:
    return f"corr_t{first + 1}_t{second + 1}"
