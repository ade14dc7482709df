"""What is doubtful in a model reaches the warnings of every kind of result, once."""

import jaxmech
from jaxmech.model.scope import Scope

BEAM = {
    "nodes": {"A": [0, 0], "B": [4, 0]},
    "members": {"AB": {"nodes": ["A", "B"], "section": {"EA": 1e6, "EI": 1e3}}},
    "supports": {"A": "fixed"},
    "loads": {"tip": [{"node": "B", "fy": -1}]},
}


def test_every_result_carries_the_cautions_of_its_model(monkeypatch):
    read = Scope.__init__

    def doubting(scope, *arguments):
        read(scope, *arguments)
        scope.caution("a doubt")
        scope.caution("a doubt")

    monkeypatch.setattr(Scope, "__init__", doubting)
    kinds = ("static", "kinematics", "second_order")
    results = jaxmech.run(BEAM | {"analyses": {kind: {"type": kind} for kind in kinds}})
    assert [results[kind].warnings for kind in kinds] == [("a doubt",)] * len(kinds)
