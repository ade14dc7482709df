"""Every analysis, by its `type` in a model file. The file format, the studies and the reports all go by this."""

from jaxmech.analyses.result import Analysis
from jaxmech.analyses.static import STATIC

ANALYSES: dict[str, Analysis] = {
    "static": STATIC,
}
