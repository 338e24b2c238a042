"""Whatever is wrong with the cache of compiled programs costs only time."""

import os
import subprocess
import sys

import jax
import numpy as np
import pytest

from jaxrs import markov
from jaxrs.compiling import cache, compiled, executables, identity, programs

TRANSITION = np.array([[0.9, 0.1], [0.3, 0.7]])


@pytest.fixture
def folder(tmp_path, monkeypatch):
    monkeypatch.setenv("XDG_CACHE_HOME", str(tmp_path))
    return tmp_path / "jaxrs" / "programs"


@pytest.fixture
def compiles(folder, monkeypatch):
    """Runs a function as a new process would, and counts the programs that it compiles."""
    built, build = [], executables.build
    monkeypatch.setattr(executables, "build", lambda *given: built.append(1) or build(*given))

    def check_filter():
        result = markov.forward_filter(np.zeros((3, 2)), TRANSITION)
        np.testing.assert_allclose(result.filtered, [[0.75, 0.25]] * 3)

    def run(function=check_filter):
        built.clear()
        monkeypatch.setattr(programs, "_programs", type(programs._programs)())
        function()
        return len(built)

    return run


def test_a_program_is_compiled_once_and_kept_privately(compiles, folder):
    settings = dict(jax.config.values)
    assert [compiles(), compiles()] == [1, 0]
    assert folder.stat().st_mode & 0o777 == 0o700
    assert len(list(folder.iterdir())) == 1
    assert jax.config.values == settings


