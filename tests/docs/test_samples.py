"""The code in the docs runs, and their links lead somewhere."""

import re
import shlex
from pathlib import Path

import pytest

ROOT = Path(__file__).parents[2]
PAGES = [ROOT / "README.md", *sorted(ROOT.glob("docs/**/*.md"))]
BLOCK = re.compile(r"^(<!-- not run -->\n+)?```(\w*)\n(.*?)^```$", re.MULTILINE | re.DOTALL)


def samples(page, languages):
    """Each block's language and code, padded so that a traceback has the page's line numbers."""
    text = page.read_text(encoding="utf-8")
    return [
        (match[2], "\n" * text.count("\n", 0, match.start(3)) + match[3])
        for match in BLOCK.finditer(text)
        if match[2] in languages and not match[1]
    ]


def runnable(page):
    return samples(page, ["python"] if page.name == "README.md" else ["python", "sh"])


def studies(page):
    """The words of each `flockjax run` in a `bash` block."""
    text = "".join(code for _, code in samples(page, ["bash"])).replace("\\\n", " ")
    lines = (x for x in text.splitlines() if x.startswith("flockjax run") and ".yaml" not in x)
    return [shlex.split(x, comments=True)[1:] for x in lines]


def named(page):
    return page.relative_to(ROOT).as_posix()


@pytest.mark.parametrize("page", list(filter(runnable, PAGES)), ids=named)
@pytest.mark.thorough(but="README|tutorial")
def test_samples_run(cli, page):
    namespace = {"__name__": "__main__"}
    for language, code in runnable(page):
        if language == "python":
            exec(compile(code, page, "exec"), namespace)
            continue
        for line in filter(None, code.replace("\\\n", " ").splitlines()):
            program, *words = shlex.split(line, comments=True)
            assert program == "flockjax", f"Mark the block with `{line}` as not run."
            ran = cli(*words)
            assert ran.code == 0, f"{line}\n{ran.err}"


@pytest.mark.parametrize(
    "page", [x for x in PAGES if studies(x) and x.name != "gallery.md"], ids=named
)
def test_samples_too_long_to_run_are_valid_studies(cli, page):
    commands = studies(page)
    for number, (_, code) in enumerate(samples(page, ["yaml"])):
        Path(f"sample{number}.yaml").write_text(code)
        commands.append(["run", f"experiment=sample{number}.yaml"])
    for words in commands:
        ran = cli(*words, "--cfg", "job")
        assert ran.code == 0, f"{words}\n{ran.err}"


def test_links_lead_to_files():
    broken = [
        f"{page.name}: {target}"
        for page in PAGES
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
        for page in PAGES
        for file, anchor in re.findall(r"\]\(([^)#:]*)#([^)]+)\)", page.read_text("utf-8"))
        if anchor not in anchors(page.parent / file if file else page)
    ]
    assert not broken


def test_the_readme_leads_to_every_page():
    text = PAGES[0].read_text("utf-8")
    assert [named(page) for page in PAGES[1:] if f"({named(page)})" not in text] == []


def test_the_animation_is_small():
    assert (ROOT / "docs/figures/flock.gif").stat().st_size < 10**6
