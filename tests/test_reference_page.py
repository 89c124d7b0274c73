"""`help()` is enough to use the Python API, and the reference page says the same."""

import ast
import inspect
import pkgutil
import re

import pytest

import rig
import rig.api
from tests.reference_page import PAGE, SUBJECTS, described, example, page, sections

FUNCTIONS = list(filter(inspect.isfunction, (getattr(rig, name) for name in rig.__all__)))
each_function = pytest.mark.parametrize("function", FUNCTIONS, ids=lambda one: one.__name__)


def test_the_page_is_current():
    assert PAGE.read_text(encoding="utf-8") == page(), "Run `python -m tests.reference_page`."


def test_rig_offers_all_of_the_api_and_no_module_hides_a_name_of_it():
    for subject in SUBJECTS:
        module = getattr(rig.api, subject)
        own = (one for one in vars(module).values() if inspect.getmodule(one) is module)
        assert {one for one in own if one.__name__[0] != "_"} <= {*FUNCTIONS}
    assert {*rig.api.__all__} == {*rig.__all__, "File"}
    modules = {module.name for module in pkgutil.iter_modules([*rig.__path__, *rig.api.__path__])}
    assert modules.isdisjoint(rig.__all__)


@each_function
def test_every_argument_is_in_the_signature_and_is_explained(function):
    parameters = inspect.signature(function).parameters
    assert all(one.kind != one.VAR_KEYWORD for one in parameters.values())
    own = set(described(sections(function).get("Args", "")))
    referral = re.search(r"are\s+those\s+of\s+([^.]+)", sections(function)[""])
    others = re.findall(r"`(\w+)`", referral[1]) if referral else []
    shared = {name for other in others for name in described(sections(getattr(rig, other))["Args"])}
    assert own <= set(parameters) <= own | shared


@each_function
def test_the_example_calls_the_function_with_arguments_that_it_takes(function):
    called = []
    for node in ast.walk(ast.parse(example(function))):
        if isinstance(node, ast.Call) and re.fullmatch(r"rig\.\w+", ast.unparse(node.func)):
            called.append(getattr(rig, node.func.attr))
            inspect.signature(called[-1]).bind(*node.args, **{one.arg: 0 for one in node.keywords})
    assert function in called
