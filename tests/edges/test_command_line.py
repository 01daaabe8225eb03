import errno
import os
import re
import signal
import subprocess
import sys
import time

import numpy as np
import pytest
from numpy.testing import assert_array_equal

import jaxig
from jaxig._edges.command_line import comparison
from jaxig._edges.command_line.main import main
from tests.support.checks import assert_allclose

on_posix = pytest.mark.skipif(os.name != "posix", reason="uses its pipes and signals")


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


@pytest.mark.parametrize(
    ("fault", "status"), [(KeyboardInterrupt(), 130), (OSError(errno.ENOSPC, "No space"), 2)]
)
@pytest.mark.parametrize(("name", "writer"), [("old.csv", "savetxt"), ("old.npy", "save")])
def test_a_write_that_fails_leaves_the_old_file(tmp_path, monkeypatch, name, writer, fault, status):
    def fail_halfway(file, *_, **__):
        file.write(b"1.5\n")
        raise fault

    monkeypatch.setattr(np, writer, fail_halfway)
    (tmp_path / name).write_text("old")
    for output in (name, f"new_{name}"):
        with pytest.raises(SystemExit) as stop:
            main(["sample", "-n", "100", "-o", str(tmp_path / output)])
        assert stop.value.code == status
    assert [(path.name, path.read_text()) for path in tmp_path.iterdir()] == [(name, "old")]


@on_posix
def test_a_link_a_mode_and_a_pipe_stay_what_they_are(tmp_path):
    file, link, pipe = (tmp_path / name for name in ("file.csv", "link.csv", "pipe.csv"))
    file.touch(0o600)
    link.symlink_to(file)
    os.mkfifo(pipe)
    with open(os.open(pipe, os.O_RDONLY | os.O_NONBLOCK)) as reader:
        for output in (link, pipe):
            main(["sample", "-n", "100", "-o", str(output)])
        assert reader.read() == file.read_text() != ""
    assert link.is_symlink() and pipe.is_fifo() and file.stat().st_mode & 0o777 == 0o600


def start(*arguments, program="-m jaxig", on_interrupt=signal.default_int_handler, **options):
    buffered = {name: value for name, value in os.environ.items() if name != "PYTHONUNBUFFERED"}
    command = [sys.executable, *program.split(), *arguments]
    before = signal.signal(signal.SIGINT, on_interrupt)  # a child inherits an ignore
    run = subprocess.Popen(command, env=buffered, stderr=subprocess.PIPE, text=True, **options)
    signal.signal(signal.SIGINT, before)
    return run


@on_posix
@pytest.mark.parametrize(
    ("program", "on_interrupt", "status"),
    [
        ("-m jaxig", signal.default_int_handler, 130),
        ("-umjaxig", signal.default_int_handler, 130),
        ("-m jaxig", signal.SIG_IGN, 0),
    ],
)
def test_an_interrupt_while_jax_loads_gets_no_traceback(program, on_interrupt, status):
    run = start("--version", program=f"-X importtime {program}", on_interrupt=on_interrupt)
    with run:
        next(line for line in run.stderr if "jaxlib" in line)
        run.send_signal(signal.SIGINT)
        assert [line for line in run.stderr if not line.startswith("import time:")] == []
    assert run.returncode == status


def test_another_program_keeps_its_keyboard_interrupt(tmp_path):
    (package := tmp_path / "my_jaxig").mkdir()
    (package / "__init__.py").write_text("import jaxig")
    (package / "__main__.py").write_text("import signal; print(signal.getsignal(signal.SIGINT))")
    run = start("jaxig", program="-m my_jaxig", cwd=tmp_path, stdout=subprocess.PIPE)
    assert "default_int_handler" in run.communicate()[0]


@on_posix
@pytest.mark.slow
def test_an_interrupt_gets_no_traceback(tmp_path):
    (old := tmp_path / "old.csv").write_text("old")
    run = start("sample", "-n", "2e7", "-o", str(old))
    while len(list(tmp_path.iterdir())) < 2 and run.poll() is None:
        time.sleep(0.01)
    run.send_signal(signal.SIGINT)
    assert (run.communicate()[1], run.returncode) == ("", 130)
    assert list(tmp_path.iterdir()) == [old] and old.read_text() == "old"


@pytest.mark.skipif(not os.path.exists("/dev/full"), reason="needs a device that is always full")
@pytest.mark.slow
@pytest.mark.parametrize("arguments", ["sample", "sample -n 1e5", "--version"])
def test_a_closed_pipe_is_quiet_and_a_full_disk_gets_one_line(arguments):
    reader, writer = os.pipe()
    os.close(reader)
    with open(writer, "w") as pipe, open("/dev/full", "w") as full:
        closed, filled = (start(*arguments.split(), stdout=stream) for stream in (pipe, full))
    assert (closed.communicate()[1], closed.returncode) == ("", 0)
    assert re.fullmatch("jaxig: error: .*No space left on device\n", filled.communicate()[1])
    assert filled.returncode == 2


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
