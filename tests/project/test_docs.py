import re
import runpy
import subprocess
import sys
from pathlib import Path

import nbformat
import pytest
from nbclient import NotebookClient
from wsl_gym.evaluation.metrics.catalogue import METRICS
from wsl_gym.sb3.recipe import recipe_names

import wsl_gym
from wsl_gym.engine.layout import Cell, Flow
from wsl_gym.sb3 import Recipe
from wsl_gym.scenario.scenario import SETTINGS
from wsl_gym.training.trials import Evolution

ROOT = Path(__file__).parents[2]
PAGES = [ROOT / "README.md", *sorted(ROOT.glob("docs/*.md"))]
# Its scripts train for a minute each, some with libraries that only .ci/libraries installs.
LIBRARIES = ROOT / "docs/libraries.md"
EXAMPLE_PAGES = [page for page in PAGES if page != LIBRARIES]
TUTORIAL, NOTEBOOK = ROOT / "docs/tutorial.md", ROOT / "docs/tutorial.ipynb"
EXAMPLE = re.compile(r'```python\n(.*?)```(?:\s*```text title="Output"\n(.*?)```)?', re.DOTALL)


def blocks(page, language):
    return re.findall(rf"```{language}\n(.*?)```", page.read_text("utf-8"), re.DOTALL)


def examples(page):
    """The code of each example, and the output that the page shows for it or else None."""
    return [found.groups() for found in EXAMPLE.finditer(page.read_text("utf-8"))]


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


@pytest.mark.parametrize(
    "page", [p for p in EXAMPLE_PAGES if blocks(p, "python")], ids=lambda p: p.name
)
def test_python_examples_run_and_print_what_is_shown(page, downloads, capsys):
    names, printed = {"__name__": "example"}, []
    for code, shown in examples(page):
        exec(compile(code, page.name, "exec"), names)
        printed.append(capsys.readouterr().out)
        if shown is not None:
            assert printed[-1].rstrip() == shown.rstrip()
    assert any(printed) or list(Path().glob("*.toml"))


def test_the_notebook_is_the_tutorial():
    notebook_of = runpy.run_path(str(ROOT / "docs/make_tutorial.py"))["notebook_of"]
    expected = notebook_of(TUTORIAL.read_text("utf-8"))
    assert nbformat.read(NOTEBOOK, 4).cells == expected.cells, "run docs/make_tutorial.py"


def test_the_notebook_runs_and_shows_its_figure_and_table(tmp_path):
    notebook = nbformat.read(NOTEBOOK, 4)
    NotebookClient(notebook, timeout=300).execute(cwd=tmp_path)
    outputs = [output for cell in notebook.cells for output in cell.get("outputs", ())]
    assert sum("image/png" in output.get("data", ()) for output in outputs) == 1
    printed = "".join(output.text for output in outputs if output.get("name") == "stdout")
    assert printed.split() == "".join(shown or "" for _, shown in examples(TUTORIAL)).split()


@pytest.mark.parametrize(
    ("mark", "printed"),
    [
        ("def logarithmic", "3.71"),
        ("VecNormalize(", "<ppo.zip at load"),
        ("HORIZON", "<ppo at load"),
    ],
)
def test_the_library_scripts_that_need_nothing_more_run_briefly(mark, printed, downloads, capsys):
    (script,) = [block for block in blocks(LIBRARIES, "python") if mark in block]
    run_briefly(script, LIBRARIES.name)
    assert printed in capsys.readouterr().out


@pytest.mark.parametrize(
    ("name", "printed"),
    [("flow_policy", "<flow_policy.json at load"), ("stock_ppo", "<PPO at load")],
)
def test_the_training_scripts_run_briefly(name, printed, downloads, capsys):
    run_briefly((ROOT / f"train/{name}.py").read_text("utf-8"), name)
    assert printed in capsys.readouterr().out


@pytest.mark.parametrize("text", [text for page in PAGES for text in blocks(page, "toml")])
def test_toml_examples_run(text, downloads):
    Path("cell.toml").write_text(text)
    assert wsl_gym.evaluate("wslo", "cell.toml", 2000, 0).throughput.mean > 0


def test_commands_in_the_docs_parse():
    from wsl_gym.cli import main

    shell = "".join(block for page in PAGES for block in blocks(page, "sh"))
    commands = [line.split() for line in re.findall(r"wsl-gym (\w[^#\n&]*)", shell)]
    assert len(commands) > 5
    for name, *arguments in commands:
        assert main.commands[name].make_context(name, arguments).params


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links_lead_somewhere_and_tables_are_filled(page):
    text = page.read_text("utf-8")
    targets = re.findall(r"\]\((?!http)([^)#]+)", text)
    assert [target for target in targets if not (page.parent / target).exists()] == []
    assert "-->\n<!-- end" not in text


def test_the_readme_and_the_site_list_the_same_pages_and_omit_none():
    in_readme = re.findall(
        r"\(docs/([\w-]+\.md)\)", PAGES[0].read_text("utf-8").split("## Docs")[1]
    )
    in_site = re.findall(r": ([\w-]+\.md)", (ROOT / "mkdocs.yml").read_text("utf-8"))
    assert ["index.md", *in_readme] == in_site
    assert {page.name for page in PAGES[1:]} <= set(in_site)


@pytest.mark.parametrize(
    ("page", "names"),
    [
        ("environment", [*Cell._fields, *Flow._fields]),
        ("agents", wsl_gym.agent_names()),
        ("scenarios", [*wsl_gym.scenario_names(), *SETTINGS]),
        ("evaluation", METRICS),
        ("training", [key for key in Recipe.model_fields if key != "options"]),
        ("training", [*Evolution.model_fields, *recipe_names()]),
    ],
)
def test_every_name_is_documented(page, names):
    text = (ROOT / f"docs/{page}.md").read_text("utf-8")
    assert [name for name in names if f"`{name}`" not in text] == []


@pytest.mark.parametrize(
    ("script", "arguments", "printed"),
    [
        ("baselines/paper.py", ["--quick"], "| Verdict |"),
        ("baselines/leaderboard.py", ["--quick", "maxweight"], "| `maxweight` |"),
        ("baselines/policy_study.py", ["--quick"], "| `pretrained` |"),
    ],
)
def test_scripts_run(script, arguments, printed, tmp_path):
    command = [sys.executable, ROOT / script, *arguments]
    assert printed in subprocess.check_output(command, cwd=tmp_path, text=True)
