"""Each test has a process of its own, as only the first import has side effects."""

import pytest

from support import run_script


@pytest.mark.parametrize("backend", ["matplotlib", "mine"])
def test_pandas_is_left_as_it_was_and_samples_keep_their_weights(tmp_path, backend):
    (tmp_path / "mine.py").write_text("def plot(*args, **kwargs):\n    return 'mine'\n")
    done = run_script(
        tmp_path,
        f"""
        import matplotlib.pyplot as plt
        import pandas as pd
        from jointfit.evidence.anesthetic import import_anesthetic

        def state():
            frame = pd.DataFrame({{"a long name " * 9: ["a long value " * 2], "b": [1]}})
            return pd.describe_option("", _print_desc=False), frame.to_string(max_colwidth=30)

        def axes():
            return plt.subplots()[1]

        pd.set_option("plotting.backend", {backend!r})
        before, x = state(), np.linspace(0, 2, 150)
        samples = import_anesthetic().Samples({{"x": x}}, weights=np.repeat([1, 1, 98], 50))
        assert state() == before

        for draw in (samples.x.plot.hist, samples.x.hist, samples.hist):
            ax = axes()
            draw(ax=ax, bins=3)
            low, middle, high = (bar.get_height() for bar in ax.patches)
            assert np.isclose(high, 98 * low), draw
        (median,) = samples.boxplot(ax=axes(), return_type="dict")["medians"]
        assert median.get_ydata()[0] == samples.x.median() > 1.5
        assert samples.plot_1d(["x"], kind="hist_1d")["x"].patches
        assert pd.get_option("plotting.backend") == {backend!r}
        assert (pd.Series([1, 2]).plot(ax=axes()) == "mine") == ({backend!r} == "mine")
        """,
    )
    assert done.returncode == 0, done.stderr
