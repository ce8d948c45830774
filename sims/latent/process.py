"""The latent-index process as an experiment sees it."""

from dataclasses import dataclass

from statedep.estimators.predict import Predict
from statedep.panels.panel import Panel
from statedep.sims.latent.model import LatentModel
from statedep.sims.latent.population import population
from statedep.sims.latent.truth import sequence_probabilities, truth


@dataclass(frozen=True)
class LatentIndex(LatentModel):
    """A `LatentModel` that knows its true values and its history probabilities."""

    def truth(self, t: int) -> dict[str, float]:
        return truth(self, t)

    def complete_population(self, t: int) -> Panel | None:
        return population(self, t)

    def predictions(self, t: int, predict: Predict) -> dict[str, float]:
        return sequence_probabilities(self, t, predict)
