import ast
import inspect

from econsurvey.pipeline import STAGES
from flows import cycle


def test_the_flow_calls_the_task_of_every_stage_in_order():
    source = inspect.getsource(cycle._select) + inspect.getsource(cycle._estimate)
    names = [node for node in ast.walk(ast.parse(source)) if isinstance(node, ast.Name)]
    names.sort(key=lambda node: (node.lineno, node.col_offset))
    tasks = [getattr(getattr(cycle, node.id, None), "name", None) for node in names]
    assert tuple(dict.fromkeys(name for name in tasks if name in STAGES)) == STAGES
