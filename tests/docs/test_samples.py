"""The code in the docs runs, and their links lead somewhere."""

import re
import shlex
from pathlib import Path

import pytest

ROOT = Path(__file__).parents[2]
PAGES = (
    "tutorial",
    "write-a-model",
    "agents",
    "world",
    "metrics",
    "figures",
    "view",
    "store",
    "analysis",
    "python",
    "tuning",
    "kernel",
    "files",
    "tracks",
    "fitting",
    "write-an-axis",
)
BLOCK = re.compile(r"^(<!-- not run -->\n+)?```(\w*)\n(.*?)^```$", re.MULTILINE | re.DOTALL)


def samples(page, languages):
    """Each block's language and code, padded so that a traceback has the page's line numbers."""
    text = page.read_text(encoding="utf-8")
    return [
        (match[2], "\n" * text.count("\n", 0, match.start(3)) + match[3])
        for match in BLOCK.finditer(text)
        if match[2] in languages and not match[1]
    ]


@pytest.mark.parametrize("name", ["README.md", *(f"docs/{name}.md" for name in PAGES)])
@pytest.mark.thorough(but="README|tutorial")
def test_samples_run(cli, name):
    page, namespace = ROOT / name, {"__name__": "__main__"}
    blocks = samples(page, ["python"] if name == "README.md" else ["python", "sh"])
    assert blocks
    for language, code in blocks:
        if language == "python":
            exec(compile(code, page, "exec"), namespace)
            continue
        for line in filter(None, code.replace("\\\n", " ").splitlines()):
            program, *words = shlex.split(line, comments=True)
            assert program == "flockjax", f"Mark the block with `{line}` as not run."
            ran = cli(*words)
            assert ran.code == 0, f"{line}\n{ran.err}"


@pytest.mark.parametrize(
    "name", ["README", "docs/configuration", "docs/sweeps", "docs/scaling", "docs/more-models"]
)
def test_samples_too_long_to_run_are_valid_studies(cli, name):
    commands = []
    for language, code in samples(ROOT / f"{name}.md", ["bash", "yaml"]):
        if language == "yaml":
            Path(f"sample{len(commands)}.yaml").write_text(code)
            code = f"flockjax run experiment=sample{len(commands)}.yaml"
        lines = code.replace("\\\n", " ").splitlines()
        commands += [
            shlex.split(x, comments=True)[1:] for x in lines if x.startswith("flockjax run")
        ]
    assert commands
    for words in commands:
        ran = cli(*words, "--cfg", "job")
        assert ran.code == 0, f"{words}\n{ran.err}"


def test_links_lead_to_files():
    broken = [
        f"{page.name}: {target}"
        for page in (ROOT / "README.md", *ROOT.glob("docs/*.md"))
        for target in re.findall(r"\]\(([^)#:]+)[#)]", BLOCK.sub("", page.read_text("utf-8")))
        if not (page.parent / target).exists()
    ]
    assert not broken


def test_links_lead_to_headings():
    def anchors(page):
        headings = re.findall(r"^#+ (.*)", BLOCK.sub("", page.read_text("utf-8")), re.MULTILINE)
        return {re.sub(r"[^\w -]", "", each.lower()).replace(" ", "-") for each in headings}

    broken = [
        f"{page.name}: {file}#{anchor}"
        for page in (ROOT / "README.md", *ROOT.glob("docs/*.md"))
        for file, anchor in re.findall(r"\]\(([^)#:]*)#([^)]+)\)", page.read_text("utf-8"))
        if anchor not in anchors(page.parent / file if file else page)
    ]
    assert not broken


def test_the_animation_is_small():
    assert (ROOT / "docs/figures/flock.gif").stat().st_size < 10**6
