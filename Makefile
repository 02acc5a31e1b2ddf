# Each target makes its own virtual environment, afresh. It needs Python 3.11+ and a C compiler.
PYTHON ?= python3

DEMO := .venv-demo/bin
TEST := .venv-test/bin
BENCH := .venv-bench/bin
SANITIZED := build/sanitized
SANITIZERS := -fsanitize=address,undefined -fno-sanitize-recover=all

.PHONY: demo test check lint sanitize bench pages clean

demo:
	$(PYTHON) -m venv --clear .venv-demo
	$(DEMO)/pip install --quiet .
	mkdir -p demo
	$(DEMO)/tvcli denoise sample_data/pulses_noisy.csv -o demo/pulses.csv --plot demo/pulses-plot.png
	$(DEMO)/tvcli denoise sample_data/camera_noisy.png -o demo/camera.png --plot demo/camera-plot.png
	$(DEMO)/tvcli denoise sample_data/cat_noisy.png -o demo/cat.png --plot demo/cat-plot.png
	$(DEMO)/tvcli denoise sample_data/nuclei.tif -o demo/nuclei.tif --plot demo/nuclei-preview.html
	@echo "The results and their plots are in demo/."

test:
	$(PYTHON) -m venv --clear .venv-test
	$(TEST)/pip install --quiet --editable ".[test]"
	$(TEST)/python -m compileall -q tvcli
	$(MAKE) check

# The checks alone, in the environment that `make test` left.
check:
	$(MAKE) -j2 lint sanitize
	$(TEST)/pytest --numprocesses auto --dist worksteal

lint:
	$(TEST)/ruff check .
	$(TEST)/ruff format --check .
	$(TEST)/mypy
	$(TEST)/lint-imports

# The kernels' tests again, on a build with the address and undefined-behaviour sanitisers.
sanitize:
	rm -rf $(SANITIZED)
	CFLAGS="$(SANITIZERS)" LDFLAGS="$(SANITIZERS)" $(TEST)/python setup.py --quiet \
		build --build-base $(SANITIZED) --build-lib $(SANITIZED)/lib
	cd $(SANITIZED)/lib && ASAN_OPTIONS=detect_leaks=0 \
		LD_PRELOAD="$$($(CC) -print-file-name=libasan.so) $$($(CXX) -print-file-name=libstdc++.so)" \
		$(CURDIR)/$(TEST)/python -m pytest --quiet --capture=sys -p no:cacheprovider \
		--import-mode=append \
		$(addprefix $(CURDIR)/tests/,kernels methods/test_path_methods.py methods/chan_chen \
			methods/beyond_tv)

bench:
	$(PYTHON) -m venv --clear .venv-bench
	$(BENCH)/pip install --quiet --editable ".[bench]"
	$(BENCH)/python -m compileall -q tvcli
	$(BENCH)/python -m benchmarks $(PARTS)

# What is generated from the commands and the registry.
pages:
	$(TEST)/python man/build.py

clean:
	rm -rf build dist demo .venv-demo .venv-test .venv-bench *.egg-info tvcli/kernels/*.so
