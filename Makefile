PYTHON ?= python3
BIN := .venv/bin

.PHONY: demo quick test lint docs bench pictures

demo: .venv/installed
	$(BIN)/conjectural run intrusion --out results/demo

# The tests of each package that start no process and play no long game.
QUICK := game/test_game game/test_simulator_faults formats/test_model_files inference/test_inference \
	learning/test_learner learning/test_planners planning/test_planning planning/test_solve \
	alerts/logs/test_logs alerts/logs/test_log_layers alerts/defence/test_hosts alerts/watch/test_watch_clock \
	alerts/watch/test_watch_state rehearsal/test_twin test_interface

quick: .venv/installed-dev
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/pytest --quiet --numprocesses auto --maxprocesses 4 $(QUICK:%=tests/%.py)

test: .venv/installed-dev
	$(BIN)/pytest --numprocesses auto --maxprocesses 4 --dist worksteal

lint: .venv/installed-dev
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports

docs: .venv/installed-docs
	$(BIN)/mkdocs build --strict

bench: .venv/installed .venv-peers/installed
	OPENBLAS_NUM_THREADS=1 $(BIN)/python -m bench $(PARTS)

pictures: .venv/installed-ppo
	OPENBLAS_NUM_THREADS=1 $(BIN)/python -m bench.pictures

# The peers are no dependency of ours. The authors' packages import without their own many dependencies.
.venv-peers/installed:
	$(PYTHON) -m venv .venv-peers
	.venv-peers/bin/python -m pip install --quiet --disable-pip-version-check numpy scipy gymnasium pomdp-py==1.3.5.1
	.venv-peers/bin/python -m pip install --quiet --disable-pip-version-check --no-deps \
		$(addsuffix ==0.10.1,gym-csle-apt-game csle-common csle-base csle-collector csle-ryu)
	touch $@

$(BIN)/python:
	$(PYTHON) -m venv .venv

.venv/installed: pyproject.toml | $(BIN)/python
	$(BIN)/python -m pip install --quiet --disable-pip-version-check --editable .
	touch $@

.venv/installed-%: pyproject.toml | $(BIN)/python
	$(BIN)/python -m pip install --quiet --disable-pip-version-check --editable ".[$*]"
	touch $@ .venv/installed
