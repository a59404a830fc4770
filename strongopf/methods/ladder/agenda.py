"""Which ends to tighten next, and how that work is shared out."""

import heapq
from dataclasses import dataclass, replace

import numpy as np

from strongopf._support.arrays import Floats, Ints
from strongopf.certify.region import OUT, Region
from strongopf.methods.ladder.tightening import FIRST_PULL, PADDING, Task, Tightened
from strongopf.network import Network
from strongopf.network.graph import Graph
from strongopf.newton.low_rank import Factor

#: Ends that each worker tightens in the whole network, between two bounds.
ENDS_PER_ROUND = 24
#: The share of its width by which an end is expected to move: at first, and at the least.
FIRST_HOPE, LEAST_HOPE = 0.5, 0.02
#: A neighbourhood has so many buses. Its ends are tightened among the first of them, and at most so many.
NEIGHBOURHOOD, CORE, LOCAL_ENDS = 60, 20, 24
#: Each worker gets one neighbourhood in a round for every so many buses of the network.
BUSES_PER_NEIGHBOURHOOD = 600
#: An end is not worth a neighbourhood's solve if it has less than this share of the best score there.
WORTH = 0.1
#: A column of V is slight under this share of the first. One more is kept once this share of a round's
#: proofs fall short.
SLIGHT_COLUMN, SHORT_SHARE = 0.01, 0.15


@dataclass
class Agenda:
    """What a region's tightening has shown of each end. The first row is for the whole network."""

    hope: Floats  #: how far it moved at its last turn, as a share of the width
    age: Floats  #: rounds since that turn
    pulls: Floats
    seen: Floats  #: as in `Tightened`, for the last round
    rank: int = 2  #: the columns that a solve for a range gets, at the least

    @staticmethod
    def of(count: int) -> "Agenda":
        """For so many quantities."""
        shape, unseen = (2, 2 * count), -OUT * np.full(count, np.inf)
        return Agenda(np.full(shape, FIRST_HOPE), np.ones(shape), np.full(2 * count, FIRST_PULL), unseen)

    def renewed(self) -> "Agenda":
        """For one half of the region."""
        return replace(
            Agenda.of(self.seen.shape[1]), age=self.age.copy(), pulls=self.pulls.copy(), rank=self.rank
        )

    def learn(self, region: Region, ends: Floats, results: list[Tightened]) -> None:
        moved = _inside(region, ends)
        self.age += 1
        whole = [result for result in results if result.batch.buses is None]
        for result in results:
            kind = int(result.batch.buses is not None)
            self.hope[kind, result.ends], self.age[kind, result.ends] = LEAST_HOPE + moved[result.ends], 1
        for result in whole:
            self.pulls[result.ends] = result.pulls
        if whole:
            self.rank += sum(each.short for each in whole) > SHORT_SHARE * sum(
                len(each.ends) for each in whole
            )
            seen = np.array([result.seen for result in whole])
            self.seen = np.array([seen[:, 0].min(axis=0), seen[:, 1].max(axis=0)])


@dataclass(frozen=True)
class Planner:
    graph: Graph
    network: Network
    jobs: int

    def tasks(self, task: Task, agenda: Agenda, region: Region, blame: Floats, values: Floats) -> list[Task]:
        """One task in the whole network for each worker, then those in neighbourhoods. No end is in two."""
        seen = np.array([np.minimum(agenda.seen[0], values), np.maximum(agenda.seen[1], values)])
        # An end cannot move past a relaxed point.
        hope = np.minimum(agenda.hope, LEAST_HOPE / 4 + _inside(region, seen))
        whole, local = blame.ravel() * hope * agenda.age
        best = _best(whole, ENDS_PER_ROUND * self.jobs)
        shares = [best[k :: self.jobs] for k in range(min(self.jobs, len(best)))]
        start = _thinned(task.start, agenda.rank)
        tasks = [replace(task, start=start, ends=ends, pulls=agenda.pulls[ends]) for ends in shares]
        local[best] = 0
        for _ in range(self.jobs * (self.graph.n // BUSES_PER_NEIGHBOURHOOD)):
            if not local.max() > 0:
                break
            buses, ends = self._neighbourhood(local)
            local[ends] = 0
            start = replace(task.start, multipliers={})
            tasks.append(replace(task, start=start, ends=ends, pulls=agenda.pulls[ends], buses=buses))
        return tasks

    def _neighbourhood(self, score: Floats) -> tuple[Ints, Ints]:
        """The buses round the end with the best score, and the ends to tighten among them."""
        branches, n = self.network.branches, self.graph.n
        place = int(np.argmax(score)) % (len(score) // 2)
        branch = (place - n) % len(branches)
        nearest = self._nearest([place] if place < n else [branches.f[branch], branches.t[branch]])
        core = np.isin(np.arange(n), nearest[:CORE])
        inside = np.tile(np.append(core, np.tile(core[branches.f] & core[branches.t], 2)), 2)
        return np.sort(nearest), _best(score * (inside & (score >= WORTH * score.max())), LOCAL_ENDS)

    def _nearest(self, seeds: list[int]) -> Ints:
        """By √|z|, which takes stiff branches first and still counts each step."""
        start, neighbour, pair = self.graph.adjacency
        heap, reached = [(0.0, int(bus)) for bus in sorted(seeds)], dict[int, None]()
        while heap and len(reached) < NEIGHBOURHOOD:
            distance, bus = heapq.heappop(heap)
            if bus not in reached:
                reached[bus] = None
                for k in range(start[bus], start[bus + 1]):
                    heapq.heappush(heap, (distance + self.graph.length[pair[k]] ** 0.5, int(neighbour[k])))
        return np.array(list(reached))


def _thinned(start: Factor, rank: int) -> Factor:
    """Without the columns past `rank` that carry next to nothing, as each one slows every step."""
    left, sizes, _ = np.linalg.svd(start.v, full_matrices=False)
    rank = max(rank, int(np.count_nonzero(sizes > SLIGHT_COLUMN * sizes[0])))
    if rank >= len(sizes):
        return start
    v = (left * sizes)[:, :rank]
    return replace(start, v=v * (np.linalg.norm(start.v, axis=1) / np.linalg.norm(v, axis=1))[:, None])


def _inside(region: Region, ends: Floats) -> Floats:
    """How far each of these ends lies inside the region's, as a share of the width."""
    box = np.hstack(region.box[:3])
    return np.asarray(np.maximum(OUT * (box - ends), 0) / np.maximum(box[1] - box[0], PADDING)).ravel()


def _best(score: Floats, count: int) -> Ints:
    return np.argsort(-score, kind="stable")[: min(count, np.count_nonzero(score > 0))]
