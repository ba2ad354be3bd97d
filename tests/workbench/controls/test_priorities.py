"""The controls for κ by domain."""

import pandas as pd
from ipydatagrid import DataGrid

from headless import Visitor
from input_tables import problem


def test_a_kappa_for_an_unknown_domain_can_be_removed():
    design, data = problem("equal_precision")
    visitor = Visitor(data=data, design=design.replace(kappa={"Atlantis": 2, "NA": 4}))
    assert "Atlantis" in visitor.messages[0]
    visitor.press("Remove that κ")
    assert visitor.app.design.kappa == {"NA": 4}


def test_many_domains_get_a_grid_of_kappas():
    table = pd.DataFrame({"region": [f"R{i:02}" for i in range(30)], "N": 9000, "mean": 5.0, "sd": 4.0})
    visitor = Visitor("equal_precision", data=table)
    visitor.unfold_all()
    ((_, grid),) = visitor.inputs(DataGrid)
    grid._cell_change_handlers({"row": 4, "column": "CV ×", "value": "0,5"})
    assert visitor.app.design.kappa == {"R04": 0.25}