@pytest.mark.parametrize(
    "damage",
    [
        lambda content: b"",
        lambda content: content[: len(content) // 2],
        lambda content: content[:-100] + bytes([content[-100] ^ 1]) + content[-99:],
    ],
    ids=["empty", "truncated", "one bit"],
)
def test_a_damaged_entry_is_repaired(compiles, folder, damage):
    compiles()
    (entry,) = folder.iterdir()
    entry.write_bytes(damage(entry.read_bytes()))
    assert [compiles(), compiles()] == [1, 0]


def test_a_whole_entry_that_is_no_program_or_anothers_is_replaced(compiles, folder):
    compiles()
    (entry,) = folder.iterdir()
    cache.write(entry.name, b"not a program")
    assert [compiles(), compiles()] == [1, 0]
    compiles(lambda: markov.forward_filter(np.zeros((4, 2)), TRANSITION))
    (other,) = set(folder.iterdir()) - {entry}
    other.replace(entry)
    assert [compiles(), compiles()] == [1, 0]


@pytest.mark.parametrize("change", [("_SOURCE", "edited"), ("_processor", lambda: "another")])
def test_other_source_or_another_processor_has_its_own_entries(compiles, monkeypatch, change):
    compiles()
    monkeypatch.setattr(identity, *change)
    monkeypatch.setattr(identity, "_installation", identity._installation.__wrapped__)
    assert [compiles(), compiles()] == [1, 0]


def test_a_folder_that_others_can_write_to_is_not_used(compiles, folder):
    compiles()
    folder.chmod(0o777)
    assert [compiles(), compiles()] == [1, 1]


def test_a_cache_that_cannot_be_written_costs_only_time(compiles, folder):
    folder.parent.write_text("a file where the folder should be")
    assert [compiles(), compiles()] == [1, 1]


def test_one_variable_turns_it_off(compiles, folder, monkeypatch):
    monkeypatch.setenv("JAXRS_CACHE", "off")
    assert [compiles(), compiles()] == [1, 1]
    assert not folder.exists()


def test_the_entries_used_longest_ago_make_room(folder, monkeypatch):
    monkeypatch.setattr(cache, "LARGEST_BYTES", 3500)
    a, b, c, d = (letter * 64 for letter in "abcd")
    for age, name in enumerate((a, b, c)):
        cache.write(name, bytes(1000))
        os.utime(folder / name, (age, age))
    assert cache.read(a) == bytes(1000)
    cache.write(d, bytes(1000))
    assert sorted(path.name for path in folder.iterdir()) == [a, c, d]


def test_only_what_jaxrs_wrote_is_deleted_from_a_linked_folder(folder, tmp_path, monkeypatch):
    monkeypatch.setattr(cache, "LARGEST_BYTES", 2500)
    (scratch := tmp_path / "scratch").mkdir(mode=0o755)
    folder.parent.mkdir()
    folder.symlink_to(scratch)
    theirs = {"panel.dta": 9000, ".Rhistory": 4, "1" * 64: 9000, "2" * 64: 2000, ".a.partial-1": 4}
    for name, size in theirs.items():
        (scratch / name).write_bytes(b"x" * size)
    (scratch / ("3" * 64)).symlink_to(scratch / "panel.dta")
    (scratch / f".{'a' * 64}.partial-0123abcd").touch()
    cache.write("a" * 64, bytes(1000))
    for path in scratch.iterdir():
        os.utime(path, (1, 1))
    for name in "3bc":
        cache.write(name * 64, bytes(1000))
    left = {path.name: path.stat().st_size for path in scratch.iterdir()}
    assert left == theirs | {"3" * 64: 9000, "b" * 64: 1032, "c" * 64: 1032}


WRITER = """
import sys
import numpy as np
from jaxrs import markov
from jaxrs.compiling import cache

print("ready", flush=True), input()
cache.LARGEST_BYTES, whole = 300_000, 0
for turn in range(150):
    name = f"{turn % 5}" * 64
    cache.write(name, sys.argv[1].encode() * 100_000)
    if (content := cache.read(name)) is not None:
        assert content in (b"a" * 100_000, b"b" * 100_000)
        whole += 1
assert whole
cache.LARGEST_BYTES = 2**29
print("ready", flush=True), input()
print(markov.forward_filter(np.zeros((3, 2)), np.array([[0.9, 0.1], [0.3, 0.7]])).filtered[-1, 0])
"""


def test_two_processes_write_prune_and_compile_at_once(compiles, folder):
    pipes = dict.fromkeys(("stdin", "stdout", "stderr"), subprocess.PIPE)
    both = [subprocess.Popen([sys.executable, "-c", WRITER, n], text=True, **pipes) for n in "ab"]
    for _ in range(2):
        assert [process.stdout.readline() for process in both] == ["ready\n"] * 2
        for process in both:
            print(file=process.stdin, flush=True)
    for printed, errors in [process.communicate() for process in both]:
        assert (float(printed), errors) == (pytest.approx(0.75), "")
    assert all(cache.read(path.name) for path in folder.iterdir())
    assert compiles() == 0


def test_a_users_function_is_known_by_what_it_does(compiles):
    def scaled_by(factor):
        def check():
            assert compiled(lambda x: factor * x)(np.float32(2)) == 2 * factor

        return check

    assert [compiles(scaled_by(factor)) for factor in (3, 5, 3)] == [1, 1, 0]


def test_with_the_cache_off_an_unchanged_function_is_compiled_once(compiles, monkeypatch):
    monkeypatch.setenv("JAXRS_CACHE", "off")
    assert compiles(lambda: [compiled(lambda x: 3 * x)(np.float32(2)) for _ in range(2)]) == 1


def test_lapack_is_made_ready_for_the_cpu_whatever_the_default_platform(monkeypatch):
    lowered, lower = [], jax.stages.Traced.lower

    def on_a_gpu_by_default(traced, lowering_platforms=("cuda",)):
        lowered.append(lower(traced, lowering_platforms=lowering_platforms))

    monkeypatch.setattr(jax.stages.Traced, "lower", on_a_gpu_by_default)
    executables._initialise_lapack.__wrapped__()
    assert "lapack_spotrf" in lowered[0].as_text()


def test_a_terminal_is_told_of_compiling_and_only_then(compiles, capsys, monkeypatch):
    monkeypatch.setattr(sys.stderr, "isatty", lambda: True)
    compiles()
    assert "compiling" in capsys.readouterr().err
    compiles()
    assert capsys.readouterr().err == ""
