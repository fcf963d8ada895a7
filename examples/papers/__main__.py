"""Prints the papers' tables as Markdown, computed by a running service.

python -m examples.papers [--url http://127.0.0.1:8000] [paper ...]
"""

import argparse
import os

import httpx

from examples.papers import boratynska_kondraszuk, couples, heilpern, jodz

PAPERS = {
    "boratynska-kondraszuk": ("Boratyńska and Kondraszuk", boratynska_kondraszuk.tables),
    "jodz": ("Jodź", jodz.tables),
    "couples": ("Married couples in the individual model", couples.tables),
    "heilpern": ("Heilpern", heilpern.tables),
}


def main() -> None:
    parser = argparse.ArgumentParser(prog="python -m examples.papers", description=__doc__)
    parser.add_argument("papers", nargs="*", help=f"any of {', '.join(PAPERS)}; all by default")
    parser.add_argument("--url", default="http://127.0.0.1:8000", help="of the service")
    arguments = parser.parse_args()
    if unknown := set(arguments.papers) - set(PAPERS):
        parser.error(f"no paper is called {min(unknown)}; choose from {', '.join(PAPERS)}")
    key = os.environ.get("LUNDBERG_API_KEY")
    headers = {"Authorization": f"Bearer {key}"} if key else {}
    with httpx.Client(base_url=arguments.url, headers=headers, timeout=300) as client:
        try:
            for title, tables in (PAPERS[name] for name in arguments.papers or PAPERS):
                print(f"## {title}\n\n{tables(client)}\n", flush=True)
        except httpx.HTTPError as error:
            parser.exit(1, f"{arguments.url} did not answer as expected: {error}\n")


if __name__ == "__main__":
    main()
