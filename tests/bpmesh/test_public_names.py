import pytest

import bpmesh


@pytest.mark.parametrize("name", bpmesh.__all__)
def test_each_public_name_loads_and_is_listed(name):
    assert getattr(bpmesh, name).__name__ == name
    assert name in dir(bpmesh)


def test_another_name_is_an_attribute_error():
    with pytest.raises(AttributeError, match="no attribute 'walk'"):
        _ = bpmesh.walk
