import re
import subprocess
import sys
from pathlib import Path

import pytest

import wsl_gym
from wsl_gym.engine.observe import COLUMNS, TOTALS
from wsl_gym.sb3 import Recipe

ROOT = Path(__file__).parents[2]
PAGES = [ROOT / "README.md", *sorted(ROOT.glob("docs/*.md"))]
# Its scripts train for a minute each, some with libraries that only .ci/libraries installs.
LIBRARIES = ROOT / "docs/libraries.md"
EXAMPLE_PAGES = [page for page in PAGES if page != LIBRARIES]


def blocks(page, language):
    return re.findall(rf"```{language}\n(.*?)```", page.read_text("utf-8"), re.DOTALL)


@pytest.fixture
def downloads(tmp_path, monkeypatch):
    """Small stand-ins for the files that the guide has its reader fetch."""
    monkeypatch.chdir(tmp_path)
    Path("ucc-5g-driving.csv").write_text("Timestamp,CQI\n" + "t,12\nt,-\nt,7\nt,15\n" * 9)
    Path("web-search-cdf.txt").write_text("0 0\n20000 0.5\n900000 1\n")


@pytest.mark.parametrize(
    "page", [p for p in EXAMPLE_PAGES if blocks(p, "python")], ids=lambda p: p.name
)
def test_python_examples_run(page, downloads, capsys):
    exec(compile("\n".join(blocks(page, "python")), page.name, "exec"), {"__name__": "example"})
    assert capsys.readouterr().out or list(Path().glob("*.toml"))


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
    script = re.sub(r"STEPS = \S+", "STEPS = 2048", script)
    script = re.sub(r"slots=\S+, warmup=\d+", "slots=200, warmup=0, seeds=2", script)
    exec(compile(script, LIBRARIES.name, "exec"), {"__name__": "example"})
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


@pytest.mark.parametrize(
    ("page", "names"),
    [
        ("environment", [*TOTALS, *COLUMNS]),
        ("agents", wsl_gym.agent_names()),
        ("scenarios", wsl_gym.scenario_names()),
        ("training", [key for key in Recipe.model_fields if key != "options"]),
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
        ("train/flow_policy.py", ["1"], "<flow_policy.json at load"),
        ("train/stock_ppo.py", ["1"], "<PPO at load"),
    ],
)
def test_scripts_run(script, arguments, printed, tmp_path):
    command = [sys.executable, ROOT / script, *arguments]
    assert printed in subprocess.check_output(command, cwd=tmp_path, text=True)
