"""How models, validations, runs and results show themselves in a notebook."""

from importlib import import_module
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from matplotlib.figure import Figure

# Found by name when first needed, as pandas finds its plotting backend: fitting depends on no drawing code.
_BACKEND = "rig.report.notebook"


class Shown:
    def plot(self) -> "Figure":
        """A pyplot figure. A notebook shows it; a script calls its `savefig`, or `pyplot.show()`."""
        figure: Figure = import_module(_BACKEND).plot(self)
        return figure

    def _repr_html_(self) -> str:
        return str(import_module(_BACKEND).html(self))
