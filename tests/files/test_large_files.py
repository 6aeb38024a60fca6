"""The quick ways to write numbers and to load arrays give what the plain ways give."""

import numpy as np
import pytest

from stagewise.files.storage import load, save
from stagewise.files.tsv import decimal_rows


def test_decimals_are_those_of_python_to_the_last_digit():
    rng = np.random.default_rng(0)
    powers = 10.0 ** np.arange(-310, 309)
    numbers = np.concatenate(
        [
            np.frombuffer(rng.bytes(8 * 20_000)),
            rng.normal(size=20_000) * 10.0 ** rng.integers(-8, 15, 20_000),
            rng.integers(-(10**6), 10**6, 20_000) * 10.0 ** rng.integers(-9, 9, 20_000),
            (rng.integers(10**11, 10**12, 5_000) + 0.5) * 10.0 ** rng.integers(-20, 3, 5_000),
            *(powers * near for near in (1, 1 - 2**-53, 1 + 2**-52, 1 - 4e-13, 1 - 6e-13)),
            [0.0, -0.0, np.inf, -np.inf, np.nan, 5e-324],
        ]
    )
    numbers[np.isnan(numbers)] = np.nan
    cells = ["" if np.isnan(x) else f"{x + 0.0:.12g}" for x in numbers.tolist()]
    expected = list(map("\t".join, zip(cells, cells[::-1], strict=True)))
    assert decimal_rows([numbers, numbers[::-1]]) == expected


@pytest.mark.parametrize("order", ["C", "F"])
def test_a_large_array_is_mapped_and_a_change_to_it_stays_in_memory(tmp_path, order):
    values = np.arange(1_200_000.0).reshape((-1, 100), order=order)
    save({"odd": np.arange(3, dtype=np.int8), "values": values}, tmp_path / "a.npz")
    loaded = load(dict, tmp_path / "a.npz")["values"]
    assert type(loaded.base).__name__ == "mmap"
    np.testing.assert_array_equal(loaded, values)
    loaded[:] = 0
    with np.load(tmp_path / "a.npz") as archive:
        np.testing.assert_array_equal(archive["array1"], values)
