"""Reading a market's table: the compiled form of v, w, ∫v and ∫vw.

The table has a row for each panel of [0, 1] and a closing row. A row holds polynomials in t,
which runs from 0 to 1 across the panel. `table_building.py` builds it.
"""

import numpy as np

from .compiled import Floats, Integers, inline_kernel, kernel

DEGREE = 5
GRID = 256  # every table's panels refine this many equal cells

# Columns. MASS and SALES are ∫v and ∫vw from 0; FIRST, in row i, is the first panel of cell i.
LEFT, INVERSE_WIDTH, FIRST, MASS = 0, 1, 2, 3
SALES = MASS + DEGREE + 2
REVENUE = SALES + DEGREE + 2
PREFERENCE = REVENUE + DEGREE + 1
COLUMNS = PREFERENCE + DEGREE + 1


@inline_kernel
def _panel_of(table: Floats, x: float) -> int:
    cell = min(int(x * GRID), GRID - 1)
    low, high = int(table[cell, FIRST]), int(table[cell + 1, FIRST]) - 1
    while low < high:
        middle = (low + high + 1) // 2
        if table[middle, LEFT] <= x:
            low = middle
        else:
            high = middle - 1
    return low


@inline_kernel
def _polynomial(table: Floats, panel: int, column: int, degree: int, t: float) -> float:
    value = table[panel, column + degree]
    for power in range(degree - 1, -1, -1):
        value = value * t + table[panel, column + power]
    return value


@inline_kernel
def integrals_to(table: Floats, x: float) -> tuple[float, float]:
    """∫v and ∫vw over [0, x]."""
    panel = _panel_of(table, x)
    t = (x - table[panel, LEFT]) * table[panel, INVERSE_WIDTH]
    return (
        _polynomial(table, panel, MASS, DEGREE + 1, t),
        _polynomial(table, panel, SALES, DEGREE + 1, t),
    )


@inline_kernel
def integrals_over(table: Floats, intervals: Floats, count: int) -> tuple[float, float]:
    """∫v and ∫vw over the first ``count`` of some disjoint intervals."""
    mass = sales = 0.0
    for i in range(count):
        mass_left, sales_left = integrals_to(table, intervals[i, 0])
        mass_right, sales_right = integrals_to(table, intervals[i, 1])
        mass += mass_right - mass_left
        sales += sales_right - sales_left
    return mass, sales


@kernel
def integrals_at(table: Floats, points: Floats) -> tuple[Floats, Floats]:
    """∫v and ∫vw from 0 to each point."""
    mass, sales = np.empty(len(points)), np.empty(len(points))
    for i in range(len(points)):
        mass[i], sales[i] = integrals_to(table, points[i])
    return mass, sales


@kernel
def invert_mass(table: Floats, left: float, right: float, mass: float) -> tuple[float, float]:
    """The x in [left, right] where ∫v from 0 reaches ``mass``, and w(x)."""
    panel, last = _panel_of(table, left), _panel_of(table, right)
    while panel < last:
        middle = (panel + last + 1) // 2
        if table[middle, MASS] <= mass:
            panel = middle
        else:
            last = middle - 1

    # Newton's method, falling back on bisection where v is nearly zero.
    width = 1.0 / table[panel, INVERSE_WIDTH]
    low, high = 0.0, 1.0
    t = (mass - table[panel, MASS]) / (table[panel + 1, MASS] - table[panel, MASS])
    t = t if 0 <= t <= 1 else 0.5
    for _ in range(50):
        excess = _polynomial(table, panel, MASS, DEGREE + 1, t) - mass
        step = excess / (width * _polynomial(table, panel, PREFERENCE, DEGREE, t))
        if abs(step) < 1e-6:  # what is left after this step is of order its square
            t -= step
            break
        if excess > 0:
            high = t
        else:
            low = t
        t = t - step if low < t - step < high else (low + high) / 2
    x = min(max(table[panel, LEFT] + t * width, left), right)
    return x, _polynomial(table, panel, REVENUE, DEGREE, t)


@kernel
def sample(table: Floats, cuts: Integers) -> tuple[Floats, Floats, Floats]:
    """x, v and w at ``cuts[i] + 1`` even points of panel i. Edges come twice, so jumps survive."""
    size = cuts.sum() + len(cuts)
    x, v, w = np.empty(size), np.empty(size), np.empty(size)
    i = 0
    for panel in range(len(cuts)):
        left, right = table[panel, LEFT], table[panel + 1, LEFT]
        for cut in range(cuts[panel] + 1):
            t = cut / cuts[panel]
            x[i] = right if cut == cuts[panel] else left + t * (right - left)
            v[i] = max(_polynomial(table, panel, PREFERENCE, DEGREE, t), 0.0)
            w[i] = _polynomial(table, panel, REVENUE, DEGREE, t)
            i += 1
    return x, v, w
