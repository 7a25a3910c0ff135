"""Test hypotheses in a script: every test unpacks to (statistic, pvalue)."""

import mvolx as mv

returns = mv.datasets.load_euro_rates().loc["2019":, ["USD", "GBP"]]
model = mv.DCC(returns, vol="gjr")
dcc, ccc = model.fit(), mv.CCC(returns, vol="gjr").fit()
bekk = mv.BEKK(returns).fit()

tests = {
    "no ARCH effects": model.test_arch(),
    "constant correlations": ccc.test_constant_correlation(),
    "no leverage in either series": dcc.wald_test("USD.gamma = 0, GBP.gamma = 0"),
    "normal innovations": dcc.test_normality(),
    "no spillover from USD to GBP": bekk.test_spillover(caused="GBP", causing="USD"),
}
for null, (statistic, pvalue) in tests.items():
    verdict = "rejected" if pvalue < 0.05 else "not rejected"
    print(f"{null:<30} statistic {statistic:9.2f}   p = {pvalue:.3f}   {verdict}")
