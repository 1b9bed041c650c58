"""Branch and bound over the patterns of signs.

Patterns are the leaves of a binary tree, lowest order first. Nodes are numbered in pre-order
from a root of -1, so node n of height h has children n + 1 and n + 2^(h-1), and its subtree is
the 2^h - 1 numbers from n. Each node has a convex *relaxation* that contains all its leaves' cones:

- With generators, table row n belongs to node n, and a leaf's cone is spanned by the rows on its
  path. The relaxation is the cone of the node's path and whole subtree: the leaves' convex hull.
- With constraints (`dual`), it keeps only the orders whose signs the node has fixed. The rows
  span the polar of that cone, so the projection on to them is the gap and the residual the fit.

A relaxation settles its node if it lies further off than the best fit so far, or if its nearest
point belongs to one of the leaves. Its gap, as a unit vector u, also proves for any later point c
that the node is at least u·c away, which dismisses most nodes with one dot product.
"""

import math

import numpy as np

from jointfit._types import FloatArray
from jointfit.compiled import compiled, inlined, variable
from jointfit.foregrounds.kernel.projection import multiply, project, steepest, unreflect
from jointfit.foregrounds.kernel.state import EPSILON, MAX_TERMS, Memo, Records, Work
from jointfit.foregrounds.kernel.vectors import assign, dot

FEASIBLE, INFEASIBLE, UNSOLVED = range(3)
_ONES = np.ones(MAX_TERMS)
_LONGEST_REST = 1 << 14


@compiled
def search(work: Work, memos: Records, table: FloatArray, enough: float) -> float:
    """The distance from `point` to the nearest cone, or NaN. Sets the `best_` fields.

    If no cone is nearer than `enough`, it returns that, and those fields mean nothing.
    """
    if work.levels == 0:
        return 0.0
    # Distances this close to each other, or to zero, differ only by rounding.
    slack = 2 * EPSILON * set_target(work)
    if not slack < math.inf:
        return math.nan
    negligible = 0.0 if work.weighted else EPSILON * math.sqrt(dot(work.origin, work.origin))
    best, unsolved = enough, math.inf
    work.count = 0
    waiting = _push_children(work, memos, variable(0), variable(-1), work.levels + 1, 0.0)
    while waiting > 0 and best > negligible:
        waiting -= 1
        node, height = work.pending[waiting, 0], work.pending[waiting, 1]
        bound = work.pending_bound[waiting]
        if bound >= best - slack:
            continue
        memo = _recall(memos, node)
        if memo.rest > 0:
            memo.rest -= 1
        else:
            bound, outcome = relax(work, memo, table, node, height, best)
            if outcome == UNSOLVED:
                unsolved = min(unsolved, bound)  # Harmless if a better fit turns up.
                continue
            if outcome == FEASIBLE and bound < best - slack:
                best = bound
                _keep(work)
            if bound >= best - slack:
                memo.penalty //= 2
                continue
            # A relaxation that keeps settling nothing is tried less and less often.
            memo.rest = memo.penalty
            memo.penalty = min(2 * memo.penalty + 1, _LONGEST_REST)
        waiting = _push_children(work, memos, waiting, node, height, bound)
    return best if best <= unsolved and best < math.inf else math.nan


@compiled
def set_target(work: Work) -> float:
    """Set `target` from `point`, and return its length."""
    if work.transformed:
        multiply(work.target, work.point, work.point_map, work.size)
    else:
        assign(work.target, 1.0, work.point)
    return math.sqrt(dot(work.target, work.target))


@compiled
def relax(
    work: Work, memo: Memo, table: FloatArray, node: int, height: int, best: float
) -> tuple[float, int]:
    """The distance to a node's relaxation, and whether its nearest point belongs to a leaf.

    The distance is only a lower bound if it is `best` or more, or the outcome is `UNSOLVED`.
    """
    _offer_rows(work, node, height)
    _warm_start(work, memo)
    tolerance = project(work, table, best if work.dual else math.inf)
    assign(work.gap, 1.0, work.spanned if work.dual else work.residual)
    distance = math.sqrt(dot(work.gap, work.gap))
    if math.isnan(tolerance) or not distance < math.inf:
        work.count = memo.count = 0
        return distance if work.dual and distance < math.inf else 0.0, UNSOLVED
    if work.dual:
        unreflect(work, work.gap)
        feasible = _other_orders_keep_sign(work, table, height, tolerance)
    else:
        feasible = _active_rows_share_a_path(work, node, height)
    _remember(work, memo)
    return distance, FEASIBLE if feasible else INFEASIBLE


