import re
import subprocess
import sys

import numpy as np
import pytest
from numpy.testing import assert_array_equal

import jaxig
from jaxig._edges.command_line import comparison
from jaxig._edges.command_line.main import main
from tests.support.checks import assert_allclose


def test_the_main_job():
    run = subprocess.run(
        [sys.executable, "-m", "jaxig"], capture_output=True, text=True, check=True
    )
    estimate, exact = map(float, re.search(r"variance +(\S+) +(\S+)", run.stdout).groups())
    assert exact == 0.5
    assert_allclose(estimate, exact, 0.02)
    assert re.search(r"device: .+\nthroughput: [\d,]+ million", run.stdout)


@pytest.mark.parametrize(("name", "load"), [("x.npy", np.load), ("x.CSV", np.loadtxt)])
def test_files_hold_every_bit(key, tmp_path, name, load, dtype):
    main(
        [
            "sample",
            "--mu",
            "3",
            "--lam",
            "0.5",
            "--count",
            "1e2",
            "--dtype",
            dtype.__name__,
            "--output",
            str(tmp_path / name),
        ]
    )
    assert_array_equal(load(tmp_path / name).astype(dtype), jaxig.sample(key, 3, 0.5, 100, dtype))


def test_version(capsys):
    with pytest.raises(SystemExit) as stop:
        main(["--version"])
    assert (stop.value.code, capsys.readouterr().out) == (0, f"jaxig {jaxig.__version__}\n")


def test_the_seed_matters_and_draws_go_to_standard_output(capsys):
    main(["sample", "-n", "100", "--seed", "1"])
    main(["sample", "-n", "100", "--seed", "2"])
    assert len(set(map(float, capsys.readouterr().out.split()))) == 200


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        ("sample --mu -1", "--mu: must be positive"),
        ("sample --lam nan", "--lam: must be positive"),
        ("sample --mu abc", "--mu: must be a number"),
        ("sample --mu 1e-60", "once rounded to float32"),
        ("sample -n 2.5", "--count: must be a whole number"),
        ("sample --seed -1", "--seed: must be a whole number from 0"),
        ("sample --dtype int8", "--dtype: invalid choice"),
        ("sample -o x.txt", "must end in .npy or .csv"),
        ("sample -n 100 -o no/such/folder.npy", "No such file"),
        ("compare -n 2", "from 4"),
        ("draw", "invalid choice"),
    ],
)
def test_a_bad_argument_gets_one_line(capsys, arguments, cause):
    with pytest.raises(SystemExit) as stop:
        main(arguments.split())
    (line,) = capsys.readouterr().err.splitlines()
    assert cause in line
    assert stop.value.code == 2


@pytest.mark.slow
def test_compare(capsys, tmp_path, monkeypatch):
    """On one pair. The first notebook runs all six."""
    monkeypatch.setattr(comparison, "PAIRS", [(3, 0.2)])
    main(["compare", "--figures", str(tmp_path / "new")])
    out, progress = capsys.readouterr()
    rows = re.findall(r"0.2  (\S+(?: \S+)?) +([\d.]+) +([\d.]+) +(\S+)", out)
    assert len(rows) == 7
    assert all(float(p) > 0 for name, p, *_ in rows if not name.startswith("chain"))
    assert [name for name, *_, rate in rows if rate == "-"] == [
        "transform",
        "inversion",
        "metropolis-hastings",
    ]
    assert "[7/7]" in progress
    assert (tmp_path / "new/mu3_lam0.2.png").read_bytes().startswith(b"\x89PNG")
