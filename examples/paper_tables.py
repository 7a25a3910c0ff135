"""A paper's tables and figures, on the bundled exchange rates.

    python examples/paper_tables.py [folder]

It writes LaTeX tables, PDF figures, the numbers as CSV, the preferred fit, and ``paper.tex``,
which gathers them: run ``pdflatex paper`` in the folder.
"""

import sys
from pathlib import Path

import matplotlib.pyplot as plt

import mvolx as mv

folder = Path(sys.argv[1] if len(sys.argv) > 1 else "paper")
folder.mkdir(parents=True, exist_ok=True)
plt.rcParams["pdf.fonttype"] = 42  # TrueType, as many publishers ask

returns = mv.datasets.load_euro_rates().loc["2018":"2024", ["USD", "JPY", "GBP"]]
fits = {
    "CCC": mv.CCC(returns).fit(),
    "DCC": mv.DCC(returns).fit(),
    "DCC-t": mv.DCC(returns, dist="t").fit(),
}
dcc = fits["DCC"]
fits["SCC on CCC"] = mv.SCC(fits["CCC"]).fit()

tables = {
    "estimates": dcc.summary(),
    "comparison": mv.compare(
        fits,
        params=["dcc.*", "dist.nu"],
        tests=["portmanteau", "box_pierce"],
        title="Models of the correlations between three euro exchange rates",
    ),
}
figures = {
    "volatilities": ("Conditional volatilities, in percent a day.", dcc.plot_volatility()),
    "correlations": (
        "Constant and dynamic correlations.",
        mv.report.plot_correlations({"DCC": dcc, "CCC": fits["CCC"]}),
    ),
    "heatmap": ("Correlations under the DCC model.", dcc.plot_heatmap("2020-03-16")),
    "diagnostics": ("Residuals of the DCC model.", dcc.plot_diagnostics()),
    "forecast": ("Volatility forecasts, in percent a day.", dcc.plot_forecast(20)),
    "bootstrap": (
        "The specification test of the DCC model.",
        mv.report.plot_bootstrap(dcc.test_specification(reps=99, rng=0)),
    ),
}

body = []
for name, table in tables.items():
    print(table, end="\n\n")
    (folder / f"{name}.tex").write_text(table.as_latex(label=f"tab:{name}"), "utf-8")
    (folder / f"{name}.csv").write_text(table.as_csv(), "utf-8")
    body.append(rf"\input{{{name}}}")
for name, (caption, figure) in figures.items():
    figure.savefig(folder / f"{name}.pdf")
    picture = rf"\centering\includegraphics{{{name}}}\caption{{{caption}}}"
    body.append(rf"\begin{{figure}}[htbp]{picture}\end{{figure}}")
dcc.save(folder / "dcc.zip")

preamble = r"\documentclass{article}\usepackage{booktabs,graphicx}\usepackage[margin=1in]{geometry}"
lines = [preamble, r"\begin{document}", *body, r"\end{document}", ""]
(folder / "paper.tex").write_text("\n".join(lines), "utf-8")
print(f"Wrote {len(tables)} tables and {len(figures)} figures to {folder}.")
