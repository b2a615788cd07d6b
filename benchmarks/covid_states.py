"""How often the default solver gives the literature's graph, over the 50 states and the District of Columbia.

Usage: python benchmarks/covid_states.py CONFIRMED DEATHS
"""

import argparse
import sys
import tempfile
from collections import Counter
from pathlib import Path

import pandas as pd
from systems import table

from scdkit_physics.covid import run_study
from scdkit_physics.covid.jhu import population_of

# Fixed before any state was run. Each takes a row of CovidStudy.comparison().
CRITERIA = {
    "**The reference: the four edges among S and I, and no other**": lambda row: row.found == 4 and not row.extra,
    "The paper's finding: those four edges, and R is no cause": lambda row: row.found == 4 and not row.r_is_cause,
    "Those four edges, whatever else": lambda row: row.found == 4,
    "Some edge, and R is no cause": lambda row: row.edges != "none" and not row.r_is_cause,
    "R is a cause": lambda row: row.r_is_cause,
}
DICTIONARIES = ("linear", "reactions+linear")
CHECKS = ("tails", "autocorrelation", "volatility")
LAST_STATE_FIPS = 56_999


def states_in(deaths):
    counties = pd.read_csv(deaths, usecols=["FIPS", "Province_State"])
    return sorted(counties.loc[counties["FIPS"].between(1_000, LAST_STATE_FIPS), "Province_State"].unique())


def split_by_state(file, folder):
    """A small file for each state, since reading the whole one takes longer than a study."""
    folder.mkdir()
    for state, rows in pd.read_csv(file).groupby("Province_State"):
        rows.to_csv(folder / f"{state}.csv", index=False)


def tally(folder, states, dictionary):
    counts = Counter()
    for state in states:
        confirmed, deaths = (folder / kind / f"{state}.csv" for kind in ("confirmed", "deaths"))
        study = run_study(confirmed, state=state, deaths=deaths, methods=["lifted"], dictionary=dictionary)
        if study.failures:
            sys.exit(f"{state}: {study.failures}")
        row, result = study.comparison().iloc[0], study.results["lifted"]
        edges = {(edge.cause, edge.effect) for edge in result.edges.itertuples()}
        objections = {each.check for each in result.diagnostics if not each.ok}
        counts.update({name: int(holds(row)) for name, holds in CRITERIA.items()})
        counts.update({f"I → {effect}": int(("I", effect) in edges) for effect in "SIR"})
        counts.update({f"S → {effect}": int(("S", effect) in edges) for effect in "SIR"})
        sizes, population = result.reaction_noise["system_size"], population_of(deaths, state)
        facts = {
            "Noise of the reactions": len(sizes) > 0,
            "The same, of a system size within a factor of 10 of the population": sizes.between(
                population / 10, population * 10
            ).any(),
            "The SIR solution explains over half of I's variance": study.fit.explained["I"] > 0.5,
            "A weekly cycle": "weekly cycle" in set(result.background["name"]),
        }
        counts.update({name: int(holds) for name, holds in facts.items()})
        counts.update({f"The check `{check}` objects": int(check in objections) for check in CHECKS})
    return counts


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("confirmed")
    parser.add_argument("deaths")
    files = parser.parse_args()
    states = states_in(files.deaths)
    with tempfile.TemporaryDirectory() as folder:
        split_by_state(files.confirmed, Path(folder, "confirmed"))
        split_by_state(files.deaths, Path(folder, "deaths"))
        columns = [tally(Path(folder), states, dictionary) for dictionary in DICTIONARIES]
    row = table(f"states, of {len(states)}", *(f"`{dictionary}`" for dictionary in DICTIONARIES))
    for name in columns[0]:
        row(name, *(counts[name] for counts in columns))


if __name__ == "__main__":
    main()
