"""Going beyond the sample: forecasts, simulated paths and new data."""

from typing import Any, Self

import numpy as np
import pandas as pd

from mvolx.base.fitted import Fitted
from mvolx.base.forecast import Forecast
from mvolx.base.simulation import Simulator
from mvolx.data import matrices
from mvolx.data.matrix_series import MatrixSeries
from mvolx.data.options import Rng, choice, whole
from mvolx.data.panel import as_panel, refuse_missing
from mvolx.data.sample import Sample
from mvolx.data.stores import Dense, Store


class Prediction(Fitted):
    def _future_exog(self, exog: Any, steps: int) -> np.ndarray | None:
        if "exog" not in self._sample.inputs:
            if exog is not None:
                raise ValueError("exog was given, but the model has no regressors.")
            return None
        columns = self._sample.inputs["exog"].columns
        needed = f"exog for the coming dates is needed, with shape ({steps}, {len(columns)})"
        if exog is None:
            raise ValueError(f"The model has regressors, so {needed}.")
        if steps == 1 and np.ndim(exog) < 2 and np.size(exog) == len(columns):
            exog = exog.to_frame().T if isinstance(exog, pd.Series) else np.reshape(exog, (1, -1))
        panel = as_panel(exog, "exog", "x")
        refuse_missing(panel, "exog", "Fill it in.")
        if len(panel.values) < steps or len(panel.columns) != len(columns):
            raise ValueError(f"{needed}; it has shape {panel.values.shape}.")
        if not panel.named or len(columns) == 1:
            return panel.values[:steps]
        if set(panel.columns) != set(columns):
            raise ValueError(
                f"exog must have the columns {list(columns)}; got {list(panel.columns)}."
            )
        return panel.values[:steps, [panel.columns.index(column) for column in columns]]

    def _simulator(self, from_start: bool = False) -> Simulator:
        """At the end of the data, or just after the first date that has a residual."""
        rows = len(self._sample) - len(self._path.resid) + 1 if from_start else None
        return Simulator(self._origin, self._estimate, self._sample, self._path, rows)

    def forecast(
        self,
        steps: int = 1,
        *,
        exog: Any = None,
        method: str = "auto",
        repetitions: int = 1000,
        rng: Rng = None,
    ) -> Forecast:
        """Forecast the mean and covariance of each of the next ``steps`` returns.

        Parameters
        ----------
        steps : int
        exog : array_like, optional
            The regressors for those dates, if the model has any.
        method : {"auto", "simulation"}
            "auto" uses a closed form where the model has one. The first step is always exact.
        repetitions : int
            Simulated paths. An outside state is simulated along with the returns.
        rng : int or Generator, optional
            Without it a fixed seed is used, so that the forecast can be reproduced.
        """
        steps, repetitions = whole("steps", steps), whole("repetitions", repetitions)
        future = self._future_exog(exog, steps)
        arguments = self._estimate, self._sample, self._path
        found: tuple[np.ndarray, Store] | None = None
        if choice("method", method, ("auto", "simulation")) == "auto":
            found = self._origin._forecast(*arguments, steps, future)
        if found is None and steps == 1:
            stepper = self._origin._stepper(*arguments, 1, future)
            found = stepper.mean(), Dense(stepper.covariance())
        label = "closed form"
        if found is None:
            generator = np.random.default_rng(0 if rng is None else rng)
            means, covariances = self._simulator().forecast(steps, repetitions, generator, future)
            found, label = (means, Dense(covariances)), "simulation"
        index, labels = pd.RangeIndex(1, steps + 1, name="step"), self._sample.labels
        if isinstance(found[1], Dense):
            logdet = matrices.density_terms(matrices.pack(found[1].values), 0 * found[0])[0]
            for row in np.flatnonzero(~np.isfinite(logdet)):
                raise ValueError(
                    f"The forecast for step {row + 1} is not finite and positive definite: the "
                    "model is explosive, or a smoother has no shrinkage."
                )
        mean = pd.DataFrame(found[0], index, labels, copy=True)
        return Forecast(mean, MatrixSeries(found[1], index, labels), label)

    def simulate(
        self,
        nsimulations: int,
        repetitions: int | None = None,
        rng: Rng = None,
        *,
        exog: Any = None,
        anchor: str = "end",
    ) -> pd.DataFrame:
        """Simulate returns from the fitted model, with innovations from its own law.

        Parameters
        ----------
        nsimulations : int
            The length of each path.
        repetitions : int, optional
            The number of paths. If given, the columns are (series, repetition).
        rng : int or Generator, optional
        exog : array_like, optional
            The regressors for those dates, if the model has any.
        anchor : {"end", "start"}
            Whether paths go on from the last date of the sample or from its first.
        """
        steps = whole("nsimulations", nsimulations)
        paths = 1 if repetitions is None else whole("repetitions", repetitions)
        simulator = self._simulator(choice("anchor", anchor, ("end", "start")) == "start")
        run = simulator.random(
            steps, paths, np.random.default_rng(rng), self._future_exog(exog, steps)
        )
        values = np.array([observed["returns"].T.ravel() for _, _, observed in run])
        columns = self._sample.labels
        if repetitions is not None:
            columns = pd.MultiIndex.from_product(
                [columns.to_flat_index(), range(paths)], names=["series", "repetition"]
            )
        return pd.DataFrame(values, pd.RangeIndex(1, steps + 1, name="step"), columns)

    def _with(self, sample: Sample, first: int = 0) -> Self:
        """The same estimate on another sample, reporting from row ``first``."""
        other = type(self)(
            self._origin, self._estimate, self.cov_type, sample, first, self._threads
        )
        for name in vars(self).keys() & {"_blocks", "_cov", "_bse", "df_model"}:
            vars(other)[name] = vars(self)[name]
        return other

    def append(self, endog: Any, **inputs: Any) -> Self:
        """Results for the data so far followed by ``endog``, with everything estimated held fixed.

        Pass ``state``, ``factors`` or ``exog`` for the new dates if the model has them. Columns
        are matched by name. To estimate again, call ``.model.fit()`` on what comes back.
        """
        return self._with(self._sample.joined(self._origin._new_sample(endog, inputs)), self._first)

    def extend(self, endog: Any, **inputs: Any) -> Self:
        """As ``append``, but reporting on the new dates alone."""
        sample = self._sample.joined(self._origin._new_sample(endog, inputs))
        return self._with(sample, len(self._sample))

    def apply(self, endog: Any, **inputs: Any) -> Self:
        """Results for other data, filtered afresh with everything estimated held fixed."""
        return self._with(self._origin._new_sample(endog, inputs))
