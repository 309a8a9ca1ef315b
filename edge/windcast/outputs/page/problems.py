"""Health's problems as the page lists them: each once, and in an owner's words."""

import re
from typing import Dict, Iterable, List

from windcast.outputs.page.markup import Markup, tag, with_code
from windcast.outputs.page.step_table import USUAL_WIND


def problem_items(problems: Iterable[str]) -> List[Markup]:
    """Parts with the same fault, such as a sensor and the output at one broker, share an item."""
    parts_by_fault: Dict[str, List[str]] = {}
    for problem in dict.fromkeys(problems):
        part, _, fault = problem.partition(": ")
        parts_by_fault.setdefault(fault or problem, []).extend([part] if fault else [])
    items = []
    for fault, parts in parts_by_fault.items():
        text = f"{' and '.join(parts)}: {fault}" if parts else fault
        text = re.sub(r"\bclimatology\b", USUAL_WIND, text)
        # The key keeps a selection on its own problem while others come and go.
        items.append(tag("li", with_code(text), data_key=fault))
    return items
