import io
import os
import re
import shlex
import signal
import subprocess
import sys
import time

import numpy as np
import pytest
from numpy.testing import assert_array_equal

import jaxig
from jaxig._edges.command_line import comparison, sampling
from jaxig._edges.command_line.main import main
from tests.support.checks import assert_allclose
from tests.support.tiers import quick_only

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


@on_posix
@pytest.mark.parametrize("name", ["old.npy", "old.csv"])
def test_a_write_that_fails_at_any_byte_leaves_the_old_file(tmp_path, name):
    """In a process of its own, since the limit would hold for pytest's files too."""
    script = """if True:
        import os, resource, sys
        from jaxig._edges.command_line.main import main
        main(["sample", "-n", "1000", "-o", "whole" + sys.argv[1]])
        size = os.path.getsize("whole" + sys.argv[1])
        os.remove("whole" + sys.argv[1])
        for limit in (0, size // 2, 4096, size - 1):
            resource.setrlimit(resource.RLIMIT_FSIZE, (limit, size))
            for output in (sys.argv[1], "new_" + sys.argv[1]):
                try:
                    main(["sample", "-n", "1000", "-o", output])
                except SystemExit as stop:
                    assert stop.code == 2
    """
    (tmp_path / name).write_text("old")
    command = [sys.executable, "-c", script, name]
    run = subprocess.run(command, cwd=tmp_path, capture_output=True, text=True, check=True)
    assert run.stdout.count("wrote") == 1
    assert len(re.findall(f"jaxig: error: .*File too large: '(?:new_)?{name}'\n", run.stderr)) == 8
    assert [(path.name, path.read_text()) for path in tmp_path.iterdir()] == [(name, "old")]


def test_a_file_in_a_read_only_folder_is_left_alone(tmp_path, monkeypatch, capsys):
    (old := tmp_path / "old.csv").write_text("old")
    monkeypatch.setattr(os, "access", lambda path, _: path != tmp_path)  # root may write anywhere
    with pytest.raises(SystemExit):
        main(["sample", "-o", str(old)])
    assert "read-only folder" in capsys.readouterr().err
    assert old.read_text() == "old"


@pytest.mark.parametrize(("name", "load"), [("x.npy", np.load), ("x.csv", np.loadtxt)])
def test_pieces_differ_and_show_progress_on_a_terminal(tmp_path, monkeypatch, capsys, name, load):
    monkeypatch.setattr(sampling, "PIECE", 100)
    main(["sample", "-n", "250", "-o", str(tmp_path / name)])
    assert capsys.readouterr().err == ""
    x = load(tmp_path / name)
    assert x.shape == np.unique(x).shape == (250,)
    monkeypatch.setattr(sys.stderr, "isatty", lambda: True)
    main(["sample", "-n", "250", "-o", str(tmp_path / name)])
    assert re.findall(r"(\d+)% of 250 draws", capsys.readouterr().err) == ["0", "40", "80"]


@on_posix
@pytest.mark.parametrize("where", [[], pytest.param(["-o", "/dev/stdout"], marks=pytest.mark.slow)])
def test_a_pipe_gets_an_npy_file_and_no_report(key, where):
    command = [sys.executable, "-m", "jaxig", "sample", "-n", "100", "--format", "npy", *where]
    run = subprocess.run(command, capture_output=True, check=True)
    np.save(expected := io.BytesIO(), jaxig.sample(key, 1, 1, 100))
    assert run.stdout == expected.getvalue()
    assert (b"wrote 100 draws" in run.stderr) == bool(where)


def in_shell(folder, line):
    line = line.replace("jaxig", f"{shlex.quote(sys.executable)} -m jaxig")
    return subprocess.run(line, shell=True, cwd=folder, capture_output=True, text=True)


