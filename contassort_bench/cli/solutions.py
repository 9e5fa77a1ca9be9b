"""What ``solve`` prints for each kind of market."""

from functools import singledispatch
from typing import Any, NamedTuple

from contassort_env.stacks import Stack, spell_state

from ..support.units import in_units, spell


class Solution(NamedTuple):
    """An optimum, for programs and for people."""

    data: dict[str, Any]
    text: str


@singledispatch
def solution(market: Any, max_intervals: int | None) -> Solution:
    """The best offer of at most so many intervals."""
    best = market.best_single_interval() if max_intervals == 1 else market.optimum(max_intervals)
    intervals = in_units(market, best.assortment)
    heading = f"Best offer at capacity {market.capacity:g}: {spell(intervals)}"
    return _with_revenue(best.revenue, {"intervals": intervals}, [heading])


@solution.register
def _of_stack(market: Stack, max_intervals: int | None) -> Solution:
    each, lines = [], [f"Best offers at capacity {market.capacity:g}:"]
    for number, instance in enumerate(market.instances):
        found, state = solution(instance, max_intervals).data, market.state(number)
        each.append(state | {"weight": float(market.weights[number])} | found)
        earns = f"earns {found['expected_revenue']:.6g}"
        lines.append(f"  {spell_state(state)}: {spell(found['intervals'])} {earns}")
    revenue = sum(found["weight"] * found["expected_revenue"] for found in each)
    return _with_revenue(revenue, {"each": each}, lines)


def _with_revenue(revenue: float, data: dict[str, Any], lines: list[str]) -> Solution:
    text = "\n".join([*lines, f"Expected revenue per customer: {revenue:.10g}"])
    return Solution({"expected_revenue": revenue} | data, text)
