import pytest

import bpmesh
from tests.support import assert_as_expected, expected_cases


@pytest.mark.parametrize("engine", ["memory", "process"])
@pytest.mark.parametrize(("file", "selection", "bias", "expected"), expected_cases())
def test_reference_case(file, selection, bias, expected, engine, tmp_path):
    scheme = {"routing.selection": selection, "routing.bias": bias}
    result = bpmesh.run(
        bpmesh.Scenario.load(file).replace(scheme), engine=engine, out=tmp_path, trace=True
    )
    assert_as_expected(tmp_path, expected)
    assert result.summary.conflicts == 0
