"""Turns the runs of scripts/reproduce-paper, finished or not, into figures and tables."""

import argparse
import json
import re
import shutil
import subprocess
import sys
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from pathlib import Path

import claims
import condensation
import plots
from results import Results

# For each report, the figures that the docs show.
SHOWN = {
    "relaxation": ("msd", "fs", "fs-kww", "beta", "d-tau-alpha", "chi4", "chi4-peak", "p-ret"),
    "diffusion": ("diffusion", "diffusion-voids", "alpha"),
    "shifted": ("alpha",),
    "quench": ("energy", "bonds-ageing"),
}
SHIFTS = {"+0.25": "shifted-up", "−0.1": "shifted-down"}
PICTURES = {"Liquid, $T$ = 0.5": "voids-warm", "Glass, $T$ = 0.16": "voids-cold"}


@dataclass
class Study:
    program: str
    folder: Path

    def dplm(self, *arguments: str | Path) -> str:
        done = subprocess.run(
            [self.program, *arguments], capture_output=True, text=True, check=False
        )
        if done.returncode != 0:
            sys.exit(f"{done.stderr}error: dplm {' '.join(map(str, arguments))} failed")
        return done.stdout

    def run(self, name: str) -> Path:
        return self.folder / "runs" / name

    def started(self) -> list[str]:
        return sorted(path.parent.name for path in self.folder.glob("runs/*/run.toml"))

    def results(self, name: str) -> Results:
        """As far as the run has come."""
        if name in self.started():
            self.dplm("collect", self.run(name))
        return Results(self.run(name) / "results.h5")

    def figure(self, name: str) -> Path:
        return self.folder / "figures" / name

    def report(self, name: str, sources: dict[str, str]) -> None:
        """`sources` gives the name of the run under each label."""
        if not set(sources.values()) <= set(self.started()):
            return
        folder = self.folder / "reports" / name
        labels = (f"--label={label}" for label in sources)
        self.dplm("report", *map(self.run, sources.values()), *labels, "--all", "--out", folder)
        prefix = "" if name in ("relaxation", "diffusion") else f"{name}-"
        for figure in SHOWN[name]:
            if (drawn := folder / "figures" / f"{figure}.svg").exists():
                shutil.copyfile(drawn, self.figure(prefix + drawn.name))

    def render(self) -> None:
        pictures = {}
        for title, name in PICTURES.items():
            if name in self.started():
                self.dplm("render", self.run(name), "--out", self.folder / "pictures" / name)
                pictures[title] = next((self.folder / "pictures" / name).glob("*.png"))
        if pictures:
            plots.side_by_side(pictures, self.figure("voids.png"))


def table(head: Sequence[str], rows: Iterable[Sequence[object]]) -> str:
    lines = [head, ["---"] * len(head), *rows]
    return "".join(f"| {' | '.join(map(str, line))} |\n" for line in lines)


def values_table(glass: Results, grid: Results) -> str:
    columns = {
        "D": "diffusion",
        "τ_α": "tau_alpha",
        "β": "beta",
        "Central β": "beta_central",
        "D·τ_α": "d_tau_alpha",
        "χ4(τ_α)": "chi4_tau_alpha",
        "P_ret": "p_ret",
    }
    rows = (
        [f"{t:g}", *(glass.get(name, t, v) for name in columns.values()), claims.alpha(grid, t)]
        for t, v in reversed(glass.points())
    )
    return table(["T", *columns, "α"], rows)


def cost_table(study: Study) -> str:
    rows = []
    for name in study.started():
        run = json.loads(study.dplm("status", study.run(name), "--json"))
        finished = f"{run['finished']} of {run['replicas']}"
        rows.append([f"`{name}`", len(run["state_points"]), finished, f"{run['hops'] / 1e9:.2f}"])
    return table(["Study", "State points", "Replicas finished", "Hops, 10⁹"], rows)


def refresh_docs(docs: Path, figures: Path, tables: dict[str, str]) -> None:
    shutil.copytree(figures, docs / "figures", dirs_exist_ok=True)
    page = (docs / "paper.md").read_text(encoding="utf-8")
    marked = re.compile(r"(<!-- table: (\w+) -->\n).*?(<!-- end -->)", re.DOTALL)
    page = marked.sub(lambda found: f"{found[1]}\n{tables[found[2]]}\n{found[3]}", page)
    (docs / "paper.md").write_text(page, encoding="utf-8")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("dplm", help="the program")
    parser.add_argument("folder", type=Path, help="the folder that holds runs/")
    parser.add_argument(
        "--quick",
        action="store_true",
        help="judge only what short runs can, and exit 1 if that fails",
    )
    parser.add_argument(
        "--docs", type=Path, help="the folder whose paper.md and figures/ to refresh"
    )
    options = parser.parse_args()
    study = Study(options.dplm, options.folder)
    if not study.started():
        sys.exit(
            f"error: {study.folder} holds no runs yet; start them with scripts/reproduce-paper"
        )
    study.figure("").mkdir(exist_ok=True)

    glass, grid, quench, gas = map(study.results, ("relaxation", "diffusion", "quench", "gas"))
    shifted = {shift: study.results(name) for shift, name in SHIFTS.items()}
    study.report("relaxation", {"The paper's glass": "relaxation"})
    study.report("diffusion", {"The paper's grid": "diffusion"})
    study.report(
        "shifted", {"g": "diffusion"} | {f"g {shift}": name for shift, name in SHIFTS.items()}
    )
    study.report("quench", {"Random start": "quench"})
    study.render()
    plots.returns_against_voids(grid, gas, study.figure("p-ret-voids.svg"))
    boxes = [condensation.read_box(study.run("condensation"), side) for side in (8, 16)]
    exact = json.loads(study.dplm("theory", "--json"))["condensation_temperature"]
    plots.condensation(boxes, exact, study.figure("condensation.svg"))

    judged = [
        *claims.relaxation_claims(glass),
        *claims.return_claims(glass, gas),
        *claims.facilitation_claims(grid, shifted),
        *claims.quench_claims(quench),
        claims.condensation_claim(condensation.condensation_temperature(*boxes)),
    ]
    judged = [claim for claim in judged if claim.is_quick or not options.quick]
    rows = [(claim.subject, claim.paper, claim.ours, claim.verdict.value) for claim in judged]
    tables = {
        "claims": table(["Claim", "Paper", "dplm", "Agree"], rows),
        "values": values_table(glass, grid),
        "cost": cost_table(study),
    }
    text = "\n".join(tables.values())
    (study.folder / "tables.md").write_text(text, encoding="utf-8")
    if options.docs:
        refresh_docs(options.docs, study.figure(""), tables)
    print(
        f"{text}\nIn {study.folder}: tables.md, figures/, reports/*/report.html and the movies in pictures/"
    )
    if options.quick and any(claim.verdict != claims.Verdict.YES for claim in judged):
        sys.exit("error: not every claim above holds")


if __name__ == "__main__":
    main()
