import pytest

from lvreml.base.ahead import ahead


def test_blocks_and_then_the_error_arrive_in_order_and_only_one_is_made_early():
    made = []

    def blocks():
        for block in (None, 0, 1, 2):
            made.append(block)
            yield block
        raise KeyError

    stopped = ahead(blocks())
    assert next(stopped) is None
    stopped.close()
    assert made == [None, 0]
    used = []
    with pytest.raises(KeyError):
        used.extend(ahead(blocks()))
    assert used == [None, 0, 1, 2]
