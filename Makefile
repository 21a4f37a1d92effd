PYTHON ?= python3
BIN := .venv/bin

HOLOGRAMS ?= ../shared/holograms
# A frame, its background, and the places of the particles and the blemish in it.
REAL_NOISE ?= --pair $(HOLOGRAMS)/leahy/image0029.tif $(HOLOGRAMS)/leahy/bkg0001.tif \
	--avoid 574 691 --avoid 487 192 --avoid 520 439 --avoid 478 0 --avoid 443 333
SIMULATED := focus_sweep focus_sweep_fit sedimentation model_comparison fringe_spacing far_field interpolation \
	model_speed energy_conservation anisotropic_particle tempering aberration whole_prior

.PHONY: demo test lint bench results

demo: .venv/base
	$(BIN)/bayeslens demo

test: .venv/dev
	$(BIN)/pytest -n 2 --dist worksteal

lint: .venv/dev
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy

bench: .venv/bench
	$(BIN)/python benchmarks/main.py

# The studies that need real holograms are left as they are if HOLOGRAMS is not there.
results: .venv/dev .venv/bench
	for script in $(SIMULATED); do $(BIN)/python workflows/$$script.py || exit; done
ifneq ($(wildcard $(HOLOGRAMS)/cases.json),)
	$(BIN)/python workflows/real_holograms.py $(HOLOGRAMS)
	$(BIN)/python workflows/noise_methods.py $(REAL_NOISE)
	$(BIN)/python workflows/calibration.py $(REAL_NOISE)
	$(BIN)/python workflows/microscopes.py $(REAL_NOISE)
	$(BIN)/python workflows/calibrated.py $(REAL_NOISE)
	$(BIN)/python workflows/real_movies.py $(HOLOGRAMS)
	$(BIN)/python workflows/several.py --holograms $(HOLOGRAMS) $(REAL_NOISE)
else
	@echo "No $(HOLOGRAMS)/cases.json: the studies of real holograms and real noise were not run."
endif
	$(BIN)/python workflows/results_page.py

# Each stamp file stands for one set of installed extras.
.venv/base: pyproject.toml
	$(PYTHON) -m venv .venv
	$(BIN)/pip install --quiet --editable .
	touch $@

.venv/dev .venv/bench: .venv/%: .venv/base
	$(BIN)/pip install --quiet --editable ".[$*]"
	touch $@
