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

from jointfit._types import FloatArray
from jointfit.foregrounds.kernel.jit import compiled
from jointfit.foregrounds.kernel.projection import project, recombine, steepest
from jointfit.foregrounds.kernel.state import EPSILON, Memo, Records, Work

_LONGEST_REST = 1 << 14


@compiled
def search(work: Work, memos: Records, table: FloatArray) -> float:
    """The distance from `point` to the nearest cone, or NaN. Sets the `best_` fields."""
    if work.levels == 0:
        return 0.0
    # Distances closer than this are ties, since the point is known no better.
    slack = 2 * EPSILON * set_target(work)
    best = math.inf
    work.count = 0
    waiting = _push_children(work, memos, 0, -1, work.levels + 1, 0.0)
    while waiting > 0:
        waiting -= 1
        node, height = work.pending[waiting, 0], work.pending[waiting, 1]
        bound = work.pending_bound[waiting]
        if bound >= best - slack:
            continue
        memo = _recall(memos, node)
        if memo.rest > 0:
            memo.rest -= 1
        else:
            bound, feasible = relax(work, memo, table, node, height)
            if math.isnan(bound):
                return math.nan
            if feasible and bound < best:
                best = bound
                _keep(work)
            if feasible or bound >= best - slack:
                memo.penalty //= 2
                continue
            # A relaxation that keeps settling nothing is tried less and less often.
            memo.rest = memo.penalty
            memo.penalty = min(2 * memo.penalty + 1, _LONGEST_REST)
        waiting = _push_children(work, memos, waiting, node, height, bound)
    return best if best < math.inf else math.nan


@compiled
def set_target(work: Work) -> float:
    """Set `target` from `point`, and return its length."""
    square = 0.0
    for i in range(work.size):
        value = work.point[i]
        if work.dual or work.weighted:
            value = 0.0
            for k in range(work.size):
                value += work.forward[i, k] * work.point[k]
        work.target[i] = value
        square += value**2
    return math.sqrt(square)


@compiled
def relax(work: Work, memo: Memo, table: FloatArray, node: int, height: int) -> tuple[float, bool]:
    """The distance to a node's relaxation, or NaN, and whether the nearest point is feasible."""
    work.projections += 1
    _offer_rows(work, node, height)
    _warm_start(work, memo)
    tolerance = project(work, table)
    if math.isnan(tolerance):
        return math.nan, False
    if work.dual:
        distance = recombine(work, work.gap, 0, work.count)
        feasible = _other_orders_keep_sign(work, table, height, tolerance)
    else:
        square = 0.0
        for i in range(work.size):
            work.gap[i] = work.residual[i]
            square += work.gap[i] ** 2
        distance = math.sqrt(square)
        feasible = _active_rows_share_a_path(work, node, height)
    _remember(work, memo)
    return distance, feasible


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
        for i in range(len(memo.certificate)):
            memo.certificate[i] = 0.0
    return memo


@compiled
def _remember(work: Work, memo: Memo) -> None:
    memo.count = work.count
    for j in range(work.count):
        memo.active[j] = work.active[j]
    # In table coordinates the certificate holds whatever the weights of a later call.
    square = 0.0
    for i in range(work.size):
        value = work.gap[i]
        if work.dual or work.weighted:
            value = 0.0
            for k in range(work.size):
                value += work.forward[k, i] * work.gap[k]
        memo.certificate[i] = value
        square += value**2
    scale = 1 / math.sqrt(square) if square > 0 else 0.0
    for i in range(work.size):
        memo.certificate[i] *= scale


@compiled
def _proven_distance(work: Work, memo: Memo) -> float:
    """A lower bound on the distance to a node, from its certificate."""
    bound = 0.0
    for i in range(work.size):
        bound += memo.certificate[i] * work.point[i]
    if work.weighted and bound > 0:
        square = 0.0
        for i in range(work.size):
            value = 0.0
            for k in range(work.size):
                value += work.backward[k, i] * memo.certificate[k]
            square += value**2
        bound /= math.sqrt(square)
    return bound


@compiled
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
        work.best_active[j], work.best_amounts[j] = work.active[j], work.amounts[j]
    for i in range(work.size):
        work.best_gap[i] = work.gap[i]