@on_posix
@pytest.mark.parametrize(
    "where",
    quick_only(
        [
            "/dev/stdout >> log",
            "- >> log",
            "/dev/fd/3 3>> log",
            "link >> log",
            "/dev/stderr 2>> log",
        ],
        "/dev/stdout >> log",
    ),
)
def test_a_stream_that_is_open_is_added_to(tmp_path, where):
    (log := tmp_path / "log").write_text("-1\n")
    (tmp_path / "link").symlink_to("/dev/stdout")
    assert in_shell(tmp_path, f"jaxig sample --format csv -o {where}").returncode == 0
    assert np.sign(np.loadtxt(log)).tolist() == [-1] + [1] * 10
    assert {path.name for path in tmp_path.iterdir()} == {"log", "link"}


@on_posix
@pytest.mark.slow
def test_closed_standard_streams(tmp_path):
    for line in ("jaxig", "jaxig sample", "jaxig sample -o /dev/stdout --format csv"):
        run = in_shell(tmp_path, f"{line} >&-")
        assert run.returncode == 2 and re.fullmatch("jaxig: error: .* is closed.*\n", run.stderr)
    for line in ("--format npy > x.npy 2>&-", "-o x.npy >&- 2>&-"):
        assert in_shell(tmp_path, f"jaxig sample -n {sampling.PIECE + 1} {line}").returncode == 0
        assert np.load(tmp_path / "x.npy").shape == (sampling.PIECE + 1,)
        (tmp_path / "x.npy").unlink()


@pytest.mark.skipif(os.name != "posix" or os.geteuid(), reason="only root can give a file away")
def test_a_replaced_file_keeps_its_owner_and_group(tmp_path):
    (old := tmp_path / "old.csv").write_text("old")
    os.chown(old, 1234, 5678)
    main(["sample", "-n", "100", "-o", str(old)])
    assert (old.stat().st_uid, old.stat().st_gid, len(np.loadtxt(old))) == (1234, 5678, 100)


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


def start(*arguments, on_interrupt=signal.default_int_handler, **options):
    buffered = {name: value for name, value in os.environ.items() if name != "PYTHONUNBUFFERED"}
    command = [sys.executable, "-m", "jaxig", *arguments]
    numbers = signal.SIGINT, signal.SIGHUP
    before = [signal.signal(n, on_interrupt) for n in numbers]  # a child inherits an ignore
    run = subprocess.Popen(command, env=buffered, stderr=subprocess.PIPE, text=True, **options)
    for number, handler in zip(numbers, before, strict=True):
        signal.signal(number, handler)
    return run


def test_the_handlers_of_signals_are_put_back():
    before = [signal.getsignal(number) for number in (signal.SIGINT, signal.SIGTERM)]
    main(["sample", "-n", "100"])
    assert [signal.getsignal(number) for number in (signal.SIGINT, signal.SIGTERM)] == before


@on_posix
@pytest.mark.slow
@pytest.mark.parametrize("name", ["SIGINT", "SIGTERM", "SIGHUP", "ignored"])
def test_a_signal_removes_the_part_file_and_kills(tmp_path, name):
    (old := tmp_path / "old.csv").write_text("old")
    number = getattr(signal, name, signal.SIGINT)
    ignore = {"on_interrupt": signal.SIG_IGN} if name == "ignored" else {}
    run = start("sample", "-n", "4e6" if ignore else "1e8", "-o", str(old), **ignore)
    while len(list(tmp_path.iterdir())) < 2 and run.poll() is None:
        time.sleep(0.01)
    run.send_signal(number)
    assert (run.communicate()[1], run.returncode) == ("", 0 if ignore else -number)
    assert list(tmp_path.iterdir()) == [old]
    assert (old.read_text() == "old") != bool(ignore)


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
    assert len(re.findall(r"^  \S+ +passes: ", out, re.MULTILINE)) == 5
    assert (tmp_path / "new/mu3_lam0.2.png").read_bytes().startswith(b"\x89PNG")


def test_a_verdict_allows_for_the_number_of_tests():
    assert comparison.verdict([4e-4, *[0.5] * 11], methods=5).startswith("passes")
    assert comparison.verdict([1e-4, *[0.5] * 11], methods=5).startswith("FAILS")
