"""From a file of predator and prey counts to a report: python own_data.py [FILE]

The file needs a time column and two variables, prey first. Without one, a simulated file stands in.
"""

import sys
from pathlib import Path

import scdkit


def write_sample(path):
    noise = {"hares": {"lynx": 0.1}, "lynx": {"lynx": 0.15}}
    series = scdkit.simulate(
        names=list(noise), drift="lotka_volterra", coefficients=noise, x0=[3, 1], n=2000, scheme="rk4"
    ).series
    series.to_frame().to_csv(path)
    return path


series = scdkit.read(sys.argv[1] if len(sys.argv) > 1 else write_sample("simulated_counts.csv"))

# We know the form of the physics but not its rates, so these are only starting values.
result = scdkit.discover(series, drift="lotka_volterra(a=1, b=0.5, c=0.5, d=1)", fit_drift=True)
print(result)
for finding in result.diagnostics:
    print("-", finding)

result.save("result.json")
Path("report.html").write_text(result.to_html(), encoding="utf-8")
