PYTHON ?= python3
BIN := .venv/bin

HOLOGRAMS ?= ../shared/holograms
# A frame, its background, and the places of the particles and the blemish in it.
REAL_NOISE ?= --pair $(HOLOGRAMS)/leahy/image0029.tif $(HOLOGRAMS)/leahy/bkg0001.tif \
	--avoid 574 691 --avoid 487 192 --avoid 520 439 --avoid 478 0 --avoid 443 333

# Each study is a script in workflows/studies/, and a target of its own: `make study-tempering`.
SIMULATED := sedimentation tempering aberration focus_sweep focus_sweep_fit model_comparison fringe_spacing \
	far_field interpolation model_speed energy_conservation anisotropic_particle whole_prior motion
REAL := defaults long_movie batches real_movies several odds neighbours microscopes calibrated real_holograms calibration noise_methods
study-real_holograms study-real_movies study-defaults: ARGUMENTS = $(HOLOGRAMS)
study-noise_methods study-calibration study-microscopes study-calibrated study-long_movie: ARGUMENTS = $(REAL_NOISE)
study-several study-neighbours: ARGUMENTS = --holograms $(HOLOGRAMS) $(REAL_NOISE)
study-motion: ARGUMENTS = $(addprefix --wall ,$(wildcard $(HOLOGRAMS)/../trajectories/near-a-wall.csv))
study-odds study-batches: ARGUMENTS = $(HOLOGRAMS) $(REAL_NOISE)
FOUND := $(wildcard $(HOLOGRAMS)/cases.json)

.PHONY: demo test test-slow lint bench scorecard results

demo: .venv/base
	$(BIN)/bayeslens demo

test: .venv/dev
	$(BIN)/pytest -n 2 --dist worksteal -m "not slow"

test-slow: .venv/dev
	$(BIN)/pytest -n 2 --dist worksteal -m slow

lint: .venv/dev
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy

bench: .venv/bench
	$(BIN)/python benchmarks/main.py $(if $(FOUND),$(REAL_NOISE))

scorecard: .venv/dev
	OMP_NUM_THREADS=1 $(BIN)/python workflows/studies/scorecard.py $(HOLOGRAMS) $(REAL_NOISE)

# The studies that need real holograms are left as they are if HOLOGRAMS is not there.
results: $(addprefix study-,$(if $(FOUND),$(REAL)) $(SIMULATED))
	$(if $(FOUND),,@echo "No $(HOLOGRAMS)/cases.json: the studies of real holograms and real noise were not run.")
	$(BIN)/python workflows/studies/results_page.py

# A study has a process on each core, and reports the seconds of one.
study-%: .venv/dev
	OMP_NUM_THREADS=1 $(BIN)/python workflows/studies/$*.py $(ARGUMENTS)

# Each stamp file stands for one set of installed extras.
.venv/base: pyproject.toml
	$(PYTHON) -m venv .venv
	$(BIN)/pip install --quiet --editable .
	touch $@

.venv/dev .venv/bench: .venv/%: .venv/base
	$(BIN)/pip install --quiet --editable ".[$*]"
	touch $@
