"""Semiparametric conditional covariance (Long, Su and Ullah, 2011)."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Any, Self

import numpy as np

from mvolx.base.inference import Block
from mvolx.base.model import Model
from mvolx.base.records import Estimate, FitOptions, Path
from mvolx.base.results import Results
from mvolx.base.state import split_state, with_state
from mvolx.base.stepper import Observed, Stepper
from mvolx.data import matrices
from mvolx.data.options import choice, flag
from mvolx.data.panel import where
from mvolx.data.sample import Sample
from mvolx.data.stores import Packed, Store
from mvolx.models.semiparametric.scc_results import SCCResults
from mvolx.smoothing.kernel import checked_bandwidth, get_kernel
from mvolx.smoothing.second_moments import SecondMoments, Tuning, checked_shrinkage


@dataclass(frozen=True, eq=False)
class Carry:
    base: Path
    states: np.ndarray  # a row for each residual, and one for the next date
    skip: np.ndarray  # the smoother's own row for each date that leaves it out, else -1


def scaled_roots(covariances: np.ndarray, units: np.ndarray, power: float) -> np.ndarray:
    """A with A A' = P (``power`` 0.5) or its inverse (-0.5), symmetric in the given units."""
    root = matrices.symmetric_power(covariances / matrices.outer(units), power)
    return root * units[:, None] if power > 0 else root / units


