"""Writes a reference page for each module: a summary table by subject, and then every entry."""

import importlib
import inspect
import pkgutil
import re
from pathlib import Path

import jaxig

MODULES = ["jaxig"] + [
    f"jaxig.{found.name}" for found in pkgutil.iter_modules(jaxig.__path__) if found.name[0] != "_"
]
PUBLIC = {
    f"{module}.{name}": getattr(importlib.import_module(module), name)
    for module in MODULES
    for name in importlib.import_module(module).__all__
}

# In the order of the page. A name that is not here goes under its module's own subject, or else
# under "Result types" if it is a class.
_SUBJECTS = {
    "Sampling": "sample weighted_sample metropolis_hastings gamma loggamma poisson polya_gamma "
    "categorical",
    "From a density": "from_density from_grid from_histogram Density FromDensity",
    "Inversion": "inversion numerical_inversion invert_cdf prepare_inversion table_inversion "
    "discrete_inversion",
    "Other samplers": "rejection independent_metropolis_hastings multiple_roots "
    "sufficient_conditional Model",
    "Gradients": "implicit_gradient",
    "Density and distribution functions": "pdf logpdf pmf logpmf cdf logcdf sf logsf ppf isf "
    "hazard loghazard",
    "Moments and summaries": "mean var upper_probability mode skewness kurtosis entropy "
    "kl_divergence characteristic_function",
    "Fitting": "fit confidence_interval log_likelihood sufficient_statistics",
    "Other parameterisations": "from_brownian from_scipy to_scipy",
    "Lifetimes": "InverseGaussian CensoredInverseGaussian TruncatedInverseGaussian",
    "Reaction times": "ShiftedWald Wiener RacingDiffusion Guess",
    "Related distributions": "GeneralizedInverseGaussian NormalInverseGaussian "
    "PoissonInverseGaussian",
    "Goodness of fit": "exact_test kolmogorov_smirnov chi_squared",
    "Markov chains": "effective_sample_size",
}
_OWN_SUBJECTS = {
    "jaxig.plot": "Plots",
    "jaxig.quantiles": "Quantile functions",
    "jaxig.special": "Bessel functions",
}


def write_all(folder: Path) -> None:
    folder.mkdir(exist_ok=True)
    for module in MODULES:
        (folder / f"{module}.rst").write_text(_page(module), encoding="utf-8")


def defining_module(name: str) -> str | None:
    """Classes give their public module as their own, for the sake of pickles."""
    thing, root = PUBLIC.get(name), Path(jaxig.__file__).parent
    if not inspect.isclass(thing):
        return getattr(thing, "__module__", None)
    definition = re.compile(rf"^class {thing.__name__}\b", re.MULTILINE)
    path = next(p for p in root.rglob("*.py") if definition.search(p.read_text(encoding="utf-8")))
    return ".".join(path.relative_to(root.parent).with_suffix("").parts)


def _page(module: str) -> str:
    subjects = _by_subject(module)
    parts = [f"{module}\n{'=' * len(module)}", f".. automodule:: {module}", _guides(module)]
    parts.append(".. list-table::\n   :class: summary")
    for subject, names in subjects.items():
        parts.append(f"   * - **{subject}**\n     -")
        parts += [f"   * - :obj:`{name}`\n     - {_summary(f'{module}.{name}')}" for name in names]
    for subject, names in subjects.items():
        parts += [f"{subject}\n{'-' * len(subject)}", *(_entry(module, name) for name in names)]
    return "\n\n".join(parts) + "\n"


def _by_subject(module: str) -> dict[str, list[str]]:
    every, subjects = importlib.import_module(module).__all__, {}
    left = [name for name in every if callable(PUBLIC[f"{module}.{name}"])]
    for subject, names in _SUBJECTS.items():
        subjects[subject] = [left.pop(left.index(name)) for name in names.split() if name in left]
    for name in left:
        is_class = inspect.isclass(PUBLIC[f"{module}.{name}"])
        subjects.setdefault("Result types" if is_class else _OWN_SUBJECTS[module], []).append(name)
    return {subject: names for subject, names in subjects.items() if names}


def _guides(module: str) -> str:
    """Those of the module's row in reference.md."""
    table = Path(__file__).with_name("reference.md").read_text(encoding="utf-8")
    row = re.search(rf"^\|[^|]*`{module}`.*", table, re.MULTILINE)[0]
    pages = re.findall(r"\]\(([\w-]+)\.md", row)
    return "Guide: " + ", ".join(f":doc:`../{page}`" for page in pages)


def _summary(name: str) -> str:
    """The first sentence, less a clause that leads into a formula."""
    paragraph = " ".join(inspect.getdoc(PUBLIC[name]).partition("\n\n")[0].split())
    sentence = re.split(r"(?<=\.) (?=[A-Z`])", paragraph)[0]
    if not sentence.endswith("."):
        sentence = re.split(r"[,:](?!.*[,:])", sentence)[0] + "."
    return sentence.replace("|", r"\|")


def _entry(module: str, name: str) -> str:
    if inspect.isclass(PUBLIC[f"{module}.{name}"]):
        return f".. autoclass:: {name}\n   :members:\n   :inherited-members: tuple, Distribution"
    return f".. autofunction:: {name}"
