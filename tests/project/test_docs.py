import re
import runpy
import sys
from pathlib import Path

import nbformat
import pytest
from nbclient import NotebookClient

import wsl_gym
from wsl_gym.training import recipe_names

ROOT = Path(__file__).parents[2]
README, UPGRADING = ROOT / "README.md", ROOT / "docs/upgrading.md"
TUTORIAL, NOTEBOOK = ROOT / "docs/tutorial.md", ROOT / "docs/tutorial.ipynb"
PAGES = [README, *sorted(ROOT.glob("docs/*.md"))]
FURTHER_TABLES = sorted(ROOT.glob("baselines/results/*.md"))
EXAMPLE = re.compile(r'```python\n(.*?)```(?:\s*```text title="Output"\n(.*?)```)?', re.DOTALL)
MOST_WORDS = 28_000


def read(page):
    return page.read_text("utf-8")


def fenced(page, language):
    return re.findall(rf"```{language}\n(.*?)```", read(page), re.DOTALL)


def examples(page):
    """The code of each example, and the output that the page shows for it or else None."""
    return [found.groups() for found in EXAMPLE.finditer(read(page))]


def run_briefly(script, name):
    script = re.sub(r"STEPS = .+", "STEPS = 2048", script)
    script = re.sub(r"slots=[\d_]+(, warmup=\d+)?", "slots=200, warmup=0, seeds=2", script)
    script = re.sub(r"(?m)^(clone\(.*)\)$", r"\1, updates=5)", script)
    exec(compile(script, name, "exec"), {"__name__": "example"})


@pytest.fixture
def downloads(tmp_path, monkeypatch):
    """Small stand-ins for the files that the guide has its reader fetch."""
    monkeypatch.chdir(tmp_path)
    Path("ucc-5g-driving.csv").write_text("Timestamp,CQI\n" + "t,12\nt,-\nt,7\nt,15\n" * 9)
    Path("web-search-cdf.txt").write_text("0 0\n20000 0.5\n900000 1\n")


# The README's example runs briefly, and the tutorial's run as its notebook.
@pytest.mark.parametrize(
    "page",
    [page for page in PAGES if examples(page) and page not in (README, TUTORIAL)],
    ids=lambda page: page.name,
)
def test_python_examples_run_and_print_what_is_shown(page, downloads, capsys):
    names, printed = {"__name__": "example"}, []
    for code, shown in examples(page):
        exec(compile(code, page.name, "exec"), names)
        printed.append(capsys.readouterr().out)
        if shown is not None:
            assert printed[-1].rstrip() == shown.rstrip()
    assert any(printed)


def test_the_notebook_is_the_tutorial():
    notebook_of = runpy.run_path(str(ROOT / "docs/make_tutorial.py"))["notebook_of"]
    expected = notebook_of(read(TUTORIAL))
    assert nbformat.read(NOTEBOOK, 4).cells == expected.cells, "run docs/make_tutorial.py"


def test_the_notebook_runs_and_shows_its_figure_and_table(tmp_path):
    notebook = nbformat.read(NOTEBOOK, 4)
    NotebookClient(notebook, timeout=300).execute(cwd=tmp_path)
    outputs = [output for cell in notebook.cells for output in cell.get("outputs", ())]
    assert sum("image/png" in output.get("data", ()) for output in outputs) == 1
    printed = "".join(output.text for output in outputs if output.get("name") == "stdout")
    assert printed == "".join(shown or "" for _, shown in examples(TUTORIAL))


def test_the_readme_trains_a_model_in_five_lines(capsys):
    (script,) = fenced(README, "python")
    assert len([line for line in script.splitlines() if line]) == 5
    script = script.replace("seed=", "n_steps=64, seed=").replace("50_000", "64")
    run_briefly(script, README.name)
    assert "<PPO at load" in capsys.readouterr().out


# The other scripts need libraries that only .ci/libraries installs.
@pytest.mark.parametrize(
    ("script", "printed"),
    [
        ("docs/scripts/sb3_ppo.py", "<ppo.zip at load"),
        ("docs/scripts/cleanrl_ppo.py", "part: 1 of 8 tasks"),
        ("train/flow_policy.py", "<flow_policy.json at load"),
        ("train/stock_ppo.py", "<PPO at load"),
    ],
)
def test_the_training_scripts_run_briefly(script, printed, downloads, brief_benchmark, capsys):
    run_briefly(read(ROOT / script), script)
    assert printed in capsys.readouterr().out


