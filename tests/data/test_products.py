import numpy as np
import pytest
from threadpoolctl import threadpool_limits

from lvreml.data import products


@pytest.fixture(params=[True, False], ids=["in pieces", "whole"], autouse=True)
def kernels(request, monkeypatch):
    monkeypatch.setattr(products, "_has_unpacked_kernels", lambda: request.param)


@pytest.mark.parametrize("shape", [(0, 9), (20, 9000), (70, 4100), (1100, 4000), (17_001, 141)])
@pytest.mark.parametrize("width", [0, 1, 2, 5, 16, 65])
def test_a_thin_product_is_the_product_in_any_layout(shape, width):
    rng = np.random.default_rng(0)
    A, V = rng.integers(-9, 9, shape).astype(float), rng.integers(-9, 9, (shape[1], width)).astype(float)
    with threadpool_limits(2):
        for stored in (
            A,
            np.asfortranarray(A),
            np.c_[A, A[:, :3]][:, :-3],
            *(A.astype(np.float32, order=one) for one in "CF"),
        ):
            found = products.thin_product(stored, V.astype(stored.dtype))
            assert found.dtype == stored.dtype and np.array_equal(found, A @ V)
