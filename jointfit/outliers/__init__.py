"""Finding interference: channels that stand out from all that a spectrum may rightly hold."""

from jointfit.outliers.flagging import flag_outliers

__all__ = ["flag_outliers"]
