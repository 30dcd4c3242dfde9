"""A plan as a spreadsheet."""

import csv
import io

from cosim.model.plan import Plan, by_start


def plan_csv(plan: Plan) -> str:
    """Return the plan with a byte-order mark, without which Excel misreads accents."""
    text = io.StringIO()
    writer = csv.writer(text)
    writer.writerow(("task", "agents", "supervisors", "start", "end"))
    for task in by_start(plan):
        names = (task.name, "; ".join(task.agents), "; ".join(task.supervisors))
        # A spreadsheet would run a cell that starts like a formula.
        cells = [f"'{name}" if name.startswith(tuple("=+-@")) else name for name in names]
        writer.writerow((*cells, round(task.start, 6), round(task.end, 6)))
    return "\ufeff" + text.getvalue()
