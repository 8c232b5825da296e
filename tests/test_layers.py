"""The shape of the source: which way imports point, what a function shows, where tolerances are."""

import ast
from pathlib import Path

import networkx as nx

import polymodel as pm

PACKAGE = Path(pm.__file__).parent
#: From the top down. Modules at the top level of the package lie beneath them all.
FLOORS = [
    {"plot"},
    {"pyomo", "cvxpy", "queueing"},
    {"routing"},
    {"algorithms"},
    {"minimisers"},
    {"functions"},
    {"kernels"},
]
#: Likewise inside routing. Its other modules, which describe a model, lie beneath these.
ROUTING = [{"__init__", "_solve", "_cross_check"}, {"routes"}, {"analysis"}, {"highs"}]
#: All that the floors above may ask of a function, as docs/contributing.md lists it.
CONTRACT = {
    *("_ground", "_sign", "_empty"),
    *("_value", "_gains", "_steps", "_table", "_measure"),
    *("_structure", "_network", "_check", "_flows"),
}

TREES = {
    path.relative_to(PACKAGE).with_suffix("").parts: ast.parse(path.read_text(encoding="utf-8"))
    for path in PACKAGE.rglob("*.py")
}


def imports(tree):
    """Yield each name imported, wherever the statement stands, as a path of names."""
    for node in ast.walk(tree):
        if isinstance(node, ast.ImportFrom):
            yield from ((*node.module.split("."), alias.name) for alias in node.names)
        elif isinstance(node, ast.Import):
            yield from (tuple(alias.name.split(".")) for alias in node.names)


def module_of(name):
    candidates = (name, (*name, "__init__"), name[:-1], (*name[:-1], "__init__"))
    return next(candidate for candidate in candidates if candidate in TREES)


IMPORTS = nx.DiGraph(
    (here, module_of(name[1:]))
    for here, tree in TREES.items()
    for name in imports(tree)
    if name[0] == "polymodel" and here != ("__init__",) and name[1:] != ("__version__",)
)


def points_down(here, there, floors):
    start, end = (
        next((i for i, floor in enumerate(floors) if name in floor), len(floors))
        for name in (here, there)
    )
    return here == there or start < end or start == end == len(floors)


def test_imports_point_down_the_floors():
    assert len(IMPORTS.edges) > 100
    assert [(a, b) for a, b in IMPORTS.edges if not points_down(a[0], b[0], FLOORS)] == []


def test_imports_point_down_inside_routing():
    inside = [(a, b) for a, b in IMPORTS.edges if a[0] == b[0] == "routing"]
    top = [(a, b) for a, b in inside if {a[1], b[1]} <= ROUTING[0]]
    assert [(a, b) for a, b in inside if not points_down(a[1], b[1], ROUTING)] == top


def test_no_import_goes_in_a_circle():
    graph = IMPORTS.copy()
    graph.remove_edge(("functions", "_base"), ("functions", "_algebra"))  # f + g is a Sum
    assert [part for part in nx.strongly_connected_components(graph) if len(part) > 1] == []


def test_only_its_own_front_end_imports_a_language():
    pairs = ((here[0], name[0]) for here, tree in TREES.items() for name in imports(tree))
    assert [(a, b) for a, b in pairs if b in ("pyomo", "cvxpy") and a != b] == []


def test_the_floors_above_keep_to_the_contract_of_a_function():
    private = {name for name in vars(pm.SetFunction) if name[0] == "_" and name[1] != "_"}
    used = {
        (here, node.attr)
        for here, tree in TREES.items()
        for node in ast.walk(tree)
        if isinstance(node, ast.Attribute) and here[0] != "functions"
        if node.attr in private - CONTRACT and ast.unparse(node.value) != "self"
    }
    assert used == set()


def is_tolerance(node):
    if isinstance(node, ast.BinOp) and isinstance(node.op, ast.Pow):
        base, exponent = ast.unparse(node.left), ast.unparse(node.right)
        return base in ("2", "2.0", "10", "10.0") and exponent[0] == "-" and exponent[1:].isdigit()
    return isinstance(node, ast.Constant) and type(node.value) is float and 0 < node.value < 1e-4


def test_tolerances_stand_in_one_module_and_those_of_highs_with_highs():
    found = {
        (here, node.lineno)
        for here, tree in TREES.items()
        for node in ast.walk(tree)
        if is_tolerance(node)
    }
    assert {here for here, _ in found} >= {("_precision",)}
    allowed = ("_precision",), ("routing", "highs")
    assert sorted((here, line) for here, line in found if here[:2] not in allowed) == []
