"""How often the default solver gives the literature's graph, over the 50 states and the District of Columbia.

Usage: python benchmarks/covid_states.py CONFIRMED DEATHS
It prints the block of figures in docs/covid.md.
"""

import argparse
import sys
import tempfile
import warnings
from collections import Counter
from pathlib import Path

import pandas as pd

from scdkit import ScdkitWarning
from scdkit_physics.covid import run_study

# Fixed before any state was run. Each takes a row of CovidStudy.comparison().
CRITERIA = {
    "**The reference: the four edges among S and I, and no other**": lambda row: row.found == 4 and not row.extra,
    "The paper's finding: those four edges, and R is no cause": lambda row: row.found == 4 and not row.r_is_cause,
    "Those four edges, whatever else": lambda row: row.found == 4,
    "Some edge, and R is no cause": lambda row: row.edges != "none" and not row.r_is_cause,
    "R is a cause": lambda row: row.r_is_cause,
    "No edge": lambda row: row.edges == "none",
}
SETTINGS = [  # the fit's method and the dictionary
    ("trajectory", "linear"),
    ("quasi_likelihood", "linear"),
    ("trajectory", "reactions+linear"),
    ("quasi_likelihood", "reactions+linear"),
]
LAST_STATE_FIPS = 56_999


def states_in(deaths):
    table = pd.read_csv(deaths, usecols=["FIPS", "Province_State"])
    return sorted(table.loc[table["FIPS"].between(1_000, LAST_STATE_FIPS), "Province_State"].unique())


def split_by_state(file, folder):
    """A small file for each state, since reading the whole one takes longer than a study."""
    folder.mkdir()
    for state, rows in pd.read_csv(file).groupby("Province_State"):
        rows.to_csv(folder / f"{state}.csv", index=False)


def tally(folder, states, fit_method, dictionary):
    counts = Counter()
    for state in states:
        confirmed, deaths = (folder / kind / f"{state}.csv" for kind in ("confirmed", "deaths"))
        study = run_study(
            confirmed, state=state, deaths=deaths, methods=["lifted"], fit_method=fit_method, dictionary=dictionary
        )
        if study.failures:
            sys.exit(f"{state}: {study.failures}")
        row, result = study.comparison().iloc[0], study.results["lifted"]
        print(f"{fit_method}, {dictionary}, {state}: {row.edges}", file=sys.stderr)
        counts.update({name: int(holds(row)) for name, holds in CRITERIA.items()})
        counts.update({f"Edge {edge.cause} → {edge.effect}": 1 for edge in result.edges.itertuples()})
        counts.update({f"Noise of the reactions in {name}": 1 for name in result.reaction_noise["effect"]})
        counts.update({f"The check `{each.check}` objects": int(not each.ok) for each in result.diagnostics})
    return counts


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("confirmed")
    parser.add_argument("deaths")
    files = parser.parse_args()
    warnings.simplefilter("ignore", ScdkitWarning)
    states = states_in(files.deaths)
    with tempfile.TemporaryDirectory() as folder:
        split_by_state(files.confirmed, Path(folder, "confirmed"))
        split_by_state(files.deaths, Path(folder, "deaths"))
        columns = [tally(Path(folder), states, *setting) for setting in SETTINGS]
    print(f"| states, of {len(states)} | " + " | ".join(f"`{fit}` fit, `{terms}`" for fit, terms in SETTINGS) + " |")
    print("|---" * (1 + len(columns)) + "|")
    for name in [*CRITERIA, *sorted(set().union(*columns) - set(CRITERIA))]:
        print(f"| {name} | " + " | ".join(str(counts[name]) for counts in columns) + " |")


if __name__ == "__main__":
    main()
