import numpy as np
import pytest
from sklearn.datasets import load_digits

import jos

DIGITS = load_digits().data
FORMS = {
    "integers": DIGITS.astype("i8"),
    "sixteenths": DIGITS / 16,
    "unit length": (DIGITS / np.linalg.norm(DIGITS, axis=1, keepdims=True)).astype("f4"),
    "standardised": (DIGITS - DIGITS.mean(axis=0)) / (DIGITS.std(axis=0) + 1),
}


@pytest.mark.filterwarnings("ignore:.*(is rounded|approximate)")
@pytest.mark.parametrize("form", FORMS)
def test_the_nearest_digits_are_numpys(form):
    probes, gallery = FORMS[form][:200], FORMS[form][200:]
    job = ["row = argmin(squared_distance(u, other.u))", "best = max(cosine(u, other.u))"]
    result = jos.eval(job, {"u": probes}, against={"u": gallery})
    u, v = probes.astype("f8"), gallery.astype("f8")
    assert np.array_equal(result["row"], ((u[:, None] - v) ** 2).sum(axis=2).argmin(axis=1))
    cosines = u @ v.T / np.outer(np.linalg.norm(u, axis=1), np.linalg.norm(v, axis=1))
    assert np.allclose(result["best"], cosines.max(axis=1), rtol=0, atol=1e-6)


def test_a_rotation_is_numpys_roll():
    bits = np.random.default_rng(1).random((5, 60)) < 0.5
    rolled = np.roll(bits.reshape(5, 3, 20), 7, axis=2).reshape(5, 60)
    assert jos.eval("y = rotate(a, 7, 20) == b", {"a": bits, "b": rolled})["y"].all()


def test_three_parties_serve_probe_after_probe(cluster, each_role):
    codes, masks = np.random.default_rng(2).random((2, 40, 1600)) < [[[0.5]], [[0.8]]]
    gallery = jos.encrypt({"code": codes, "mask": masks})
    turned = np.roll(codes.reshape(40, 2, 800), 8, axis=2).reshape(40, 1600)
    probes = [jos.encrypt({"code": turned[[row]], "mask": masks[[0]]}) for row in [31, 2, 17]]
    job = "row = argmin(masked_distance(code, mask, other.code, other.mask, 3, 4, 800))"

    def serve(role):
        files = cluster / "cluster.toml", cluster / f"{role}.key"
        with jos.Party(role, *files, gallery_memory=1 << 24) as party:
            if role == "helper":
                return [party.run(job) for _ in probes]
            own = ["evh", "kh"].index(role)
            return [party.run(job, probe[own], against=gallery[own]) for probe in probes]

    evh, kh, _ = each_role(serve)
    rows = [jos.decrypt(*halves)["row"].item() for halves in zip(evh, kh, strict=True)]
    assert rows == [31, 2, 17]