class SCC(Model):
    """A kernel correction to any model's covariance: H_t = P_t^(1/2) C(x_t) P_t^(1/2).

    P_t comes from ``base``, and C(x) is the kernel mean of e e' near state x, where e are the
    base model's whitened residuals: (3.8) and (3.9) of Long, Su and Ullah (2011). By default C is
    shrunk towards the identity, so that it stays positive definite and gives back the base model
    where the data show nothing. ``shrinkage=0, leave_one_out=False`` is the printed estimator.

    Parameters
    ----------
    base : Model or Results
        A fitted one is used as it is; an unfitted one is fitted first.
    state : Series, DataFrame, array, LogVolatility or "time", optional
        Dated when observed; the model lags it. The default is the returns for one or two series,
        else the mean of the standardised returns.
    kernel : {"gaussian", "epanechnikov", "quartic"}
    bandwidth : "cv", float or sequence
        Chosen by the leave-one-out Gaussian likelihood, or given in the state's units.
    shrinkage : "cv", float or pair of floats
        Prior weight on the identity, counted in observations at the centre of the kernel. A pair
        gives one weight for the shape of C and one for its overall scale; "cv" chooses both.
    leave_one_out : bool
        Leave each date's own residual out of its in-sample matrix.
    standardize : bool, optional
        Take the roots with each series in units of its standard deviation, which makes the result
        independent of the units. The default does so unless ``shrinkage=0``.

    Examples
    --------
    >>> import mvolx as mv
    >>> returns = mv.datasets.load_euro_rates().loc["2020":, ["USD", "JPY"]]
    >>> fit = mv.SCC(mv.DCC(returns)).fit()
    >>> fit.correction([[-1, -1], [1, 1]]).shape
    (2, 2, 2)
    """

    _results_class = SCCResults

    def __init__(
        self,
        base: Any,
        *,
        state: Any = None,
        kernel: str = "gaussian",
        bandwidth: Any = "cv",
        shrinkage: Any = "cv",
        leave_one_out: bool = True,
        standardize: bool | None = None,
    ) -> None:
        if not isinstance(base, Model | Results):
            raise TypeError(
                "SCC takes a model or its results, as in SCC(DCC(returns)); "
                f"got {type(base).__name__}."
            )
        self._given = base._estimate if isinstance(base, Results) else None
        self._base: Model = base._origin if isinstance(base, Results) else base
        self._settings = {} if self._given is None else dict(self._given.settings)
        self._state, data = split_state(state)
        self._kernel, self._priors = get_kernel(kernel), checked_shrinkage(shrinkage)
        self._leave_one_out = flag("leave_one_out", leave_one_out)
        printed = self._priors == (0, 0)
        self._standardize = not printed if standardize is None else flag("standardize", standardize)

        sample = base._sample
        self._renamed = data is not None and "state" in sample.inputs
        if self._renamed:
            sample = replace(sample, inputs={_outer(k): v for k, v in sample.inputs.items()})
        options = {"state": self._state, "kernel": kernel, "bandwidth": bandwidth}
        options |= {
            "shrinkage": shrinkage,
            "leave_one_out": leave_one_out,
            "standardize": standardize,
        }
        super().__init__(with_state(sample, self._state, data), options)
        self._has_state = data is not None
        self._bandwidth = None
        if isinstance(bandwidth, str):
            choice("A named bandwidth", bandwidth, ["cv"])
        else:
            self._bandwidth = checked_bandwidth(bandwidth, len(self._state.names(self._sample)))

    def _inner(self, named: Mapping[str, Any]) -> dict[str, Any]:
        """Inputs as the base model knows them."""
        own = {k: v for k, v in named.items() if k != "state" or not self._has_state}
        return {k.removeprefix("base_"): v for k, v in own.items()} if self._renamed else own

    def _base_sample(self, sample: Sample) -> Sample:
        return replace(sample, inputs=self._inner(sample.inputs)) if self._has_state else sample

    def _on(self, sample: Sample) -> Self:
        other = object.__new__(type(self))
        vars(other).update({k: v for k, v in vars(self).items() if k != "param_names"})
        other._sample, other._given = sample, None
        other._base = self._base._on(self._base_sample(sample))
        return other

    def _routed(self, inputs: Mapping[str, Any]) -> dict[str, Any]:
        """``state`` serves the base model too if both were built on the same one."""
        routed = dict(inputs)
        if self._renamed and routed.get("base_state") is None:
            own, theirs = (self._sample.inputs[key].values for key in ("state", "base_state"))
            if np.array_equal(own, theirs, equal_nan=True):
                routed["base_state"] = routed.get("state")
        return routed

    def _new_sample(self, endog: Any, inputs: Mapping[str, Any]) -> Sample:
        return super()._new_sample(endog, self._routed(inputs))

    @property
    def _missing(self) -> str:
        return self._base._missing

    def clone(self, endog: Any, **inputs: Any) -> Self:
        """The same specification, base model included, on other data."""
        routed = self._routed(inputs)
        options = dict(self._options)
        if self._has_state:
            options["state"] = self._cloned_inputs(routed)["state"]
        other = type(self)(self._base.clone(endog, **self._inner(routed)), **options)
        other._settings = self._settings
        return other

    def _names(self) -> list[str]:
        return self._base.param_names

    def _title(self) -> str:
        return f"SCC on {self._base._title()}"

    def _check_params(self, params: np.ndarray) -> None:
        self._base._check_params(params)

    def _blocks(self, estimate: Estimate) -> list[Block]:
        return self._base._blocks(estimate.fixed["base"])

    def _estimate(self, options: FitOptions) -> Estimate:
        base = self._given
        if base is None or options.start is not None:
            base = self._base._estimate(replace(options, settings=self._settings))
            base = replace(base, settings=self._settings)
        return self._corrected(base, options.threads)

    def _estimate_at(self, params: np.ndarray) -> Estimate:
        return self._corrected(self._base._estimate_at(params), 1)

    def _corrected(self, base: Estimate, threads: int) -> Estimate:
        path = self._base._filter(base, self._base_sample(self._sample))
        resid = path.resid
        units = np.sqrt(np.mean(resid**2, axis=0)) if self._standardize else np.ones(resid.shape[1])
        white = np.empty(resid.shape)
        for part, block in path.covariance.blocks(np.arange(len(resid))):
            white[part] = matrices.times(scaled_roots(block, units, -0.5), resid[part])
        rule = self._state.estimate(self._sample)
        states = self._state.varying(rule, self._sample)[-1 - len(resid) : -1]
        smoother = SecondMoments(states, white, self._kernel, threads)
        tuning = smoother.tune(self._bandwidth, self._priors)
        fixed = {"base": base, "state": rule, "units": units, "states": states, "white": white}
        fixed |= {"bandwidth": tuning.bandwidth, "shape": tuning.shape, "scale": tuning.scale}
        estimate = Estimate(base.params, fixed, base.stages)
        if min(tuning.shape, tuning.scale) < 1e-3:
            self._filter(estimate, self._sample)  # fail now if a matrix is singular
        return estimate

    def _smoother(self, estimate: Estimate) -> tuple[SecondMoments, Tuning]:
        fixed = estimate.fixed
        smoother = SecondMoments(fixed["states"], fixed["white"], self._kernel)
        return smoother, Tuning(fixed["bandwidth"], fixed["shape"], fixed["scale"])

    def _roots(self, estimate: Estimate, covariances: np.ndarray) -> np.ndarray:
        return scaled_roots(covariances, estimate.fixed["units"], 0.5)

    def _own_rows(self, sample: Sample, count: int) -> np.ndarray:
        """For a sample's last ``count`` dates: the row in the smoother, or -1 if it has none."""
        own = self._sample.values
        shared = min(len(own), len(sample))
        same = np.logical_and.accumulate((own[:shared] == sample.values[:shared]).all(axis=1))
        rows = np.arange(count)
        return np.where(rows < same.sum() - (len(sample) - count), rows, -1)

    def _filter(self, estimate: Estimate, sample: Sample) -> Path:
        return self._filter_with(estimate, sample, self._leave_one_out)

    def _filter_with(self, estimate: Estimate, sample: Sample, leave_one_out: bool) -> Path:
        base = self._base._filter(estimate.fixed["base"], self._base_sample(sample))
        count, n = base.resid.shape
        states = self._state.values(estimate.fixed["state"], sample)[-1 - count :]
        skip = self._own_rows(sample, count) if leave_one_out else np.full(count, -1)
        smoother, tuning = self._smoother(estimate)
        if tuning.idle:
            return Path(base.resid, base.covariance, Carry(base, states, skip))
        packed = smoother.at(states[:-1], tuning, skip)
        for row in np.flatnonzero(~np.isfinite(matrices.density_terms(packed, base.resid)[0])):
            raise ValueError(
                f"The correction {where(sample.index, row - count)} is not positive definite: too "
                'few states lie near it. Use shrinkage="cv" or above 0, or a wider bandwidth.'
            )
        for part, block in base.covariance.blocks(np.arange(count)):
            packed[part] = matrices.pack(_sandwiched(block, packed[part], estimate.fixed["units"]))
        return Path(base.resid, Packed(packed, n), Carry(base, states, skip))

    def _stepper(
        self, estimate: Estimate, sample: Sample, path: Path, paths: int, exog: np.ndarray | None
    ) -> Stepper:
        inner = self._base_sample(sample)
        base = self._base._stepper(estimate.fixed["base"], inner, path.carry.base, paths, exog)
        return _SCCStepper(self, estimate, base, np.tile(path.carry.states[-1], (paths, 1)))

    def _forecast(
        self, estimate: Estimate, sample: Sample, path: Path, steps: int, exog: np.ndarray | None
    ) -> tuple[np.ndarray, Store] | None:
        if np.isfinite([estimate.fixed["shape"], estimate.fixed["scale"]]).any():
            return None
        inner = self._base_sample(sample)
        return self._base._forecast(estimate.fixed["base"], inner, path.carry.base, steps, exog)

    def _nu(self, estimate: Estimate) -> float | None:
        return self._base._nu(estimate.fixed["base"])

    def _implicit_parameters(self, estimate: Estimate) -> float:
        smoother, tuning = self._smoother(estimate)
        base = self._base._implicit_parameters(estimate.fixed["base"])
        return base + smoother.degrees_of_freedom(tuning)

    def _facts(self, estimate: Estimate) -> list[tuple[str, Any]]:
        return self._base._facts(estimate.fixed["base"])

    def _notes(self, estimate: Estimate) -> list[str]:
        if self._priors == (0, 0) and not (self._leave_one_out or self._standardize):
            form = "The correction is the printed estimator, (3.8) of Long, Su and Ullah (2011)."
        else:
            changes = ["shrinks it towards the identity"] * (self._priors != (0, 0))
            changes += ["leaves each date's own residual out"] * self._leave_one_out
            changes += ["takes roots in standardised units"] * self._standardize
            form = (
                f"Against (3.8) of Long, Su and Ullah (2011), this correction {', '.join(changes)}."
            )
        notes = [form, "Estimates and standard errors are those of the base model."]
        if np.isinf([estimate.fixed["shape"], estimate.fixed["scale"]]).all():
            notes.insert(0, "The data show nothing to correct, so this is the base model.")
        return notes + self._base._notes(estimate.fixed["base"])


def _outer(name: str) -> str:
    return f"base_{name}" if name.endswith("state") else name


def _sandwiched(base: np.ndarray, correction: np.ndarray, units: np.ndarray) -> np.ndarray:
    """(3.9), from a packed correction."""
    roots = scaled_roots(base, units, 0.5)
    result = roots @ matrices.unpack(correction) @ roots.swapaxes(1, 2)
    return (result + result.swapaxes(1, 2)) / 2


class _SCCStepper(Stepper):
    def __init__(self, model: SCC, estimate: Estimate, base: Stepper, states: np.ndarray) -> None:
        self._model, self._fixed, self._base, self._states = model, estimate.fixed, base, states
        self._smoother, self._tuning = model._smoother(estimate)

    def mean(self) -> np.ndarray:
        return self._base.mean()

    def covariance(self) -> np.ndarray:
        correction = self._smoother.at(self._states, self._tuning)
        return _sandwiched(self._base.covariance(), correction, self._fixed["units"])

    def observe(self, resid: np.ndarray, observed: Observed) -> None:
        self._base.observe(resid, self._model._inner(observed))
        self._states = self._model._state.step(self._fixed["state"], self._states, observed)
