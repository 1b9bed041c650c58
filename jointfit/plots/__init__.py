"""Pictures of fits, comparisons and checks.

Each function draws on the axes that it is given, or else on a new figure, and returns the
figure. A new figure shows itself in a notebook and has `savefig`, but pyplot does not know of
it: for a window, pass axes from `matplotlib.pyplot.subplots`.
"""

from jointfit.plots.checks import null_histogram, pp_plot
from jointfit.plots.ladder import evidence_ladder
from jointfit.plots.many import separate_posteriors
from jointfit.plots.misfit import basis_scan, sign_patterns
from jointfit.plots.orders import evidence_by_terms
from jointfit.plots.outlooks import forecast
from jointfit.plots.posteriors import corner
from jointfit.plots.regions import allowed_regions
from jointfit.plots.spectra import averaged, foreground_change, joint_fit

__all__ = [
    "allowed_regions",
    "averaged",
    "basis_scan",
    "corner",
    "evidence_by_terms",
    "evidence_ladder",
    "forecast",
    "foreground_change",
    "joint_fit",
    "null_histogram",
    "pp_plot",
    "separate_posteriors",
    "sign_patterns",
]
