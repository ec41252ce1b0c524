"""The best pattern of a family: which counts to tune, and from where."""

import math
from dataclasses import replace
from functools import cached_property

import numpy as np

from poretop._optimization.patterns.tuning import Candidate, PatternTuner
from poretop._shapes.patterns import Pattern

LADDER = 0.75  # from one count to the next, on the way down from the finest
CLEARLY_WORSE = 0.03
# A quick search also ends after so many counts in a row that gain less than this.
PATIENCE, LEAST_GAIN = 3, 0.0005
FILLS = (0.15, 0.45, 0.8)  # at which a fresh start is tried
# Up to a few, each count has an optimum of its own, as its outer fins meet the contact or not.
FEW, PROMISING, HOPELESS = 8, 3, 0.2


def _is_clearly_worse(candidate: Candidate, best: Candidate) -> bool:
    (miss, merit), (least_miss, best_merit) = candidate.rank, best.rank
    return not least_miss and (miss > 0 or merit > best_merit + CLEARLY_WORSE)


class PatternSearch(PatternTuner):
    @cached_property
    def tuned(self) -> dict[tuple[int, bool], Candidate]:
        """The tuned patterns so far, by count and by whether they have a base."""
        return {}

    def _scouted(self, start: Pattern) -> Candidate | None:
        """Tune it, for as long as it may come near the best so far."""
        feasible = [each.rank[1] for each in self.tuned.values() if not each.rank[0]]
        return self.tune(start, to_beat=min(feasible, default=math.inf))

    def _try(self, count: int, like: Pattern) -> None:
        key, scale = (count, bool(like.base)), like.count / max(count, 1)
        start = replace(like, count=count, pitch=scale * like.pitch, size=scale * like.size)
        if count >= 1 and key not in self.tuned and (found := self._scouted(start)):
            self.tuned[key] = found

    def _is_flat(self, candidate: Candidate) -> bool:
        """A plain layer is a local optimum at every count, and says nothing about the count."""
        return candidate.pattern.height - candidate.pattern.base < self._room.thinnest

    def _best(self, has_base: bool) -> Candidate | None:
        """Return the best tuned pattern that is not flat."""
        found = [c for (_, base), c in self.tuned.items() if base == has_base]
        return min((c for c in found if not self._is_flat(c)), key=lambda c: c.rank, default=None)

    def _tall(self, count: int, has_base: bool) -> Candidate:
        """Return a tall start at the best feasible fill. Any other would lose its height."""
        pitch, base = 0.95 * self._width / count, has_base * 2 * self._room.thinnest
        tall = replace(self._blank, count=count, pitch=pitch, base=base)

        def filled(fill: float) -> Candidate:
            pattern = replace(tall, height=0.97 * self._thickness, size=fill * self._share * pitch)
            return Candidate(pattern, self._surrogate.evaluate(pattern))

        tried = [filled(fill) for fill in FILLS]
        for _ in range(3):
            best = min(tried, key=lambda candidate: candidate.rank)
            better = [c for c in tried if c.rank[0] and c.values[0] < best.values[0]]
            if best.rank[0] or not better or best.values[1:].max() > -0.01:
                break
            pair = best, min(better, key=lambda candidate: candidate.rank)
            excess = [c.values[1:].max() for c in pair]
            size = np.exp(np.interp(-0.002, excess, [np.log(c.pattern.size) for c in pair]))
            tried.append(filled(float(size) / (self._share * pitch)))
        return min(tried, key=lambda candidate: candidate.rank)

    def _descend(self, has_base: bool, count: int, patience: float = math.inf) -> None:
        """Tune ever fewer sites from `count`, in strides, until they are clearly worse."""
        thinnest, idle = self._room.thinnest, 0
        like: Pattern | None = replace(
            self._blank,
            count=self._finest,
            pitch=2.1 * thinnest / self._share,
            size=1.1 * thinnest,
            base=has_base * 1.2 * thinnest,
            height=0.95 * self._thickness,
        )
        while count >= 1 and idle < patience:
            before = self._best(has_base)
            self._try(count, like or self._tall(count, has_base).pattern)
            latest, best = self.tuned.get((count, has_base)), self._best(has_base)
            if latest and self._is_flat(latest):
                like = None
            elif latest and best:
                if _is_clearly_worse(latest, best):
                    return
                is_idle = (
                    before and not before.rank[0] and before.rank[1] - best.rank[1] < LEAST_GAIN
                )
                like, idle = latest.pattern, idle + 1 if is_idle else 0
            count = int(LADDER * count) if latest else count - 1

    def _ranked(self) -> list[Candidate]:
        return sorted(self.tuned.values(), key=lambda candidate: candidate.rank)

    def _try_again(self, start: Pattern) -> None:
        key = (start.count, bool(start.base))
        if found := [each for each in (self._scouted(start), self.tuned.get(key)) if each]:
            self.tuned[key] = min(found, key=lambda candidate: candidate.rank)

    def _glances(self) -> list[Candidate]:
        """Fresh starts at each of a few counts, and at ever finer ones until they are hopeless."""
        seen: list[Candidate] = []
        count = 1
        while count <= self._finest:
            latest = self._tall(count, True)
            if count > FEW and latest.rank[1] > min(c.rank[1] for c in seen) + HOPELESS:
                break
            seen.append(latest)
            count = count + 1 if count < FEW else int(count / LADDER)
        return seen

    def quick_search(self, is_bounded: bool) -> list[Candidate]:
        """Return the best first. Under a bound, one count's best can mislead the next."""
        if not is_bounded:
            self._descend(True, self._finest, PATIENCE)
            return self._ranked()
        seen = self._glances()
        self._descend(True, seen[-1].pattern.count, PATIENCE)
        best, *others = (each.pattern for each in sorted(seen, key=lambda each: each.rank))
        level = best.height * best.size / best.pitch
        flat = replace(seen[0].pattern, base=level, height=level + self._room.thinnest / 2)
        for start in (best, *others[: PROMISING - 1], flat):
            self._try_again(start)
        return self._ranked()

    def one_period(self) -> list[Candidate]:
        """Return the best with a count of one: with a base, and without."""
        for has_base in (True, False):
            if found := self.tune(self._tall(1, has_base).pattern):
                self.tuned[1, has_base] = found
        return self._ranked()

    def flush(self, candidate: Candidate) -> Candidate:
        """Return the better of `candidate` and the same with its tips against the membrane."""
        pattern = replace(candidate.pattern, height=self._thickness)
        is_near = self._thickness - candidate.pattern.height < 2 * self._gap
        if (
            not is_near
            or self._surrogate.evaluate(pattern)[0] > candidate.values[0] + CLEARLY_WORSE
        ):
            return candidate
        return min(candidate, self.tune(pattern) or candidate, key=lambda each: each.rank)

    def search(self) -> list[Candidate]:
        """Return the best first, having also tried no base, and every count near the best."""
        for has_base in (True, False):
            self._descend(has_base, self._finest)
            centre = None
            while (best := self._best(has_base)) and best is not centre:
                centre = best
                if best.rank[1] > self._ranked()[0].rank[1] + CLEARLY_WORSE and not best.rank[0]:
                    break
                for change in (1, -1, 2, -2):
                    self._try(best.pattern.count + change, best.pattern)
        return self._ranked()

    def brief_search(self) -> list[Candidate]:
        """Return the best first. Among many sites, one more or fewer changes next to nothing."""
        self._descend(True, self._finest)
        if not (best := self._best(True)):
            return self._ranked()
        stride = max(round(best.pattern.count * (1 - LADDER) / 2), 1)
        for change in (stride, -stride):
            self._try(best.pattern.count + change, best.pattern)
        if best.pattern.base < 2 * self._least_base:
            self._try(best.pattern.count, replace(best.pattern, base=0.0))
        return self._ranked()
