"""The one peak finder: it climbs on the residuals, and hops from peak to peak."""
