# Every target does its own set-up. It needs Python 3.11 or later, and says what it installs.
PYTHON ?= python3
BENCHMARKS ?= solver days closed_loop policies replay_speed decoding planner_files intake latency backlog lines
SOAKS ?= soak kills failover two_agents
BIN := .venv/bin

export PYTHON
.NOTPARALLEL:
.PHONY: help demo install test quick lint round-trip bench soak image wheelhouse dev kernels servers

help: ## List the targets
	@awk -F ':.*## ' '/^[a-z-]+:.*## / {printf "make %-11s %s\n", $$1, $$2}' $(MAKEFILE_LIST)

demo: install ## Run the agent beside a simulated line, with no broker
	@$(BIN)/tubeflow demo $(ARGS)

install: ## Install the command as .venv/bin/tubeflow
	@scripts/uv sync --frozen --no-dev --inexact
	@$(BIN)/python -m compileall -q agent tubeflow

test: servers lint kernels ## Lint and run all tests, or some: make test ARGS=tests/deploy
	$(BIN)/pytest -n 2 --dist loadfile $(ARGS)

quick: lint kernels ## Lint and run the tests that need no server
	$(BIN)/pytest -n 2 -m 'not server and not slow' $(ARGS)

lint: dev ## Check style, types, import layers and the lock file
	scripts/uv lock --check
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports

round-trip: servers kernels ## Send orders to an S7 PLC through Node-RED, and read a Sparkplug client; needs npm
	$(BIN)/pytest tests/handshake/round_trip.py

bench: servers kernels ## Run all benchmarks, or some: make bench BENCHMARKS=intake
	@scripts/run-benchmarks $(BENCHMARKS)

soak: servers kernels ## Run the long seeded simulation and the kill -9 series
	@scripts/run-benchmarks $(SOAKS)

image: dev ## Build the container image with buildah, run it, and save it in dist/
	@scripts/install-packages buildah debootstrap rabbitmq-server
	@scripts/as-root scripts/build-image $(BASE)

wheelhouse: ## Gather all that an offline install needs in wheelhouse/
	@scripts/build-wheelhouse wheelhouse

dev:
	@scripts/uv sync --frozen
	@$(BIN)/python -m compileall -q agent tubeflow

kernels: dev
	$(BIN)/tubeflow compile

servers:
	@scripts/install-packages $$(sed 's/#.*//' scripts/test-packages.txt)
