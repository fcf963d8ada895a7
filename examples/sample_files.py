"""Write the sample files for the fit and import routes. Every figure in them is invented.

    python examples/sample_files.py [FOLDER]

Claim counts are negative binomial with mean 0.25 and size 2 a year. Losses are lognormal with mu 9
and sigma 1.3, joined to their expenses by a Gaussian copula with correlation 0.6.

The loss run has Poisson claims, 0.4 a year for each unit of exposure. In the money of 2025 they are
lognormal with mu 9.5 and sigma 1.5, and they grow by 4% a year. Those below 50,000 go unrecorded.
"""

import csv
import datetime
import math
import random
import sys
from pathlib import Path
from statistics import NormalDist

POLICIES = 2000
EXPOSURES = {year: 200 + 10 * (year - 2015) for year in range(2015, 2025)}
SCHEDULE = [
    ["Name", "Claim probability", "Sum insured", "Count"],
    ["Staff under 40", "0.08%", "€50,000.00", 420],
    ["Staff 40 and over", "0.35%", "€50,000.00", 260],
    ["Managers", "0.30%", "€150,000.00", 45],
    ["Staff under 40", "0.08%", "€50,000.00", 80],
    ["Directors", "0.60%", "€400,000.00", 6],
]


def tables(seed: int = 3) -> dict[str, list[list]]:
    # Only `random()` is promised to give the same numbers in every version of Python.
    uniform = random.Random(seed).random
    normal = NormalDist().inv_cdf
    policies: list[list] = [["Policy", "Exposure", "Claims"]]
    claims: list[list] = [["Policy", "Loss", "Expense"]]
    for policy in range(1, POLICIES + 1):
        years = min(1.0, round(0.1 + 3 * uniform(), 2))
        rate = -0.25 * math.log(uniform() * uniform()) / 2
        count, time = 0, 0.0
        while (time := time - math.log(uniform()) / rate) < years:
            count += 1
            size = normal(uniform())
            effort = 0.6 * size + 0.8 * normal(uniform())
            claims.append(
                [policy, f"{math.exp(9 + 1.3 * size):.2f}", f"{math.exp(7 + effort):.2f}"]
            )
        policies.append([policy, years, count])
    return {"policies.csv": policies, "claims.csv": claims, "schedule.csv": SCHEDULE}


def loss_run(seed: int = 3) -> list[list]:
    uniform = random.Random(seed).random
    rows: list[list] = [["Claim", "Date of loss", "Loss"]]
    for year, exposure in EXPOSURES.items():
        time = 0.0
        while (time := time - math.log(uniform()) / (0.4 * exposure)) < 1:
            loss = math.exp(NormalDist(9.5, 1.5).inv_cdf(uniform())) / 1.04 ** (2025 - year)
            date = datetime.date(year, 1, 1) + datetime.timedelta(int(365 * time))
            if loss >= 50_000:
                rows.append([f"C{len(rows):04}", f"{date:%d/%m/%Y}", f"{loss:.2f}"])
    return rows


def main(folder: Path) -> None:
    folder.mkdir(parents=True, exist_ok=True)
    for name, rows in (tables() | {"loss-run.csv": loss_run()}).items():
        with open(folder / name, "w", encoding="utf-8", newline="") as file:
            csv.writer(file, lineterminator="\n").writerows(rows)
        print(f"{folder / name}: {len(rows) - 1} rows")


if __name__ == "__main__":
    main(Path(sys.argv[1]) if len(sys.argv) > 1 else Path(__file__).parent / "files")
