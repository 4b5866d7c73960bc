import signal
import subprocess
import sys
import time

import numpy as np
import pytest

import jos


def test_three_parties_in_threads_run_job_after_job(cluster, each_role):
    a = np.arange(-500, 500, dtype="i4")
    inputs = dict(zip(["evh", "kh"], ([half] for half in jos.encrypt({"a": a})), strict=True))

    def serve(role):
        with jos.Party(role, cluster / "cluster.toml", cluster / f"{role}.key") as party:
            with pytest.raises(jos.InputError, match="different jobs"):
                party.run("a + 1" if role == "kh" else "a + 2", *inputs.get(role, []))
            squares = party.run("b = a * a", *inputs.get(role, []))
            total = party.run("total = sum(b)", *([squares] if squares else []))
        with pytest.raises(jos.RunError, match="closed"):
            party.run("a")
        return total

    evh, kh, helper = each_role(serve)
    assert helper is None
    assert jos.decrypt(evh, kh)["total"].tolist() == [int((a.astype("i8") ** 2).sum())]


def test_a_party_alone_times_out_naming_its_peers(cluster):
    with pytest.raises(jos.RunError, match=r"waiting for kh .* and helper"):
        jos.Party("evh", cluster / "cluster.toml", cluster / "evh.key", timeout=0.5)


@pytest.mark.parametrize(
    "endless",
    [
        "jos.Party('evh', 'cluster.toml', 'evh.key', timeout=3600)",
        "jos.eval('count(a < other.a)', table, against=table)",
    ],
)
def test_ctrl_c_stops_a_long_call(cluster, endless):
    script = f"import jos, numpy\ntable = dict(a=numpy.arange(10**6))\nprint(flush=True)\n{endless}"
    pipes = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE}
    # A shell that runs tests in the background has them ignore this signal.
    restore = "import signal\nsignal.signal(signal.SIGINT, signal.default_int_handler)\n"
    with subprocess.Popen([sys.executable, "-c", restore + script], cwd=cluster, **pipes) as child:
        try:
            child.stdout.readline()
            time.sleep(1)
            child.send_signal(signal.SIGINT)
            assert b"KeyboardInterrupt" in child.communicate(timeout=60)[1]
        finally:
            child.kill()


def test_a_party_heeds_terms_and_seals_its_result(cluster, each_role, recipient):
    terms = {"sealed_for": cluster / "cluster.toml", "allow": "y = a * a", "helper_keys": False}
    for half in jos.encrypt({"a": np.arange(5, dtype="i2")}, **terms):
        half.save(cluster / f"in.{half.role}")

    def play(role):
        inputs = [] if role == "helper" else [jos.Half.open(cluster / f"in.{role}")]
        with jos.Party(role, cluster / "cluster.toml", cluster / f"{role}.key") as party:
            with pytest.raises(jos.InputError, match="do not allow the job 'y = a'"):
                party.run("y = a", *inputs, to=recipient)
            if result := party.run("y = a * a", *inputs, to=recipient):
                result.save(cluster / f"out.{role}")

    each_role(play)
    files = [cluster / "out.evh", cluster / "out.kh"]
    halves = [jos.Half.open(file, key=cluster / "recipient.key") for file in files]
    assert jos.decrypt(*halves)["y"].tolist() == [0, 1, 4, 9, 16]
    with pytest.raises(jos.InputError, match="is sealed"):
        jos.decrypt(*map(jos.Half.open, files))
