"""An evaluator for tools that search over programs, such as OpenEvolve.

The program's file must define `rule`, as docs/rules.md describes. It is scored on validation
seeds, so the test seeds stay unseen for the final program. A faulty program raises an error.
That file is read afresh at each call, but a module that it imports is not.
"""

import sys

import wsl_gym

TASKS = list(wsl_gym.TASKS)  # take fewer for a quicker search


def evaluate(program_path: str) -> dict[str, float]:
    """`combined_score` is the mean over the tasks. 1 is the best tuned rule, and more is better."""
    card = wsl_gym.score(f"{program_path}:rule", TASKS, raw=True, split="validation")
    return {"combined_score": float(card.mean), **{k: float(v) for k, v in card.by_task.items()}}


if __name__ == "__main__":
    print(evaluate(sys.argv[1]))
