"""Figures. Each function draws on the matplotlib axes `ax`, or on new ones, and returns them.

`detectors` is one detector, a list of them, or a dict from labels to detectors. Further keywords, such as
`random_state`, go to the functions that compute. For Pd curves `rtol` is 0.03 by default, which the eye cannot
tell from less.

Examples
--------
>>> import mis_dist as md
>>> ax = md.plot.pd_vs_sinr(["kelly", "amf", "ace"], 1e-6, md.Dimensions(N=12, K=25))
>>> ax.get_xlabel()
'SINR (dB)'
"""

from .detection import decision_regions, laws, pd_vs_sinr, pfa_vs_threshold, roc
from .fit import ecdf, qq, tails

__all__ = ["decision_regions", "ecdf", "laws", "pd_vs_sinr", "pfa_vs_threshold", "qq", "roc", "tails"]
