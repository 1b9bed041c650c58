spectrum: {path: days.csv, groups: each}
foreground: {kind: edges_polynomial, terms: 3}
noise: {sigma: 0.02}
sampling: {sampler: batch, live_points: 20, seed: 1, refine: false}
