"""The AC problem in polar form, as the callbacks that cyipopt asks for."""

import numpy as np
from scipy import sparse

from strongopf._kernels.polar import Terms
from strongopf._support.arrays import Bools, Floats, Ints
from strongopf.network import Network, forms, inequalities, screening
from strongopf.network.dispatch import Iterate, Point
from strongopf.network.easing import Easing
from strongopf.network.equations import branch_powers, limited_flows, withdrawals


class Problem:
    """x is (va, vm, y). The rows are the 2n balances, the couplings, then the watched limits.

    Limits are numbered in the full problem as from ends, to ends, then angles, one of each for every
    branch; `rows` places this problem's rows in that full numbering, so multipliers carry over between
    watch lists. A rating's row is divided by `scale`; at its limit, each row moves `rates`
    times as fast as the quantity that it limits. Last come P and Q at each end of every branch with a
    `box`, then |S|² and Q of each converter. Their multipliers are not kept, so those rows borrow a number,
    and a rate that starts them at 0.

    With tiny ties, x holds the voltages of `local.easing`. The rows' values are then exactly those of the
    true network, and their derivatives are those of the eased one, which are very near.
    """

    def __init__(self, network: Network, watched: Bools) -> None:
        buses, branches, controls = network.buses, network.branches, network.controls
        n, m, self._easing = len(buses), len(branches), Easing.of(network)
        self.network, self.n, self.watched = network, n, watched
        rated, angled = np.flatnonzero(watched[screening.RATING]), np.flatnonzero(watched[screening.ANGLE])
        self.first_limit = first = 2 * n + len(controls.rhs)
        numbered = np.concatenate(
            [np.arange(first), first + rated, first + m + rated, first + 2 * m + angled]
        )
        boxes = np.full(m, np.inf) if branches.box is None else branches.box
        self._rated, self._boxed = rated, np.flatnonzero(np.isfinite(boxes))
        box, self._first_box = np.tile(boxes[self._boxed], 4), len(numbered)
        outer = np.zeros((3, 0)) if branches.converter is None else branches.converter
        self._converters = np.flatnonzero(np.isfinite(outer[0]))
        most, least_q, most_q = outer[:, self._converters]
        self._first_converter = self._first_box + len(box)
        self.rows = np.pad(numbered, (0, len(box) + 2 * len(most)))

        rate = np.tile(branches.rate[rated], 2)
        limit = rate if network.flow_limit == "real" else rate**2
        self.scale = rate if network.flow_limit != "real" else np.ones(len(rate))
        limit = limit / self.scale
        self.rates = np.ones(len(self.rows))
        self.rates[first : first + len(rate)] = 1 if network.flow_limit == "real" else 2
        self.rates[self._first_box :] = np.inf
        floor = -limit if network.flow_limit == "real" else np.full(len(rate), -np.inf)
        coupled = np.where(controls.equal, controls.rhs, -np.inf)
        self.row_lower = np.concatenate(
            [-network.demand, coupled, floor, branches.angle_min[angled], -box, -np.inf * most, least_q]
        )
        self.row_upper = np.concatenate(
            [-network.demand, controls.rhs, limit, branches.angle_max[angled], box, most**2, most_q]
        )
        self.lower = np.concatenate([np.full(n, -np.inf), buses.vmin, controls.lower])
        self.upper = np.concatenate([np.full(n, np.inf), buses.vmax, controls.upper])
        self.lower[buses.references] = self.upper[buses.references] = buses.va[buses.references]

        # A shunt is a term on a link from its bus to itself.
        shunted = np.flatnonzero(buses.shunt)
        ends = np.column_stack([np.append(branches.f, shunted), np.append(branches.t, shunted)])
        link, row, coefficients, squared = self._terms(rated, shunted)
        self.terms = Terms(n, ends, link, row, coefficients, squared)
        self._lay_out(np.hstack([ends, n + ends]), link, row, self._linear_rows(angled))

    def _terms(self, rated: Ints, shunted: Ints) -> tuple[Ints, Ints, Floats, int]:
        """The link, row and coefficients of each term, and how many of the last are squared."""
        network = self._easing.network if self._easing else self.network
        branches, n = network.branches, self.n

        def polar(form: Floats) -> Floats:
            ff, tt, ft = forms.hermitian(form, branches.tau, branches.z)
            return np.column_stack([ff, tt, ft.real, ft.imag])

        every, own, shunt = (
            np.arange(len(branches)),
            len(branches) + np.arange(len(shunted)),
            network.buses.shunt[shunted],
        )
        plain = [
            (own, shunted, np.outer(shunt.real, [1, 0, 0, 0])),
            (own, n + shunted, np.outer(-shunt.imag, [1, 0, 0, 0])),
        ]
        squared = []
        for end, (bus, power) in enumerate(
            zip((branches.f, branches.t), forms.end_powers(branches), strict=True)
        ):
            real, reactive = polar(power.real), polar(power.imag)
            plain += [(every, bus, real), (every, n + bus, reactive)]
            for k, part in enumerate((real, reactive), 2 * end):
                rows = self._first_box + k * len(self._boxed) + np.arange(len(self._boxed))
                plain.append((self._boxed, rows, part[self._boxed]))
            if end == 0:
                outer, rows = self._converters, self._first_converter + np.arange(len(self._converters))
                squared += [(outer, rows, part[outer]) for part in (real, reactive)]
                plain.append((outer, rows + len(outer), reactive[outer]))
            at = end * len(rated) + np.arange(len(rated))
            row, scale = self.first_limit + at, self.scale[at, None]
            if network.flow_limit == "apparent":
                squared += [(rated, row, part[rated] / np.sqrt(scale)) for part in (real, reactive)]
            else:
                limited = (
                    real if network.flow_limit == "real" else polar(inequalities.rating(network, end).form)
                )
                plain.append((rated, row, limited[rated] / scale))
        link, row, coefficients = (np.concatenate(part) for part in zip(*plain, *squared, strict=True))
        return link, row, coefficients, sum(len(term[0]) for term in squared)

    def _linear_rows(self, angled: Ints) -> sparse.coo_array:
        controls, branches, n = self.network.controls, self.network.branches, self.n
        units, coupling = np.arange(2 * controls.units), controls.coupling.tocoo()
        angle_rows = self._first_box - len(angled) + np.arange(len(angled))
        row = np.concatenate([controls.balance[units], 2 * n + coupling.row, angle_rows, angle_rows])
        column = np.concatenate([2 * n + units, 2 * n + coupling.col, branches.f[angled], branches.t[angled]])
        value = np.concatenate(
            [np.full(len(units), -1.0), coupling.data, np.repeat([1.0, -1.0], len(angled))]
        )
        return sparse.coo_array((value, (row, column)), shape=(len(self.rows), len(self.lower)))

    def _lay_out(self, variables: Ints, link: Ints, row: Ints, linear: sparse.coo_array) -> None:
        """Give each distinct entry of the Jacobian, and of the Hessian's lower triangle, one slot."""
        width, self.linear = len(self.lower), linear.tocsr()
        nonlinear = (row[:, None] * width + variables[link]).ravel()
        keys, slots = np.unique(
            np.append(nonlinear, linear.row.astype(np.int64) * width + linear.col), return_inverse=True
        )
        self._jacobian_at, self._jacobian_slots = (
            np.divmod(keys, width),
            slots[: len(nonlinear)].reshape(-1, 4),
        )
        self._jacobian_constant = np.bincount(slots[len(nonlinear) :], linear.data, len(keys)).astype(float)
        # An equation with nothing in it would only make the Jacobian singular. It is judged afterwards.
        empty = np.bincount(self._jacobian_at[0], minlength=len(self.rows)) == 0
        self.row_lower[empty], self.row_upper[empty] = -np.inf, np.inf

        first, second = (variables[:, k] for k in np.tril_indices(4))
        pairs = (np.maximum(first, second) * width + np.minimum(first, second)).ravel()
        self._curved = np.flatnonzero(self.network.controls.polynomials[2:].any(axis=0))
        keys, slots = np.unique(
            np.append(pairs, (2 * self.n + self._curved) * (width + 1)), return_inverse=True
        )
        self._hessian_at = np.divmod(keys, width)
        self._hessian_slots, self._cost_slots = slots[: len(pairs)].reshape(-1, 10), slots[len(pairs) :]

    def iterate(self, x: Floats, weights: Floats, lower: Floats, upper: Floats) -> Iterate:
        """A point with the multipliers of its rows and bounds. Stationarity gives fixed variables'."""
        row, column = self._jacobian_at
        slope = self.gradient(x) + np.bincount(column, self.jacobian(x) * weights[row], len(x))
        fixed = self.lower == self.upper
        row_duals = np.zeros(self.first_limit + 3 * len(self.network.branches))
        kept = np.s_[: self._first_box]
        row_duals[self.rows[kept]] = weights[kept] * self.rates[kept]
        return Iterate(
            **vars(self._true_point(x)),
            row_duals=row_duals,
            lower_duals=np.where(fixed, np.maximum(slope, 0), lower),
            upper_duals=np.where(fixed, np.maximum(-slope, 0), upper),
            watched=self.watched,
        )

    def _true_point(self, x: Floats) -> Point:
        point = Point.of(self.network, x)
        return self._easing.true_point(point) if self._easing else point

    def objective(self, x: Floats) -> float:
        return self.network.controls.cost(x[2 * self.n :])

    def gradient(self, x: Floats) -> Floats:
        return np.concatenate([np.zeros(2 * self.n), self.network.controls.slopes(x[2 * self.n :])])

    def constraints(self, x: Floats) -> Floats:
        values: Floats = self.linear @ x
        self.terms.add_values(x, values)
        if self._easing is not None:
            self._correct(self._easing, Point.of(self.network, x), values)
        return values

    def _correct(self, easing: Easing, point: Point, values: Floats) -> None:
        """Put the true network's balances and flows in place of the eased one's."""
        network, eased, branches = self.network, point.v, easing.network.branches
        v = easing.true_voltages(eased)
        series = (v[branches.f] / branches.tau - v[branches.t]) / branches.z
        series[easing.ties] = ((eased[branches.f] / branches.tau - eased[branches.t]) / branches.z)[
            easing.ties
        ]
        powers = np.array(branch_powers(branches, v, series))
        values[: 2 * self.n] = withdrawals(network, v, powers) - network.supply(point.y)
        if network.flow_limit == "real":
            limited = powers.real[:, self._rated].ravel()
        else:
            limited = limited_flows(network, v, powers)[:, self._rated].ravel() ** 2 / self.scale
        values[self.first_limit : self.first_limit + len(limited)] = limited
        boxed = powers[:, self._boxed]
        values[self._first_box : self._first_converter] = np.stack([boxed.real, boxed.imag], axis=1).ravel()

    def jacobianstructure(self) -> tuple[Ints, Ints]:
        return self._jacobian_at

    def jacobian(self, x: Floats) -> Floats:
        values = self._jacobian_constant.copy()
        self.terms.add_jacobian(x, self._jacobian_slots, values)
        return values

    def hessianstructure(self) -> tuple[Ints, Ints]:
        return self._hessian_at

    def hessian(self, x: Floats, weights: Floats, cost_weight: float) -> Floats:
        values = np.zeros(len(self._hessian_at[0]))
        values[self._cost_slots] = (
            cost_weight * self.network.controls.curvatures(x[2 * self.n :])[self._curved]
        )
        self.terms.add_hessian(x, weights, self._hessian_slots, values)
        return values
