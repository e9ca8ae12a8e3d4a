"""The report's sections on learned policies."""

from ...report.plots import Row
from ...report.sections import Content
from ..tabular.report import TreeSections, heading


class NetworkSections(TreeSections):
    """The same as for a tree, as far as there is one."""

    is_partial = True
    on_states = " within the tree. The policy of teegta.load answers at all the others"
    on_tree = (
        " The tree stops where plays grow few, and learned policies play on. Such a "
        "leaf has the mean payoffs of all plays through it, early ones included."
    )

    def findings(
        self, record: Content, last: Row, growth: str, settings: Content
    ) -> str:
        """Returns the payoffs alone if there is no tree."""
        if record["infosets"]:
            return super().findings(record, last, growth, settings)
        headings = (heading(record, last, p) for p in range(len(record["players"])))
        return f"""<h2>Solution</h2><p class="note">No two plays began alike, so there
is no tree to show, and the solution is networks alone.
<code>teegta.load(folder).agent</code> plays it.</p>{"".join(headings)}"""
