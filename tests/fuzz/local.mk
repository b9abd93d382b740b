EXTRA_DIST += tests/fuzz/seeds tests/fuzz/fuzz.h

if FUZZERS
fuzzers = tests/fuzz/config tests/fuzz/fdt tests/fuzz/packet tests/fuzz/repair tests/fuzz/trace \
	tests/fuzz/uplink
fuzzers += tests/fuzz/http tests/fuzz/schedule_file
fuzzers += tests/fuzz/section tests/fuzz/state
fuzzers += tests/fuzz/block_finder
fuzzers += tests/fuzz/links
fuzzers += tests/fuzz/assembly tests/fuzz/partial_file
fuzzers += tests/fuzz/head tests/fuzz/media_types tests/fuzz/url
EXTRA_PROGRAMS += $(fuzzers)
FUZZ_SECONDS = 60

# Each is built from the one C file of its name.
LDADD = lib/liblinks.la lib/libreceive.la $(sim_libraries) $(base_libraries)
tests_fuzz_state_LDADD = $(daemon_libraries) $(DAEMON_LIBS)
AM_LDFLAGS += -fsanitize=fuzzer
tests_fuzz_assembly_SOURCES = tests/fuzz/assembly.c tests/unit/receive_fixture.c \
	tests/unit/receive_listed.c
tests_fuzz_head_SOURCES = tests/fuzz/head.c tools/gateway/response.c
tests_fuzz_head_LDADD = $(client_libraries)
tests_fuzz_partial_file_LDADD = $(client_libraries)

fuzz: $(fuzzers)
	for fuzzer in $(fuzzers); do \
		mkdir -p $$fuzzer.corpus; \
		./$$fuzzer -seed=1 -max_total_time=$(FUZZ_SECONDS) -max_len=10000 \
			-artifact_prefix=$$fuzzer- \
			$$fuzzer.corpus $(srcdir)/tests/fuzz/seeds/$${fuzzer##*/} 2>$$fuzzer.log || \
			{ tail -n 60 $$fuzzer.log; exit 1; }; \
		echo "$$fuzzer: `grep ^Done $$fuzzer.log`"; \
	done
endif
