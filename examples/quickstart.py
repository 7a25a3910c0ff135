"""Fit a covariance model to real returns, test it, correct it and forecast."""

import mvolx as mv

returns = mv.datasets.load_euro_rates().loc["2016":, ["USD", "JPY", "CHF"]]

dcc = mv.DCC(returns).fit()
print(dcc.summary(), end="\n\n")

print(dcc.test_specification(rng=0), end="\n\n")
print(dcc.test_box_pierce(), end="\n\n")
print(dcc.test_portmanteau(), end="\n\n")

scc = mv.SCC(dcc).fit()
print(scc.summary(), end="\n\n")
print(scc.forecast(10), end="\n\n")

scc.plot_correlation().savefig("correlations.png", dpi=150)
print("Wrote correlations.png")
