# `make differential` compares spfacl with pyspf on random zones; `make check` makes a short run.
.PHONY: differential check-differential

DIFFERENTIAL_CASES = 100000
DIFFERENTIAL_SEED = 1
VERSUS_PYSPF = $(PYTHON) -B $(srcdir)/test/differential/versus_pyspf.py ./spfacl

differential: spfacl
	$(VERSUS_PYSPF) --cases $(DIFFERENTIAL_CASES) --seed $(DIFFERENTIAL_SEED)

check: check-differential
check-differential: spfacl
	@$(VERSUS_PYSPF) --cases 4000 --seed 7208 >obj/differential.log || \
		{ cat obj/differential.log; exit 1; }
	@echo "$$(tail -n 1 obj/differential.log), against pyspf"
