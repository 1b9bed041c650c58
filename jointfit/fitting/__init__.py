"""The likelihood as users call it, and its best fit without sampling."""
