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

    def runs(self, pattern: str) -> list[Path]:
        return sorted(path.parent for path in self.folder.glob(f"runs/{pattern}/run.toml"))

    def collect(self, name: str) -> Results:
        """Merges the runs whose names begin with `name`."""
        if runs := self.runs(f"{name}*"):
            self.dplm("collect", *runs, "--out", self.results(name))
        return Results(self.results(name))

    def results(self, name: str) -> Path:
        return self.folder / "results" / f"{name}.h5"

    def figure(self, name: str) -> Path:
        return self.folder / "figures" / name

    def report(self, name: str, sources: dict[str, str]) -> None:
        """`sources` gives the name of the results under each label."""
        files = {label: self.results(source) for label, source in sources.items()}
        if not all(file.exists() for file in files.values()):
            return
        folder = self.folder / "reports" / name
        self.dplm(
            "report", *files.values(), *(f"--label={label}" for label in files), "--out", folder
        )
        prefix = "" if name in ("relaxation", "diffusion") else f"{name}-"
        for figure in SHOWN[name]:
            if (drawn := folder / "figures" / f"{figure}.svg").exists():
                shutil.copyfile(drawn, self.figure(prefix + drawn.name))

    def render(self) -> None:
        pictures = {}
        for title, name in PICTURES.items():
            for run in self.runs(name):
                self.dplm("render", run, "--out", self.folder / "pictures" / name)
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
        "D·τ_α": "d_tau_alpha",
        "Peak of χ4": "chi4_peak",
        "P_ret": "p_ret",
    }
    rows = (
        [f"{t:g}", *(glass.get(name, t, v) for name in columns.values()), claims.alpha(grid, t)]
        for t, v in reversed(glass.points())
    )
    return table(["T", *columns, "α"], rows)


def cost_table(study: Study) -> str:
    rows = []
    for group in dict.fromkeys(run.name.split("-")[0] for run in study.runs("*")):
        runs = [json.loads(study.dplm("status", run, "--json")) for run in study.runs(f"{group}*")]
        points = sum(len(run["state_points"]) for run in runs)
        finished, replicas, hops = (
            sum(run[key] for run in runs) for key in ("finished", "replicas", "hops")
        )
        rows.append([f"`{group}*`", points, f"{finished} of {replicas}", f"{hops / 1e9:.2f}"])
    return table(["Run files", "State points", "Replicas finished", "Hops, 10⁹"], rows)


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
    if not study.runs("*"):
        sys.exit(
            f"error: {study.folder} holds no runs yet; start them with scripts/reproduce-paper"
        )
    study.figure("").mkdir(exist_ok=True)

    glass, grid, quench, gas = map(study.collect, ("relaxation", "diffusion", "quench", "gas"))
    shifted = {shift: study.collect(name) for shift, name in SHIFTS.items()}
    study.report("relaxation", {"The paper's glass": "relaxation"})
    study.report("diffusion", {"The paper's grid": "diffusion"})
    study.report(
        "shifted", {"g": "diffusion"} | {f"g {shift}": name for shift, name in SHIFTS.items()}
    )
    study.report("quench", {"Random start": "quench"})
    study.render()
    plots.returns_against_voids(grid, gas, study.figure("p-ret-voids.svg"))
    boxes = [
        condensation.read_box(study.folder / "runs" / f"condensation-L{side}") for side in (8, 16)
    ]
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
    }
    if not options.quick:
        tables["precision"] = table(
            ["Error", "Target", "Worst", "Misses, as (T, φ_v)"], claims.precision(glass, grid)
        )
    tables["cost"] = cost_table(study)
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
