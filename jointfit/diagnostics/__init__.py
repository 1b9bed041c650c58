"""The causes of warnings: in the inputs, the residuals, the priors and the sampling."""
