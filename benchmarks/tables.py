"""The processor time and the memory that reading a table takes, by the form of the file.

Prints a Markdown table. Each figure is one process that reads all six columns of the file.
"""

import argparse
import subprocess
import sys
import tempfile
from pathlib import Path

import numpy as np

READ = """
import resource, sys, time
from pathlib import Path
from smoothppl.interpreter.files import read_bytes
from smoothppl.interpreter.tables.table_file import TableFile

began = time.process_time()
table = TableFile(read_bytes(Path(sys.argv[1])), "table", lambda remark: None)
columns = [table.column(heading) for heading in "abcdey"]
assert all(len(column) == int(sys.argv[2]) for column in columns)
peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss
print(time.process_time() - began, peak / 1000)
"""

FORMS = {  # the header, a row, and what follows the rows
    "tidy, 6 decimals": ("a,b,c,d,e,y", "{:.6f}," * 5 + "1", ""),
    "tidy, 17 digits": ("a,b,c,d,e,y", "{!r}," * 5 + "1", ""),
    "17 digits, and a row of totals": ("a,b,c,d,e,y", "{!r}," * 5 + "1", "Total,0,0,0,0,0\n"),
}


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--rows", type=int, default=1_000_000)
    rows = parser.parse_args().rows
    print("| File | Size, MB | Processor time, s | Peak memory, MB |\n|---|---|---|---|")
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder, "table.csv")
        numbers = np.random.default_rng(0).normal(size=(1000, 5)).tolist()
        for name, (header, row, footer) in FORMS.items():
            lines = [f"{row.format(*five)}\n" for five in numbers]
            with path.open("w") as file:
                file.write(f"{header}\n")
                file.writelines(lines[i % 1000] for i in range(rows))
                file.write(footer)
            command = [sys.executable, "-c", READ, str(path), str(rows)]
            seconds, peak = map(float, subprocess.check_output(command).split())
            print(f"| {name} | {path.stat().st_size / 1e6:.0f} | {seconds:.1f} | {peak:.0f} |")


if __name__ == "__main__":
    main()