@pytest.mark.parametrize("text", [text for page in PAGES for text in fenced(page, "toml")])
def test_toml_examples_run(text, downloads):
    Path("cell.toml").write_text(text)
    assert wsl_gym.evaluate("wslo", "cell.toml", 2000, 0).throughput.mean > 0


def test_commands_in_the_docs_parse():
    from wsl_gym.cli import main

    shell = "".join(text for page in PAGES for text in fenced(page, "sh"))
    commands = [line.split() for line in re.findall(r"wsl-gym (\w[^#\n&]*)", shell)]
    assert len(commands) > 5
    for name, *arguments in commands:
        assert main.commands[name].make_context(name, arguments).params


@pytest.mark.parametrize("page", PAGES + FURTHER_TABLES, ids=lambda page: page.name)
def test_links_lead_somewhere_and_tables_are_filled(page):
    targets = re.findall(r"\]\((?!http)([^)#]+)", read(page))
    assert [target for target in targets if not (page.parent / target).exists()] == []
    assert "-->\n<!-- end" not in read(page)


def test_the_pages_that_the_code_names_exist():
    code = "".join(map(read, [*ROOT.glob("wsl_gym/**/*.py"), *ROOT.glob("baselines/*.py")]))
    named = set(re.findall(r"\b(?:docs|baselines/results)/[\w-]+\.md", code))
    assert named and [page for page in named if not (ROOT / page).exists()] == []


def test_the_readme_and_the_site_list_the_same_pages_and_omit_none():
    in_readme = re.findall(r"\(docs/([\w-]+\.md)\)", read(README).split("## Docs")[1])
    in_site = re.findall(r": ([\w-]+\.md)", read(ROOT / "mkdocs.yml"))
    assert ["index.md", *in_readme] == in_site
    assert {page.name for page in PAGES[1:]} <= set(in_site)


def test_the_manual_is_short():
    assert sum(len(read(page).split()) for page in PAGES) <= MOST_WORDS


@pytest.mark.parametrize("page", PAGES + FURTHER_TABLES, ids=lambda page: page.name)
def test_no_page_names_a_commit_and_only_one_speaks_of_earlier_releases(page):
    commits = re.findall(r"\b(?=\d*[a-f])(?=[a-f]*\d)[\da-f]{7,40}\b", read(page))
    releases = re.findall(
        r"(?i)\b(?:(?:release|version|best of|from|since) 0\.[12]\b(?![.\d]| to )"
        r"|(?:earlier|older|previous|last) releases?|formerly|no longer needs?)",
        " ".join(read(page).split()),
    )
    assert commits == []
    assert bool(releases) == (page == UPGRADING), releases


def test_the_reference_tables_are_current(monkeypatch):
    monkeypatch.syspath_prepend(ROOT / "baselines")  # and restore the path afterwards
    pages = runpy.run_path(str(ROOT / "docs/reference.py"))["filled_pages"]()
    stale = [page.name for page, text in pages.items() if text != read(page)]
    assert pages and stale == [], "run docs/reference.py"


@pytest.mark.parametrize(
    ("page", "names"), [("scenarios", wsl_gym.scenario_names()), ("training", recipe_names())]
)
def test_every_name_is_documented(page, names):
    text = read(ROOT / f"docs/{page}.md")
    assert [name for name in names if f"`{name}`" not in text] == []


@pytest.mark.parametrize(
    ("script", "arguments", "printed"),
    [
        ("paper.py", [], "| Verdict |"),
        ("leaderboard.py", ["maxweight"], "| `maxweight` |"),
        ("policy_study.py", [], "| `pretrained` |"),
    ],
)
def test_scripts_run(script, arguments, printed, tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    monkeypatch.syspath_prepend(ROOT / "baselines")
    monkeypatch.setattr(sys, "argv", [script, "--quick", *arguments])
    runpy.run_path(str(ROOT / "baselines" / script), run_name="__main__")
    assert printed in capsys.readouterr().out