@compiled
def _offer_rows(work: Work, node: int, height: int) -> None:
    """Set `spans` to the table rows of a node's relaxation."""
    ancestor = -1
    work.span_count = work.levels - height + 1
    for level in range(work.span_count):
        second_child = ancestor + (1 << (work.levels - level))
        side = 1 if node >= second_child else 0
        ancestor = second_child if side else ancestor + 1
        if work.dual:
            start, stop = work.rows[level, side, 0], work.rows[level, side, 1]
        else:
            start, stop = ancestor, ancestor + ((1 << height) - 1 if ancestor == node else 1)
        work.spans[level, 0], work.spans[level, 1] = start, stop


@compiled
def _warm_start(work: Work, memo: Memo) -> None:
    """Start from the node's last active rows, or else from the latest that it can use."""
    assign(work.amounts, 1.0, _ONES)  # Any positive amounts are a feasible start.
    if memo.count > 0:
        work.count = memo.count
        for j in range(work.count):
            work.active[j] = memo.active[j]
        return
    kept = 0
    for j in range(work.count):
        for span in range(work.span_count):
            if work.spans[span, 0] <= work.active[j] < work.spans[span, 1]:
                work.active[kept] = work.active[j]
                kept += 1
    work.count = kept


@compiled
def _active_rows_share_a_path(work: Work, node: int, height: int) -> bool:
    """Whether each active row lies on the way down to the next, so one leaf has them all."""
    for j in range(work.count):
        row = work.active[j]
        while node < row and height > 1:
            height -= 1
            node += 1 << height if row >= node + (1 << height) else 1
        if node < row:
            return False
    return True


@compiled
def _other_orders_keep_sign(work: Work, table: FloatArray, height: int, tolerance: float) -> bool:
    """Whether every order that the node leaves open happens to satisfy one of its two signs."""
    for level in range(work.levels - height + 1, work.levels):
        broken = 0
        for side in range(2):
            start, stop = work.rows[level, side, 0], work.rows[level, side, 1]
            broken += steepest(work, table, start, stop, tolerance)[1] > 0
        if broken == 2:
            return False
    return True


@compiled
def _recall(memos: Records, node: int) -> Memo:
    """The node's memo, blank if another node used it last."""
    memo = memos[node if node < len(memos) else node % len(memos)]
    if memo.owner != node + 1:
        memo.owner = node + 1
        memo.rest = memo.penalty = memo.count = 0
        assign(memo.certificate, 0.0, memo.certificate)
    return memo


@compiled
def _remember(work: Work, memo: Memo) -> None:
    memo.count = work.count
    for j in range(work.count):
        memo.active[j] = work.active[j]
    # In table coordinates the certificate holds whatever the weights of a later call.
    assign(work.scratch, 1.0, work.gap)
    if work.transformed:
        for i in range(work.size):
            work.scratch[i] = dot(work.point_map[i], work.gap)
    square = dot(work.scratch, work.scratch)
    if 0 < square < math.inf:
        assign(memo.certificate, 1 / math.sqrt(square), work.scratch)


@inlined
def _proven_distance(work: Work, memo: Memo) -> float:
    """A lower bound on the distance to a node, from its certificate."""
    bound: float = dot(memo.certificate, work.point)
    if work.weighted and bound > 0:
        multiply(work.scratch, memo.certificate, work.normal_map, work.size)
        bound /= math.sqrt(dot(work.scratch, work.scratch))
    return bound


@inlined
def _push_children(
    work: Work, memos: Records, waiting: int, node: int, height: int, bound: float
) -> int:
    """Stack a node's children with the more promising on top. Returns the new stack size."""
    near, far = node + 1, node + (1 << (height - 1))
    near_bound = _proven_distance(work, _recall(memos, near))
    far_bound = _proven_distance(work, _recall(memos, far))
    if far_bound < near_bound:
        near, far, near_bound, far_bound = far, near, far_bound, near_bound
    work.pending[waiting, 0], work.pending[waiting + 1, 0] = far, near
    work.pending[waiting, 1] = work.pending[waiting + 1, 1] = height - 1
    work.pending_bound[waiting] = max(bound, far_bound)
    work.pending_bound[waiting + 1] = max(bound, near_bound)
    return waiting + 2


@compiled
def _keep(work: Work) -> None:
    work.best_count = work.count
    for j in range(work.count):
        work.best_active[j] = work.active[j]
    assign(work.best_amounts, 1.0, work.amounts)
    assign(work.best_gap, 1.0, work.gap)
    assign(work.best_gradient, 1.0, work.gradient)
